import pytest

from bsmsweep.flows.tuning import run_tuning

SHORT = {"protocol": {"warmup_days": 0, "days": 2}}  # a tenth of a standard run


@pytest.fixture(scope="session")
def spec():
    return {
        "base": SHORT,
        "search": {
            "controller.oxygen.setpoint": {"linear": [0.5, 3]},
            "controller.nitrate.setpoint": {"log": [0.3, 3]},
            "plant.kla.tank3": {"choice": [160, 240, 300]},
        },
        "axes": {"kinetics": {"sample": {"n": 3, "factors": {"kinetics.mu_A": {"uniform": [0.47, 0.55]}}}}},
        "population": 8,
        "generations": 5,
        "check": {"n": 8},
    }


@pytest.fixture(scope="session")
def tuned(spec, tmp_path_factory):
    return run_tuning(spec, tmp_path_factory.mktemp("tuned") / "a.zarr", direct=True, progress=False)


@pytest.fixture
def tune(spec, tmp_path):
    """Runs the usual spec with some fields replaced."""

    def call(store="b.zarr", options=None, **fields):
        return run_tuning(spec | fields, tmp_path / store, **{"direct": True, "progress": False} | (options or {}))

    return call
