# Four factors, spread evenly, for `bsmsweep surrogate` to learn from.
name: four-factors
axes:
  design:
    sample:
      method: sobol
      n: 256
      seed: 1
      factors:
        controller.oxygen.setpoint: {uniform: [0.5, 3.0]}
        controller.nitrate.setpoint: {uniform: [0.5, 3.0]}
        plant.q_waste: {uniform: [250, 450]}
        kinetics.mu_A: {uniform: [0.4, 0.6]}
