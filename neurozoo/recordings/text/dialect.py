"""Tell from the top of a text table how it is written, and what its columns mean."""

import csv
import re
from collections.abc import Iterator
from dataclasses import dataclass, field
from pathlib import Path
from typing import NoReturn

import numpy as np

from neurozoo.errors import InputError, unknown
from neurozoo.recordings import labels
from neurozoo.recordings.found import SAMPLES, Options, option

SPACES = " "
COMMENTS = ("#", "%", "//")
NUMBER = re.compile(r"[+-]?(?:\d+[.,]?\d*|[.,]\d+)(?:[eE][+-]?\d+)?", re.ASCII)
MISSING = ("", "nan", "na", "n/a")
DELIMITERS = ("\t", ";", ",", "|", SPACES)
_UNITS = {
    "s": "s|secs?|seconds?",
    "ms": "ms|msecs?|milliseconds?",
    "us": "[u\N{MICRO SIGN}\N{GREEK SMALL LETTER MU}]s|usecs?|microseconds?",
    "ns": "ns|nsecs?|nanoseconds?",
    "min": "mins?|minutes?",
    SAMPLES: "samples?|steps?|frames?|ticks?",
}
_ANY_UNIT = re.compile(
    rf"(.*?)(?:[\s_/]+(?:in[\s_]+)?|\s*[(\[]\s*)({'|'.join(_UNITS.values())})\s*[)\]]?", re.I
)
WITH_UNIT = re.compile(rf"({NUMBER.pattern})\s*\*?\s*({'|'.join(_UNITS.values())})", re.I)
"""A time as Brian2 prints it."""
TIME = re.compile(
    r"(spike[ _]?)?((t|times?|time[ _]?stamps?)(\s*[(\[].*|_(?!offset)[a-z]+)?"
    r"|samples?([ _]index)?|frames?)",
    re.I,
)
_INDEX = r"i|g?ids?|index|senders?|neurons?([ _]?(ids?|index|idx))?|node[ _]?ids?"
NEURON = re.compile(
    rf"{_INDEX}|ch|(spike[ _])?(channel|chan|electrode|unit|cell|cluster)s?"
    r"([ _]?(ids?|index|name|label))?",
    re.I,
)
_AXIS = re.compile(
    r"([xyz])(?:[ _]*[(\[]?\s*([mu\N{MICRO SIGN}\N{GREEK SMALL LETTER MU}]?m)[)\]]?)?", re.I
)


@dataclass
class Dialect:
    """How to read the rows.

    Attributes
    ----------
    first
        The number of lines above the first row.
    width
        The number of columns. Further ones must be empty.
    neuron, time
        Their columns. In a table with a column for each channel, `channels` holds the names.
    indexed
        Whether a neuron must be a whole number.
    others, labels
        The other columns by their names; and those of them that tell channels apart.
    units_in_cells
        Whether each time has its own unit.
    """

    delimiter: str
    first: int
    width: int
    unit: str | None
    neuron: int = 0
    time: int = 1
    indexed: bool = False
    channels: list[str] = field(default_factory=list)
    axes: list[int] = field(default_factory=list)
    position_unit: str = ""
    others: dict[str, int] = field(default_factory=dict)
    labels: list[int] = field(default_factory=list)
    units_in_cells: bool = False
    in_samples: bool = False
    format: str = "table of spikes"


def cells(line: str, delimiter: str) -> list[str]:
    """The fields of a line, without the empty ones at its end."""
    if '"' in line:
        spaced = line.strip().replace("\t", " ") if delimiter == SPACES else line
        parts = next(csv.reader([spaced], delimiter=delimiter, skipinitialspace=True))
    else:
        parts = line.split(None if delimiter == SPACES else delimiter)
    parts = [part.strip() for part in parts]
    while parts and not parts[-1]:
        parts.pop()
    return parts


def is_comment(line: str) -> bool:
    """Whether a line is a remark, also after a spreadsheet has quoted it."""
    return line.lstrip(' \t"').startswith(COMMENTS)


def is_remark(line: str, dialect: Dialect) -> bool:
    """Whether it is a comment, but not the spike of a channel named like ``#3``."""
    if not is_comment(line):
        return False
    parts = cells(line, dialect.delimiter)
    if parts[1:] and re.match(r"#(DIV/0!|N/A|NUM!|REF!|VALUE!|NAME\?|####+)$", parts[0]):
        return False  # a spreadsheet's error in the first cell
    named = not dialect.indexed and not dialect.channels and dialect.time > 0
    return not (named and len(parts) == dialect.width and NUMBER.fullmatch(parts[dialect.time]))


def _names(line: str, delimiter: str) -> list[str]:
    """The fields of a header, which may be written as a comment."""
    line = line.lstrip("#%/ ") if is_comment(line) else line
    if delimiter == SPACES and '"' not in line:  # "time (s)" is one name
        return re.findall(r"\S+(?:\s+[(\[][^)\]]*[)\]])?", line)
    return cells(line, delimiter)


def with_unit(name: str) -> tuple[str, str | None]:
    """A column's name without its unit of time, and that unit."""
    if re.fullmatch(r"(spike[ _]?)?(samples?([ _]index)?|frames?)", name, re.I):
        return name, SAMPLES
    match = _ANY_UNIT.fullmatch(name)
    if not match:
        return name, None
    return match[1], unit_named(match[2])


def unit_named(word: str) -> str:
    """The short name of a unit of time."""
    return next(unit for unit, form in _UNITS.items() if re.fullmatch(form, word, re.I))


def time_unit(word: str) -> str | None:
    """The same, or None if the word is no such unit."""
    is_unit = re.fullmatch("|".join(_UNITS.values()), word.strip(), re.I)
    return unit_named(word.strip()) if is_unit else None


def axes_among(names: list[str]) -> tuple[list[str], str]:
    """The columns x, y and perhaps z, if there are such in one unit; and that unit."""
    axes = {match[1].lower(): match for name in names if (match := _AXIS.fullmatch(name))}
    units = {match[2] or "" for match in axes.values()}
    if not {"x", "y"} <= axes.keys() or len(units) > 1:
        return [], ""
    return [axes[axis][0] for axis in sorted(axes)], units.pop()


def columns_like(names: list[str], given: str | int | None, pattern: re.Pattern[str]) -> list[int]:
    """The columns that are `given` by name or by number from 1; or else that fit a pattern."""
    if given is None:
        return [k for k, name in enumerate(names) if pattern.fullmatch(with_unit(name)[0])]
    wanted = str(given).strip().lower()
    found = [
        k for k, name in enumerate(names) if wanted in (name.lower(), with_unit(name)[0].lower())
    ]
    if not found and wanted.isdecimal() and 1 <= int(wanted) <= len(names):
        return [int(wanted) - 1]
    return found


def is_row(line: str, delimiter: str, column: int) -> bool:
    """Whether a line has a time in this column."""
    parts = cells(line, delimiter)
    if is_comment(line) or len(parts) <= column:
        return False
    return bool(NUMBER.fullmatch(parts[column]) or WITH_UNIT.fullmatch(parts[column]))


def _headers(
    lines: list[str], options: Options
) -> Iterator[tuple[int, str, list[str], list[int], list[int]]]:
    """Each line that could head a table of neurons and times, down to the first row."""
    latest = None
    for number, line in enumerate(lines):
        if latest and is_row(line, *latest):
            return
        for delimiter in DELIMITERS:
            names = _names(line, delimiter)
            times = columns_like(names, options.time_column, TIME)
            neurons = columns_like(names, options.neuron_column, NEURON)
            if times and neurons and times != neurons and not NUMBER.fullmatch(names[times[0]]):
                # "time of each neuron" is a title, unless the rows below have as many fields.
                rows = (row for row in lines[number + 1 :] if row.strip() and not is_comment(row))
                below = next(rows, line)
                fits = len(cells(below, delimiter)) == len(names)
                is_title = (
                    is_comment(line) and below != line and not is_row(below, delimiter, times[0])
                )
                if (delimiter != SPACES or fits or len(names) == 2) and not (is_title and not fits):
                    latest = delimiter, times[0]
                    yield number, delimiter, names, neurons, times
                    break


def _headed(path: Path, lines: list[str], options: Options) -> Dialect | None:
    found = list(_headers(lines, options))
    if not found:
        return None
    number, delimiter, names, neurons, times = found[-1]
    if options.neuron_column is None:  # "Channel Label" says all that "Channel ID" does
        labelled = [k for k in neurons if re.search("label|name", names[k], re.I)]
        stems = {re.sub("(?i)[ _]?(label|name|id)$", "", names[k]).lower() for k in neurons}
        neurons = labelled if labelled and len(stems) == 1 else neurons
    for columns, role in ((neurons, "neuron"), (times, "time")):
        if len(columns) > 1:
            raise InputError(
                f"{path}, line {number + 1}: {' and '.join(repr(names[k]) for k in columns)} could "
                f"each be the {role}. Choose one with {option(f'{role}_column')}."
            )
    (neuron,), (time,) = neurons, times
    if re.search(r"[(\[_]\s*(h\b|hour|day)", names[time], re.I):
        raise InputError(f"{path} has its times as {names[time]!r}. Convert them to s, ms or us.")
    dialect = Dialect(delimiter, number + 1, len(names), with_unit(names[time])[1], neuron, time)
    rows = lines[number + 1 :]
    first_row = next((cells(row, delimiter) for row in rows if is_row(row, delimiter, time)), [])
    below = (cells(row, delimiter) for row in rows[:29] if not is_comment(row))
    first_names = [row[neuron] for row in below if row[neuron:] and row[neuron]]
    dialect.indexed = bool(
        re.fullmatch(_INDEX, names[neuron], re.I)
        and 2 * sum(map(bool, map(NUMBER.fullmatch, first_names))) >= max(len(first_names), 1)
    )
    axes, dialect.position_unit = axes_among(names)
    dialect.axes = [names.index(name) for name in axes]
    taken = {neuron, time, *dialect.axes}
    stem = re.sub("(?i)[ _]?(label|name|id)$", "", names[neuron]).lower()
    twins = {f"{stem}{gap}{end}" for gap in ("", " ", "_") for end in ("id", "label", "name")}
    twins.add(names[neuron].lower())  # of a table that stands beside this one
    dialect.others = {
        n: k for k, n in enumerate(names) if k not in taken and n.lower() not in twins
    }
    if first_row and WITH_UNIT.fullmatch(first_row[time]):
        dialect.unit, dialect.units_in_cells = "s", True
    return dialect


def _first_numbers(lines: list[str]) -> tuple[int, str, list[str]] | None:
    """The first line of numbers alone, with its delimiter. NeuroSim-TM may add ``pm``."""
    for number, line in enumerate(lines):
        for delimiter in DELIMITERS:
            parts = cells(line, delimiter)
            filled = [part for part in parts if part.lower() not in (*MISSING, "pm")]
            split = len(parts) > 1 or delimiter == SPACES or delimiter in line
            if split and filled and all(map(NUMBER.fullmatch, filled)):
                return number, delimiter, parts
    return None


def _bare(lines: list[str], options: Options, kind: str) -> Dialect | None:
    """A table without a header, whose format or options say what its columns are."""
    known = {"NEST": (None, 0, 1), "NeuroSim-TM": ("ms", 1, 0)}.get(kind)
    given = [str(column) for column in (options.neuron_column, options.time_column)]
    if all(column.isdecimal() for column in given):
        if not 0 < min(map(int, given)) < max(map(int, given)):
            raise InputError("The neuron and the time need two different columns, counted from 1.")
        unit, neuron, time = known[0] if known else None, int(given[0]) - 1, int(given[1]) - 1
    elif known:
        unit, neuron, time = known
    else:
        return None
    for number, line in enumerate(lines):
        for delimiter in DELIMITERS:
            parts = cells(line, delimiter)
            if (
                len(parts) > max(neuron, time)
                and is_row(line, delimiter, time)
                and not re.search(r"[\s;]", parts[neuron])
            ):
                if known and not NUMBER.fullmatch(parts[neuron]):
                    continue
                width = 3 if kind == "NeuroSim-TM" else len(parts)
                is_sampled = kind == "NEST" and width > 2 and given == ["None", "None"]
                dialect = Dialect(delimiter, _top(lines, number), width, unit, neuron, time)
                dialect.indexed = bool(known)
                dialect.others = {"a third column": 2} if is_sampled else {}
                return dialect
    return Dialect(SPACES, _top(lines, len(lines)), 2, unit, neuron, time)


def _top(lines: list[str], first_row: int) -> int:
    """Where the rows begin. A line above that starts with a number is a bad row, not a title."""
    starts = (
        k
        for k, line in enumerate(lines[:first_row])
        if re.fullmatch(r"\s*[-+.,\d]+([\s,;]+\S*){0,2}\s*", line) and re.search(r"\d", line)
    )
    return next(starts, first_row)


def _names_above(lines: list[str], delimiter: str, width: int) -> int | None:
    """The line that names the channels. A bad first row must not be taken for it."""
    likely = []
    for number, line in enumerate(lines):
        names = _names(line, delimiter)
        is_row = any(NUMBER.fullmatch(name) and not name.isdecimal() for name in names)
        if names and not is_row and (not is_comment(line) or len(names) >= max(width, 2)):
            likely.append((all(with_unit(name)[1] for name in names), number))
    return max(likely)[1] if likely else None


def _in_columns(path: Path, lines: list[str], options: Options) -> Dialect | None:
    """A table with a column of times for each channel."""
    found = _first_numbers(lines)
    if not found:
        return None
    number, delimiter, parts = found
    above = _names_above(lines[:number], delimiter, len(parts))
    names = []
    if above is not None:
        # The header tells "1,5 2,5" from "1,5,2,5", and one filled cell from a single column.
        fitting = (
            d
            for d in DELIMITERS
            if len(_names(lines[above], d)) > 1
            and _all_numbers(lines[number], d)
            and (d != SPACES or len(cells(lines[number], d)) > 1)
        )
        delimiter = next(fitting, delimiter)
        names, parts = _names(lines[above], delimiter), cells(lines[number], delimiter)
    if above is not None and len(names) >= len(parts) and all(names):
        first = above + 1
    elif options.layout == "columns" and all(part.isdecimal() for part in parts):
        names, first = parts, number + 1
    elif options.layout == "columns":
        names, first = [str(k) for k in range(max(len(cells(x, delimiter)) for x in lines))], number
    else:
        return None
    channels, units = zip(*map(with_unit, names), strict=True)
    if options.layout is None:
        rows = [cells(line, delimiter) for line in lines[first:] if not is_comment(line)]
        whole = [
            all(c.isdecimal() for row in rows for c in row[k : k + 1])
            and any(row[k:] for row in rows)
            for k in range(len(names))
        ]
        timed = [k for k, name in enumerate(channels) if TIME.fullmatch(name)]
        has_neurons = any(map(NEURON.fullmatch, channels))
        roles = timed or has_neurons
        if timed and not has_neurons and len(rows) > 20:
            times = timed[0]
            own = [row[times].replace(",", ".") for row in rows[:20] if row[times:]]
            steps = np.diff([float(cell) for cell in own if NUMBER.fullmatch(cell)])
            if len(steps) > 10 and np.ptp(steps) < 0.02 * steps.mean():
                raise InputError(
                    f"{path} holds sampled values such as potentials or counts, not spikes: it has "
                    "a row for each of evenly spaced times. Export the time of each spike instead."
                )
        if roles or len(names) < 2 or (not all(units) and (any(whole) or len(names) < 3)):
            return None
    if len(set(units)) > 1 or len(set(channels)) < len(channels):
        raise InputError(f"{path}, line {first}: the channels need different names and one unit.")
    dialect = Dialect(delimiter, first, len(names), units[0], channels=list(channels))
    dialect.format = "table of channels"
    return dialect


def _all_numbers(line: str, delimiter: str) -> bool:
    return all(part.lower() in MISSING or NUMBER.fullmatch(part) for part in cells(line, delimiter))


def sniff(path: Path, lines: list[str], options: Options, kind: str) -> Dialect | None:
    """The dialect of a file with these first lines. `kind` is what its name says of its format."""
    by_rows = options.layout != "columns"
    if by_rows and (dialect := _headed(path, lines, options) or _bare(lines, options, kind)):
        options.used |= {"neuron_column", "time_column"}
        return dialect
    given = [c for c in (options.neuron_column, options.time_column) if c is not None]
    words = {
        name
        for line in lines[:20]
        for d in DELIMITERS[:3]
        for name in _names(line, d)
        if not NUMBER.fullmatch(name) and not re.search("[,;\t]", name)
    }
    for name in given if by_rows else ():
        if not str(name).isdecimal() and str(name).lower() not in map(str.lower, words):
            raise unknown(f"column of {path}", name, words)
    return None if options.layout == "rows" else _in_columns(path, lines, options)


def refuse(path: Path, lines: list[str], options: Options) -> NoReturn:
    """Say what is missing, and advise only the options that were not given."""
    if not _first_numbers(lines) and not any(re.search(r"\d", line) for line in lines):
        raise InputError(f"{path} is text, but holds no numbers, and so no spikes.")
    for line in lines[:20]:
        for delimiter in DELIMITERS[:3]:
            labels.require_spikes(path, names if len(names := cells(line, delimiter)) > 2 else [])
    remedies = ["Give it the header neuron,time_s"]
    missing = [name for name in ("neuron_column", "time_column") if getattr(options, name) is None]
    if missing and options.layout != "columns":
        remedies.append(
            f"or give {' and '.join(map(option, missing))}, by name or by number from 1"
        )
    if options.layout is None:
        remedies.append(
            f"or, if each column or line is a channel, {option('layout')} columns or lines"
        )
    raise InputError(f"Cannot tell what the columns of {path} are. {'; '.join(remedies)}.")
