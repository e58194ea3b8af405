"""The folder ``RUN.h5.checkpoint``, in which a run lives until it is whole.

``start.h5`` says what is being run. Each ``state-N.h5`` is a checkpoint: the state at step N, and
the length and checksum that each ``.raw`` column had then. Columns only grow and checkpoints
appear by renaming, so a kill at any moment leaves the last one usable. The last two are kept.

``replacing`` says that the ``RUN.h5`` beside the folder is an older run, which this one is to
replace. It stays until that has happened, so that the older is never taken for the result.
"""

import contextlib
import shlex
import time
import zlib
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any, Self

import numpy as np

from neurozoo import units
from neurozoo.engine.job import State
from neurozoo.errors import InputError, SimulationError, VoidRun
from neurozoo.runs.columns import Spool, Spools
from neurozoo.runs.naming import check_output
from neurozoo.runs.outcome import Outcome
from neurozoo.runs.provenance import Setup
from neurozoo.utilities import locks, outputs
from neurozoo.utilities.outputs import Pathlike

_START, _REPLACING = "start.h5", "replacing"
_LONG_RUN_SECONDS, _SECONDS_BETWEEN, _WORK_PER_CHECKPOINT = 10, 30, 30


class Workspace:
    """A run on its way to `path`, held by one process at a time."""

    setup: Setup
    drawn: Mapping[str, Any]
    start: State | None
    equations_v1: str | None = None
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

    @staticmethod
    def require_finished(path: Pathlike, setup: Setup) -> None:
        """Refuse the file at `path`, which holds `setup`, if a later run was to take its place."""
        folder = _folder(Path(path).expanduser())
        try:
            superseded = (folder / _REPLACING).read_text() != setup.digest
        except OSError:  # version 1 leaves only its columns
            superseded = any(folder.glob("*.raw")) and setup.identity is None
        if superseded:
            raise InputError(
                f"{path} is an older run. The one that was to replace it has no checkpoint: it is "
                "still starting, or it failed or was stopped early. Run it again with --force."
            )

    @classmethod
    @contextlib.contextmanager
    def create(
        cls,
        path: Pathlike,
        setup: Setup,
        drawn: Mapping[str, Any],
        start: State | None,
        overwrite: bool,
    ) -> Iterator[Self]:
        """Begin a new run."""
        workspace = cls(check_output(path, overwrite))
        workspace.setup, workspace.drawn, workspace.start = setup, drawn, start
        workspace._saved_step = setup.first_step
        workspace._overwrite = bool(overwrite)
        with workspace._held():
            if cls.holds_checkpoint(path) and not overwrite:
                raise InputError(
                    f"{path} is an unfinished run, and can only go on as it was begun. Finish it "
                    f"with `{workspace._command()}`, or discard it with --force (in Python, "
                    "overwrite=True)."
                )
            if _is_hdf5(workspace.path):
                with outputs.atomically(workspace.folder / _REPLACING) as partial:
                    partial.write_text(setup.digest)
            else:
                (workspace.folder / _REPLACING).unlink(missing_ok=True)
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
                workspace.equations_v1, workspace._overwrite = (
                    terms.get("equations"),
                    terms["overwrite"],
                )
                workspace.drawn = hdf5.read_arrays(file, "drawn")
                workspace.start = hdf5.read_state(file) if "state" in file else None
            workspace._saved_step = workspace.setup.first_step
            workspace._require_own_output()
            workspace._restore()
            yield workspace

    @contextlib.contextmanager
    def _held(self) -> Iterator[None]:
        with contextlib.ExitStack() as stack:
            try:
                self.folder.mkdir(exist_ok=True)
                stack.enter_context(locks.held(self.folder / "lock", wait=False))
            except locks.Busy:
                raise InputError(
                    f"Another process is working on {self.path}. Wait for it to end, or stop it."
                ) from None
            except OSError as error:
                raise InputError(f"Cannot write {self.folder}: {error.strerror}.") from error
            try:
                yield
            except VoidRun:
                self._empty()  # to resume would only fail again
                raise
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

    def next_stop(self, step: int) -> int:
        """The step up to which the engine may run without a pause."""
        every = self.setup.checkpoint_steps
        return (
            min((step // every + 1) * every, self.setup.stop_step)
            if every
            else self.setup.stop_step
        )

    def due(self, step: int, loop_seconds: float) -> bool:
        """Whether it is time for a checkpoint."""
        if self.setup.checkpoint_steps:
            return step % self.setup.checkpoint_steps == 0
        if self._next_save:
            return time.monotonic() >= self._next_save
        done, left = step - self._saved_step, self.setup.stop_step - step
        return loop_seconds * left / done > _LONG_RUN_SECONDS

    def _write_start(self) -> None:
        from neurozoo.runs import hdf5

        with (
            outputs.atomically(self.folder / _START) as partial,
            hdf5.writing(partial, "checkpoint") as file,
        ):
            hdf5.write_json(file, "setup", self.setup.to_plain())
            hdf5.write_json(file, "terms", {"overwrite": self._overwrite})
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
                outputs.sync(column.file.fileno())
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
        (self.folder / _REPLACING).unlink(missing_ok=True)

    def advice(self) -> str:
        """What was kept, and how to go on."""
        kept = units.show(self._saved_step * self.setup.dt)
        return f"The run is saved up to {kept}. Finish it with `{self._command()}`."

    def _command(self) -> str:
        return f"neurozoo resume {shlex.quote(str(self.path))}"


def _is_hdf5(path: Path) -> bool:
    with contextlib.suppress(OSError), path.open("rb") as file:
        return file.read(4) == b"\x89HDF"
    return False


def _folder(path: Path) -> Path:
    return Path(f"{path.resolve()}{outputs.CHECKPOINT_SUFFIX}")
