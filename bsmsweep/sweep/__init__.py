"""From a sweep's spec to batches that any worker can solve.

Start at `plan`. `preflight` checks it on its `representatives`, `batching` cuts it up, and `worker` solves a batch.
`manifest` and `identity` describe it to its store, and `stored_runs` rebuilds a run from there.
"""
