"""The folder of a sweep, scan or reproduction: its settings, and finished runs as they come."""

import contextlib
import json
import logging
import os
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import TYPE_CHECKING, Any, Self

import filelock

from neurozoo import __version__
from neurozoo.errors import InputError, SimulationError
from neurozoo.utilities import outputs
from neurozoo.utilities.outputs import Pathlike

if TYPE_CHECKING:
    import pandas as pd

FORMAT_VERSION = 1
TABLE, _SETTINGS, _RUNS = "results.csv", "settings.json", "runs.jsonl"
_VERSION = "neurozoo"


class Ledger:
    """Results by key. Without a folder they are only held in memory.

    `notice` says so if another release began the folder.
    """

    def __init__(self, folder: Path | None) -> None:
        self.folder, self.notice = folder, ""
        self.results: dict[str, dict[str, Any]] = {}

    @classmethod
    @contextlib.contextmanager
    def open(
        cls,
        out: Pathlike | None,
        settings: Mapping[str, Any],
        overwrite: bool,
        own: tuple[str, ...] = (TABLE,),
    ) -> Iterator[Self]:
        """Take up what an earlier call with the same `settings` left in `out`.

        `own` names the files that the caller will write.
        """
        if out is None:
            yield cls(None)
            return
        folder = Path(out).expanduser()
        lock = filelock.FileLock(folder / ".lock", timeout=0)
        try:
            folder.mkdir(parents=True, exist_ok=True)
            lock.acquire()
        except filelock.Timeout:
            raise InputError(
                f"Another process is working in {folder}. Wait for it to end, or stop it."
            ) from None
        except OSError as error:
            raise InputError(
                f"Cannot use {folder} as a folder for results: {error.strerror}."
            ) from error
        try:
            ledger = cls(folder)
            settings = {"format_version": FORMAT_VERSION, _VERSION: __version__, **settings}
            ledger._take_up(folder, json.loads(json.dumps(settings)), overwrite, own)
            yield ledger
        finally:
            lock.release()

    def _take_up(
        self, folder: Path, settings: dict[str, Any], overwrite: bool, own: tuple[str, ...]
    ) -> None:
        present = [name for name in (*own, _RUNS, _SETTINGS) if (folder / name).exists()]
        if present and not overwrite:
            try:
                stored = dict(json.loads((folder / _SETTINGS).read_text()))
                differing = [
                    name
                    for name in settings | stored
                    if name != _VERSION and settings.get(name) != stored.get(name)
                ]
                found = f"results that differ in: {', '.join(differing)}" if differing else ""
            except (OSError, ValueError, TypeError):
                found = f"a {present[0]} that neurozoo cannot add to"
            if found:
                raise InputError(
                    f"{folder} holds {found}. Choose another folder, or start afresh with --force "
                    "(in Python, overwrite=True)."
                )
            if stored.get(_VERSION) != __version__:
                self.notice = f"Some results may be from neurozoo {stored.get(_VERSION)}."
                logging.getLogger("neurozoo").warning(
                    "%s They are kept; --force makes them anew.", self.notice
                )
        else:
            for name in present:
                (folder / name).unlink()
            with outputs.atomically(folder / _SETTINGS) as partial:
                partial.write_text(json.dumps(settings, indent=1))
        with contextlib.suppress(FileNotFoundError):
            for line in (folder / _RUNS).read_bytes().splitlines():
                # A kill can cut the last line short. That run is simply done again.
                with contextlib.suppress(ValueError, TypeError):
                    key, result = json.loads(line)
                    self.results[key] = dict(result)

    def add(self, key: str, result: dict[str, Any]) -> None:
        """Keep one result."""
        self.results[key] = result
        if self.folder:
            try:
                with (self.folder / _RUNS).open("a") as file:
                    file.write(f"\n{json.dumps([key, result])}")
            except OSError as error:
                raise SimulationError(
                    f"Cannot write to {self.folder}: {os.strerror(error.errno or 0)}. Make room "
                    "and run again."
                ) from error

    def write_table(self, table: "pd.DataFrame") -> None:
        """Write ``results.csv``."""
        if self.folder:
            with outputs.atomically(self.folder / TABLE) as partial:
                table.to_csv(partial, index=False)
