"""One scenario to its metrics: the protocol, the checks that need its files, and the engine.

Start at `result.run_one`. It calls `prepare`, then `batch`, which sweeps use too. `verify` compares with the
published results.
"""
