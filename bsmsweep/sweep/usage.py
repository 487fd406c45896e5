"""What a sweep ran on, and for how long, over all its starts and resumes."""

import json
import platform
import time
from collections.abc import Iterable, Mapping
from functools import cache
from typing import Any

_SAVE_SECONDS = 30.0


@cache
def processor() -> str:
    """What the solver is compiled for here, which decides the last digits of its results."""
    import llvmlite.binding
    import numba

    name = numba.config.CPU_NAME or llvmlite.binding.get_host_cpu_name()  # type: ignore[attr-defined]
    return f"{name} ({platform.machine()} {platform.system()})"


def mix_notes(attrs: Mapping[str, Any]) -> list[str]:
    kinds = json.loads(attrs.get("processors", "[]"))
    if len(kinds) < 2:
        return []
    return [f"The workers had different processors, so like runs may differ in their last digits: {', '.join(kinds)}."]


class Usage:
    """Starts from the attributes of a store. Its clock starts when it is made."""

    def __init__(self, attrs: Mapping[str, Any]) -> None:
        self._processors = set(json.loads(attrs.get("processors", "[]")))
        self._workers, self._cpu_seconds = attrs.get("workers", 0), attrs.get("cpu_seconds", 0.0)
        self._started = time.monotonic() - attrs.get("seconds", 0.0)
        self._due = time.monotonic() + _SAVE_SECONDS

    def add(self, processors: Iterable[str], workers: int, cpu_seconds: float = 0.0) -> None:
        if new := set(filter(None, processors)) - self._processors:
            self._processors |= new
            self._due = 0.0  # a kill may lose some seconds, but not a processor
        self._workers = max(self._workers, workers)
        self._cpu_seconds += cpu_seconds

    @property
    def is_due(self) -> bool:
        return time.monotonic() >= self._due

    def to_save(self) -> dict[str, Any]:
        self._due = time.monotonic() + _SAVE_SECONDS
        return {
            "processors": json.dumps(sorted(self._processors)),
            "workers": self._workers,
            "seconds": round(time.monotonic() - self._started, 3),
            "cpu_seconds": round(self._cpu_seconds, 3),
        }
