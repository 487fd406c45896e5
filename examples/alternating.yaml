# One large tank that nitrifies with the air on and denitrifies with it off, on a tariff that is cheap at night.
# How long should the air be on? Rank it with --by oc.
name: alternating
base:
  plant: {tanks: 1, volume.tank1: 12000, q_waste: 300, q_internal: 0}
  controller.oxygen: {gain: 100, integral_time: 0.01, tracking_time: 0.002, bias: 0}
  timetables:
    oxygen_setpoint:
      cycle: {minutes: 120, on_percent: 50, on: 1.5, off: 0}
    energy_price:  # EUR/kWh
      daily:
        day: {hour: 7, value: 0.16}
        night: {hour: 22, value: 0.06}
axes:
  timer:
    grid:
      timetables.oxygen_setpoint.cycle.minutes: [120, 240, 360]
      timetables.oxygen_setpoint.cycle.on_percent: [30, 40, 50, 60]
  weather:
    files: ["synthetic:dry", "synthetic:rain"]
