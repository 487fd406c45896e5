# Sludge age held at 9 days by wastage. The default plant has about 7.3.
controller:
  loops:
    age:
      measurement: sludge_age
      handle: q_waste
      setpoint: 9         # d
      gain: -10           # m3/d per day of age; negative, because wastage lowers the age
      integral_time: 0.2  # d
      bias: 300           # m3/d, as is the limit
      max: 800
