"""The one way to run things in parallel: on local processes, or on a Dask cluster."""

import collections
import contextlib
import os
import signal
import threading
import time
from collections.abc import Callable, Iterator, Sequence
from concurrent import futures
from dataclasses import dataclass, field, replace
from typing import TYPE_CHECKING, Any, Self, TypeVar

from neurozoo.batches import cluster
from neurozoo.batches.attempts import KILLED, Failure, Outcomes, attempt
from neurozoo.errors import InputError
from neurozoo.utilities import memory, startup

if TYPE_CHECKING:
    from loky import ProcessPoolExecutor

__all__ = ["Failure", "Workers", "attempt", "run_all"]
_Task = TypeVar("_Task")
_ONE_THREAD = dict.fromkeys(("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"), "1")


class _Pool:
    """Local processes, which start when they are first needed and serve until they are ended."""

    def __init__(self) -> None:
        self._executor: ProcessPoolExecutor | None = None
        self._size = 0

    def of(self, n_workers: int, share: bool) -> "ProcessPoolExecutor":
        """Return at least so many processes. With `share`, each may use its share of memory."""
        # loky, unlike multiprocessing, needs no main guard and can send functions from a notebook.
        from loky import ProcessPoolExecutor

        if n_workers > self._size:
            self.end()
        if self._executor is None:
            self._size, self._executor = (
                n_workers,
                ProcessPoolExecutor(
                    n_workers,
                    initializer=_prepare_worker,
                    initargs=(os.getpid(), n_workers if share else 1),
                    env=_ONE_THREAD,
                ),
            )
        return self._executor

    def end(self, kill: bool = False) -> None:
        """End the processes, with `kill` also in the middle of their tasks."""
        if self._executor is not None:
            self._executor.shutdown(kill_workers=kill)
        self._executor, self._size = None, 0


@dataclass(frozen=True)
class Workers:
    """Where tasks run, as for `run_all`."""

    jobs: int | None
    scheduler: object
    needs: Sequence[float] | None = None
    _pool: _Pool | None = field(default=None, repr=False)

    def run_all(self, function: Callable[[_Task], object], tasks: Sequence[_Task]) -> Outcomes:
        """Yield the index of each task with its result or `Failure`, as they finish."""
        return run_all(function, tasks, self.jobs, self.scheduler, self.needs, self._pool)

    @contextlib.contextmanager
    def kept(self) -> Iterator[Self]:
        """Keep local processes from one call to the next, since they take seconds to start."""
        pool = _Pool()
        try:
            yield replace(self, _pool=pool)
        finally:
            pool.end()


def run_all(
    function: Callable[[Any], Any],
    tasks: Sequence[Any],
    jobs: int | None = None,
    scheduler: Any = None,
    needs: Sequence[float] | None = None,
    kept: _Pool | None = None,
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
    kept
        The processes to use, which then outlast this call.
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
        yield from _on_processes(function, tasks, range(len(tasks)), n_workers, needs is None, kept)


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
    kept: _Pool | None = None,
) -> Outcomes:
    from loky import BrokenProcessPool

    waiting, processes = collections.deque(indices), kept or _Pool()
    while waiting:
        running: dict[futures.Future[Any], int] = {}
        pool = processes.of(n_workers, share)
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
            processes.end(kill=True)
        finally:
            if running or not kept:
                processes.end(kill=bool(running))
        # A worker died, and any task under way may be the cause. Each gets a try by itself.
        for index in running.values():
            yield from (
                [(index, KILLED)]
                if len(indices) == 1
                else _on_processes(function, tasks, [index], 1, share)
            )
