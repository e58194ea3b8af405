"""Build or fetch the tuned program for a job, start it, and talk to it."""

import contextlib
import functools
import hashlib
import json
import platform
import shutil
import struct
import subprocess
import time
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import IO, Any

import brian2 as b2
import numpy as np

from neurozoo.circuit import NEURONS, Changes
from neurozoo.engine import cache, toolchain
from neurozoo.engine.job import Columns, Job, Report, State
from neurozoo.engine.tuned.capture import structure
from neurozoo.engine.tuned.inputs import Inputs, Named
from neurozoo.errors import SimulationError, VoidRun

_RUNTIME = Path(__file__).with_name("runtime")
_USUAL_BUILD_SECONDS = 8.0  # the compiler reports no progress, so the bar runs on this estimate
_NUMBER = struct.Struct("q")
_STATE_REQUEST, _FEED_REQUEST = -1, -2


def compiler_flags() -> list[str]:
    """Vector instructions of this processor. Unlike Brian2's flags, these keep NaN detectable."""
    flags = [
        "-std=c++17",
        "-O2",
        "-ftree-vectorize",
        "-fpeel-loops",
        "-w",
        "-fno-math-errno",
        "-fno-trapping-math",
    ]
    if platform.machine().lower() in ("x86_64", "amd64"):
        return [*flags, "-march=native", "-mprefer-vector-width=512"]
    return flags


@functools.cache
def _generator_identity() -> str:
    engine = Path(__file__).parent.parent
    files = sorted([*engine.rglob("*.py"), *_RUNTIME.iterdir(), engine.parent / "circuit.py"])
    return hashlib.sha256(b"".join(file.read_bytes() for file in files)).hexdigest()


def build_key(job: Job) -> str:
    """A digest of everything that the compiled program depends on."""
    identity = [
        structure(job.circuit),
        job.single_precision,
        [b2.__version__, _generator_identity()],
        [toolchain.compiler_identity(), compiler_flags(), toolchain.processor_identity()],
    ]
    return hashlib.sha256(json.dumps(identity, sort_keys=True).encode()).hexdigest()[:32]


def _build(job: Job, folder: Path, report: Report) -> None:
    from neurozoo.engine.tuned.program import generate

    began = time.monotonic()

    def tick() -> None:
        report("compiling", min((time.monotonic() - began) / _USUAL_BUILD_SECONDS, 0.95))

    tick()
    source, manifest = generate(job.circuit, job.single_precision)
    (folder / "main.cpp").write_text(source)
    (folder / "manifest.json").write_text(json.dumps(manifest))
    for header in _RUNTIME.glob("*.h"):
        shutil.copyfile(header, folder / header.name)
    command = [*toolchain.compiler(), *compiler_flags(), "main.cpp", "-o", "neurozoo-simulation"]
    toolchain.build(command, folder, tick)
    report("compiling", 1.0)


class TunedSimulation:
    """A running program. It writes no file: all that it records comes through its pipe."""

    def __init__(
        self, process: subprocess.Popen[bytes], inputs: Inputs, compiled: bool, report: Report
    ) -> None:
        assert process.stdin and process.stdout
        self._process, self._inputs, self._report = process, inputs, report
        self._to: IO[bytes] = process.stdin
        self._from: IO[bytes] = process.stdout
        self.step, self.loop_seconds, self.compiled = inputs.job.first_step, 0.0, compiled
        self._types: dict[str, Any] = {"spike_neuron": np.int32, "spike_step": np.int64}
        for number, sampling in enumerate(inputs.job.samplings):
            self._types[f"sample_{number}"] = inputs.dtype(sampling.group, sampling.variable)
        self._send_arrays(inputs.arrays())

    def feed(self, changes: Mapping[int, Changes]) -> None:
        self._send(_NUMBER.pack(_FEED_REQUEST))
        self._send_arrays(self._inputs.changes(changes.items(), self.step))

    def _send_arrays(self, arrays: Named) -> None:
        for name, values in arrays:
            data = np.ascontiguousarray(values).reshape(-1).view(np.uint8).data
            self._send(_NUMBER.pack(len(name)), name.encode(), _NUMBER.pack(len(data)), data)
        self._send(_NUMBER.pack(0))

    def advance(self, stop: int) -> Iterator[Columns]:
        job = self._inputs.job
        while self.step < stop:
            reply = self._ask(stop)
            self.step = _NUMBER.unpack(reply.pop("step"))[0]
            if "overflow" in reply:
                variable = job.watched[_NUMBER.unpack(reply["overflow"])[0]]
                raise VoidRun.of(f"{NEURONS}.{variable}", self.step * float(job.circuit.dt))
            self.loop_seconds += struct.unpack("d", reply.pop("seconds"))[0]
            self._report("simulating", (self.step - job.first_step) / (job.stop - job.first_step))
            yield {name: np.frombuffer(data, self._types[name]) for name, data in reply.items()}

    def state(self) -> State:
        return self._inputs.state(self.step, self._ask(_STATE_REQUEST))

    def _send(self, *parts: Any) -> None:
        try:
            for part in parts:
                self._to.write(part)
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
        status = self._process.wait()
        cause = {
            4: "ran out of memory",
            -9: "was killed, perhaps for want of memory",
        }.get(status, f"ended with status {status}")
        return SimulationError(f"The simulation {cause} before it was finished.")


@contextlib.contextmanager
def start(job: Job, report: Report) -> Iterator[TunedSimulation]:
    """Start `job`, compiling only if no program of its structure is in the cache."""
    built = []

    def build(folder: Path) -> None:
        built.append(folder)
        _build(job, folder, report)

    with contextlib.ExitStack() as stack:
        with cache.entry(build_key(job), build) as folder:
            manifest = json.loads((folder / "manifest.json").read_text())
            command = [str(folder / "neurozoo-simulation")]
            process = stack.enter_context(
                toolchain.child(command, stdin=subprocess.PIPE, stdout=subprocess.PIPE)
            )
        yield TunedSimulation(process, Inputs(job, manifest), bool(built), report)
