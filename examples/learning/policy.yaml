# The plant of training.yaml under the trained network.
controller:
  kind: python
  python:
    file: network.py
    function: Policy
    files: {weights: policy.npz}
    measurements: [s_nh_tank5, s_no_tank5, s_no_tank2, s_nh_influent, q_influent]
    outputs: [oxygen3_setpoint, oxygen4_setpoint, oxygen_setpoint, nitrate_setpoint]
  loops:
    oxygen3: {measurement: s_o_tank3, handle: kla_tank3, setpoint: 2, gain: 25, integral_time: 0.002, bias: 240}
    oxygen4: {measurement: s_o_tank4, handle: kla_tank4, setpoint: 2, gain: 25, integral_time: 0.002, bias: 240}
