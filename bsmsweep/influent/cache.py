"""A cache that is bounded by bytes and shared by threads."""

from collections import OrderedDict
from collections.abc import Callable, Hashable
from contextlib import suppress
from threading import RLock
from typing import Generic, Protocol, TypeVar


class Sized(Protocol):
    @property
    def nbytes(self) -> int: ...


T = TypeVar("T", bound=Sized)
_OVERHEAD = 2000  # bytes per entry, so that tiny entries are bounded too


class Cache(Generic[T]):
    """Drops the least recently used, but always keeps the newest, however large."""

    def __init__(self, most_bytes: int) -> None:
        self.most_bytes, self.nbytes = most_bytes, 0
        self._items: OrderedDict[Hashable, T] = OrderedDict()
        self._making = RLock()

    def get(self, key: Hashable, make: Callable[[], T]) -> T:
        # A hit takes no lock, so it never waits for another thread's file.
        with suppress(KeyError):
            self._items.move_to_end(key)
            return self._items[key]
        with self._making:
            if (item := self._items.get(key)) is None:
                item = make()
                self.nbytes += item.nbytes + _OVERHEAD
                while self.nbytes > self.most_bytes and self._items:
                    self.nbytes -= self._items.popitem(last=False)[1].nbytes + _OVERHEAD
                self._items[key] = item
            return item
