# Which of ASM1's parameters are worth measuring at a plant?
# 128 x (10 factors + 2) = 1,536 runs of the default PI loops, in a design made for Sobol indices.
#   bsmsweep run examples/kinetic-uncertainty.yaml
#   bsmsweep sensitivity kinetic-uncertainty.zarr --metric eqi,s_nh_mean
# The ranges are assumptions around BSM1's values at 15 C, not measurements: 5% for the yield, 20% for rates
# and factors, and 50% for half-saturations. The indices depend on them, so put in what you know of your plant.
name: kinetic-uncertainty
axes:
  kinetics:
    sample:
      method: saltelli       # morris screens many factors with fewer runs
      n: 128                 # four times as many halves the intervals
      seed: 1
      factors:                                        # BSM1's value
        kinetics.Y_H: {uniform: [0.6365, 0.7035]}     # 0.67 g COD/g COD
        kinetics.mu_H: {uniform: [3.2, 4.8]}          # 4 1/d
        kinetics.b_H: {uniform: [0.24, 0.36]}         # 0.3 1/d
        kinetics.k_h: {uniform: [2.4, 3.6]}           # 3 1/d
        kinetics.eta_g: {uniform: [0.64, 0.96]}       # 0.8
        kinetics.mu_A: {uniform: [0.4, 0.6]}          # 0.5 1/d
        kinetics.b_A: {uniform: [0.04, 0.06]}         # 0.05 1/d
        kinetics.K_OH: {uniform: [0.1, 0.3]}          # 0.2 g O2/m3
        kinetics.K_NH: {uniform: [0.5, 1.5]}          # 1 g N/m3
        kinetics.K_OA: {uniform: [0.2, 0.6]}          # 0.4 g O2/m3
