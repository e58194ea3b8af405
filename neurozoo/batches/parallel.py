"""The one way to run things in parallel: on local processes, or on a Dask cluster."""

import collections
import contextlib
import logging
import os
import signal
import threading
import time
from collections.abc import Callable, Generator, Iterator, Sequence
from concurrent import futures
from dataclasses import dataclass
from typing import Any

from neurozoo import __version__
from neurozoo.errors import InputError, NeurozooError, SimulationError
from neurozoo.utilities import startup

_CONNECT_SECONDS = 5
_ONE_THREAD = dict.fromkeys(("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"), "1")
Outcomes = Generator[tuple[int, Any], None, None]


@dataclass(frozen=True)
class Failure:
    """Stands in for the result of a task that raised an error or killed its worker."""

    message: str


_KILLED = Failure("The process that ran it died, perhaps for want of memory.")


def run_all(
    function: Callable[[Any], Any],
    tasks: Sequence[Any],
    jobs: int | None = None,
    scheduler: Any = None,
) -> Outcomes:
    """Yield the index of each task with its result or `Failure`, as they finish.

    Parameters
    ----------
    jobs
        The number of local processes; one for each usable core by default. With 1, tasks run here.
    scheduler
        The address of a Dask scheduler, or a ``distributed.Client``, to use instead.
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
        yield from _on_cluster(function, tasks, scheduler)
        return
    import loky

    n_workers = min(jobs or loky.cpu_count(), len(tasks))
    if n_workers == 1:
        yield from ((index, _attempt(function, task)) for index, task in enumerate(tasks))
    else:
        yield from _on_processes(function, tasks, range(len(tasks)), n_workers)


def _attempt(function: Callable[[Any], Any], task: Any) -> Any:
    try:
        return function(task)
    except NeurozooError as error:
        return Failure(str(error))
    except Exception as error:
        return Failure(f"{type(error).__name__}: {error}")


def _prepare_worker(parent: int) -> None:
    def end_with_parent() -> None:
        while os.getppid() == parent:
            time.sleep(0.5)
        os._exit(1)

    signal.signal(signal.SIGINT, signal.SIG_IGN)  # the parent answers Ctrl-C, and ends its workers
    threading.Thread(target=end_with_parent, daemon=True).start()
    startup.import_brian2()


def _on_processes(
    function: Callable[[Any], Any], tasks: Sequence[Any], indices: Sequence[int], n_workers: int
) -> Outcomes:
    # loky, unlike multiprocessing, needs no main guard and can send functions from a notebook.
    from loky import BrokenProcessPool, ProcessPoolExecutor

    waiting = collections.deque(indices)
    while waiting:
        running: dict[futures.Future[Any], int] = {}
        pool = ProcessPoolExecutor(
            n_workers, initializer=_prepare_worker, initargs=(os.getpid(),), env=_ONE_THREAD
        )
        try:
            while waiting or running:
                while waiting and len(running) < 2 * n_workers:
                    future = pool.submit(_attempt, function, tasks[waiting[0]])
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
                [(index, _KILLED)]
                if len(indices) == 1
                else _on_processes(function, tasks, [index], 1)
            )


@contextlib.contextmanager
def _client(scheduler: Any) -> Iterator[Any]:
    try:
        import distributed
    except ImportError:
        raise InputError(
            'A scheduler needs Dask. In your clone of neurozoo, run: pip install ".[dask]"'
        ) from None
    if isinstance(scheduler, distributed.Client):
        yield scheduler
        return
    if not isinstance(scheduler, str) or not scheduler.strip():
        raise InputError(
            f"scheduler must be an address or a distributed.Client; got {scheduler!r}."
        )
    try:
        client = distributed.Client(scheduler, timeout=_CONNECT_SECONDS, set_as_default=False)
    except (OSError, ValueError, TypeError, OverflowError) as error:
        raise InputError(
            f"No Dask scheduler answers at {scheduler} ({error}). Check the address, such as "
            "tcp://127.0.0.1:8786, and that `dask scheduler` is running there."
        ) from error
    with client:
        yield client


def _on_cluster(function: Callable[[Any], Any], tasks: Sequence[Any], scheduler: Any) -> Outcomes:
    with _client(scheduler) as client:
        import distributed

        class Prepare(distributed.WorkerPlugin):
            # Brian2 can only be imported in the main thread, which runs this but not the tasks.
            def setup(self, worker: Any) -> None:
                import neurozoo

                if neurozoo.__version__ != __version__:
                    raise RuntimeError(
                        f"a worker has neurozoo {neurozoo.__version__}, not {__version__}"
                    )
                startup.import_brian2()

        try:
            client.register_plugin(Prepare(), name="neurozoo")
        except (ImportError, RuntimeError) as error:
            raise InputError(
                f"Install this version of neurozoo on every Dask worker: {error}."
            ) from error
        if not client.nthreads():
            logging.getLogger("neurozoo").warning(
                "The scheduler has no workers yet. Waiting for some."
            )
        submitted = [
            client.submit(_attempt_packed, _pack(function, task), pure=False) for task in tasks
        ]
        index = {future.key: number for number, future in enumerate(submitted)}
        try:
            for future in distributed.as_completed(submitted, loop=client.loop):
                try:
                    outcome = future.result()
                except distributed.KilledWorker:
                    outcome = _KILLED
                except (futures.CancelledError, OSError) as error:
                    raise SimulationError(
                        "The Dask scheduler was lost. What was finished is kept; run the same "
                        "command again."
                    ) from error
                except Exception as error:
                    outcome = Failure(f"{type(error).__name__}: {error}")
                yield index[future.key], outcome
        finally:
            if client.status == "running":
                client.cancel(submitted)


def _pack(function: Callable[[Any], Any], task: Any) -> bytes:
    """As bytes, so that Dask neither looks inside a task nor unpacks it on the scheduler."""
    import cloudpickle

    return cloudpickle.dumps((function, task))


def _attempt_packed(packed: bytes) -> Any:
    import cloudpickle

    return _attempt(*cloudpickle.loads(packed))
