"""The Zarr cube: create it, write a batch, finish it, open it.

Start at `writer`, or at `cube` for reading.
"""
