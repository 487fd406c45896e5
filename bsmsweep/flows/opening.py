"""Opening the pool that the options ask for."""

from collections.abc import Iterator
from contextlib import contextmanager

from bsmsweep.flows.local.workers import LocalWorkers
from bsmsweep.flows.options import RunOptions
from bsmsweep.flows.pool import DirectPool, Pool
from bsmsweep.simulation.batch import warm_up


@contextmanager
def open_pool(options: RunOptions, *, in_rounds: bool) -> Iterator[Pool]:
    """A campaign inside another, such as a search's check, gets the outer one's.

    Work that comes `in_rounds` waits for each round's last batch.
    """
    if options.pool:
        yield options.pool
        return
    local = None
    if options.is_local:
        warm_up(options.progress.note)
        local = LocalWorkers(options.local_workers, options.progress.note, in_rounds=in_rounds)
    if local and options.direct:
        options.pool = DirectPool(local)
    else:
        from bsmsweep.flows.dask.pool import DaskPool  # a direct run never loads Dask

        options.pool = DaskPool(options, local)
    try:
        yield options.pool
    finally:
        pool, options.pool = options.pool, None
        pool.close()
