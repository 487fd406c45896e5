"""This machine's workers: threads for a short sweep, and processes for a long one. Start at `workers`."""
