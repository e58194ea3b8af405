"""NEST's text files: one for each recorder and thread."""

import re
from pathlib import Path

from neurozoo.errors import InputError

_NAME = re.compile(r"(.*-\d+)-\d+(\.(?:dat|gdf)(?:\.gz)?)", re.I)
_DATE = re.compile(r"(19|20)\d\d-(0[1-9]|1[0-2])-(0[1-9]|[12]\d|3[01])\.dat$")
_OF_SPIKES = {"sender", "time_ms", "time_step", "time_offset", "offset"}
MAY_BE_STEPS = (
    "Its times are whole numbers, as NEST writes them with time_in_steps, and the file cannot "
    "tell. If they are steps of 0.1 ms, give --sampling-rate 10kHz."
)


def is_named_so(path: Path) -> bool:
    """Whether NEST would give a file this name."""
    name = path.name.lower().removesuffix(".gz")
    return name.endswith(".gdf") or bool(re.search(r"-\d+\.dat$", name) and not _DATE.search(name))


def recorders(folder: Path) -> list[list[Path]]:
    """The files of each recorder in a folder."""
    found: dict[tuple[str, ...], list[Path]] = {}
    for path in sorted(folder.iterdir()):
        if (match := _NAME.fullmatch(path.name)) and is_named_so(path) and path.is_file():
            found.setdefault(match.groups(), []).append(path)
    return list(found.values())


def together_with(path: Path) -> list[Path]:
    """All files of this one's recorder."""
    if not (_NAME.fullmatch(path.name) and is_named_so(path)):
        return [path]
    return next((files for files in recorders(path.parent) if path in files), [path])


def require_spikes(path: Path, columns: list[str]) -> None:
    """A multimeter and a weight recorder write the same two columns, and then their values."""
    if values := [name for name in columns if name.lower() not in _OF_SPIKES]:
        what = "potentials" if values[0].lower().startswith("v") else "sampled values"
        raise InputError(
            f"{path} holds {what} ({values[0]}), not spikes. Name a file of a spike_recorder."
        )
