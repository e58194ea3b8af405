"""The folder of a sweep, scan or reproduction: its settings, and finished runs as they come."""

import contextlib
import json
import os
import zlib
from collections.abc import Callable, Iterator, Mapping, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any, Self

from neurozoo import __version__
from neurozoo.errors import InputError, SimulationError, note
from neurozoo.utilities import locks, outputs, spreadsheets
from neurozoo.utilities.outputs import Pathlike

if TYPE_CHECKING:
    import pandas as pd

FORMAT_VERSION = 2
TABLE, _SETTINGS, _RUNS = "results.csv", "settings.json", "runs.jsonl"
_VERSION, _FORMAT, _CODE = "neurozoo", "format_version", "code"
Plain = Mapping[str, object]
Identity = Mapping[str, str]
Code = Mapping[str, Mapping[str, str]]


class Ledger:
    """Results by key. Without a folder they are only held in memory.

    Attributes
    ----------
    results, identities
        For each key, what came out and what was simulated. A result of format version 1 has no
        identity.
    code
        The fingerprints of the code that last worked here, by which a change can be named.
    """

    def __init__(self, folder: Path | None) -> None:
        self.folder = folder
        self.results: dict[str, dict[str, Any]] = {}
        self.identities: dict[str, Identity | None] = {}
        self.code: Code = {}
        self._settings: dict[str, Any] = {}

    @classmethod
    @contextlib.contextmanager
    def open(
        cls,
        out: Pathlike | None,
        settings: Plain,
        overwrite: bool,
        own: tuple[str, ...] = (TABLE,),
        settings_v1: Callable[[], Plain] = dict,
    ) -> Iterator[Self]:
        """Take up what an earlier call with the same `settings` left in `out`.

        `own` names the files that the caller will write, and `settings_v1` gives the further
        settings that format version 1 has.
        """
        if out is None:
            yield cls(None)
            return
        folder = Path(out).expanduser()
        with contextlib.ExitStack() as stack:
            try:
                folder.mkdir(parents=True, exist_ok=True)
                stack.enter_context(locks.held(folder / ".lock", wait=False))
            except locks.Busy:
                raise InputError(
                    f"Another process is working in {folder}. Wait for it to end, or stop it."
                ) from None
            except OSError as error:
                raise InputError(
                    f"Cannot use {folder} as a folder for results: {error.strerror}."
                ) from error
            ledger = cls(folder)
            ledger._settings = {_FORMAT: FORMAT_VERSION, _VERSION: __version__, **settings}
            present = [name for name in (*own, _RUNS, _SETTINGS) if (folder / name).exists()]
            if present and not overwrite:
                ledger._take_up(folder, present[0], settings_v1)
            else:
                for name in present:
                    (folder / name).unlink()
                ledger._write_settings()
            yield ledger

    def refusal(self, differing: Sequence[str]) -> InputError:
        """The error for a folder whose results are not those that are asked for."""
        return self._holds(f"results that differ in: {', '.join(differing)}")

    def _holds(self, what: str) -> InputError:
        return InputError(
            f"{self.folder} holds {what}. Choose another folder, or start afresh with --force (in "
            "Python, overwrite=True)."
        )

    def _take_up(self, folder: Path, found: str, settings_v1: Callable[[], Plain]) -> None:
        try:
            stored = dict(json.loads((folder / _SETTINGS).read_text()))
            version = int(stored[_FORMAT])
            self.code = {label: dict(parts) for label, parts in stored.get(_CODE, {}).items()}
        except (OSError, ValueError, TypeError, KeyError, AttributeError):
            raise self._holds(f"a {found} that neurozoo cannot add to") from None
        if version > FORMAT_VERSION:
            raise InputError(
                f"{folder} has format version {version}, and this neurozoo reads up to "
                f"{FORMAT_VERSION}. Upgrade neurozoo."
            )
        asked = json.loads(
            json.dumps({**self._settings, **(settings_v1() if version == 1 else {})})
        )
        if differing := [
            name
            for name in asked | stored
            if name not in (_VERSION, _FORMAT, _CODE) and asked.get(name) != stored.get(name)
        ]:
            raise self.refusal(differing)
        self._settings[_VERSION] = stored.get(_VERSION)
        if self._read_runs(folder, version) or version < FORMAT_VERSION:
            # Before the settings: lines of today's format are read under either version.
            with outputs.atomically(folder / _RUNS) as partial:
                partial.write_text("".join(map(self._line, self.results)))
            self._write_settings()

    def _read_runs(self, folder: Path, version: int) -> int:
        """Read the sound lines, and count the others."""
        damaged = 0
        with contextlib.suppress(FileNotFoundError):
            for line in filter(None, map(bytes.strip, (folder / _RUNS).read_bytes().splitlines())):
                try:
                    key, result, *rest = entry = json.loads(line)
                    if (rest or version > 1) and rest[1] != _checksum(entry[:3]):
                        raise ValueError
                    self.results[key], self.identities[key] = (
                        dict(result),
                        rest[0] if rest else None,
                    )
                except (ValueError, TypeError, IndexError):
                    damaged += 1
        if damaged:
            note(
                f"{damaged} of the lines in {folder / _RUNS} were cut short or changed. Those runs "
                "are done again."
            )
        return damaged

    def unchecked(self, keys: Sequence[str]) -> str:
        """Tell, and return, what must be said of using these results; it may be nothing."""
        count = sum(key in self.results and self.identities[key] is None for key in keys)
        remark = ""
        if count:
            remark = (
                f"{count} of the results were stored by neurozoo {self._settings[_VERSION]} in its "
                "first format, which holds too little to check that the model and the measures "
                "are still the same."
            )
        elif self._settings.get(_VERSION, __version__) != __version__:
            remark = f"Some results may be from neurozoo {self._settings[_VERSION]}."
        if remark:
            note(f"{remark} They are kept; --force makes them anew.")
        return remark

    def adopt(self, code: Code) -> None:
        """Note the code that works here from now on."""
        if any(self.code.get(label) != parts for label, parts in code.items()):
            self.code = {**self.code, **code}
            self._write_settings()

    def _write_settings(self) -> None:
        if self.folder:
            with outputs.atomically(self.folder / _SETTINGS) as partial:
                partial.write_text(json.dumps({**self._settings, _CODE: self.code}, indent=1))

    def _line(self, key: str) -> str:
        entry = [key, self.results[key], self.identities[key]]
        return f"\n{json.dumps([*entry, _checksum(entry)])}"

    def add(self, key: str, result: dict[str, Any], identity: Identity) -> None:
        """Keep one result."""
        self.results[key], self.identities[key] = result, identity
        if self.folder:
            try:
                with (self.folder / _RUNS).open("a") as file:
                    file.write(self._line(key))
            except OSError as error:
                raise SimulationError(
                    f"Cannot write to {self.folder}: {os.strerror(error.errno or 0)}. Make room "
                    "and run again."
                ) from error

    def write_table(self, table: "pd.DataFrame") -> None:
        """Write ``results.csv``."""
        if self.folder:
            with outputs.atomically(self.folder / TABLE) as partial:
                partial.write_bytes(spreadsheets.to_csv(table).encode())


def _checksum(entry: Sequence[object]) -> int:
    return zlib.crc32(json.dumps(entry).encode())
