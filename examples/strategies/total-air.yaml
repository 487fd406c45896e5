# One blower for all the aerated tanks, after Olsson (1979), Lund report TFRT-7174: the total air holds the oxygen
# in the last tank but one, with feed-forward from the influent flow. His controller is discrete, and his plant
# does not nitrify. The split of the air and the tuning are ours.
controller:
  oxygen:
    measurement: s_o_tank4
    handle: {kla_tank3: 0.35, kla_tank4: 0.35, kla_tank5: 0.3}  # the output is the sum of the three KLa
    setpoint: 2           # g O2/m3
    gain: 100
    integral_time: 0.008  # d
    tracking_time: 0.004
    bias: 600             # 1/d
    feedforward: {measurement: q_influent, gain: 0.003, reference: 18446}
