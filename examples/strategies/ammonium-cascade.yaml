# Ammonium in tank 5 moves the set points of three oxygen loops: more air at the daily peak, less at night.
controller:
  loops:
    oxygen3: {measurement: s_o_tank3, handle: kla_tank3, setpoint: 2, gain: 25, integral_time: 0.002, bias: 240}
    oxygen4: {measurement: s_o_tank4, handle: kla_tank4, setpoint: 2, gain: 25, integral_time: 0.002, bias: 240}
    ammonium:
      measurement: s_nh_tank5
      handle: {oxygen3_setpoint: 1, oxygen4_setpoint: 1, oxygen_setpoint: 1}
      setpoint: 1        # g N/m3
      gain: -1           # negative, because oxygen lowers ammonium
      integral_time: 1   # d
      bias: 1.5          # g O2/m3, as are the limits
      min: 0.5
      max: 3
