# A controller of your own, in ammonium.py, swept over two of its parameters and two weathers.
name: custom
base:
  controller:
    kind: custom
    custom:
      file: ammonium.py
      measurements: [s_nh_tank5, q_influent]
      outputs: [oxygen_setpoint, kla_tank4]
      parameters: {target: 2.0, gain: 0.5, integral_time: 1.0, air: 200}
      memory: {integral: 2.0, usual_flow: 18446}
      setpoints: {s_nh_tank5: target}
axes:
  tuning:
    grid:
      controller.custom.parameters.target: [1, 2, 3]
      controller.custom.parameters.air: [160, 200, 240]
  weather:
    cases:
      dry: {influent.source: "synthetic:dry"}
      rain: {influent.source: "synthetic:rain"}
