"""Text in which each channel's times stand together: in a line, or in a block of MC_DataTool."""

import re
from pathlib import Path

import numpy as np

from neurozoo.errors import InputError
from neurozoo.recordings.found import Found, Options, require_size
from neurozoo.recordings.text.dialect import DELIMITERS, MISSING, NUMBER, cells, is_comment

_BLOCK = re.compile(r"(?m)^[ \t\"]*t[ \"]*[\t;,].*$")
_CUTOUT_STEP_S = 2.5e-4


def _floats(parts: list[str], path: Path, line: int) -> list[float]:
    for part in parts:
        if not NUMBER.fullmatch(part):
            raise InputError(f"{path}, line {line}: {part[:40]!r} is no number. Mend or remove it.")
    return [float(part.replace(",", ".")) for part in parts]


def _found(kind: str, trains: dict[str, list[float]], per_second: float, notes: list[str]) -> Found:
    found = Found.of_trains(kind, trains, list(trains.values()))
    found.t, found.notes = found.t / per_second, notes
    return found


def require_times(path: Path | str, found: Found) -> None:
    """Of trains in the file's own order: drop the zeros that fill them up to one length, and see
    that they are times at all."""
    order = np.argsort(found.i, kind="stable")
    if not len(order):
        return
    trains = np.split(order, np.flatnonzero(np.diff(found.i[order])) + 1)
    is_even = len({len(own) for own in trains}) == 1
    unsorted = np.array([np.sum(np.diff(found.t[own]) < 0) > 0.3 * len(own) for own in trains])
    if is_even and len(trains[0]) >= 20 and unsorted.any() and np.mean(found.t < 0) > 0.2:
        raise InputError(
            f"{path} holds sampled values such as potentials, not spikes: its channels are of "
            "one length, and go up and down below zero. Detect the spikes first."
        )
    if is_even and any(np.count_nonzero(found.t[own] == 0) > 1 for own in trains):
        kept = found.t != 0
        found.notes.append(f"{np.sum(~kept):,} zeros are taken for padding, not for spikes.")
        found.i, found.t = found.i[kept], found.t[kept]
    elif unsorted.all() and len(order) >= 20 * len(trains):
        found.notes.append(
            "In no channel do the values rise. They are read as times; if they are the intervals "
            "between spikes, add them up first."
        )


def _rows(lines: list[str], delimiter: str) -> list[list[str]]:
    rows = (cells(line, delimiter) for line in lines)
    return [[part for part in row if part.lower() not in MISSING] for row in rows]


def _delimiter(lines: list[str]) -> str | None:
    """The one with which most cells are numbers."""
    counts = {
        d: sum(
            sum(map(bool, map(NUMBER.fullmatch, row))) for row in _rows(lines, d) if len(row) > 1
        )
        for d in DELIMITERS
    }
    usable = [d for d in DELIMITERS[:2] if counts[d]] or [max(DELIMITERS, key=counts.__getitem__)]
    return usable[0] if counts[usable[0]] else None


def has_a_line_for_each(lines: list[str]) -> bool:
    """Whether the first lines are of different lengths, and each a train of rising times."""
    lines = [line for line in lines[:50] if not is_comment(line)]
    if (delimiter := _delimiter(lines)) is None:
        return False
    rows = [row for row in _rows(lines, delimiter) if row and all(map(NUMBER.fullmatch, row[1:]))]
    trains = [[float(x.replace(",", ".")) for x in row if NUMBER.fullmatch(x)] for row in rows]
    lengths = [len(train) for train in trains]
    # In a table with a column for each channel, no row is longer than the one above it.
    is_ragged = max(lengths, default=0) > 2 and lengths != sorted(lengths, reverse=True)
    return is_ragged and all(train == sorted(train) for train in trains)


def from_lines(path: Path, content: str) -> Found:
    """A line for each channel, which may begin with its name. The times keep their unit."""
    lines, notes, trains = content.split("\n"), list[str](), dict[str, list[float]]()
    delimiter, last = _delimiter([x for x in lines[:50] if not is_comment(x)]) or " ", 0
    rows = [
        [] if is_comment(x) else row for x, row in zip(lines, _rows(lines, delimiter), strict=True)
    ]
    timed = [row for row in rows if row and NUMBER.fullmatch(row[-1])]
    is_named = 2 * sum(not NUMBER.fullmatch(row[0]) for row in timed) > len(timed)
    for number, row in enumerate(rows, 1):
        if not row or not (trains or all(map(NUMBER.fullmatch, row[is_named:] or [""]))):
            continue  # empty, or a title
        if trains and number > last + 1 and not notes:
            notes.append("Empty lines are not taken for silent neurons; --n-neurons adds those.")
        name, last = row.pop(0) if is_named else str(len(trains)), number
        if name in trains:
            raise InputError(f"{path}, line {number}: {name!r} has had a line above.")
        trains[name] = _floats(row, path, number)
        require_size(path, 0, len(trains))
    found = _found("a line for each channel", trains, 1, notes)
    require_times(path, found)
    return found


def is_datatool(lines: list[str]) -> bool:
    """Whether Multi Channel Systems' MC_DataTool wrote it."""
    return any("mc_datatool" in line.lower() for line in lines[:5])


def from_datatool(path: Path, content: str, options: Options) -> Found:
    """A block for each channel. A spike is one row, or the rows of its waveform."""
    notes, trains, heads = list[str](), dict[str, list[float]](), list(_BLOCK.finditer(content))
    stated = re.search(r"\[(m?s)\]", content[:10_000], re.I)
    per_second = options.per_second(path, notes, stated=stated and stated[1].lower())
    line, counted = 1, 0
    for head, after in zip(heads, [*heads[1:], None], strict=False):
        line, counted = line + content.count("\n", counted, head.start()), head.start()
        delimiter = next(d for d in DELIMITERS if d in head[0])
        stream = [*cells(head[0], delimiter), ""][1]
        if not re.search("spike|spks", stream, re.I):
            raise InputError(
                f"{path} holds potentials ({stream}), not spikes. Export a stream of spikes."
            )
        own, rows = trains.setdefault(stream.split()[-1], []), list[list[float]]()
        block = content[head.end() : after.start() if after else None].split("\n")
        for number, text in enumerate([*block, ""], line):
            if (parts := cells(text, delimiter)) and not parts[0].startswith("["):
                rows.append([*_floats(parts, path, number), 0.0][:2])
            elif rows:
                times, heights = np.array(rows).T
                is_waveform = len(rows) > 4 and np.diff(times).max() / per_second < _CUTOUT_STEP_S
                own += [times[np.argmax(np.abs(heights))]] if is_waveform else times.tolist()
                if is_waveform and not notes:
                    notes.append("It holds waveforms. A spike's time is that of its largest value.")
                rows = []
    return _found("MC_DataTool", trains, per_second, notes)
