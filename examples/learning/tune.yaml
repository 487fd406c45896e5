# The policy's rival: an ammonium cascade on the same set points, tuned on a part of the same training runs.
#   bsmsweep tune examples/learning/tune.yaml --direct
name: rival
strategy:
  controller.loops:
    oxygen3: {measurement: s_o_tank3, handle: kla_tank3, setpoint: 2, gain: 25, integral_time: 0.002, bias: 240}
    oxygen4: {measurement: s_o_tank4, handle: kla_tank4, setpoint: 2, gain: 25, integral_time: 0.002, bias: 240}
    ammonium:
      measurement: s_nh_tank5
      handle: {oxygen3_setpoint: 1, oxygen4_setpoint: 1, oxygen_setpoint: 1}
      integral_time: null
      bias: 0
      min: 0.1
search:
  controller.loops.ammonium.setpoint: {linear: [0, 1.5]}
  controller.loops.ammonium.gain: {linear: [-4, -0.2]}
  controller.loops.ammonium.max: {linear: [0.5, 3.5]}
  controller.loops.ammonium.handle.oxygen3_setpoint: {linear: [0.1, 1.5]}
  controller.loops.ammonium.handle.oxygen_setpoint: {linear: [0.1, 1.5]}
  controller.nitrate.setpoint: {log: [0.3, 3.5]}
objectives: [eqi, oci]
axes:
  runs:
    sample:
      n: 12
      factors:
        kinetics.mu_A: {uniform: [0.45, 0.55]}
        kinetics.b_A: {uniform: [0.04, 0.06]}
        influent.generator.seed: {uniform: [0, 63]}
population: 32
generations: 25
