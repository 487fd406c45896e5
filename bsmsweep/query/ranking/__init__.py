"""Which candidate is best, and how sure that is.

Start at `ranking`. `comparison` lays a cube out as candidates by scenarios, and `commentary` puts the result in words.
"""
