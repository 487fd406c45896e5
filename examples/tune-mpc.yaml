# MPC weights and set points that beat the best tuning of Liu and Yoo (2016), their Tune 3, on both EQI and OC.
#   bsmsweep tune examples/tune-mpc.yaml
name: tune-mpc
base:  # Tune 3 of liu2016.yaml, which is the baseline
  plant: {q_internal: 92230, q_waste: 300, carbon_cod: 1200000}
  controller:
    kind: mpc
    nitrate: {handle: carbon_tank1, gain: -1.412, integral_time: 0.027, tracking_time: 0.01, bias: 0}
    mpc:
      prediction_horizon: 10
      control_horizon: 3
      outputs:
        s_no_effluent: {setpoint: 6, weight: 10, min: 3, max: 12}
        s_nh_effluent: {setpoint: 1, weight: 1, min: 0, max: 8}
      identification: {method: prbs}
      estimator: {offset_noise: 0.1}
      inputs:
        nitrate_setpoint: {min: 0, max: 5, weight: 0, rate_weight: 0}
        oxygen_setpoint: {min: 0, max: 5, weight: 0, rate_weight: 0}
search:
  controller.mpc.outputs:  # only ratios of weights matter, so ammonium's stays at 1
    s_no_effluent.weight: {log: [0.03, 10]}
    s_no_effluent.setpoint: {linear: [3, 9]}      # g N/m3
    s_nh_effluent.setpoint: {linear: [0, 3]}      # g N/m3
  # With the paper's input weights of 0, the loop can be chaotic and a trial can win by luck. These stay above 0.
  controller.mpc.inputs:
    nitrate_setpoint.weight: {log: [0.01, 10]}
    nitrate_setpoint.rate_weight: {log: [0.01, 10]}
    oxygen_setpoint.weight: {log: [0.01, 10]}
    oxygen_setpoint.rate_weight: {log: [0.01, 10]}
objectives: [eqi, oc]
constraints:
  - s_nh_violation_percent <= baseline
axes:
  kinetics:  # the MPC's model is identified once, on the nominal plant
    sample:
      n: 4
      factors:
        kinetics.mu_A: {uniform: [0.45, 0.55]}
        kinetics.b_A: {uniform: [0.04, 0.06]}
        kinetics.eta_g: {uniform: [0.7, 0.9]}
  weather:
    cases:
      dry: {influent.source: "synthetic:dry"}
      rain: {influent.source: "synthetic:rain"}
      storm: {influent.source: "synthetic:storm"}
population: 32
generations: 40
