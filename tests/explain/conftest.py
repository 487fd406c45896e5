from pathlib import Path

import pytest

from bsmsweep import run_sweep, simulate


@pytest.fixture(scope="session")
def examples():
    return Path(__file__).parents[2] / "examples"


@pytest.fixture(scope="session")
def default_run():
    return simulate(series=True)


@pytest.fixture(scope="session")
def four_factors(examples, tmp_path_factory):
    """The cube of the example sweep."""
    return run_sweep(examples / "surrogate.yaml", tmp_path_factory.mktemp("sweep") / "four.zarr", direct=True)
