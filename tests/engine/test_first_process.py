import os
import subprocess
import sys

import pytest

SCRIPT = """
import bsmsweep

for kind in ("pi", "mpc", "nmpc"):
    print(bsmsweep.simulate(set={"controller.kind": kind, "protocol.warmup_days": 0, "protocol.days": 2}).metrics)
"""


@pytest.mark.long
def test_the_process_that_compiles_agrees_to_the_last_bit_with_one_that_loads(tmp_path):
    env = os.environ | {"BSMSWEEP_CACHE_DIR": str(tmp_path)}
    first, second = (subprocess.run([sys.executable, "-c", SCRIPT], env=env, capture_output=True) for _ in range(2))
    assert (b"Compiling" in first.stderr, b"Compiling" in second.stderr) == (True, False)
    assert b"eqi" in first.stdout, first.stderr
    assert first.stdout == second.stdout
