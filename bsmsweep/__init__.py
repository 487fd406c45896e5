"""Sweep, tune and rank control strategies on the BSM1 wastewater plant.

The names in `__all__` are the public Python interface. Submodules are not, and may change.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

__version__ = "0.1.0"
__all__ = [
    "AllRunsFailed",
    "InputError",
    "Scenario",
    "Surrogate",
    "Sweep",
    "Tuning",
    "advise",
    "closed_loop_potential",
    "open_cube",
    "plot_oxygen_profile",
    "run_sweep",
    "run_tuning",
    "simulate",
]

# Imported on first use, so that `bsmsweep --help` and Dask workers load only what they need.
_HOMES = {
    "AllRunsFailed": "flows.campaign",
    "InputError": "schemas.errors",
    "Scenario": "schemas.scenario",
    "Sweep": "schemas.sweep",
    "Surrogate": "analysis.surrogate",
    "advise": "analysis.adviser.api",
    "closed_loop_potential": "analysis.potential",
    "plot_oxygen_profile": "analysis.oxygen_profile",
    "open_cube": "analysis.cube",
    "Tuning": "schemas.tuning",
    "run_tuning": "flows.tuning",
    "run_sweep": "flows.api",
    "simulate": "runs.simulate",
}

if TYPE_CHECKING:
    from bsmsweep.analysis.adviser.api import advise
    from bsmsweep.analysis.cube import open_cube
    from bsmsweep.analysis.oxygen_profile import plot_oxygen_profile
    from bsmsweep.analysis.potential import closed_loop_potential
    from bsmsweep.analysis.surrogate import Surrogate
    from bsmsweep.flows.api import run_sweep
    from bsmsweep.flows.campaign import AllRunsFailed
    from bsmsweep.flows.tuning import run_tuning
    from bsmsweep.runs.simulate import simulate
    from bsmsweep.schemas.errors import InputError
    from bsmsweep.schemas.scenario import Scenario
    from bsmsweep.schemas.sweep import Sweep
    from bsmsweep.schemas.tuning import Tuning


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module 'bsmsweep' has no attribute {name!r}")
    return getattr(import_module(f"bsmsweep.{_HOMES[name]}"), name)


def __dir__() -> list[str]:
    return [*__all__, "__version__"]
