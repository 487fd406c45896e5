# Oxygen held at 2 g/m3 in all three aerated tanks. BSM1's own loop has tank 5; the other two copy its tuning.
controller:
  loops:
    oxygen3: {measurement: s_o_tank3, handle: kla_tank3, setpoint: 2, gain: 25, integral_time: 0.002, bias: 240}
    oxygen4: {measurement: s_o_tank4, handle: kla_tank4, setpoint: 2, gain: 25, integral_time: 0.002, bias: 240}
