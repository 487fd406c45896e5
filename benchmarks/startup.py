"""How long a user waits, beside the imports that cannot be avoided: python -m benchmarks.startup"""

import os
import statistics
import subprocess
import sys
import tempfile
import time

COMMAND = [sys.executable, "-m", "bsmsweep"]


def seconds(command, repeats=7, **environment):
    times = []
    for _ in range(repeats):
        start = time.perf_counter()
        subprocess.run(command, env=os.environ | environment, capture_output=True, check=True)
        times.append(time.perf_counter() - start)
    return statistics.median(times)


def main():
    for arguments, modules in ((["--help"], "numpy, pydantic"), (["simulate"], "numba, xarray")):
        ours, imports = seconds(COMMAND + arguments), seconds([sys.executable, "-c", f"import {modules}"])
        print(f"{arguments[0]}: {ours:.2f} s; importing {modules}: {imports:.2f} s; difference {ours - imports:+.2f} s")
    with tempfile.TemporaryDirectory() as empty:
        print(f"first simulate, with compilation: {seconds([*COMMAND, 'simulate'], 1, BSMSWEEP_CACHE_DIR=empty):.0f} s")


if __name__ == "__main__":
    main()
