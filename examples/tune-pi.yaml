# A PI strategy with cleaner effluent than BSM1's default, at a lower cost index, in every weather.
#   bsmsweep tune examples/tune-pi.yaml
# The plant is the standard one, and wastage stays at 385 m3/d. There is no `base`, so the baseline is the default PI.
name: tune-pi
strategy:  # an ammonium cascade: each aerated tank has an oxygen loop, and ammonium moves their set points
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
  controller.loops.ammonium.setpoint: {linear: [0, 1.5]}                 # g N/m3 at which the air is least
  controller.loops.ammonium.gain: {linear: [-4, -0.3]}                   # g O2 per g N
  controller.loops.ammonium.max: {linear: [1, 3.5]}                      # g O2/m3
  controller.loops.ammonium.handle.oxygen3_setpoint: {linear: [0.3, 1.5]}
  controller.loops.ammonium.handle.oxygen_setpoint: {linear: [0.1, 1.2]}
  controller.nitrate.setpoint: {log: [0.3, 3]}                           # g N/m3
  plant.q_return: {linear: [15000, 24000]}                               # m3/d; more overloads the settler in a storm
objectives: [eqi, oci]
constraints:
  - s_nh_violation_percent <= baseline
  - worst(tss_violation_percent) <= 2
axes:
  kinetics:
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
