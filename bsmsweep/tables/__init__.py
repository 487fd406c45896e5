"""One reader for every table that the product takes.

Start at `read`, which returns a `table.Table`.
"""
