"""Tell from the top of a text table how it is written, and what its columns mean."""

import csv
import re
from collections.abc import Iterator
from dataclasses import dataclass, field
from pathlib import Path

from neurozoo.errors import InputError, unknown
from neurozoo.recordings.recording import Options, option

SPACES = " "
COMMENTS = ("#", "%", "//")
NUMBER = re.compile(r"[+-]?(?:\d+[.,]?\d*|[.,]\d+)(?:[eE][+-]?\d+)?", re.ASCII)
AXION_ELECTRODE = re.compile(r"([A-Za-z]\d{1,2})_(\d)(\d)")
MISSING = ("", "nan", "na", "n/a")
_DELIMITERS = ("\t", ";", ",", "|", SPACES)
_UNITS = {
    "s": "s|secs?|seconds?",
    "ms": "ms|msecs?|milliseconds?",
    "us": "[u\N{MICRO SIGN}\N{GREEK SMALL LETTER MU}]s|usecs?|microseconds?",
}
_ANY_UNIT = re.compile(
    rf"(.*?)(?:[\s_/]+(?:in[\s_]+)?|\s*[(\[]\s*)({'|'.join(_UNITS.values())})\s*[)\]]?", re.I
)
_TIME = re.compile(r"(spike[ _]?)?(t|times?|time[ _]?stamps?)(\s*[(\[].*|_[a-z]+)?", re.I)
_INDEX = r"i|g?ids?|index|senders?|neurons?([ _]?(id|index))?"
_NEURON = re.compile(
    rf"{_INDEX}|ch|(channel|chan|electrode|unit|cell|cluster)s?([ _]?(id|index|name|label))?", re.I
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
    """

    format: str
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


def _names(line: str, delimiter: str) -> list[str]:
    """The fields of a header, which may be written as a comment."""
    line = line.lstrip("#%/ ") if is_comment(line) else line
    if delimiter == SPACES and '"' not in line:  # "time (s)" is one name
        return re.findall(r"\S+(?:\s+[(\[][^)\]]*[)\]])?", line)
    return cells(line, delimiter)


def _with_unit(name: str) -> tuple[str, str | None]:
    match = _ANY_UNIT.fullmatch(name)
    if not match:
        return name, None
    return match[1], next(
        unit for unit, form in _UNITS.items() if re.fullmatch(form, match[2], re.I)
    )


def _columns(names: list[str], given: str | int | None, pattern: re.Pattern[str]) -> list[int]:
    if given is None:
        return [k for k, name in enumerate(names) if pattern.fullmatch(_with_unit(name)[0])]
    wanted = str(given).strip().lower()
    found = [
        k for k, name in enumerate(names) if wanted in (name.lower(), _with_unit(name)[0].lower())
    ]
    return (
        found or [int(wanted) - 1] * (1 <= int(wanted) <= len(names))
        if wanted.isdecimal()
        else found
    )


def _is_row(line: str, delimiter: str, column: int) -> bool:
    parts = cells(line, delimiter)
    return not is_comment(line) and len(parts) > column and bool(NUMBER.fullmatch(parts[column]))


def _headers(
    lines: list[str], options: Options
) -> Iterator[tuple[int, str, list[str], list[int], list[int]]]:
    """Each line that could head a table of neurons and times, down to the first row."""
    latest = None
    for number, line in enumerate(lines):
        if latest and _is_row(line, *latest):
            return
        for delimiter in _DELIMITERS:
            names = _names(line, delimiter)
            times, neurons = (
                _columns(names, options.time_column, _TIME),
                _columns(names, options.neuron_column, _NEURON),
            )
            if times and neurons and times != neurons and not NUMBER.fullmatch(names[times[0]]):
                # "time of each neuron" is a title, unless the rows below have as many fields.
                below = next(
                    (row for row in lines[number + 1 :] if row.strip() and not is_comment(row)),
                    line,
                )
                if (
                    delimiter != SPACES
                    or len(cells(below, SPACES)) == len(names)
                    or len(names) == 2
                ):
                    latest = delimiter, times[0]
                    yield number, delimiter, names, neurons, times
                    break


def _headed(path: Path, lines: list[str], options: Options) -> Dialect | None:
    found = list(_headers(lines, options))
    if not found:
        return None
    number, delimiter, names, neurons, times = found[-1]
    for columns, role in ((neurons, "neuron"), (times, "time")):
        if len(columns) > 1:
            raise InputError(
                f"{path}, line {number + 1}: {' and '.join(repr(names[k]) for k in columns)} could "
                f"each be the {role}. Choose one with {option(f'{role}_column')}."
            )
    (neuron,), (time,) = neurons, times
    if re.search(r"[(\[_]\s*(min|h\b|hour|ns\b|step|sample|frame|tick)", names[time], re.I):
        raise InputError(f"{path} has its times as {names[time]!r}. Convert them to s, ms or us.")
    axes = {
        m[1].lower(): (k, m[2] or "")
        for k, name in enumerate(names)
        if (m := _AXIS.fullmatch(name))
    }
    dialect = Dialect(
        "table of spikes",
        delimiter,
        number + 1,
        len(names),
        _with_unit(names[time])[1],
        neuron,
        time,
    )
    first_row = next(
        (cells(row, delimiter) for row in lines[number + 1 :] if _is_row(row, delimiter, time)), []
    )
    dialect.indexed = bool(
        re.fullmatch(_INDEX, names[neuron], re.I)
        and first_row[neuron:]
        and NUMBER.fullmatch(first_row[neuron])
    )
    if {"x", "y"} <= axes.keys() and len({unit for _, unit in axes.values()}) == 1:
        dialect.axes, dialect.position_unit = [axes[axis][0] for axis in sorted(axes)], axes["x"][1]
    return dialect


def _first_numbers(lines: list[str]) -> tuple[int, str, list[str]] | None:
    """The first line of numbers alone, with its delimiter. NeuroSim-TM may add ``pm``."""
    for number, line in enumerate(lines):
        for delimiter in _DELIMITERS:
            parts = cells(line, delimiter)
            filled = [part for part in parts if part.lower() not in (*MISSING, "pm")]
            split = len(parts) > 1 or delimiter == SPACES or delimiter in line
            if split and filled and all(map(NUMBER.fullmatch, filled)):
                return number, delimiter, parts
    return None


def _bare(lines: list[str], options: Options, kind: str) -> Dialect | None:
    """A table without a header, whose format or options say what its columns are."""
    known = {"NEST": ("ms", 0, 1), "NeuroSim-TM": ("ms", 1, 0)}.get(kind)
    given = [str(column) for column in (options.neuron_column, options.time_column)]
    if all(column.isdecimal() for column in given):
        if not 0 < min(map(int, given)) < max(map(int, given)):
            raise InputError("The neuron and the time need two different columns, counted from 1.")
        unit, neuron, time = known and known[0], int(given[0]) - 1, int(given[1]) - 1
    elif known:
        unit, neuron, time = known
    else:
        return None
    for number, line in enumerate(lines):
        for delimiter in _DELIMITERS:
            parts = cells(line, delimiter)
            if (
                len(parts) > max(neuron, time)
                and _is_row(line, delimiter, time)
                and not re.search(r"[\s;]", parts[neuron])
            ):
                if known and not NUMBER.fullmatch(parts[neuron]):
                    continue
                width = {"NeuroSim-TM": 3, "NEST": max(neuron, time) + 1}.get(kind, len(parts))
                return Dialect(
                    "table of spikes",
                    delimiter,
                    _top(lines, number),
                    width,
                    unit or None,
                    neuron,
                    time,
                    bool(known),
                )
    return Dialect(
        "table of spikes", SPACES, _top(lines, len(lines)), 2, unit or None, neuron, time
    )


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
            likely.append((all(_with_unit(name)[1] for name in names), number))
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
        delimiter = next(
            (
                d
                for d in _DELIMITERS
                if len(_names(lines[above], d)) > 1
                and _all_numbers(lines[number], d)
                and (d != SPACES or len(cells(lines[number], d)) > 1)
            ),
            delimiter,
        )
        names, parts = _names(lines[above], delimiter), cells(lines[number], delimiter)
    if above is not None and len(names) >= len(parts) and all(names):
        first = above + 1
    elif options.layout == "columns" and all(part.isdecimal() for part in parts):
        names, first = parts, number + 1
    elif options.layout == "columns":
        raise InputError(f"{path}, line {number + 1}: the first row must name each channel.")
    else:
        return None
    channels, units = zip(*map(_with_unit, names), strict=True)
    if options.layout is None:
        rows = [cells(line, delimiter) for line in lines[first:] if not is_comment(line)]
        whole = [
            all(c.isdecimal() for row in rows for c in row[k : k + 1])
            and any(row[k:] for row in rows)
            for k in range(len(names))
        ]
        roles = any(_NEURON.fullmatch(name) or _TIME.fullmatch(name) for name in channels)
        if roles or len(names) < 2 or (not all(units) and (any(whole) or len(names) < 3)):
            return None
    if len(set(units)) > 1 or len(set(channels)) < len(channels):
        raise InputError(f"{path}, line {first}: the channels need different names and one unit.")
    return Dialect(
        "table of channels", delimiter, first, len(names), units[0], channels=list(channels)
    )


def _all_numbers(line: str, delimiter: str) -> bool:
    return all(part.lower() in MISSING or NUMBER.fullmatch(part) for part in cells(line, delimiter))


def sniff(path: Path, lines: list[str], options: Options, kind: str) -> Dialect:
    """The dialect of a file with these first lines. `kind` is what its name says of its format."""
    by_rows = options.layout != "columns"
    dialect = (_headed(path, lines, options) or _bare(lines, options, kind)) if by_rows else None
    named = [
        c
        for c in (options.neuron_column, options.time_column)
        if c is not None and not str(c).isdecimal()
    ]
    if not dialect and named and by_rows:
        words = {
            name
            for line in lines[:20]
            for d in _DELIMITERS[:3]
            for name in _names(line, d)
            if not NUMBER.fullmatch(name) and not re.search("[,;\t]", name)
        }
        for name in named:
            if str(name).lower() not in {word.lower() for word in words}:
                raise unknown(f"column of {path}", name, words)
    if not dialect and options.layout != "rows":
        dialect = _in_columns(path, lines, options)
    if not dialect:
        raise InputError(
            f"Cannot tell what the columns of {path} are. Give it the header neuron,time_s; or "
            f"name them with {option('neuron_column')} and --time-column, by name or by number "
            f"from 1; or, if each column is a channel, pass {option('layout')} columns."
        )
    return dialect
