"""What a search ends with: its front, its recommendation, and the check of that."""

import shlex
from dataclasses import asdict, dataclass, field
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from bsmsweep.query import contents
from bsmsweep.query.contents import counted, listed, shown
from bsmsweep.query.display import Column, result_columns
from bsmsweep.query.ranking import commentary
from bsmsweep.query.ranking.bootstrap import CONFIDENCE
from bsmsweep.query.ranking.commentary import spoken
from bsmsweep.query.ranking.comparison import Standing
from bsmsweep.query.ranking.ranking import Ranking, Rows
from bsmsweep.query.status import progress_of
from bsmsweep.query.summary import Summary
from bsmsweep.schemas.scenario import Scenario
from bsmsweep.schemas.status import Status
from bsmsweep.tuning.goal import beats_baseline
from bsmsweep.tuning.scenario_file import as_yaml
from bsmsweep.tuning.space import BASELINE, TRIAL, Space
from bsmsweep.tuning.verdict import Verdict

_ROWS_SHOWN = 10
_EDGE = 0.02  # of a range


@dataclass(frozen=True, repr=False)
class Tuned:
    """The result of `run_tuning`. All but `cube` and `front` are None or empty if no trial can be recommended."""

    cube: xr.Dataset
    _ranking: Ranking
    _space: Space
    trial: int | None = None
    settings: dict[str, Any] = field(default_factory=dict)  # that make the base the recommendation
    scenario: Scenario | None = None
    check: Verdict | None = None
    file: Path | None = None

    @property
    def front(self) -> pd.DataFrame:
        """The trials that meet the constraints, and that no other beats in every objective."""
        rows = self._front_rows()
        results = self._ranking.results(rows)
        shown = results[[name for name in results if name.startswith(tuple(self._ranking.metrics))]]
        shown = shown[[name for name in shown if "_difference" not in name and not name.endswith("_chance")]]
        table = self._ranking.comparison.settings(rows).join(shown)
        return table.assign(recommended=rows == self.trial).set_index(TRIAL)

    def _front_rows(self) -> Rows:
        return self._ranking.front(self._ranking.by)[0]

    def __repr__(self) -> str:
        return self.text()

    def recommendation(self) -> str:
        ranking, trial = self._ranking, self.trial
        if trial is None:
            return f"No trial can be recommended: {self._obstacle()}."
        results, objectives = commentary.figures(ranking, trial, ranking.by), listed(map(spoken, ranking.by))
        if trial == BASELINE:
            return f"Keep the baseline, with {results}: no trial that may be chosen beats it in {objectives}."
        sentence = f"Recommended: trial {trial}, with {results}."
        if not ranking.has_baseline:
            return f"{sentence} Runs of the baseline failed, so there is no comparison."
        if not beats_baseline(ranking)[trial].all():
            sentence += f" It is a trade-off: no trial that may be chosen beats the baseline in {objectives}."
            sentence += " The baseline loses its sludge." * bool(ranking.standing[BASELINE] == Standing.LOSES_SLUDGE)
            return sentence + " The baseline breaks the constraints." * (not ranking.allowed[BASELINE])
        return sentence + " It is the knee of the trials that beat the baseline in each." * ranking.question.pareto

    def _obstacle(self) -> str:
        sound = (self._ranking.standing == Standing.OK).any()
        return "none meets the constraints" if sound else "each has failed runs, loses sludge or lacks an objective"

    def _table(self) -> list[Column]:
        """The front, thinned, with the recommendation and the baseline. For one objective, the best few."""
        ranking = self._ranking
        rows = self._front_rows() if ranking.question.pareto else ranking.sound[: _ROWS_SHOWN // 2]
        if not len(rows):
            return []
        spread = rows[np.linspace(0, len(rows) - 1, min(len(rows), _ROWS_SHOWN)).round().astype(int)]
        rows = np.r_[rows[np.isin(rows, [*spread, self.trial]) & (rows != BASELINE)], BASELINE]
        marks = [
            ", ".join(["recommended"] * (row == self.trial) + ["baseline"] * (row == BASELINE)) for row in rows.tolist()
        ]
        results = [column for column in result_columns(ranking, rows, brief=True) if column.heading != "note"]
        return [_column(TRIAL, rows.tolist()), *results, _column("note", marks)]

    def _settings(self) -> list[Column]:
        paths = [dimension.path for dimension in self._space.dimensions]
        before = [shown(self.cube[path].values[BASELINE]) or "not set" for path in paths]
        after = [str(self.settings[path]).removesuffix(".0") for path in paths]
        return [_column("path", paths), _column("recommended", after), _column("baseline", before)]

    def _edges(self) -> list[str]:
        """Ends that are the schema's own, such as 0, are no reason to search further."""
        edges = []
        for dimension in self._space.dimensions:
            if self.settings and not dimension.is_choice:
                share, (low, high) = dimension.share(value := self.settings[dimension.path]) or 0, dimension.options
                if (share < _EDGE or value == low) and low != 0:
                    edges.append(f"{dimension.path} (from {shown(float(low))})")
                elif share > 1 - _EDGE or value == high:
                    edges.append(f"{dimension.path} (to {shown(float(high))})")
        return [f"At the edge of the range searched, so a wider one may do better: {listed(edges)}."] * bool(edges)

    def _check_heading(self, check: Verdict) -> str:
        how = f"the {self._ranking.reduction.meaning} over {counted(check.scenarios, 'scenario')}"
        return f"Check: {how}, with {listed(check.novelties) or 'nothing new'}."

    def _check_table(self, check: Verdict) -> list[Column]:
        gains = check.gains
        columns = [
            _column("metric", [gain.metric for gain in gains]),
            _column("recommended", [gain.recommended for gain in gains]),
            _column("baseline", [gain.baseline for gain in gains]),
            _column("change", [_change(g.recommended - g.baseline, g.baseline) for g in gains]),
            _column(
                f"{CONFIDENCE:.0%} interval",
                [
                    f"{_change(g.low, g.baseline)} to {_change(g.high, g.baseline)}".replace("- to -", "-")
                    for g in gains
                ],
            ),
            _column("better in", [f"{gain.better_in:,} of {check.scenarios:,}" for gain in gains]),
        ]
        return columns[:2] if self.trial == BASELINE else columns

    def _commands(self) -> list[str]:
        ranking, store = self._ranking, str(self.cube.attrs["store"])
        question = ["--by", ",".join(ranking.by), *["--pareto"] * ranking.question.pareto]
        question += ["--reduce", str(ranking.reduction)] * (ranking.reduction.kind != "mean")
        question += ["--axis", TRIAL] * (contents.decision_axes(self.cube) != (TRIAL,))
        for axis, weights in ranking.comparison.given_weights.items():
            labels = self.cube[axis].values.tolist()
            question += [w for k, v in zip(labels, weights, strict=True) for w in ("--weight", f"{axis}.{k}={v:g}")]
        question += [word for constraint in ranking.constraints for word in ("--where", str(constraint))]
        loss = ranking.question.sludge_loss
        question += ["--sludge-loss", f"{loss:g}"] * (loss != type(ranking.question).sludge_loss)
        commands = [["simulate", str(self.file)]] * bool(self.file) + [["rank", store, *question]]
        commands += [["status", store]] * bool(ranking.comparison.failed_share.any())
        return [shlex.join(["bsmsweep", *words]) for words in commands]

    def notes(self) -> list[str]:
        notes = self._edges() + commentary.cautions(self._ranking) + contents.stored_notes(self.cube)
        checked = self.check.notes if self.check else []
        return notes + [f"In the check, which includes the baseline: {note}" for note in checked if note not in notes]

    def _parts(self) -> list[Summary]:
        ranking, name = self._ranking, str(self.cube.attrs["name"])
        table, front = self._table(), len(self._front_rows())
        method = commentary.method(ranking)
        method += f" {len(table[0].cells) - 1} of its {front:,} trials are shown." if front > _ROWS_SHOWN + 1 else ""
        parts = [Summary(name, method, table, [], [], [])] * bool(table)
        settings = self._settings() if self.settings else []
        findings = [] if settings else [self.recommendation()]
        parts.append(Summary("Recommendation", self.recommendation(), settings, findings, [], []))
        if check := self.check:
            parts.append(
                Summary("Check", self._check_heading(check), self._check_table(check), [check.sentence()], [], [])
            )
        return [*parts, Summary("Notes", "", [], [], self.notes(), self._commands())]

    def text(self) -> str:
        return "\n\n".join(part.text().strip() for part in self._parts())

    def markdown(self) -> str:
        lines = as_yaml(self.scenario).splitlines() if self.scenario else []
        scenario = ["# Scenario\n\n" + "".join(f"    {line}\n" for line in lines)] * bool(lines)
        return "\n".join([part.markdown() for part in self._parts()] + scenario)

    def as_dict(self) -> dict[str, Any]:
        """What `bsmsweep tune --json` prints."""
        ranking, trial, progress = self._ranking, self.trial, progress_of(self.cube)

        def results(row: int) -> dict[str, float]:
            return {metric: ranking.value(metric)[row] for metric in ranking.metrics}

        recommended = None
        if trial is not None:
            file = str(self.file) if self.file else None
            recommended = {"trial": trial, "settings": self.settings, "metrics": results(trial), "file": file}
        return {
            **{key: getattr(progress, key) for key in ("name", "store", "axes", "runs", "ok", "failed")},
            "failures": {failure.cause: failure.runs for failure in progress.failures},
            "synthetic_influent": progress.synthetic_influent,
            "objectives": ranking.by,
            "reduction": str(ranking.reduction),
            "constraints": [*map(str, ranking.constraints)],
            "baseline": results(BASELINE) if (ranking.comparison.asked[BASELINE] == Status.OK).all() else None,
            "recommended": recommended,
            "check": self.check and asdict(self.check),
            "front": self.front.reset_index().to_dict("records"),
            "notes": self.notes(),
        }


def _column(heading: str, values: list[Any]) -> Column:
    return Column(heading, "", values, [shown(value) if value == value else "-" for value in values])


def _change(difference: float, baseline: float) -> str:
    if np.isnan(difference):
        return "-"
    return f"{difference / abs(baseline):+.2%}" if baseline else f"{difference:+.3g}"
