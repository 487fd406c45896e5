# The cascade MPC of Liu and Yoo (2016), Desalination and Water Treatment 57, 21253, under their three tunings.
# docs/mpc.md compares the results with theirs. They used the official dry file: --set influent.source=dry.csv
name: liu2016
base:
  # The paper does not state these. They are the settings that its Table 3 implies.
  plant:
    q_internal: 92230
    q_waste: 300
    carbon_cod: 1200000
  controller:
    kind: mpc
    # Table 1. The oxygen loop is BSM1's.
    nitrate: {handle: carbon_tank1, gain: -1.412, integral_time: 0.027, tracking_time: 0.01, bias: 0}
    # Sections 3.2 and 3.3.
    mpc:
      sample_minutes: 15
      prediction_horizon: 10
      control_horizon: 3
      outputs:
        s_no_effluent: {setpoint: 6, min: 3, max: 12}
        s_nh_effluent: {setpoint: 1, min: 0, max: 8}
      identification: {method: prbs}  # section 3.1
      # The paper gives no estimator. With no input weights, the default one makes the loop chaotic.
      estimator: {offset_noise: 0.1}
      inputs:
        nitrate_setpoint: {min: 0, max: 5, weight: 0, rate_weight: 0}
        oxygen_setpoint: {min: 0, max: 5, weight: 0, rate_weight: 0}
axes:
  tuning:
    cases:  # equation 13
      tune1: {controller.mpc.outputs.s_no_effluent.weight: 1, controller.mpc.outputs.s_nh_effluent.weight: 1}
      tune2: {controller.mpc.outputs.s_no_effluent.weight: 1, controller.mpc.outputs.s_nh_effluent.weight: 10}
      tune3: {controller.mpc.outputs.s_no_effluent.weight: 10, controller.mpc.outputs.s_nh_effluent.weight: 1}
