"""Read, check, fractionate and generate influent.

Start at `load`. `record` reads a file, and `synthetic` makes the built-in weathers.
"""
