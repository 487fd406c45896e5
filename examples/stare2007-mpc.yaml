# A tuned linear MPC on the plant of stare2007.yaml, with that paper's sensors, limits and cost, beside a PI cascade
# that was tuned for as long. Unlike the paper's strategies, both give each tank an oxygen set point of its own.
# They were tuned on the official dry file: add --set influent.source=dry.csv.
name: stare2007-mpc
base:
  plant: {q_waste: 300, kla: {tank2: 150, tank3: 150, tank4: 150, tank5: 150}, carbon.tank1: 0.8}
  evaluation.cost: stare2007
  controller:
    kind: mpc
    sensors: realistic
    instruments:
      s_o_tank2: &ideal {sensor_class: ideal}
      s_o_tank3: *ideal
      s_o_tank4: *ideal
      s_o_tank5: *ideal
      s_nh_load_influent: *ideal
      s_nh_tank5: {sensor_class: delay, noise: 0.01}  # of 20 g/m3
      s_no_tank5: {sensor_class: delay, noise: 0.005}
    # The model is identified around these set points and the carbon above.
    oxygen: &oxygen {setpoint: 0.6, gain: 100, integral_time: 0.01, tracking_time: null, bias: 150}
    nitrate.enabled: false
    loops:
      oxygen2: {<<: *oxygen, measurement: s_o_tank2, handle: kla_tank2}
      oxygen3: {<<: *oxygen, measurement: s_o_tank3, handle: kla_tank3}
      oxygen4: {<<: *oxygen, measurement: s_o_tank4, handle: kla_tank4}
    mpc:
      prediction_horizon: 16
      control_horizon: 4
      block_samples: 4
      outputs:
        s_no_effluent: {enabled: false}
        s_nh_effluent: {enabled: false}
        s_nh_tank5: {setpoint: 2.7, weight: 1}
        s_no_tank5: {setpoint: 9, weight: 0.08}
      inputs:
        nitrate_setpoint: {enabled: false}
        oxygen2_setpoint: {target: 0, weight: 1.8, price: 0.16, max: 2.4}  # so tank 2 is anoxic but for the peaks
        oxygen3_setpoint: {target: 0.9, weight: 10, max: 2.8}
        oxygen4_setpoint: {target: 1.53, weight: 1.5, max: 1.8}
        oxygen_setpoint: {target: 1.07, weight: 7.8, max: 2.5}
        carbon_tank1: {target: 0, weight: 0.135, max: 3}
      disturbances:
        s_nh_load_influent: {forecast: yesterday}
      estimator: {offset_noise: 2.3, pattern_days: 3}
      identification.amplitude: 0.4
axes:
  strategy:
    cases:
      mpc: {controller.kind: mpc}
      pi:  # each set point, and the carbon, in proportion to a concentration in tank 5 and to the ammonium load
        controller.kind: pi
        controller.nitrate:
          {enabled: true, measurement: s_no_tank5, handle: carbon_tank1, setpoint: 8.5, gain: -1.6, bias: 0.06,
           integral_time: null, feedforward: &load {measurement: s_nh_load_influent, reference: 580, gain: 0.00305}}
        controller.loops:
          ammonium2: &ammonium
            {measurement: s_nh_tank5, setpoint: 2, integral_time: null, handle: oxygen2_setpoint,
             gain: 0.29, bias: -0.68, max: 2.35, feedforward: {<<: *load, gain: 0.0027}}
          ammonium3:
            {<<: *ammonium, handle: oxygen3_setpoint,
             gain: -0.47, bias: -0.85, min: 0.59, max: 1.83, feedforward: {<<: *load, gain: 0.0059}}
          ammonium4:
            {<<: *ammonium, handle: oxygen4_setpoint,
             gain: -0.31, bias: 0.18, min: 0.67, max: 2, feedforward: {<<: *load, gain: 0.00324}}
          ammonium5:
            {<<: *ammonium, handle: oxygen_setpoint,
             gain: -0.69, bias: 1.48, max: 1.09, feedforward: {<<: *load, gain: 0.00545}}
