"""Rank candidates by one metric, or find the Pareto front of several."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, fields
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr
from numpy.typing import NDArray

from bsmsweep.query import contents
from bsmsweep.query.contents import Names
from bsmsweep.query.ranking.baseline import Choice, find_baseline
from bsmsweep.query.ranking.bootstrap import Bootstrap, first_shares
from bsmsweep.query.ranking.comparison import SLUDGE_LOSS_PERCENT, Comparison, Standing, Weights
from bsmsweep.query.ranking.pareto import knee, pareto_front
from bsmsweep.query.reductions import MEAN, Floats, Reduction
from bsmsweep.query.where import Condition, parse_conditions
from bsmsweep.schemas.errors import InputError, suggest
from bsmsweep.schemas.metrics import LIMITED
from bsmsweep.schemas.status import Status

__all__ = ["Question", "Ranking", "Reduction"]

HEADLINE_METRICS = ("eqi", "oc", "oci")
Rows = NDArray[np.intp]


@dataclass(frozen=True)
class Question:
    """What to rank by, and how. The fields are the options of `bsmsweep rank`."""

    by: Names = None
    pareto: bool = False
    axis: Names = None
    reduce: str = "mean"
    weights: Weights | None = None
    where: Names = None
    baseline: Choice | None = None
    show: Names = None
    sludge_loss: float = SLUDGE_LOSS_PERCENT

    @classmethod
    def of(cls, options: Mapping[str, Any]) -> "Question":
        known = [field.name for field in fields(cls)]
        for name in options.keys() - set(known):
            raise InputError(f"There is no option {name!r}. {suggest(name, known)}")
        return cls(**options)


class Ranking:
    """The answer to a question. Candidates are known by their row in `comparison`."""

    def __init__(self, cube: xr.Dataset, question: Question | None = None) -> None:
        self.cube, self.question = cube, (question := question or Question())
        self.by = _objectives(cube, question)
        self.reduction = Reduction.parse(question.reduce)
        # Regret belongs to what is ranked. Other metrics then show their mean.
        self.usual_reduction = MEAN if self.reduction.kind == "regret" else self.reduction
        self.conditions = parse_conditions(cube, question.where)
        self.constraints = [c for c in self.conditions if c.name in cube.data_vars]
        extra = [contents.metric_named(cube, name) for name in contents.names_in(question.show)]
        headline = [name for name in HEADLINE_METRICS if name in cube]
        self.metrics = list(dict.fromkeys([*self.by, *headline, *(c.name for c in self.constraints), *extra]))
        self.comparison = Comparison(
            cube, contents.names_in(question.axis), self.conditions, question.weights, question.sludge_loss
        )
        self.baseline = find_baseline(self.comparison, question.baseline)
        self.standing = self.comparison.standing(self.by)
        self.allowed = self.comparison.wanted.copy()
        for constraint in self.constraints:
            self.allowed &= constraint.holds(self.constrained(constraint))
        self._values: dict[str, Floats] = {}

    def value(self, metric: str) -> Floats:
        """A metric reduced over the scenarios, for every candidate."""
        if metric not in self._values:
            self._values[metric] = self.comparison.reduced(metric, self.usual_reduction)
        return self._values[metric]

    def measure(self, metric: str) -> Floats:
        """What candidates are ordered by: the reduced metric, or its regret."""
        is_regret = self.reduction.kind == "regret"
        return self.comparison.reduced(metric, self.reduction) if is_regret else self.value(metric)

    def _sign(self, metric: str) -> float:
        return 1.0 if self.reduction.kind == "regret" else contents.sign_of(self.cube, metric)

    def score(self, metric: str) -> Floats:
        """The measure, signed so that lower is better."""
        return self._sign(metric) * self.measure(metric)

    def constrained(self, constraint: Condition) -> Floats:
        """The value that a constraint tests. Its bad side is the one that the constraint forbids."""
        sign = {"<": 1.0, ">": -1.0}.get(constraint.operator[0])
        return self.comparison.reduced(constraint.name, constraint.reduction or self.usual_reduction, sign)

    @cached_property
    def order(self) -> Rows:
        """The candidates that meet the conditions, best first. A tie goes to the lower EQI, then OC."""
        rows = np.flatnonzero(self.allowed)
        score = self.score(self.by[0])
        rows = rows[np.argsort(score[rows])]
        if (np.diff(score[rows]) == 0).any() or np.isnan(score[rows[-1:]]).any():
            ties = [self.value(name)[rows] for name in ("oc", "eqi") if name in self.cube]
            rows = rows[np.lexsort((rows, *ties, score[rows]))]
        if self.standing.any():
            trouble = (self.comparison.failed_share + self.comparison.sludge_loss_share).round(12)
            rows = rows[np.lexsort((trouble[rows], self.standing[rows]))]
        return rows

    @cached_property
    def sound(self) -> Rows:
        """The part of `order` that may be recommended."""
        return self.order[self.standing[self.order] == Standing.OK]

    def front(self, metrics: Iterable[str]) -> tuple[Rows, int | None]:
        """The sound candidates that no other beats in all of `metrics`, by the first of them; and the knee."""
        rows = np.flatnonzero(self.allowed & (self.standing == Standing.OK))
        points = np.column_stack([self.score(metric)[rows] for metric in metrics])
        on_front = np.flatnonzero(pareto_front(points))
        on_front = on_front[np.lexsort(points[on_front].T[::-1])]
        return rows[on_front], int(rows[on_front[knee(points[on_front])]]) if len(on_front) else None

    @cached_property
    def _answer(self) -> tuple[Rows, int | None]:
        if self.question.pareto:
            return self.front(self.by)
        return self.order, int(self.sound[0]) if len(self.sound) else None

    @property
    def winner(self) -> int | None:
        """The best sound candidate, or the knee of the front."""
        return self._answer[1]

    def rows(self, top: int | None = None) -> Rows:
        """The answer's first `top` candidates; all of them for 0 or None."""
        if top is not None and top < 0:
            raise InputError(f"top is {top}. It must be 1 or more, or 0 for every candidate.")
        return self._answer[0][: top or None]

    @cached_property
    def bootstrap(self) -> Bootstrap:
        return Bootstrap(self.comparison)

    @cached_property
    def contenders(self) -> Rows:
        """The candidates whose chance of coming first is measured."""
        if self.question.pareto or not self.bootstrap.units or len(self.sound) < 2:
            return np.array([], dtype=np.intp)
        return self.sound[: self.bootstrap.capacity(self.reduction)]

    @cached_property
    def has_baseline(self) -> bool:
        """Whether there is a baseline with a result in every scenario, to take differences from."""
        if self.baseline is None or self.standing[self.baseline] == Standing.NO_RESULT:
            return False
        return len(self.comparison) > 1 and bool((self.comparison.status[self.baseline] == Status.OK).all())

    def results(self, rows: Rows) -> pd.DataFrame:
        """What is known of the candidates `rows`, a column for each fact."""
        columns: dict[str, Any] = {name: self.value(name)[rows] for name in self.metrics}
        if self.reduction.kind == "regret":
            columns |= {f"{name}_regret": self.score(name)[rows] for name in self.by}
        for constraint in self.constraints:
            if constraint.reduction not in (None, self.usual_reduction):
                columns[f"{constraint.name}_{constraint.reduction}"] = self.constrained(constraint)[rows]
        columns |= self._certainty(rows) | self._breach_chances(rows)
        status = self.comparison.asked[rows]
        columns |= {
            "standing": np.array([standing.label for standing in Standing], dtype=object)[self.standing[rows]],
            "runs_ok": (status == Status.OK).sum(axis=1),
            "runs_failed": (status > Status.OK).sum(axis=1),
            "runs_pending": (status == Status.PENDING).sum(axis=1),
            "baseline": rows == self.baseline,
        }
        return pd.DataFrame(columns | ({"knee": rows == self.winner} if self.question.pareto else {}))

    def table(self, top: int | None = None) -> pd.DataFrame:
        """Settings and results side by side, indexed by rank."""
        rows = self.rows(top)
        settings = self.comparison.settings(rows)  # an axis may have any name, so the other column gives way
        table = settings.join(self.results(rows).rename(columns={name: f"{name}_" for name in settings}))
        return table.set_axis(pd.RangeIndex(1, len(rows) + 1, name="rank_" if "rank" in table else "rank"))

    def records(self, top: int | None = None) -> pd.DataFrame:
        """The table, with what a reader of a lone file must know in every row."""
        table = self.table(top).reset_index()
        how = {
            "reduction": str(self.reduction),
            "reduced_axes": ", ".join(self.comparison.others),
            "synthetic_influent": bool(self.cube.attrs.get("synthetic_influent")),
        }
        return table.assign(**{name: value for name, value in how.items() if name not in table})

    def _breach_chances(self, rows: Rows) -> dict[str, Floats]:
        chances = {}
        for name in LIMITED:
            if (metric := f"{name}_violation_percent") in self.cube:
                over = self.comparison.values(metric)[rows]
                chance = (~(over <= 0) @ self.comparison.weights).round(12)
                chances[f"{name}_breach_chance"] = np.where(np.isnan(over).all(axis=1), np.nan, chance)
        return chances

    def _certainty(self, rows: Rows) -> dict[str, Floats]:
        """Each row's paired difference from the baseline, and how often it comes first."""
        columns: dict[str, Floats] = {}
        if self.has_baseline:
            whole = (self.comparison.status[rows] == Status.OK).all(axis=1)
            for metric in self.by:
                columns |= self._difference(metric, rows, whole)
        if len(self.contenders):
            shares = np.full(len(self.comparison), np.nan)
            shares[self.contenders] = first_shares(self.bootstrap.scores(self.by[0], self.reduction, self.contenders))
            columns["first_share"] = shares[rows]
        return columns

    def _difference(self, metric: str, rows: Rows, whole: NDArray[np.bool_]) -> dict[str, Floats]:
        sign, score = self._sign(metric), self.measure(metric)
        name = f"{metric}_difference"
        columns = {name: np.where(whole, score[rows] - score[self.baseline], np.nan)}
        if self.bootstrap.units and whole.any():
            drawn = np.flatnonzero(whole)[: self.bootstrap.capacity(self.reduction)]
            draws = sign * self.bootstrap.scores(metric, self.reduction, np.r_[self.baseline, rows[drawn]])
            ends = np.full((2, len(rows)), np.nan)
            ends[:, drawn] = self.bootstrap.interval(draws[:, 1:] - draws[:, :1])
            columns |= {f"{name}_low": ends[0], f"{name}_high": ends[1]}
        return columns


def _objectives(cube: xr.Dataset, question: Question) -> list[str]:
    names = [contents.metric_named(cube, name) for name in contents.names_in(question.by) or ["eqi"]]
    names = list(dict.fromkeys(names))
    if question.pareto and len(names) == 1:
        names.append(contents.metric_named(cube, "oc" if names == ["eqi"] else "eqi"))
    if len(names) > 1 and not question.pareto:
        raise InputError(f"Rank by one metric, or ask for the Pareto front of {contents.listed(names)} (--pareto).")
    return names
