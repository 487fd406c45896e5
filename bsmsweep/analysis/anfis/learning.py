"""Hybrid learning, and the choice of how many memberships each input gets.

Inputs are scaled to [-1, 1]. Rows are cross-validated in blocks of neighbours, so a series stays in
order of time and anything else comes shuffled.
"""

import math
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from bsmsweep.analysis.anfis.network import MOST_RULES, Array, Network, Premises, with_one
from bsmsweep.schemas.errors import InputError

MOST_COEFFICIENTS = 1200
MOST_MEMBERSHIPS = 6
EPOCHS = 60
_SEARCHED_COEFFICIENTS = 250  # keeps the search to seconds
_FOLDS = 5
_PENALTIES = (1e-3, 1e-5, 1e-7, 1e-9)
_SPREADS = (1.0, 2.0)
_WORTHWHILE = 0.95  # another membership must cut the squared error to this share
_FIRST_STEP, _NARROWEST = 0.02, 0.02


class Design(NamedTuple):
    error: float
    premises: Premises
    penalty: float


def _ridge(premises: Premises, penalty: float, rows: int) -> Array:
    """Pulls each rule towards the mean of all rules, so that one which saw few rows is a plain linear fit."""
    apart = np.eye(premises.rules) - 1 / premises.rules
    terms = len(premises.counts) + 1
    return rows * (penalty * np.kron(apart, np.eye(terms)) + 1e-12 * np.eye(premises.rules * terms))


def least_squares(premises: Premises, x: Array, y: Array, penalty: float) -> Network:
    """The forward pass: the best consequents for fixed premises."""
    A = premises.regressors(x)
    consequents = np.linalg.solve(A.T @ A + _ridge(premises, penalty, len(y)), A.T @ y)
    return Network(premises, consequents.reshape(premises.rules, -1))


def linear(x: Array, y: Array) -> Array:
    """The baseline: slopes, then a constant."""
    return np.linalg.lstsq(with_one(x), y)[0]


def _cross_validated(premises: Premises, x: Array, y: Array) -> Design:
    """These premises with their best penalty."""
    A = premises.regressors(x)
    gram, moment = A.T @ A, A.T @ y
    ridges = np.array([_ridge(premises, penalty, len(y)) for penalty in _PENALTIES])
    errors = np.zeros(len(_PENALTIES))
    for A_out, y_out in zip(np.array_split(A, _FOLDS), np.array_split(y, _FOLDS), strict=True):
        fits = np.linalg.solve(gram - A_out.T @ A_out + ridges, moment - A_out.T @ y_out)
        errors += ((fits @ A_out.T - y_out) ** 2).sum(axis=1)
    return Design(float(errors.min()) / len(y), premises, _PENALTIES[errors.argmin()])


def _designed(counts: Sequence[int], x: Array, y: Array) -> Design:
    return min((_cross_validated(Premises.even(counts, spread), x, y) for spread in _SPREADS), key=_error)


def _error(design: Design) -> float:
    return design.error


def _coefficients(counts: Sequence[int]) -> int:
    return math.prod(counts) * (len(counts) + 1)


def _searched(x: Array, y: Array) -> Design:
    """From one linear rule, add a membership to whichever input gains most, while that pays."""
    most = [min(len(np.unique(column)), MOST_MEMBERSHIPS) for column in x.T]
    best = _designed([1] * x.shape[1], x, y)
    while best.error > 1e-12:
        counts = best.premises.counts
        larger = [(*counts[:i], count + 1, *counts[i + 1 :]) for i, count in enumerate(counts) if count < most[i]]
        allowed = [c for c in larger if _coefficients(c) <= min(len(y), _SEARCHED_COEFFICIENTS)]
        found = min((_designed(c, x, y) for c in allowed), key=_error, default=best)
        if found.error > _WORTHWHILE * best.error:
            break
        best = found
    return best


def check_size(counts: Sequence[int], rows: int) -> None:
    """The guard: rules multiply with every input, and each has a coefficient per input."""
    rules, coefficients = math.prod(counts), _coefficients(counts)
    if rules > MOST_RULES or coefficients > min(MOST_COEFFICIENTS, rows):
        raise InputError(
            f"{max(counts)} memberships on {len(counts)} inputs make {rules} rules with {coefficients} "
            f"coefficients. At most {MOST_RULES} rules and {MOST_COEFFICIENTS} coefficients are allowed, and "
            f"no more coefficients than the {rows} training rows. Use fewer inputs or memberships, or leave "
            "the memberships to be chosen."
        )


def epochs(premises: Premises, x: Array, y: Array, penalty: float) -> Iterator[Network]:
    """Jang's hybrid rule: least squares for the consequents, then a gradient step for the premises.

    The step has a set length. It grows while the error falls; one that does not help is undone and halved.
    """
    network, step = least_squares(premises, x, y, penalty), _FIRST_STEP
    error = np.mean((network(x) - y) ** 2)
    while True:
        by_centre, by_width = network.gradient(x, y)
        scale = step / max(math.hypot(*by_centre, *by_width), 1e-300)
        now = network.premises
        moved = Premises(
            now.counts, now.centres - scale * by_centre, np.maximum(now.widths - scale * by_width, _NARROWEST)
        )
        tried = least_squares(moved, x, y, penalty)
        if (tried_error := np.mean((tried(x) - y) ** 2)) < error:
            network, error, step = tried, tried_error, step * 1.2
        else:
            step /= 2
        yield network


def train(x: Array, y: Array, counts: Sequence[int] | None = None) -> Network:
    """The network of the epoch that cross-validates best. Without `counts`, they are searched for."""
    check_size(counts or [1] * x.shape[1], len(y))
    best = _designed(counts, x, y) if counts else _searched(x, y)
    if best.premises.rules > 1:
        for epoch, network in zip(range(1, EPOCHS + 1), epochs(best.premises, x, y, best.penalty), strict=False):
            if epoch % 10 == 0:
                best = min(best, _cross_validated(network.premises, x, y), key=_error)
    return least_squares(best.premises, x, y, best.penalty)
