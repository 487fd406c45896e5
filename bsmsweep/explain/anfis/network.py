"""A first-order Sugeno system with Gaussian memberships (Kamilu 2019, equations 18 to 22)."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

Array = NDArray[np.float64]

MOST_RULES = 128
_HALF_WIDTH = math.sqrt(2 * math.log(2))  # standard deviations at which a Gaussian is one half


@dataclass(frozen=True, eq=False)
class Premises:
    """`counts[i]` memberships on input i, listed input by input. There is a rule for each combination."""

    counts: tuple[int, ...]
    centres: Array
    widths: Array

    @classmethod
    def even(cls, counts: Sequence[int], spread: float = 1.0) -> "Premises":
        """Memberships spaced over [-1, 1]. With a `spread` of 1, neighbours cross at one half."""
        centres = [np.linspace(-1, 1, count) for count in counts]
        widths = [np.full(count, spread / (max(count - 1, 1) * _HALF_WIDTH)) for count in counts]
        return cls(tuple(counts), np.concatenate(centres), np.concatenate(widths))

    @property
    def rules(self) -> int:
        return math.prod(self.counts)

    @cached_property
    def inputs(self) -> NDArray[np.intp]:
        """The input that each membership is on."""
        return np.repeat(np.arange(len(self.counts)), self.counts)

    @cached_property
    def wiring(self) -> Array:
        """(membership, rule): 1 where the rule uses the membership."""
        wiring, rules, first = np.zeros((len(self.inputs), self.rules)), np.arange(self.rules), 0
        for index, count in enumerate(self.counts):
            wiring[first + rules // math.prod(self.counts[index + 1 :]) % count, rules] = 1
            first += count
        return wiring

    def distances(self, x: Array) -> Array:
        """(sample, membership): how many widths each input is from each centre."""
        return (x[:, self.inputs] - self.centres) / self.widths

    def strengths(self, x: Array) -> Array:
        """Layers 1 to 3: normalised firing strengths. Logarithms keep a far point from giving 0/0."""
        logarithms = -0.5 * self.distances(x) ** 2 @ self.wiring
        firing = np.exp(logarithms - logarithms.max(axis=1, keepdims=True))
        return firing / firing.sum(axis=1, keepdims=True)

    def regressors(self, x: Array) -> Array:
        """The output is this matrix times the flattened consequents."""
        return (self.strengths(x)[:, :, None] * with_one(x)[:, None, :]).reshape(len(x), -1)


@dataclass(frozen=True, eq=False)
class Network:
    premises: Premises
    consequents: Array  # (rule, input + 1): each rule's slopes, then its constant

    def __call__(self, x: Array) -> Array:
        """Layers 4 and 5."""
        return (self.premises.strengths(x) * (with_one(x) @ self.consequents.T)).sum(axis=1)

    def gradient(self, x: Array, y: Array) -> tuple[Array, Array]:
        """Derivatives of the mean squared error by the centres and by the widths."""
        premises = self.premises
        strengths, of_rules = premises.strengths(x), with_one(x) @ self.consequents.T
        output = (strengths * of_rules).sum(axis=1, keepdims=True)
        by_log_firing = 2 * (output - y[:, None]) / len(y) * strengths * (of_rules - output)
        by_log_membership = by_log_firing @ premises.wiring.T
        z = premises.distances(x)
        by_centre = by_log_membership * z / premises.widths
        return by_centre.sum(axis=0), (by_centre * z).sum(axis=0)


def with_one(x: Array) -> Array:
    return np.column_stack([x, np.ones(len(x))])
