"""The one way to run things in parallel: on local processes, or on a Dask cluster."""

import collections
import os
import signal
import threading
import time
from collections.abc import Callable, Sequence
from concurrent import futures
from dataclasses import dataclass
from typing import Any, TypeVar

from neurozoo.batches import cluster
from neurozoo.batches.attempts import KILLED, Failure, Outcomes, attempt
from neurozoo.errors import InputError
from neurozoo.utilities import memory, startup

__all__ = ["Failure", "Workers", "attempt", "run_all"]
_Task = TypeVar("_Task")
_ONE_THREAD = dict.fromkeys(("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"), "1")


@dataclass(frozen=True)
class Workers:
    """Where tasks run, as for `run_all`."""

    jobs: int | None
    scheduler: object
    needs: Sequence[float] | None = None

    def run_all(self, function: Callable[[_Task], object], tasks: Sequence[_Task]) -> Outcomes:
        """Yield the index of each task with its result or `Failure`, as they finish."""
        return run_all(function, tasks, self.jobs, self.scheduler, self.needs)


def run_all(
    function: Callable[[Any], Any],
    tasks: Sequence[Any],
    jobs: int | None = None,
    scheduler: Any = None,
    needs: Sequence[float] | None = None,
) -> Outcomes:
    """Yield the index of each task with its result or `Failure`, as they finish.

    Parameters
    ----------
    jobs
        The number of local processes; one for each usable core by default. With 1, tasks run here.
    scheduler
        The address of a Dask scheduler, or a ``distributed.Client``, to use instead.
    needs
        The bytes of memory that each task may take. If that is not known, each process checks its
        networks against its share.
    """
    if jobs is not None and (not isinstance(jobs, int) or jobs < 1):
        raise InputError(f"jobs must be a whole number of at least 1; got {jobs!r}.")
    if scheduler is not None and jobs is not None:
        raise InputError(
            "Give jobs or a scheduler, not both: with Dask, the workers decide how much runs at "
            "once."
        )
    if not tasks:
        return
    if scheduler is not None:
        yield from cluster.run_all(function, tasks, scheduler)
        return
    import loky

    n_workers = min(jobs or loky.cpu_count(), len(tasks))
    if needs is not None:
        n_workers = memory.jobs_that_fit(needs, n_workers, chosen=jobs is not None)
    if n_workers == 1:
        yield from ((index, attempt(function, task)) for index, task in enumerate(tasks))
    else:
        yield from _on_processes(function, tasks, range(len(tasks)), n_workers, needs is None)


def _prepare_worker(parent: int, sharers: int) -> None:
    def end_with_parent() -> None:
        while os.getppid() == parent:
            time.sleep(0.5)
        os._exit(1)

    signal.signal(signal.SIGINT, signal.SIG_IGN)  # the parent answers Ctrl-C, and ends its workers
    threading.Thread(target=end_with_parent, daemon=True).start()
    memory.share_among(sharers)
    startup.import_brian2()


def _on_processes(
    function: Callable[[Any], Any],
    tasks: Sequence[Any],
    indices: Sequence[int],
    n_workers: int,
    share: bool,
) -> Outcomes:
    # loky, unlike multiprocessing, needs no main guard and can send functions from a notebook.
    from loky import BrokenProcessPool, ProcessPoolExecutor

    waiting = collections.deque(indices)
    while waiting:
        running: dict[futures.Future[Any], int] = {}
        pool = ProcessPoolExecutor(
            n_workers,
            initializer=_prepare_worker,
            initargs=(os.getpid(), n_workers if share else 1),
            env=_ONE_THREAD,
        )
        try:
            while waiting or running:
                while waiting and len(running) < 2 * n_workers:
                    future = pool.submit(attempt, function, tasks[waiting[0]])
                    running[future] = waiting.popleft()
                for future in futures.wait(running, return_when=futures.FIRST_COMPLETED).done:
                    error = future.exception()
                    if isinstance(error, BrokenProcessPool):
                        raise error
                    yield (
                        running.pop(future),
                        Failure(f"{type(error).__name__}: {error}") if error else future.result(),
                    )
        except BrokenProcessPool:
            pass
        finally:
            pool.shutdown(kill_workers=bool(running))
        # A worker died, and any task under way may be the cause. Each gets a try by itself.
        for index in running.values():
            yield from (
                [(index, KILLED)]
                if len(indices) == 1
                else _on_processes(function, tasks, [index], 1, share)
            )
