# The trial of tune.yaml with the least EQI + OCI, which is what the policy is rewarded for.
controller:
  nitrate: {setpoint: 1.823}
  loops:
    oxygen3: {measurement: s_o_tank3, handle: kla_tank3, setpoint: 2, gain: 25, integral_time: 0.002, bias: 240}
    oxygen4: {measurement: s_o_tank4, handle: kla_tank4, setpoint: 2, gain: 25, integral_time: 0.002, bias: 240}
    ammonium:
      measurement: s_nh_tank5
      handle: {oxygen3_setpoint: 0.96, oxygen4_setpoint: 1, oxygen_setpoint: 1.032}
      setpoint: 0.522
      gain: -1.383
      integral_time: null
      min: 0.1
      max: 2.231
