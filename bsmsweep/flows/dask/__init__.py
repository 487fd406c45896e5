"""Dask's side: a cluster as a pool of workers. Start at `pool`."""
