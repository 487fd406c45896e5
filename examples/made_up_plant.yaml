# The plant of made_up_log.csv. Both are made up: the log is a simple model plus noise, not measurements.
# It holds three upsets: heavy wastage from late May, a loss of air around 3 September, and a caustic pump
# that stops in the last five days.
volume: 9000          # m3
ammonium_limit: 3     # g N/m3
caustic_strength: 25  # %
limits:
  sludge_age: {low: 8}
