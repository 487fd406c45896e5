"""The Zarr cube: create it, write a batch, finish it, open it."""
