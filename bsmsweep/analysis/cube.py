"""Opening a cube, and the `.bsm` accessor that asks questions of it."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

import pandas as pd
import xarray as xr

from bsmsweep.analysis import commentary
from bsmsweep.analysis.ranking import Question, Ranking
from bsmsweep.analysis.repricing import reprice
from bsmsweep.analysis.summary import Summary, summarise


def open_cube(path: str | Path) -> xr.Dataset:
    """The results in a finished, running or broken store, with the `.bsm` accessor."""
    from bsmsweep.storage.cube import open_store

    return open_store(str(path))


@xr.register_dataset_accessor("bsm")
class Accessor:
    """Questions about a cube, or about any part of it that `.sel` or `.isel` gives."""

    def __init__(self, cube: xr.Dataset) -> None:
        self._cube = cube

    def rank(self, by: Any = None, *, top: int | None = None, **question: Any) -> pd.DataFrame:
        """Candidates, best first. `attrs["notes"]` says what was done."""
        ranking = Ranking(self._cube, Question(by, **question))
        table = ranking.table(top)
        table.attrs["notes"] = commentary.notes(ranking)
        return table

    def pareto(self, *metrics: str, **question: Any) -> pd.DataFrame:
        return self.rank(metrics, pareto=True, **question)

    def reprice(self, values: Mapping[str, Any]) -> xr.Dataset:
        return reprice(self._cube, values)

    def summary(self, top: int = 5) -> Summary:
        return summarise(self._cube, top)
