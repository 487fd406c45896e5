"""What the explanations of a run share: where it comes from, and the parts of its series."""

from pathlib import Path
from typing import TYPE_CHECKING

import xarray as xr

from bsmsweep.schemas.errors import InputError
from bsmsweep.schemas.signals import TANKS

if TYPE_CHECKING:
    from bsmsweep.simulation.result import Result

_LEAST_KLA = 1.0  # 1/d


def is_store(source: str | Path) -> bool:
    return "://" in str(source) or str(source).endswith(".zarr") or Path(source).expanduser().is_dir()


def is_scenario(source: str | None) -> bool:
    """No source at all stands for the default scenario."""
    return source is None or source.lower().endswith((".yaml", ".yml"))


def series_of(result: "Result") -> xr.Dataset:
    if not result.ok:
        raise InputError(f"The run ended as {result.status.label}. {result.status.explanation}")
    if result.series is None:
        raise InputError("This run has no time series. Simulate it with series=True.")
    return result.series


def scored(series: xr.Dataset) -> xr.Dataset:
    """The samples of the scoring window."""
    time = series["time"].values
    return series.isel(time=(time >= series.attrs["window_start_day"]) & (time < series.attrs["window_end_day"]))


def aerated_tanks(series: xr.Dataset) -> list[str]:
    """The tanks that get air; if under two do, BSM1's three as well, which are then the ones that lack it."""
    aerated = {tank for tank in TANKS if series[f"kla_{tank}"].values.mean() > _LEAST_KLA}
    return sorted(aerated if len(aerated) > 1 else aerated | set(TANKS[2:]))
