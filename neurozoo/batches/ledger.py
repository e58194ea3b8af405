"""The folder of a sweep, scan or reproduction: its settings, and finished runs as they come."""

import contextlib
import json
import os
import shutil
import zlib
from collections.abc import Iterable, Iterator, Mapping, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any, Self

from neurozoo import __version__
from neurozoo.errors import InputError, SimulationError, note
from neurozoo.utilities import locks, outputs, spreadsheets
from neurozoo.utilities.outputs import Pathlike

if TYPE_CHECKING:
    import pandas as pd

FORMAT_VERSION = 3
TABLE, SETTINGS, _RUNS, EARLIER = "results.csv", "settings.json", "runs.jsonl", "earlier"
_VERSION, _FORMAT, _CODE = "neurozoo", "format_version", "code"
# These are not compared. The last two are checksums of format version 1.
NO_SETTINGS = (_VERSION, _FORMAT, _CODE, "measure", "network")
Plain = Mapping[str, object]
Identity = Mapping[str, str]
Code = Mapping[str, dict[str, dict[str, str | None]]]


class Ledger:
    """Results by key. Without a folder they are only held in memory.

    Attributes
    ----------
    results, identities
        For each key, what came out, and what was simulated.
    code
        For the table, or for each experiment, the fingerprint of the code that made its results.
        Format versions 1 and 2 have none.
    """

    def __init__(self, folder: Path | None) -> None:
        self.folder = folder
        self.results: dict[str, dict[str, Any]] = {}
        self.identities: dict[str, Identity] = {}
        self.code: Code = {}
        self._settings: dict[str, Any] = {}
        self._of_earlier_release: list[str] = []

    @classmethod
    @contextlib.contextmanager
    def open(
        cls, out: Pathlike | None, settings: Plain, overwrite: bool, own: tuple[str, ...] = (TABLE,)
    ) -> Iterator[Self]:
        """Take up what an earlier call with the same `settings` left in `out`.

        `own` names the files that the caller will write.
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
            present = [name for name in (*own, _RUNS, SETTINGS) if (folder / name).exists()]
            if present and not overwrite:
                ledger._take_up(folder, present)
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

    def _take_up(self, folder: Path, present: list[str]) -> None:
        try:
            stored = dict(json.loads((folder / SETTINGS).read_text()))
            version = int(stored[_FORMAT])
            if version == FORMAT_VERSION:
                self.code = {
                    label: {section: dict(parts) for section, parts in sections.items()}
                    for label, sections in stored[_CODE].items()
                }
        except (OSError, ValueError, TypeError, KeyError, AttributeError):
            raise self._holds(f"a {present[0]} that neurozoo cannot add to") from None
        if version > FORMAT_VERSION:
            raise InputError(
                f"{folder} has format version {version}, and this neurozoo reads up to "
                f"{FORMAT_VERSION}. Upgrade neurozoo."
            )
        asked = json.loads(json.dumps(self._settings))
        names = [name for name in asked | stored if name not in NO_SETTINGS]
        if differing := [name for name in names if asked.get(name) != stored.get(name)]:
            raise self.refusal(differing)
        damaged = 0
        with contextlib.suppress(FileNotFoundError):
            for line in filter(None, map(bytes.strip, (folder / _RUNS).read_bytes().splitlines())):
                try:
                    key, result, *rest = entry = json.loads(line)
                    if (rest or version > 1) and rest[1] != _checksum(entry[:3]):
                        raise ValueError
                    self.results[key] = dict(result)
                    self.identities[key] = (rest[0] if rest else None) or {}
                except (ValueError, TypeError, IndexError):
                    damaged += 1
        if damaged:
            note(
                f"{damaged} of the lines in {folder / _RUNS} were cut short or changed. Those runs "
                "are done again."
            )
        self._of_earlier_release = present if version < FORMAT_VERSION else []

    def adopt(self, code: Code, stale: Iterable[str]) -> None:
        """Forget the `stale` results, and note the code that works here from now on."""
        assert self.folder
        # An earlier release holds too little to tell an edit, so its results are never lost.
        for name in self._of_earlier_release:
            if not (copy := self.folder / EARLIER / name).exists():
                copy.parent.mkdir(exist_ok=True)
                with outputs.atomically(copy) as partial:
                    shutil.copyfile(self.folder / name, partial)
        for key in list(stale):
            del self.results[key], self.identities[key]
        with outputs.atomically(self.folder / _RUNS) as partial:
            partial.write_text("".join(map(self._line, self.results)))
        self.code = {**self.code, **code}
        self._write_settings()

    def note_read(self, label: str, read: Sequence[str]) -> None:
        """Note that the code under `label` reads from outside Python, so that nothing is reused."""
        if read and self.folder and "read" not in self.code[label]:
            self.code[label]["read"] = dict.fromkeys(read[:3])
            self._write_settings()

    def _write_settings(self) -> None:
        if self.folder:
            with outputs.atomically(self.folder / SETTINGS) as partial:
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
        self.write_file(TABLE, spreadsheets.to_csv(table) if self.folder else "")

    def write_file(self, name: str, text: str) -> None:
        """Replace a file of the folder in one step."""
        if self.folder:
            with outputs.atomically(self.folder / name) as partial:
                partial.write_bytes(text.encode())


def _checksum(entry: Sequence[object]) -> int:
    return zlib.crc32(json.dumps(entry).encode())
