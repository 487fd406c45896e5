"""What users write and what they get back: models, names and units. No numerics."""
