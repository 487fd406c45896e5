"""What users write and what they get back: models, names and units. No numerics.

Start at `scenario`, then `sweep` and `metrics`.
"""
