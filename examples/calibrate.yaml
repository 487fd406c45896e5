# The kinetics and sewage that a plant's own measurements allow, as a table for a sweep or a search.
#   bsmsweep calibrate examples/calibrate.yaml --out draws.csv
# Both files are made up. The measurements come from this plant, simulated with mu_A 0.56, K_NH 1.3, eta_g 0.65 and
# f_up 0.16, and were then given correlated noise, outliers, a gap and a detection limit.
name: calibrate
base:
  influent:
    source: plant-export.csv
    columns: {flow: FT101}
  plant:
    design_flow: 40000
    tanks: 3
    volume: {tank1: 5500, tank2: 7000, tank3: 5500}
    q_waste: 600
    settler: {area: 3600, svi: 110}
measurements: plant-effluent.csv
fit:
  kinetics.mu_A: {uniform: [0.4, 1.0]}
  kinetics.K_NH: {loguniform: [0.3, 3]}
  kinetics.eta_g: {uniform: [0.4, 1.0]}
  influent.fractions.f_up: {normal: [0.13, 0.04]}
