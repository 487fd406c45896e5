"""How long a user waits, beside the imports that cannot be avoided: python -m benchmarks.cli.startup"""

import os
import statistics
import subprocess
import sys
import tempfile
import time

COMMAND = [sys.executable, "-m", "bsmsweep"]
REPEATS = 7


def seconds(command, **environment):
    start = time.perf_counter()
    subprocess.run(command, env=os.environ | environment, capture_output=True, check=True)
    return time.perf_counter() - start


def main():
    for arguments, modules in ((["--help"], "numpy, pydantic"), (["simulate"], "numba, xarray")):
        commands = COMMAND + arguments, [sys.executable, "-c", f"import {modules}"]
        turns = [[*map(seconds, commands)] for _ in range(REPEATS)]  # so that a busy spell hits both
        ours, imports = map(statistics.median, zip(*turns, strict=True))
        print(f"{arguments[0]}: {ours:.2f} s; importing {modules}: {imports:.2f} s; difference {ours - imports:+.2f} s")
    with tempfile.TemporaryDirectory() as empty:
        print(f"first simulate, with compilation: {seconds([*COMMAND, 'simulate'], BSMSWEEP_CACHE_DIR=empty):.0f} s")


if __name__ == "__main__":
    main()
