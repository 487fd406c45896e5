"""Whether any parameter set explains the measurements. The thresholds are model-written.

A finding needs both evidence and size: with enough readings, any model can be told from its plant.
"""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from bsmsweep.calibration.error_model import noise_of, share_of
from bsmsweep.calibration.pilot import FLOW, Runs
from bsmsweep.calibration.prior import Prior
from bsmsweep.calibration.record import Readings, Record
from bsmsweep.calibration.rivals import HARMONICS, LARGE, SURE, VOLUME, Linearised, drift_of
from bsmsweep.query.contents import short_names
from bsmsweep.schemas.signals import SERIES
from bsmsweep.simulation.likelihood import Errors, Floats, Likelihood

# Falls in chi-squared that chance gives a rival once in 400 and once in 5,000, and a daily pattern once in 25,000.
_SUSPECT, _GUILTY, _PATTERNED = 9.0, 14.0, 30.0
_SMALL = 0.02  # the share from which an error widens the intervals
_DRIFTING = 0.25  # the likelihood's power beside a drift, whose straight line is itself only a guess
_GROSS = 0.2  # the share by which a volume may be wrong
_BEYOND = 1.3  # how far past a rival's own fit the intervals must reach, since that fit is linear
_MOST_OUTLIERS, _MOST_SCATTER, _LEAST_INSIDE, _FEWEST = 0.15, 0.5, 0.4, 8
_Z = 1.645  # of a 90% band
_MOST_SCORED, _MOST_DRAWN = 5000, 700


class Scrutiny:
    """What the fitted part of the record has against the model, and how far that must widen the intervals."""

    def __init__(self, around: Linearised, prior: Prior, interval: Floats) -> None:
        self.errors, self.best_run = around.errors, around.run
        self._prior, self._rivals = prior, around.of_the_plant()
        self._suspects = [r for r in self._rivals if r.evidence > _SUSPECT and abs(r.size) > _SMALL]
        self._suspects.sort(key=lambda rival: -rival.evidence)
        # Those that explain far less than the best are only its echoes.
        self._suspects = [r for r in self._suspects if r.evidence > self._suspects[0].evidence / 2]
        patterns = [r for r in around.daily_patterns() if r.evidence > _PATTERNED and r.size > _SMALL]
        fits = np.array([interval[1], *(interval[1] + _BEYOND * rival.shift for rival in self._suspects)])
        fits = fits.clip(*prior.quantiles(0.1, 0.9))
        self.reach = (fits.min(axis=0), fits.max(axis=0)) if self._suspects else None
        # Birge's ratio: the model is taken to be as wrong where a fit hides that as where it does not.
        self.power = min([1.0, *(2 * HARMONICS / pattern.evidence for pattern in patterns)])
        if any(map(drift_of, self.errors.values())):
            self.power = min(self.power, _DRIFTING)
        self._is_guilty = bool(self._suspects) and self._suspects[0].evidence > _GUILTY
        self.findings = (
            [f"The readings fit far better with {self._suspicion()}. Correct the base, or fit that too."]
            if self._is_guilty
            else []
        )
        self.findings += [
            f"{pattern.name} is off by {pattern.size:.0%} in a pattern that comes back each day. "
            "Check the clocks, the influent and the volumes."
            for pattern in patterns
            if pattern.size > LARGE
        ]

    def _suspicion(self) -> str:
        return ", or ".join(f"{rival.name} times about {np.exp(rival.size):.2f}" for rival in self._suspects[:2])

    def on_volume(self, interval: Floats) -> NDArray[np.bool_]:
        """Which paths a grossly wrong volume would move by a whole interval, and still not be found out."""
        unseen = [r for r in self._rivals if r.name == VOLUME and (_GROSS / r.doubt) ** 2 < _GUILTY]
        lever = unseen[0].lever if unseen else np.zeros(interval.shape[1])
        return abs(lever) * _GROSS > np.ptp(interval, axis=0)

    def remarks(self, interval: Floats, power: float) -> list[str]:
        remarks = []
        if self._suspects and not self._is_guilty:
            remarks.append(f"The readings fit somewhat better with {self._suspicion()}.")
        if power < 1:
            remarks.append(f"To allow for the misfit, intervals were widened: readings count for {100 * power:.2g}%.")
        # The error that a plant may well have, that these readings could not show, and that would matter most.
        unseen = [(rival, min(0.1, 2 * rival.doubt)) for rival in self._rivals if rival.doubt > _SMALL]
        harms = [abs(rival.lever) * error / np.ptp(interval, axis=0) for rival, error in unseen]
        if harms and np.max(harms) > 0.5:
            row, column = np.unravel_index(np.argmax(harms), np.shape(harms))
            (rival, error), name = unseen[row], [*short_names(self._prior.paths).values()][column]
            move = np.ptp(self._prior.values(interval[1] + np.outer([-0.5, 0.5], rival.lever * error))[:, column])
            remarks.append(
                f"The intervals take the base as right. If {rival.name} were {error:.0%} off, the readings would not "
                f"show it, and {name} would move by {move:.2g}. Fit what you are unsure of."
            )
        return remarks


def _predicted(readings: Readings, runs: Runs, name: str) -> tuple[Floats, Floats, Floats]:
    """At the readings: the uncalibrated model, and the draws' median and variance."""
    solved = 1 + np.flatnonzero(np.isfinite(runs[FLOW][1:, 0]))
    modelled = readings.operator(runs[FLOW][solved[0]]) @ runs[name].T
    return modelled[:, 0], np.median(modelled[:, solved], axis=1), modelled[:, solved].var(axis=1)


def _findings(row: dict[str, Any], readings: Readings, errors: Errors) -> list[str]:
    name, noise, given = row["signal"], row["noise"], share_of(readings.given.noise, readings.typical)
    offset, found = errors.bias[:2].sum() + errors.bias[2:].sum() / 2, []
    if drift := drift_of(errors):
        found.append(f"{name} drifts from the model by {drift:+.0%} over the fitted part. Check its probe.")
    elif errors.chance_of_bias > SURE and abs(offset) > LARGE:
        found.append(f"{name} reads {offset:+.0%} beside the best fit. Check its probe, priors and base.")
    if given and noise > 2 * given and len(readings) >= _FEWEST:
        found.append(f"{name} scatters by {noise:.1%} around the best fit, and its noise is given as {given:.1%}.")
    elif noise * max(errors.share, 0.25) ** 0.5 > max(_MOST_SCATTER, 2 * given):
        found.append(f"{name} scatters by {noise:.0%} around the best fit. Check its column, unit and times.")
    if row["outliers"] > _MOST_OUTLIERS * len(readings) and len(readings) >= 2 * _FEWEST:
        found.append(f"{row['outliers'] / len(readings):.0%} of the readings of {name} are far from the best fit.")
    if row["held_out"] >= _FEWEST and row["inside"] < _LEAST_INSIDE and row["error"] > LARGE * readings.typical:
        found.append(f"Only {row['inside']:.0%} of the held-out readings of {name} lie in the 90% band.")
    return found


def score(record: Record, likelihood: Likelihood, scrutiny: Scrutiny, runs: Runs) -> tuple[list[dict], list[str]]:
    """A row for each signal, and findings. `runs` are the base, then some draws. No held-out reading sets a band."""
    rows, findings, best = [], [], scrutiny.best_run
    for name, fitted in record.fitted.items():
        few = fitted.thinned(_MOST_SCORED)
        noise, later = noise_of(few, few.operator(best[FLOW]) @ best[name]), record.held_out[name].thinned(_MOST_SCORED)
        band = noise._replace(size=max(noise.size, share_of(fitted.given.noise, fitted.typical)))
        row: dict[str, Any] = {
            "signal": name, "column": fitted.column, "unit": SERIES[name].unit, "sample": fitted.given.sample,
            "fitted": len(fitted), "held_out": len(record.held_out[name]), "outliers": int(likelihood[name].outliers),
            "noise": float(noise.size), "error": None, "uncalibrated_error": None, "inside": None,
        }  # fmt: skip
        if len(later):
            base, median, variance = _predicted(later, runs, name)
            row["error"], row["uncalibrated_error"] = (float(abs(later.errors(m)).mean()) for m in (median, base))
            row["inside"] = float((abs(later.errors(median)) <= _Z * np.sqrt(variance + band.at(median) ** 2)).mean())
        findings += _findings(row, fitted, scrutiny.errors[name])
        chart: dict[str, list[float]] = {key: [] for key in ("days", "values", "censored", "base", "median", "reach")}
        step = -(-(len(fitted) + row["held_out"]) // _MOST_DRAWN)
        for part in filter(len, (fitted[::step], record.held_out[name][::step])):
            base, median, variance = _predicted(part, runs, name)
            reach = _Z * np.sqrt(variance + band.at(median) ** 2)
            for key, values in zip(chart, (part.days, part.values, part.censored, base, median, reach), strict=True):
                chart[key] += [float(f"{value:.6g}") for value in values]
        rows.append(row | {"chart": chart})
    return rows, findings
