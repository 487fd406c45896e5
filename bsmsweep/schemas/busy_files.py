"""Windows refuses to replace, remove or read a file while a virus scanner or another reader has it open."""

import os
import time
from collections.abc import Callable
from pathlib import Path
from typing import TypeVar

T = TypeVar("T")

WAITS = (0.01, 0.02, 0.05, 0.1, 0.2, 0.5, 1.0, 1.0, 2.0)  # s


def when_free(act: Callable[[], T]) -> T:
    """Repeat `act` while it is denied. On every system, because a Windows share does the same to Linux."""
    for wait in WAITS:
        try:
            return act()
        except PermissionError:
            time.sleep(wait)
    return act()


def replace(source: Path, target: Path) -> None:
    when_free(lambda: os.replace(source, target))
