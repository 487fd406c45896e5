"""Sweep, tune and rank control strategies on the BSM1 wastewater plant.

The names in `__all__` are the public Python interface. Submodules are not, and may change.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from bsmsweep.registration import register as _register

__version__ = "0.2.0"
__all__ = [
    "AllRunsFailed",
    "Calibration",
    "InputError",
    "Plants",
    "Scenario",
    "Surrogate",
    "Sweep",
    "Tuning",
    "advise",
    "closed_loop_potential",
    "open_cube",
    "plot_oxygen_profile",
    "run_calibration",
    "run_sweep",
    "run_tuning",
    "simulate",
]

# Imported on first use, so that `bsmsweep --help` and Dask workers load only what they need.
_HOMES = {
    "AllRunsFailed": "flows.campaign",
    "Calibration": "schemas.calibration",
    "InputError": "schemas.errors",
    "Plants": "learning.plants",
    "Scenario": "schemas.scenario",
    "Sweep": "schemas.sweep",
    "Surrogate": "explain.anfis.surrogate",
    "advise": "explain.adviser.api",
    "closed_loop_potential": "explain.potential",
    "plot_oxygen_profile": "explain.oxygen_profile",
    "open_cube": "accessor",
    "Tuning": "schemas.tuning",
    "run_tuning": "flows.tuning",
    "run_calibration": "flows.calibration",
    "run_sweep": "flows.sweep",
    "simulate": "single_run",
}

if TYPE_CHECKING:
    from bsmsweep.accessor import open_cube
    from bsmsweep.explain.adviser.api import advise
    from bsmsweep.explain.anfis.surrogate import Surrogate
    from bsmsweep.explain.oxygen_profile import plot_oxygen_profile
    from bsmsweep.explain.potential import closed_loop_potential
    from bsmsweep.flows.calibration import run_calibration
    from bsmsweep.flows.campaign import AllRunsFailed
    from bsmsweep.flows.sweep import run_sweep
    from bsmsweep.flows.tuning import run_tuning
    from bsmsweep.learning.plants import Plants
    from bsmsweep.schemas.calibration import Calibration
    from bsmsweep.schemas.errors import InputError
    from bsmsweep.schemas.scenario import Scenario
    from bsmsweep.schemas.sweep import Sweep
    from bsmsweep.schemas.tuning import Tuning
    from bsmsweep.single_run import simulate

_register()


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module 'bsmsweep' has no attribute {name!r}")
    return getattr(import_module(f"bsmsweep.{_HOMES[name]}"), name)


def __dir__() -> list[str]:
    return [*__all__, "__version__"]
