"""Tasks on the workers of a Dask cluster."""

import contextlib
import logging
from collections.abc import Callable, Iterator, Sequence
from concurrent import futures
from typing import Any

from neurozoo import __version__
from neurozoo.batches.attempts import KILLED, Failure, Outcomes, attempt
from neurozoo.errors import InputError, SimulationError
from neurozoo.utilities import startup

_CONNECT_SECONDS = 5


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


def run_all(function: Callable[[Any], Any], tasks: Sequence[Any], scheduler: Any) -> Outcomes:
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
                    outcome = KILLED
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

    return attempt(*cloudpickle.loads(packed))
