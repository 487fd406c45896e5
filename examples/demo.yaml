# Which set points, carbon dose and wastage hold up when neither the biology nor the weather is known?
# 48 tunings x 16 sets of kinetics x 3 weathers = 2,304 runs.
#   bsmsweep run examples/demo.yaml
# On the official influent:
#   bsmsweep run examples/demo.yaml --store official.zarr --set "axes.weather.files=$BSM1_DATA/{dry,rain,storm}.csv"
name: demo
base:
  controller: {kind: pi}
axes:
  tuning:
    grid:
      controller.oxygen.setpoint: [1.0, 2.0, 3.0]         # g O2/m3, tank 5; BSM1 has 2
      controller.nitrate.setpoint: [1.0, 2.0]             # g N/m3, tank 2; BSM1 has 1
      plant.carbon.tank1: [0, 0.5, 1, 2]                  # m3/d of external carbon; BSM1 has none
      plant.q_waste: [300, 385]                           # m3/d; BSM1 has 385
  kinetics:
    sample:
      method: lhs
      n: 16
      seed: 1
      factors:                                            # illustrative ranges around BSM1's values
        kinetics.mu_A: {uniform: [0.45, 0.55]}
        kinetics.b_A: {uniform: [0.04, 0.06]}
        kinetics.K_NH: {loguniform: [0.7, 1.4]}
        kinetics.eta_g: {triangular: [0.6, 0.8, 1.0]}
  weather:
    cases:
      dry: {influent.source: "synthetic:dry"}
      rain: {influent.source: "synthetic:rain"}
      storm: {influent.source: "synthetic:storm"}
