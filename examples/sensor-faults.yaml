# Which oxygen tuning survives a fouled probe? Rank it with --reduce worst.
name: sensor-faults
base:
  controller.sensors: realistic
axes:
  tuning:
    grid:
      controller.oxygen.setpoint: [1, 1.5, 2, 3]
      controller.oxygen.min: [0, 80]  # a floor under the air
  probe:
    cases:
      sound: {}
      reads_high: {faults.probe: {sensor: s_o_tank5, kind: bias, size: 1.5, from_day: 7}}
      fouls: {faults.probe: {sensor: s_o_tank5, kind: drift, size: -0.3, from_day: 7}}
      sticks: {faults.probe: {sensor: s_o_tank5, kind: stuck, per_month: 10, hours: 12}}
