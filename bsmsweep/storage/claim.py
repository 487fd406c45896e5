"""One writer to a store at a time.

The writer keeps a counter rising in a claim file. A claim is dead if its process is gone from this machine, or
if its counter stands still while we watch, which needs no agreement between clocks. In a folder, a file lock
also settles two writers that start at the same moment.
"""

import json
import os
import secrets
import socket
import threading
import time
from collections.abc import Callable
from contextlib import suppress
from typing import IO, Any

import psutil

from bsmsweep.schemas.errors import InputError
from bsmsweep.storage.manifest import OWN, json_mapping
from bsmsweep.storage.place import Place, StorageError, place_at

BEAT_SECONDS = 2.0
SILENCE_SECONDS = 15.0
_KEY = f"{OWN}/claim.json"


def _machine() -> str:
    """Processes with the same answer can see each other. Containers may share a host name but not that."""
    namespace = ""
    with suppress(OSError):
        namespace = os.readlink("/proc/self/ns/pid")
    return f"{socket.gethostname()} {namespace}"


def _is_gone(pid: int) -> bool:
    try:
        return bool(psutil.Process(pid).status() == psutil.STATUS_ZOMBIE)
    except (psutil.NoSuchProcess, ValueError, TypeError):
        return True
    except psutil.Error:
        return False


def _is_alive(place: Place, holder: dict[str, Any], patience: float, announce: Callable[[str], None]) -> bool:
    if holder.get("machine") == _machine() and _is_gone(holder.get("pid", -1)):
        return False
    deadline = time.monotonic() + patience
    announce(f"The store is claimed. Waiting up to {patience:g} s to see whether its writer lives.")
    while time.monotonic() < deadline:
        time.sleep(BEAT_SECONDS / 8)
        if (now := json_mapping(place.get(_KEY))) != holder:
            return bool(now)
    return False


def is_being_written(location: str) -> bool:
    """Whether a sweep is running on a store. Takes up to three seconds if the store is claimed."""
    place = place_at(location)
    holder = json_mapping(place.get(_KEY))
    return bool(holder) and _is_alive(place, holder, 1.5 * BEAT_SECONDS, lambda _: None)


class Claim:
    def __init__(self, place: Place, announce: Callable[[str], None]) -> None:
        """Take the claim, or raise an InputError that says who has it."""
        self._place, self._announce = place, announce
        self._lock: IO[bytes] | None = None
        self._stop, self._lost = threading.Event(), False
        self.token = secrets.token_hex(16)
        self._record: dict[str, Any] = {"token": self.token, "machine": _machine(), "pid": os.getpid(), "beat": 0}
        try:
            self._take()
        except BaseException:
            self._unlock()
            raise
        self._thread = threading.Thread(target=self._beat, name="bsmsweep-claim", daemon=True)
        self._thread.start()

    def _take(self) -> None:
        locked = self._lock_folder()
        if (holder := self._holder()) and _is_alive(self._place, holder, SILENCE_SECONDS, self._announce):
            raise self._refusal(holder)
        self._write()
        if not locked:
            time.sleep(0.5)  # so that of two who wrote at once, both see the same winner
            if (holder := self._holder()).get("token") != self.token:
                raise self._refusal(holder)

    def _lock_folder(self) -> bool:
        if self._place.folder is None or os.name != "posix":
            return False
        import fcntl

        try:
            (self._place.folder / OWN).mkdir(parents=True, exist_ok=True)
            self._lock = open(self._place.folder / OWN / "lock", "ab")  # noqa: SIM115
            fcntl.flock(self._lock, fcntl.LOCK_EX | fcntl.LOCK_NB)
        except BlockingIOError:
            raise self._refusal(self._holder()) from None
        except OSError:  # a file system without locks; if it cannot be written, the next step says so
            return False
        return True

    def _holder(self) -> dict[str, Any]:
        return json_mapping(self._place.get(_KEY))

    def _refusal(self, holder: dict[str, Any]) -> InputError:
        who = f" (process {holder.get('pid')} on {str(holder.get('machine')).split(' ')[0]})" if holder else ""
        return InputError(
            f"{self._place.url}: another sweep is writing to this store{who}. "
            "Wait for it, stop it, or choose another store."
        )

    def _write(self) -> None:
        self._record["beat"] += 1
        self._place.put(_KEY, json.dumps(self._record).encode())

    def _beat(self) -> None:
        while not self._stop.wait(BEAT_SECONDS):
            with suppress(StorageError):  # the writes that matter will report it
                if self._holder().get("token", self.token) != self.token:
                    self._lost = True
                    return
                self._write()

    def check(self) -> None:
        """Raise if another writer took over, as after a laptop's sleep."""
        if self._lost:
            raise self._refusal(self._holder())

    def release(self) -> None:
        self._stop.set()
        self._thread.join(timeout=BEAT_SECONDS)
        if not self._thread.is_alive() and not self._lost:
            with suppress(StorageError):
                self._place.remove(_KEY)
        self._unlock()

    def _unlock(self) -> None:
        if self._lock:
            self._lock.close()
