"""How much of this process's CPU time holds the interpreter lock. POSIX only.

A timer on CPU time interrupts whichever thread is running, and a compiled handler asks Python whether that thread
holds the lock. So NumPy's loops count as they really are, and other work on the machine changes nothing.
"""

import ctypes
import signal
import time
from typing import NamedTuple

import numba
import numpy as np
from numba import types
from numba.extending import intrinsic

_counts = np.zeros(2, np.int64)  # of samples without the lock, and with it
_ADDRESS = _counts.ctypes.data
_holds_lock = types.ExternalFunction("PyGILState_Check", types.intc())


@intrinsic
def _pointer(_, address):
    kind = types.CPointer(types.int64)
    return kind(types.intp), lambda context, builder, _, given: builder.inttoptr(given[0], context.get_value_type(kind))


@numba.cfunc(types.void(types.intc))
def _sample(_):
    _pointer(_ADDRESS)[_holds_lock()] += 1


class Spent(NamedTuple):
    seconds: float  # of CPU
    share: float  # of them, with the lock


class LockClock:
    def start(self) -> None:
        _counts[:], self._started = 0, time.process_time()
        ctypes.CDLL(None).signal(signal.SIGPROF, ctypes.c_void_p(_sample.address))
        signal.setitimer(signal.ITIMER_PROF, 0.001, 0.001)

    def stop(self) -> Spent:
        signal.setitimer(signal.ITIMER_PROF, 0)
        return Spent(time.process_time() - self._started, _counts[1] / _counts.sum())

    def time(self, work) -> Spent:
        self.start()
        work()
        return self.stop()
