# What a policy is trained on: each episode is one of these runs, drawn at random.
name: training
base:
  controller.loops:  # each aerated tank has an oxygen loop, and the policy moves the set points
    oxygen3: {measurement: s_o_tank3, handle: kla_tank3, setpoint: 2, gain: 25, integral_time: 0.002, bias: 240}
    oxygen4: {measurement: s_o_tank4, handle: kla_tank4, setpoint: 2, gain: 25, integral_time: 0.002, bias: 240}
axes:
  kinetics:
    sample:
      n: 8
      factors:
        kinetics.mu_A: {uniform: [0.45, 0.55]}
        kinetics.b_A: {uniform: [0.04, 0.06]}
  weather:
    grid:
      influent.generator.seed: {linear: [0, 63], n: 64}
