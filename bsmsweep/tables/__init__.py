"""One reader for every table that the product takes.

Start at `measurements` for a plant's data. Below it, `read` gives any file's cells as a `table.Table`.
"""
