"""Tasks on the workers of a Dask cluster, each of which must have this very neurozoo.

What is first sent to a worker is defined inside a function and uses no name of this module. Dask
then sends its code, not its name, so it also runs where neurozoo is missing or different.
"""

import contextlib
import hashlib
from collections.abc import Callable, Iterator, Sequence
from concurrent import futures
from pathlib import Path
from typing import TYPE_CHECKING, TypeVar

import cloudpickle

from neurozoo import __version__
from neurozoo.batches import sources
from neurozoo.batches.attempts import KILLED, Failure, Outcomes, attempt
from neurozoo.errors import InputError, SimulationError, note, optional

if TYPE_CHECKING:
    from distributed import Client, Worker, WorkerPlugin

Task = TypeVar("Task")
Check = Callable[[], str | None]
_CONNECT_SECONDS = 5


def _source_digest() -> str:
    package, digest = Path(__file__).parents[1], hashlib.sha256()
    for file in sources.own_files():
        digest.update(f"{file.relative_to(package)}\0".encode() + file.read_bytes())
    return digest.hexdigest()


# Taken on import, since a worker that outlives an edit still runs the code that it read then.
SOURCE = _source_digest()


def run_all(
    function: Callable[[Task], object], tasks: Sequence[Task], scheduler: "str | Client"
) -> Outcomes:
    """Yield the index of each task with its result or `Failure`, as they finish."""
    with _client(scheduler) as client:
        import distributed

        check = _check(__version__, SOURCE)
        try:
            client.register_plugin(_preparation(check), name="neurozoo")
        except RuntimeError as error:
            raise _unfit(str(error)) from error
        if not client.nthreads():
            note("The scheduler has no workers yet. Waiting for some.")
        # As bytes, so that Dask neither looks inside a task nor unpacks it on the scheduler.
        checked = _checked(check)
        submitted = [
            client.submit(checked, cloudpickle.dumps((function, task)), pure=False)
            for task in tasks
        ]
        index = {future.key: number for number, future in enumerate(submitted)}
        try:
            for future in distributed.as_completed(submitted, loop=client.loop):
                fault = None
                try:
                    fault, outcome = future.result()
                except distributed.KilledWorker:
                    outcome = KILLED
                except (futures.CancelledError, OSError) as error:
                    raise SimulationError(
                        "The Dask scheduler was lost. What was finished is kept; run the same "
                        "command again."
                    ) from error
                except Exception as error:
                    outcome = Failure(f"{type(error).__name__}: {error}")
                if fault:
                    raise _unfit(fault)
                yield index[future.key], outcome
        finally:
            if client.status == "running":
                client.cancel(submitted)


def attempt_packed(packed: bytes) -> object:
    """On a worker, unpack a function with its task, and try it."""
    return attempt(*cloudpickle.loads(packed))


@contextlib.contextmanager
def _client(scheduler: "str | Client") -> "Iterator[Client]":
    distributed = optional("distributed", "dask", "A Dask scheduler")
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


def _unfit(fault: str) -> InputError:
    return InputError(
        f"The Dask worker {fault}. Install the same neurozoo on every worker, restart them, and "
        "run the same command again. No result of that worker was used."
    )


def _check(version: str, source: str) -> Check:
    def fault() -> str | None:
        """How the neurozoo of this process differs from the client's, if it does."""
        try:
            import neurozoo

            found = neurozoo.__version__
        except (ImportError, AttributeError):  # the latter for a mere folder of that name
            return f"has no neurozoo, and needs {version}"
        if found != version:
            return f"has neurozoo {found}, not {version}"
        try:
            from neurozoo.batches.cluster import SOURCE as own
        except ImportError:
            own = ""
        return None if own == source else f"has neurozoo {version} too, but with other source code"

    return fault


def _preparation(check: Check) -> "WorkerPlugin":
    import distributed

    class Prepare(distributed.WorkerPlugin):
        # Brian2 can only be imported in the main thread, which runs this but not the tasks.
        def setup(self, worker: "Worker") -> None:
            if fault := check():
                raise RuntimeError(f"{worker.address} {fault}")
            try:
                from neurozoo.utilities import startup

                startup.import_brian2()
            except ImportError as error:
                raise RuntimeError(f"{worker.address} cannot import Brian2 ({error})") from None

    return Prepare()


def _checked(check: Check) -> Callable[[bytes], tuple[str | None, object]]:
    # Dask only logs the plugin's error when a worker joins later, so each task asks again.
    def neurozoo_task(packed: bytes) -> tuple[str | None, object]:
        if fault := check():
            import distributed

            return f"{distributed.get_worker().address} {fault}", None
        from neurozoo.batches.cluster import attempt_packed as attempt_here

        return None, attempt_here(packed)

    return neurozoo_task
