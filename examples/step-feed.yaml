# Does step feed save a small settler in a storm? Sending influent past the first tanks stores sludge in them.
name: step-feed
base:
  plant: {q_waste: 300, settler.area: 920}
axes:
  design:
    cases:
      front_feed: {}
      always: {plant.feed.tank3: 0.4}
      in_storms:  # opens from 35,000 m3/d
        controller.loops.storm:
          {measurement: q_influent, handle: feed_tank3, setpoint: 35000, gain: -0.0001, integral_time: null, max: 0.8}
      bypass: {plant.bypass_above: 45000}
  weather:
    files: ["synthetic:dry", "synthetic:rain", "synthetic:storm"]
