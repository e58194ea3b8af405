"""A running program. It writes no file: all that it takes and gives goes through its pipes."""

import contextlib
import struct
import subprocess
from collections.abc import Iterable, Iterator
from typing import IO, Any

import numpy as np
from numpy.typing import NDArray

from neurozoo.engine import toolchain
from neurozoo.engine.job import Report
from neurozoo.engine.tuned import build
from neurozoo.errors import SimulationError

Named = Iterable[tuple[str, NDArray[Any]]]
_NUMBER = struct.Struct("q")
_STATE_REQUEST, _FEED_REQUEST = -1, -2


class Process:
    """The other end is ``runtime/server.h``.

    Attributes
    ----------
    step
        The step that it will do next.
    loop_seconds
        The real time that it has spent in its loop.
    compiled
        Whether the compiler had to run.
    """

    def __init__(self, child: subprocess.Popen[bytes], step: int, compiled: bool) -> None:
        assert child.stdin and child.stdout
        self._child, self.step, self.loop_seconds, self.compiled = child, step, 0.0, compiled
        self._to: IO[bytes] = child.stdin
        self._from: IO[bytes] = child.stdout

    def advance(self, stop: int) -> dict[str, bytes]:
        """Go towards the step `stop` for about a fifth of a second, and return the new columns."""
        reply = self._ask(stop)
        self.step = _NUMBER.unpack(reply.pop("step"))[0]
        self.loop_seconds += struct.unpack("d", reply.pop("seconds"))[0]
        return reply

    def state(self) -> dict[str, bytes]:
        """All that has changed, by key."""
        return self._ask(_STATE_REQUEST)

    def feed(self, arrays: Named) -> None:
        """Replace some inputs."""
        self._send(_NUMBER.pack(_FEED_REQUEST))
        self.send(arrays)

    def send(self, arrays: Named) -> None:
        """Send arrays by name, and then the mark that they have ended."""
        for name, values in arrays:
            data = np.ascontiguousarray(values).reshape(-1).view(np.uint8).data
            label = name.encode()
            self._send(_NUMBER.pack(len(label)), label, _NUMBER.pack(len(data)), data, flush=False)
        self._send(_NUMBER.pack(0))

    def _send(self, *parts: bytes | memoryview, flush: bool = True) -> None:
        try:
            for part in parts:
                self._to.write(part)
            if flush:
                self._to.flush()
        except BrokenPipeError:
            raise self._died() from None

    def _ask(self, request: int) -> dict[str, bytes]:
        self._send(_NUMBER.pack(request))
        return {self._field().decode(): self._field() for _ in range(self._number())}

    def _field(self) -> bytes:
        return self._read(self._number())

    def _number(self) -> int:
        return _NUMBER.unpack(self._read(_NUMBER.size))[0]

    def _read(self, size: int) -> bytes:
        data = self._from.read(size)
        if len(data) != size:
            raise self._died()
        return data

    def _died(self) -> SimulationError:
        status = self._child.wait()
        cause = {
            4: "ran out of memory",
            -9: "was killed, perhaps for want of memory",
        }.get(status, f"ended with status {status}")
        return SimulationError(f"The simulation {cause} before it was finished.")


@contextlib.contextmanager
def start(
    recipe: build.Recipe, step: int, stop: int, arrays: Named, report: Report
) -> Iterator[Process]:
    """Start a program at `step`, compiling only if the cache lacks it. It never passes `stop`."""
    with contextlib.ExitStack() as stack:
        with build.program(recipe, report) as (path, compiled):
            pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE}
            child = stack.enter_context(toolchain.child([str(path)], **pipes))
        process = Process(child, step, compiled)
        span = [("step", np.array(step, np.int64)), ("stop", np.array(stop, np.int64))]
        process.send(item for part in (span, arrays) for item in part)
        yield process
