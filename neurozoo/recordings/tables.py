"""Spikes in text: plain tables, and those of NEST, NeuroSim-TM and Axion."""

import csv
import re
from pathlib import Path
from typing import Any

import numpy as np

from neurozoo.errors import InputError
from neurozoo.recordings import dialect as dialects
from neurozoo.recordings import neurosim
from neurozoo.recordings.dialect import Dialect
from neurozoo.recordings.recording import Found, Options, option, require_size
from neurozoo.recordings.rows import Rows
from neurozoo.utilities import text

_HEAD_LINES, _HEAD_CHARACTERS, _LONGEST_LINE = 500, 1 << 22, 1 << 20


def raster_in(folder: Path) -> Path:
    """The spikes of a NeuroSim-TM folder."""
    found = neurosim.find(folder, "raster.txt") or neurosim.find(folder, "raster.txt.gz")
    if not found:
        raise InputError(
            f"{folder} is a folder, and holds no raster.txt of NeuroSim-TM. Name a file."
        )
    return found


def _kind(path: Path, lines: list[str]) -> str:
    """The format, as far as the name or a mark in the file tells it."""
    name = path.name.lower().removesuffix(".gz")
    if name.endswith(".gdf") or re.search(r"-\d+\.dat$", name) or "# NEST version" in lines[0]:
        return "NEST"
    marked = any(re.fullmatch(r'[-+e\d.,\s;"]+pm[\s;,"]*', line, re.I) for line in lines)
    if marked or (name == "raster.txt" and neurosim.find(path.parent, "input.txt")):
        return "NeuroSim-TM"
    return "meaRtools" if name.endswith(".times") else ""


def _unit(path: Path, dialect: Dialect, kind: str, options: Options, notes: list[str]) -> str:
    if dialect.unit and options.time_unit not in (None, dialect.unit):
        raise InputError(f"{path} gives its times in {dialect.unit}, not in {options.time_unit}.")
    if stated := dialect.unit or options.time_unit:
        return stated
    if usual := {"NEST": "ms", "meaRtools": "s"}.get(kind):
        notes.append(f"Its header has no unit. Times are read in {usual}, as in all {kind} files.")
        return usual
    raise InputError(
        f"{path} does not say the unit of its times. Give it with {option('time_unit')}: s, ms or "
        "us. Or write it in the header, as in time_s or Time (ms)."
    )


def _natural(name: str) -> list[Any]:
    """An order in which ch2 comes before ch10."""
    parts = re.split(r"0*([0-9]+)", name)
    return [[(len(part), part) if k % 2 else part for k, part in enumerate(parts)], name]


def read(path: Path, options: Options) -> Found:
    """Read a table. Its channels are in the natural order of their names."""
    content, assumed = text.decode(path)
    lines = content[:_HEAD_CHARACTERS].split("\n", _HEAD_LINES)[:_HEAD_LINES]
    if not content or content.isspace():
        raise InputError(f"{path} is empty.")
    if "\0" in lines[0] or max(map(len, lines)) > _LONGEST_LINE:
        raise InputError(
            f"{path} is no table of text. Save it as CSV, or see `neurozoo analyze --help` for "
            "the formats."
        )
    kind, notes = _kind(path, lines), list[str]()
    try:
        dialect = dialects.sniff(path, lines, options, kind)
    except csv.Error as error:
        raise InputError(f"{path} is no table of text ({error}).") from None
    start, stop = sum(len(line) + 1 for line in lines[: dialect.first]), len(content)
    header = lines[dialect.first - 1].lower() if dialect.first and not dialect.channels else ""
    if "electrode" in header and _is_axion(lines, dialect):
        dialect.format = "Axion"
        footer = re.search(r"\n\"?well information", content[-_LONGEST_LINE:], re.I)
        stop = max(stop - _LONGEST_LINE, 0) + footer.start() if footer else stop
    elif kind and not dialect.channels:
        dialect.format = kind

    rows = Rows(path, dialect, _unit(path, dialect, kind, options, notes), options.decimal)
    channels, times = rows.read(content, start, stop)
    found = Found(dialect.format, channels, times, list(rows.channels), notes=notes)
    if assumed and not all(map(str.isascii, found.names)):
        notes.append(
            "It is not Unicode, so names are read as Windows-1252. Save it as UTF-8 if they look "
            "wrong."
        )
    n_neurons = options.n_neurons
    if dialect.format == "NeuroSim-TM" and neurosim.find(path.parent, "input.txt"):
        n_neurons, duration, found.positions = neurosim.surroundings(path.parent)
        # The raster may hold one step more than SIM_TIME.
        found.window, found.position_unit = (0, max(duration, times.max(initial=0))), "L"
    elif n_neurons is None and not dialect.channels:
        notes.append("The file lists only channels that fired; --n-neurons adds the silent ones.")
    _order_channels(path, found, n_neurons, dialect.indexed)
    if rows.places:
        unknown = [np.nan] * len(dialect.axes)
        found.positions = [rows.places.get(rows.channels.get(n, -1), unknown) for n in found.names]
        found.position_unit = dialect.position_unit
    if dialect.format == "Axion":
        _place_in_wells(path, found)
    return found


def _is_axion(lines: list[str], dialect: Dialect) -> bool:
    rows = (dialects.cells(line, dialect.delimiter) for line in lines[dialect.first :])
    names = (row[dialect.neuron] for row in rows if row[dialect.neuron :] and row[dialect.neuron])
    return bool(dialects.AXION_ELECTRODE.fullmatch(next(names, "")))


def _order_channels(path: Path, found: Found, n_neurons: int | None, indexed: bool) -> None:
    met, names = found.names, sorted(found.names, key=_natural)
    if n_neurons is not None:
        require_size(path, 0, n_neurons)
        if indexed and all(int(name) < n_neurons for name in met):
            names = [str(neuron) for neuron in range(n_neurons)]
        elif len(names) > n_neurons or found.format == "NeuroSim-TM":
            raise InputError(
                f"{path} has spikes of {len(names):,} neurons, up to {names[-1]!r}. That does not "
                f"fit {n_neurons:,}."
            )
        else:
            names += [f"(silent {k + 1})" for k in range(n_neurons - len(names))]
    place = {name: number for number, name in enumerate(names)}
    found.i, found.names = np.array([place[name] for name in met], np.int32)[found.i], names


def _place_in_wells(path: Path, found: Found) -> None:
    """``E6_41`` is in the well E6, in the column 4 and the row 1."""
    parts = [dialects.AXION_ELECTRODE.fullmatch(name) for name in found.names]
    if not all(parts):
        raise InputError(
            f"{path} is a plate, so silent electrodes could be in any well. Leave out --n-neurons."
        )
    found.notes[:] = ["The file lists only electrodes that fired."]
    found.wells = [match[1].upper() for match in parts if match]
    found.positions = [(int(match[2]), int(match[3])) for match in parts if match]
    found.position_unit = "electrode spacings"
