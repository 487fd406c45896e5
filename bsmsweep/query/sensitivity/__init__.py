"""What drives a metric. Start at `drivers`; `indices` has the formulas."""
