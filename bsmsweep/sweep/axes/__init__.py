"""The points along each axis of a sweep. Start at `from_spec`; `points` has a class for each kind of axis."""
