# A linear MPC against a PI cascade with feed-forward, on the standard plant. docs/mpc.md has the result.
#   bsmsweep tune examples/mpc-vs-pi.yaml
# Both move the air in tanks 3 to 5 and the internal recycle. Both read oxygen in those tanks, ammonium in tank 5,
# nitrate in tank 2 and the influent's ammonium load, and the MPC nitrate in tank 5 too. Each starts from the best
# settings of earlier searches over several layouts, and has as many settings searched.
name: mpc-vs-pi
base:  # the default PI
  controller.sensors: realistic
strategy:  # an oxygen loop in each aerated tank, with enough air that no tank needs stirring
  controller.oxygen: &oxygen {setpoint: 1.2, gain: 25, integral_time: 0.002, bias: 200, min: 21}
  controller.loops:
    oxygen3: {<<: *oxygen, measurement: s_o_tank3, handle: kla_tank3}
    oxygen4: {<<: *oxygen, measurement: s_o_tank4, handle: kla_tank4}
strategies:
  pi:  # ammonium and its load move each oxygen set point, and that of the nitrate loop
    settings:
      controller.nitrate: {gain: 50000, integral_time: 0.029}
      controller.loops:
        air3: &outer
          {measurement: s_nh_tank5, setpoint: 2, integral_time: null, handle: oxygen3_setpoint,
           gain: -0.44, bias: 2.35, min: 0.56, max: 2.85,
           feedforward: &load {measurement: s_nh_load_influent, reference: 580, gain: 0.0032}}
        air4:
          {<<: *outer, handle: oxygen4_setpoint,
           gain: -0.42, bias: 2.23, min: 0.84, max: 3.2, feedforward: {<<: *load, gain: 0.0066}}
        air5:
          {<<: *outer, handle: oxygen_setpoint,
           gain: -0.95, bias: 2.17, min: 0.05, max: 3.2, feedforward: {<<: *load, gain: 0.0024}}
        recycle:
          {<<: *outer, handle: nitrate_setpoint,
           gain: 2.1, bias: 0.54, min: 1.18, max: 4, feedforward: {<<: *load, gain: 0.0053}}
    search:
      controller.loops:
        air3: &air
          gain: {linear: [-1.5, 0]}
          bias: {linear: [1, 3]}
          min: {linear: [0, 1.2]}
          feedforward.gain: {linear: [0.001, 0.009]}
        air4: *air
        air5: *air
        recycle: {gain: {linear: [0.5, 3]}, bias: {linear: [0, 2]}, feedforward.gain: {linear: [0, 0.009]}}
  mpc:  # four hours ahead, in four moves
    settings:
      plant.q_internal: 30000  # the model is identified around this, and around the oxygen set points above
      controller.kind: mpc
      controller.mpc:
        prediction_horizon: 16
        control_horizon: 4
        block_samples: 4
        outputs:
          s_no_effluent: {enabled: false}
          s_nh_effluent: {enabled: false}
          s_nh_tank5: {setpoint: 1.6, weight: 1}
          s_no_tank2: {setpoint: 2.17, weight: 0.34}
          s_no_tank5: {setpoint: 7.6, weight: 0.014}
        inputs:
          nitrate_setpoint: {enabled: false}
          oxygen3_setpoint: {target: 2.02, weight: 1.13, min: 0.85, max: 2.8}
          oxygen4_setpoint: {target: 1.9, weight: 1.11, min: 0.01, max: 3.2}
          oxygen_setpoint: {target: 1.73, weight: 2.4, min: 0.38, max: 3.6}
          q_internal: {target: 81000, weight: 6.8e-11, min: 26400}
        disturbances:
          s_nh_load_influent: {forecast: yesterday}
        estimator: {pattern_days: 3}
        identification.amplitude: 0.4
    search:
      controller.mpc.outputs:
        s_nh_tank5.setpoint: {linear: [1, 2.5]}
        s_no_tank2.setpoint: {linear: [1.2, 3]}
        s_no_tank2.weight: {log: [0.1, 1]}
        s_no_tank5.weight: {log: [0.004, 0.05]}
      controller.mpc.inputs:
        oxygen3_setpoint: &setpoint {target: {linear: [1, 3]}, weight: {log: [0.6, 6]}, min: {linear: [0, 1.2]}}
        oxygen4_setpoint: *setpoint
        oxygen_setpoint: *setpoint
        q_internal: {weight: {log: [3.0e-11, 1.0e-9]}, min: {linear: [15000, 30000]}}
objectives: [eqi, oci]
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
generations: 20
