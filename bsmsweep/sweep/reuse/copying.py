"""Filling a store's batches, wholly or in part, with the runs that earlier stores hold."""

import os
from collections.abc import Callable, Iterable, Iterator, Sequence
from math import prod

import numpy as np
from numpy.typing import NDArray

from bsmsweep.schemas.errors import InputError
from bsmsweep.schemas.status import Status
from bsmsweep.storage.arrays import Index, shape_of
from bsmsweep.storage.manifest import Layout
from bsmsweep.storage.place import Place
from bsmsweep.storage.results import Contents
from bsmsweep.sweep.plan import Plan
from bsmsweep.sweep.reuse.earlier import NO_RESULTS, Earlier, Unusable
from bsmsweep.sweep.reuse.keys import Positions, Runs
from bsmsweep.sweep.reuse.matching import Matcher
from bsmsweep.sweep.reuse.spot_check import spot_check
from bsmsweep.sweep.usage import ran_as_here

_SLAB_BYTES = 48 << 20  # of results in memory
# Failures that the scenario and the solver decide. The others may be a machine's, or cost nothing to find again.
_LASTING = (Status.NO_STEADY_STATE, Status.DIVERGED, Status.TOO_STIFF, Status.UNPHYSICAL, Status.INACCURATE)

Lacking = Callable[[Index], NDArray[np.bool_]]  # which runs of a batch are wanted


def open_earlier(stores: Iterable[str]) -> list[Earlier]:
    """Each once, or an InputError for one that is no store."""
    try:
        return [*{_address(earlier.place): earlier for earlier in map(Earlier, stores)}.values()]
    except InputError as error:
        raise InputError(f"--reuse: {error}") from None


def _address(place: Place) -> str:
    return os.path.normcase(os.path.realpath(place.folder)) if place.folder else place.url


class Source:
    """An earlier store, and what came of it."""

    def __init__(self, earlier: Earlier) -> None:
        self.earlier = earlier
        self.matcher: Matcher | None = None
        self.is_alike = ran_as_here(earlier.manifest.attrs)
        self.matched = self.copied = 0
        self.refusal = ""

    def why_none(self) -> str:
        if self.matcher is None:
            return self.refusal
        return NO_RESULTS if self.matched else self.matcher.why_none()


class Copier:
    def __init__(self, plan: Plan, layout: Layout, place: Place, stores: Sequence[Earlier]) -> None:
        self._runs, self._layout = Runs(plan.base, plan.axes, plan.files), layout
        self.sources = [*map(Source, stores)]
        for source in self.sources:
            try:
                if _address(source.earlier.place) == _address(place):
                    raise Unusable("it is this sweep's own store, which is resumed anyway")
                source.matcher = Matcher(self._runs, layout, source.earlier)
                if not source.is_alike or plan.runs_python:
                    slabs = (positions for _, positions in self._slabs(np.ndindex(layout.batch_counts)))
                    spot_check(source.matcher, self._runs, slabs, is_alike=source.is_alike)
            except Unusable as error:
                source.matcher, source.refusal = None, str(error)

    def _slabs(self, batches: Iterable[Index]) -> Iterator[tuple[list[Index], Positions]]:
        """Batches that fit in memory together, and their runs."""
        layout, waiting = self._layout, list(batches)
        run_bytes = 8 * (len(layout.metrics) + 1) + 4 * len(layout.series) * layout.samples
        step = max(1, _SLAB_BYTES // (run_bytes * prod(layout.batch)))
        for slab in (waiting[start : start + step] for start in range(0, len(waiting), step)):
            yield slab, np.hstack([np.mgrid[layout.batch_region(i)].reshape(len(i), -1) for i in slab])

    def copies(self, batches: Iterable[Index], lacking: Lacking) -> Iterator[tuple[Index, NDArray[np.bool_], Contents]]:
        """For each batch, which of its runs were found, and their results. The first store that has one gives it."""
        layout, columns = self._layout, (*self._layout.metrics, "status")
        for slab, positions in self._slabs(batches if any(source.matcher for source in self.sources) else ()):
            lacked = np.concatenate([lacking(index).ravel() for index in slab])
            wanted, table = lacked.copy(), np.full((len(columns), len(lacked)), np.nan)
            series = {name: np.full((len(lacked), layout.samples), np.nan, np.float32) for name in layout.series}
            for source in self.sources:
                for runs, places in source.matcher.matches(positions, wanted) if source.matcher else ():
                    held = source.earlier.table(places, columns)
                    good = np.isin(held[-1], (Status.OK, *_LASTING * source.is_alike))
                    read = {name: source.earlier.series(places, name, layout.samples) for name in series}
                    good = np.logical_and.reduce([good, *(are_sound for _, are_sound in read.values())])
                    table[:, runs[good]], wanted[runs[good]] = held[:, good], False
                    for name, (values, _) in read.items():
                        series[name][runs[good]] = values[good]
                    source.matched += len(runs)
                    source.copied += int(good.sum())
            found, start = lacked & ~wanted, 0
            for index in slab:
                shape = shape_of(layout.batch_region(index))
                own = slice(start, start := start + prod(shape))
                *metrics, status = table[:, own].reshape(-1, *shape)
                yield (
                    index,
                    found[own].reshape(shape),
                    Contents(
                        np.nan_to_num(status, nan=Status.PENDING).astype(np.uint8),
                        dict(zip(layout.metrics, metrics, strict=True)),
                        {name: values[own].reshape(*shape, -1) for name, values in series.items()},
                    ),
                )
