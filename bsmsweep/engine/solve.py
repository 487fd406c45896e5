"""Running jobs through the kernels: grouped so that they fit the lanes, and with common beginnings run once."""

from collections import defaultdict
from collections.abc import Hashable, Iterable, Iterator, Sequence
from dataclasses import dataclass
from itertools import pairwise

import numpy as np
from numpy.typing import NDArray

from bsmsweep.engine.course import DAY, SAMPLE_SECONDS
from bsmsweep.engine.job import Job
from bsmsweep.engine.kernel import memory_map
from bsmsweep.engine.kernel.clocks import Inputs
from bsmsweep.engine.kernel.entry import dynamic_memory, kernels
from bsmsweep.engine.kernel.sampling import Programs
from bsmsweep.engine.kernel.timeline import LANES
from bsmsweep.engine.packing import INFLOW_COLUMNS, Wiring, pack
from bsmsweep.engine.starting import find_steady_states, numbers, rest_controllers
from bsmsweep.engine.trace import Trace
from bsmsweep.schemas.signals import NOISE_MINUTES

_RECORD_BYTES = 16 << 20  # recorded at a time, so that scoring works in the CPU's cache
_GROUP_BYTES = 256 << 20  # of influent and noise that one group may hold

Indices = NDArray[np.intp]


@dataclass(frozen=True)
class Solved:
    """Some of the jobs, finished. The next ones overwrite the trace."""

    jobs: list[int]
    runs: np.ndarray  # of memory_map.RUN, at the end
    trace: Trace


def _classes(keys: Iterable[Hashable]) -> tuple[Indices, Indices]:
    """The position of the first of each distinct key, and for every key the number of its class."""
    seen: dict[Hashable, int] = {}
    class_of = np.array([seen.setdefault(key, len(seen)) for key in keys], np.intp)
    return np.unique(class_of, return_index=True)[1], class_of


def _padded(rows: list[NDArray[np.float64]]) -> NDArray[np.float64]:
    table = np.zeros((len(rows), max(1, *map(len, rows))))
    for target, row in zip(table, rows, strict=True):
        target[: len(row)] = row
    return table


class _Group:
    """Jobs with one controller structure and one schedule."""

    def __init__(self, jobs: list[Job], wirings: list[Wiring]) -> None:
        self.jobs, self.wires, self.course = jobs, wirings[0].wires, jobs[0].course
        self.memory = dynamic_memory()
        self.runs = np.zeros(len(jobs), memory_map.RUN)
        for run, job, wiring in zip(self.runs, jobs, wirings, strict=True):
            pack(run, job, wiring)

        distinct, self.influent_of = _classes(job.course for job in jobs)
        self.influents = np.stack([jobs[i].course.rows.take(INFLOW_COLUMNS, axis=1) for i in distinct])
        noises = [noise for job in jobs for noise in job.noise]
        distinct, noise_of = _classes(map(id, noises))
        self.noises = np.array([noises[i] for i in distinct], np.float32).reshape(-1, NOISE_MINUTES + 1)
        self.noise_of = noise_of.reshape(len(jobs), -1)

        programs, nothing = [job.program for job in jobs], np.zeros(0)
        self.addresses = np.array([program.address if program else 0 for program in programs], np.int64)
        self.constants = _padded([program.constants if program else nothing for program in programs])
        self.memories = _padded([program.memory if program else nothing for program in programs])
        # Runs of one class have been the same so far.
        parts = (self.runs, self.noise_of, self.addresses, self.constants, self.memories)
        self.class_of = _classes(b"".join(part[i].tobytes() for part in parts) for i in range(len(jobs)))[1]

    def _split(self, keys: Iterable[Hashable]) -> Indices:
        """Parts the classes where `keys` differ, and returns one run of each."""
        leaders, self.class_of = _classes(zip(self.class_of.tolist(), keys, strict=True))
        return leaders

    def start(self) -> None:
        given = np.array([job.start is not None for job in self.jobs])
        inflows = np.array([job.course.rows[0] if job.start else job.course.mean for job in self.jobs], np.float64)
        inflows = inflows.take(INFLOW_COLUMNS, axis=1)
        leaders = self._split(zip(given.tolist(), map(bytes, inflows), strict=True))
        for chosen, prepare in (
            (leaders[given[leaders]], rest_controllers),
            (leaders[~given[leaders]], find_steady_states),
        ):
            runs = self.runs[chosen]
            prepare(runs, self.wires, inflows[chosen])
            self.runs[chosen] = runs
        self.runs = self.runs[leaders[self.class_of]]

    def _by_effort(self, chosen: Indices) -> Indices:
        """A vector takes as long as its slowest lane, so runs that have needed like numbers of steps go together."""
        return chosen[np.argsort(self.runs["steps"][chosen], kind="stable")]

    def _records(self, runs: int, samples: int) -> NDArray[np.float32]:
        signals = memory_map.RECORD_SIZE + 2 * int(self.wires.view(memory_map.WIRING)["loops"][0])
        return np.empty((-(-runs // LANES), signals, samples, LANES), np.float32)

    def _advance(self, chosen: Indices, start: int, end: int, records: NDArray[np.float32]) -> None:
        runs, memories = self.runs[chosen], self.memories[chosen]
        inputs = Inputs(
            self.course.seconds, self.influents, self.influent_of[chosen], self.noises, self.noise_of[chosen]
        )
        exchange = np.zeros((2, max(memory_map.TARGETS, memory_map.MOST_SENSORS)))
        programs = Programs(self.addresses[chosen], self.constants[chosen], memories, exchange)
        kernels().advance(numbers(runs), self.wires, inputs, programs, start, end, records, start, *self.memory)
        self.runs[chosen], self.memories[chosen] = runs, memories

    def warm_up(self, until: int) -> None:
        """In stages: a first day that shows each run's effort, the warm-up, and the run up to its first sample."""
        begin = self.course.begin
        for start, end in pairwise(sorted({begin, min(begin + DAY, until), 0, until})):
            leaders = self._split(job.course.digest_until(end) for job in self.jobs)
            self._advance(self._by_effort(leaders), start, end, self._records(len(leaders), 0))
            if len(leaders) < len(self.jobs):
                self.runs, self.memories = self.runs[leaders[self.class_of]], self.memories[leaders[self.class_of]]

    def record(self, first: int, last: int) -> Iterator[tuple[Indices, Trace]]:
        samples = (last - first) // SAMPLE_SECONDS + 1
        at_a_time = LANES * max(1, _RECORD_BYTES // self._records(LANES, samples).nbytes)
        # Used over and over, because new memory costs more to map than to fill.
        records = self._records(min(at_a_time, len(self.jobs)), samples)
        order = self._by_effort(np.arange(len(self.jobs)))
        for chosen in np.split(order, range(at_a_time, len(order), at_a_time)):
            # One second more, because a sample is taken on setting out from its time.
            self._advance(chosen, first, last + 1, records)
            yield chosen, Trace(records, [self.jobs[i].scenario for i in chosen], first)


def solve(jobs: Sequence[Job], whole: bool = False) -> Iterator[Solved]:
    """Runs the jobs, and yields them a few at a time in any order. `whole` records from day 0 to the end."""
    by_controller: dict[int, Wiring] = {}
    groups: dict[Hashable, list[int]] = defaultdict(list)
    for index, job in enumerate(jobs):
        controller = job.scenario.controller
        if id(controller) not in by_controller:
            by_controller[id(controller)] = Wiring(controller)
        groups[by_controller[id(controller)].structure, job.course.schedule].append(index)

    for indices in groups.values():
        course = jobs[indices[0]].course
        at_a_time = LANES * max(1, _GROUP_BYTES // (LANES * course.rows.nbytes))
        for start in range(0, len(indices), at_a_time):
            members = indices[start : start + at_a_time]
            group = _Group(
                [jobs[i] for i in members], [by_controller[id(jobs[i].scenario.controller)] for i in members]
            )
            first, last = course.recorded(whole)
            group.start()
            group.warm_up(first)
            for chosen, trace in group.record(first, last):
                yield Solved([members[i] for i in chosen], group.runs[chosen], trace)
