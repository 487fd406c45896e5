# A first sweep: 12 pairs of set points for the two BSM1 loops, in dry and in wet weather.
#   bsmsweep run examples/setpoints.yaml
name: setpoints
base:
  controller: {kind: pi}
axes:
  tuning:
    grid:
      controller.oxygen.setpoint: [1.0, 1.5, 2.0, 2.5]    # g O2/m3, tank 5
      controller.nitrate.setpoint: [0.5, 1.0, 2.0]        # g N/m3, tank 2
  weather:
    cases:
      dry: {influent.source: "synthetic:dry"}
      rain: {influent.source: "synthetic:rain"}
