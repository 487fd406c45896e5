"""Cubes, rankings and series as files. Start at `cubes`."""
