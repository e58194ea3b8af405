"""The folder ``RUN.h5.checkpoint``, in which a run lives until it is whole.

``start.h5`` says what is being run. Each ``state-N.h5`` is a checkpoint: the state at step N, and
the length and checksum that each ``.raw`` column had then. Columns only grow and checkpoints
appear by renaming, so a kill at any moment leaves the last one usable. The last two are kept.
"""

import contextlib
import hashlib
import json
import os
import shlex
import time
import zlib
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any, Self

import filelock
import numpy as np

from neurozoo import units
from neurozoo.circuit import Circuit
from neurozoo.engine.job import Simulation, State
from neurozoo.errors import InputError, SimulationError
from neurozoo.runs.columns import Spool, Spools
from neurozoo.runs.outcome import Outcome
from neurozoo.runs.provenance import Setup
from neurozoo.utilities import outputs
from neurozoo.utilities.outputs import Pathlike

_START = "start.h5"
_LONG_RUN_SECONDS, _SECONDS_BETWEEN, _WORK_PER_CHECKPOINT = 10, 30, 30


class Workspace:
    """A run on its way to `path`, held by one process at a time."""

    setup: Setup
    drawn: Mapping[str, Any]
    start: State | None
    _equations: str
    _overwrite: bool

    def __init__(self, path: Path) -> None:
        self.path, self.folder = path, _folder(path)
        self.spools = Spools(self.folder)
        self.checkpoint: State | None = None
        self.loop_seconds = 0.0
        self._saved_step, self._next_save = 0, 0.0

    @staticmethod
    def holds_checkpoint(path: Pathlike) -> bool:
        """Whether an unfinished run of this name can be resumed."""
        return (_folder(Path(path).expanduser()) / _START).exists()

    @classmethod
    @contextlib.contextmanager
    def create(
        cls,
        path: Pathlike,
        setup: Setup,
        drawn: Mapping[str, Any],
        start: State | None,
        overwrite: bool,
        circuit: Circuit,
    ) -> Iterator[Self]:
        """Begin a new run."""
        workspace = cls(outputs.check(path, overwrite))
        workspace.setup, workspace.drawn, workspace.start = setup, drawn, start
        workspace._equations, workspace._saved_step = _equations(circuit), setup.first_step
        workspace._overwrite = bool(overwrite)
        with workspace._held():
            if cls.holds_checkpoint(path) and not overwrite:
                raise InputError(
                    f"{path} is an unfinished run, and can only go on as it was begun. Finish it "
                    f"with `{workspace._command()}`, or discard it with --force (in Python, "
                    "overwrite=True)."
                )
            workspace._empty()
            if setup.checkpoint_steps:
                workspace._write_start()
            yield workspace

    @classmethod
    @contextlib.contextmanager
    def reopen(cls, path: Pathlike) -> Iterator[Self]:
        """Take up an unfinished run at its last checkpoint."""
        from neurozoo.runs import hdf5

        workspace = cls(Path(path).expanduser())
        with workspace._held():
            source = workspace.folder / _START
            with (
                hdf5.guarded(source, "checkpoint"),
                hdf5.open_checked(source, "checkpoint") as file,
            ):
                workspace.setup = Setup.from_plain(hdf5.read_json(file, "setup"))
                terms = hdf5.read_json(file, "terms")
                workspace._equations, workspace._overwrite = terms["equations"], terms["overwrite"]
                workspace.drawn = hdf5.read_arrays(file, "drawn")
                workspace.start = hdf5.read_state(file) if "state" in file else None
            workspace._saved_step = workspace.setup.first_step
            workspace._require_own_output()
            workspace._restore()
            yield workspace

    @contextlib.contextmanager
    def _held(self) -> Iterator[None]:
        lock = filelock.FileLock(self.folder / "lock", timeout=0)
        try:
            self.folder.mkdir(exist_ok=True)
            lock.acquire()
        except filelock.Timeout:
            raise InputError(
                f"Another process is working on {self.path}. Wait for it to end, or stop it."
            ) from None
        except OSError as error:
            raise InputError(f"Cannot write {self.folder}: {error.strerror}.") from error
        try:
            yield
        except SimulationError as error:
            if self.holds_checkpoint(self.path):
                raise SimulationError(f"{error} {self.advice()}") from error
            raise
        finally:
            if not self.holds_checkpoint(self.path):
                self._empty()
                with contextlib.suppress(OSError):
                    (self.folder / "lock").unlink()
                    self.folder.rmdir()
            lock.release()

    def _empty(self) -> None:
        # The start goes first: without it, whatever is left counts for nothing.
        for pattern in (_START, "state-*", "*.raw", ".*.partial"):
            for file in self.folder.glob(pattern):
                file.unlink()

    def _states(self) -> list[Path]:
        return sorted(self.folder.glob("state-*.h5"))

    def _require_own_output(self) -> None:
        from neurozoo.runs import runfile

        if self.path.exists() and not self._overwrite:
            # A kill just after the run file was written leaves both it and this folder.
            with contextlib.suppress(InputError):
                if runfile.read(self.path).setup.digest == self.setup.digest:
                    return
            raise InputError(
                f"Another {self.path} has appeared since this run was begun. Move it away, and "
                "resume again."
            )

    def _restore(self) -> None:
        from neurozoo.runs import hdf5

        for leftover in self.folder.glob(".*.partial"):
            leftover.unlink()
        if not self._states():
            return
        latest = self._states()[-1]
        try:
            with (
                hdf5.guarded(latest, "checkpoint"),
                hdf5.open_checked(latest, "checkpoint") as file,
            ):
                account, state = hdf5.read_json(file, "account"), hdf5.read_state(file)
                columns = {
                    name: self._column(name, *facts) for name, facts in account["columns"].items()
                }
        except hdf5.Damaged as error:
            latest.rename(latest.with_suffix(".damaged"))
            left = self._states()
            step = int(left[-1].stem.removeprefix("state-")) if left else self.setup.first_step
            raise InputError(
                f"The checkpoint {latest} is damaged ({error.__cause__ or 'it is not HDF5'}) and "
                f"has been set aside. Run `{self._command()}` again to go on from "
                f"{units.show(step * self.setup.dt)}; the result will be the same."
            ) from error
        if account["setup"] != self.setup.digest:
            raise InputError(
                f"The checkpoint {latest} belongs to a run with other parameters than "
                f"{self.folder / _START}. A run can only go on as it was begun."
            )
        for column in columns.values():
            column.file.truncate(len(column) * column.dtype.itemsize)
        self.spools.columns, self.checkpoint = columns, state
        self.loop_seconds, self._saved_step = account["loop_s"], state.step

    def _column(self, name: str, dtype: str, length: int, checksum: int) -> Spool:
        file = self.folder / f"{name}.raw"
        if not name.isidentifier() or np.dtype(dtype).kind not in "biuf" or not file.is_file():
            raise ValueError(f"{name}.raw is missing")
        column, found = Spool(file.open("r+b"), dtype, length, checksum), 0
        for chunk in column.chunks():
            found = zlib.crc32(chunk.data, found)
        if found != checksum:
            raise ValueError(f"{name}.raw is not what was recorded")
        return column

    def require_same(self, circuit: Circuit) -> None:
        """Refuse to join two halves that were simulated with different equations."""
        if _equations(circuit) != self._equations:
            raise InputError(
                f"The equations of {self.setup.model} have changed since {self.path} was begun "
                f"with neurozoo {self.setup.versions['neurozoo']}. Finish it with that code, or "
                "start again."
            )

    def next_stop(self, step: int) -> int:
        """The step up to which the engine may run without a pause."""
        every = self.setup.checkpoint_steps
        return (
            min((step // every + 1) * every, self.setup.stop_step)
            if every
            else self.setup.stop_step
        )

    def due(self, simulation: Simulation) -> bool:
        """Whether it is time for a checkpoint."""
        if self.setup.checkpoint_steps:
            return simulation.step % self.setup.checkpoint_steps == 0
        if self._next_save:
            return time.monotonic() >= self._next_save
        done, left = simulation.step - self._saved_step, self.setup.stop_step - simulation.step
        return simulation.loop_seconds * left / done > _LONG_RUN_SECONDS

    def _write_start(self) -> None:
        from neurozoo.runs import hdf5

        with (
            outputs.atomically(self.folder / _START) as partial,
            hdf5.writing(partial, "checkpoint") as file,
        ):
            hdf5.write_json(file, "setup", self.setup.to_plain())
            hdf5.write_json(
                file, "terms", {"equations": self._equations, "overwrite": self._overwrite}
            )
            hdf5.write_arrays(file, "drawn", self.drawn)
            if self.start:
                hdf5.write_state(file, self.start)

    def save(self, state: State, loop_seconds: float) -> None:
        """Write a checkpoint. `loop_seconds` is what this process has spent."""
        from neurozoo.runs import hdf5

        began, columns = time.monotonic(), self.spools.columns
        if not self.holds_checkpoint(self.path):
            self._write_start()
        account = {
            "setup": self.setup.digest,
            "loop_s": self.loop_seconds + loop_seconds,
            "columns": {name: (c.dtype.name, len(c), c.checksum) for name, c in columns.items()},
        }
        with outputs.atomically(self.folder / f"state-{state.step:016d}.h5") as partial:
            for column in columns.values():
                column.file.flush()
                os.fsync(column.file.fileno())
            with hdf5.writing(partial, "checkpoint") as file:
                hdf5.write_json(file, "account", account)
                hdf5.write_state(file, state)
        for old in self._states()[:-2]:
            old.unlink()
        now, self._saved_step = time.monotonic(), state.step
        self._next_save = now + max(_SECONDS_BETWEEN, _WORK_PER_CHECKPOINT * (now - began))

    def finish(self, run: Outcome) -> None:
        """Write the run file, and only then give up the checkpoints."""
        from neurozoo.runs import runfile

        with outputs.atomically(self.path, scratch=self.folder) as partial:
            runfile.write(run, partial)
        self._empty()

    def advice(self) -> str:
        """What was kept, and how to go on."""
        kept = units.show(self._saved_step * self.setup.dt)
        return f"The run is saved up to {kept}. Finish it with `{self._command()}`."

    def _command(self) -> str:
        return f"neurozoo resume {shlex.quote(str(self.path))}"


def _folder(path: Path) -> Path:
    return Path(f"{path.resolve()}{outputs.CHECKPOINT_SUFFIX}")


def _equations(circuit: Circuit) -> str:
    """A digest of a circuit's code, apart from its comments and layout."""
    code = []
    for group in circuit.groups.values():
        texts = [value for value in vars(group).values() if isinstance(value, str)]
        for line in "\n".join([*texts, *(op.code for op in group.operations)]).splitlines():
            code.append("".join(line.partition("#")[0].split()))
    return hashlib.sha256(json.dumps([line for line in code if line]).encode()).hexdigest()
