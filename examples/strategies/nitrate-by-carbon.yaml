# Nitrate in tank 2 held by carbon dosed into tank 1. The internal recycle stays at plant.q_internal.
controller:
  nitrate:
    handle: carbon_tank1
    setpoint: 1          # g N/m3
    gain: -2             # m3/d per g N/m3; negative, because carbon lowers nitrate
    integral_time: 0.03  # d
    tracking_time: 0.015
    bias: 0
