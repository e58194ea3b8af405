"""Read the rows of a table in chunks: with pandas where they are plain, else one by one."""

import contextlib
import csv
import io
import re
import unicodedata
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from neurozoo.errors import InputError
from neurozoo.recordings.assembly import ELECTRODE
from neurozoo.recordings.found import LARGEST_INDEX, LATEST_SECOND, PER_SECOND, option, require_size
from neurozoo.recordings.text.dialect import (
    MISSING,
    NUMBER,
    SPACES,
    WITH_UNIT,
    Dialect,
    cells,
    is_comment,
    is_remark,
    unit_named,
)
from neurozoo.recordings.text.sections import Section, is_header

SEPARATOR = "\x1f"
_CHUNK, _WORTH_PANDAS = 1 << 22, 1 << 14
# Before 3.1, pandas by default misses the last bit of some numbers.
_BEFORE_EXACT = tuple(map(int, pd.__version__.split(".")[:2])) < (3, 1)
_EXACT: dict[str, Any] = {"float_precision": "round_trip"} if _BEFORE_EXACT else {}
_SUMMARY = re.compile("total|sum|mean|average", re.I)
_NO_NAME = re.compile(r"nan|-?inf|#?n/a|#[a-z/0]+[!?]", re.I)
_OPEN = re.compile(r'(^|[,;\t])"[^"]*$')
_THOUSANDS = re.compile(r"[+-]?[1-9]\d{0,2},\d{3}")


class Rows:
    """The spikes of a table.

    Attributes
    ----------
    channels
        The number of each name, in the order in which they were met. The values of the dialect's
        labels follow a name, each after a `SEPARATOR`.
    places
        The coordinates of each of these numbers, if the table has any.
    sizes
        The number of spikes in each section that was read.
    """

    def __init__(
        self, path: Path, dialect: Dialect, per_second: float, decimal: str | None
    ) -> None:
        self._path, self._dialect, self._per_second = path, dialect, per_second
        self._mark = {"point": ".", "comma": ",", None: ""}[decimal]
        self._doubt = ""  # a number such as 1,234, until another shows what the comma is
        self._numbers: dict[str, int] = {}
        self.channels = {name: number for number, name in enumerate(dialect.channels)}
        self.places: dict[int, list[float]] = {}
        self.sizes: list[int] = []

    def read(self, text: str, sections: Sequence[Section]) -> tuple[Any, Any]:
        """The channel and the seconds of each spike in these sections of `text`."""
        parts = [(np.zeros(0, np.int32), np.zeros(0))]
        for section in sections:
            line, before = section.line, len(parts)
            for chunk in _chunks(text, section.start, section.stop):
                parts.append(self._at_once(chunk) or self._one_by_one(chunk, line))
                line += chunk.count("\n")
                require_size(self._path, 0, len(self.channels))
            self.sizes.append(sum(len(times) for _, times in parts[before:]))
        if self._doubt and not self._mark:
            raise InputError(f"{self._doubt} Say which mark is decimal with {option('decimal')}.")
        channels, times = (np.concatenate(column) for column in zip(*parts, strict=True))
        return channels, times / self._per_second

    def _channel(self, label: str) -> int:
        if label not in self._numbers:
            name, *more = (part.strip() for part in label.split(SEPARATOR))
            if len(more) != len(self._dialect.labels):
                raise ValueError("it holds a control character")
            if not name:
                raise ValueError("the neuron is missing")
            if self._dialect.format == "Axion" and not ELECTRODE.fullmatch(name):
                raise ValueError(f"the electrode {name[:40]!r} is not named like E6_41")
            if _SUMMARY.fullmatch(name):
                raise ValueError(f"{name!r} is a spreadsheet's summary, not a spike")
            if _NO_NAME.fullmatch(name):
                raise ValueError(f"the neuron {name!r} is a missing value")
            if NUMBER.fullmatch(plain := unicodedata.normalize("NFKC", name)):
                # A spreadsheet may write the channel 21 as 21.0, but 007 and 7 stay two names.
                is_spelt_out = re.fullmatch(r"\d+[.,]0+|[\d.,]+[eE][+-]?\d\d?", plain)
                name = f"{float(plain.replace(',', '.')):.15g}" if is_spelt_out else plain
            if self._dialect.indexed:
                value = float(name.replace(",", ".")) if NUMBER.fullmatch(name) else -1
                if value > LARGEST_INDEX:
                    raise ValueError(f"the neuron {name} is above the limit of {LARGEST_INDEX:.0e}")
                if value < 0 or value % 1:
                    raise ValueError(f"the neuron {name[:40]!r} is no whole number from 0 up")
                name = str(int(value))
            key = SEPARATOR.join([name, *more])
            self._numbers[label] = self.channels.setdefault(key, len(self.channels))
        return self._numbers[label]

    def _number(self, cell: str, what: str, line: int) -> float:
        if not NUMBER.fullmatch(cell):
            raise ValueError(
                f"the {what} {cell[:40]!r} is no number" if cell else f"the {what} is missing"
            )
        mark = "," if "," in cell else "." if "." in cell else ""
        if not self._mark and self._dialect.delimiter != ";" and _THOUSANDS.fullmatch(cell):
            self._doubt = (
                self._doubt or f"{self._path}, line {line}: the comma in {cell} may mark thousands."
            )
        elif mark and not self._mark:
            if mark == "." and self._doubt:
                raise InputError(f"{self._doubt} Write numbers without such marks.")
            self._mark = mark
        elif mark and mark != self._mark:
            raise ValueError(f"{cell} has {mark!r}, but the decimal mark is {self._mark!r}")
        return float(cell.replace(",", "."))

    def _time(self, cell: str, line: int) -> float:
        if self._dialect.in_samples and _THOUSANDS.fullmatch(cell.replace(".", ",")):
            raise ValueError(f"the time {cell} counts samples, so write it without a mark")
        if self._dialect.units_in_cells and (match := WITH_UNIT.fullmatch(cell)):
            time = self._number(match[1], "time", line) / PER_SECOND.get(
                unit_named(match[2]), np.nan
            )
        elif (time := self._number(cell, "time", line)) and self._dialect.units_in_cells:
            raise ValueError(f"the time {cell} lacks the unit that the others have")
        if abs(time) > LATEST_SECOND * self._per_second:
            raise ValueError(f"the time {cell} is beyond the limit of {LATEST_SECOND:.0e} s")
        return time

    def _row(self, parts: list[str], line: int) -> Iterator[tuple[int, float]]:
        dialect = self._dialect
        if len(parts) > dialect.width or (
            dialect.format == "NeuroSim-TM" and parts[2:] not in ([], ["pm"], ["PM"])
        ):
            raise ValueError(
                f"it has {len(parts)} fields, not {min(dialect.width, len(parts) - 1)}"
            )
        is_short = dialect.delimiter == SPACES and len(parts) < dialect.width
        if is_short and dialect.format != "NeuroSim-TM":
            raise ValueError(f"it has only {len(parts)} of {dialect.width} fields")
        if dialect.channels:
            for number, cell in enumerate(parts):
                if cell.lower() not in MISSING:
                    yield number, self._time(cell, line)
            return
        if dialect.neuron and dialect.format != "Axion" and _SUMMARY.fullmatch(parts[0]):
            raise ValueError(f"{parts[0]!r} is a spreadsheet's summary, not a spike")
        parts += [""] * (dialect.width - len(parts))
        if dialect.format == "Axion" and not parts[dialect.neuron] + parts[dialect.time]:
            return  # settings stand beside the spikes, and may outlast them
        channel = self._channel(SEPARATOR.join(parts[k] for k in (dialect.neuron, *dialect.labels)))
        time = self._time(parts[dialect.time], line)
        if dialect.axes:
            place = [self._number(parts[k], "position", line) for k in dialect.axes]
            if self.places.setdefault(channel, place) != place:
                raise ValueError("this channel had another position above")
        yield channel, time

    def _one_by_one(self, chunk: str, first: int) -> tuple[Any, Any]:
        channels, times, delimiter = [], [], self._dialect.delimiter
        for number, line in enumerate(chunk.split("\n"), first):
            try:
                if line.count('"') % 2 and not is_comment(line) and _OPEN.search(line):
                    raise ValueError("a quoted cell is not closed")
                if (parts := cells(line, delimiter)) and not is_remark(line, self._dialect):
                    for channel, time in self._row(parts, number):
                        channels.append(channel)
                        times.append(time)
            except InputError:
                raise
            except (ValueError, csv.Error) as error:
                if isinstance(error, ValueError) and is_header(cells(line, delimiter)):
                    raise InputError(
                        f"{self._path}, line {number}: another table begins, with another header. "
                        "Save each table as a file of its own."
                    ) from None
                raise InputError(
                    f"{self._path}, line {number}: {error}. Mend or remove it."
                ) from None
        return np.array(channels, np.int32), np.array(times, float)

    def _at_once(self, chunk: str) -> tuple[Any, Any] | None:
        """None unless every row is plainly right. `_one_by_one` decides all other cases."""
        dialect = self._dialect
        if (
            len(chunk) < _WORTH_PANDAS
            or dialect.channels
            or dialect.axes
            or dialect.units_in_cells
            or re.search("[#%\0]|//", chunk)
            or (
                '"' in chunk
                and (dialect.delimiter == SPACES or re.search(r'\s"(?<!\n")(?<!\t")', chunk))
            )
        ):
            return None
        mark = self._mark or ("," if dialect.delimiter == ";" and "," in chunk else ".")
        if mark == dialect.delimiter or (self._doubt and not self._mark):
            return None
        with contextlib.suppress(ValueError, LookupError):
            table = pd.read_csv(
                io.BytesIO(chunk.encode()),
                sep=r"\s+" if dialect.delimiter == SPACES else dialect.delimiter,
                header=None,
                names=range(3) if dialect.format == "NeuroSim-TM" else None,
                dtype=dict.fromkeys([dialect.neuron, *dialect.labels], object)
                | {dialect.time: float},
                decimal=mark,
                na_filter=False,
                low_memory=False,
                **_EXACT,
            )
            times, (codes, labels) = table[dialect.time].to_numpy(), _keys(table, dialect)
            fits = table.shape[1] >= dialect.width and (table.iloc[:, dialect.width :] == "").all(
                axis=None
            )
            if dialect.format == "NeuroSim-TM":
                fits = table[2].isin(["", "pm"]).all() and isinstance(table.index, pd.RangeIndex)
            elif dialect.delimiter == SPACES:
                fits &= not (table.iloc[:, -1] == "").any()
            fits &= not (dialect.neuron and _SUMMARY.search(chunk[-300:]))
            fits &= not any("\n" in label for label in labels)
            fits &= '"' not in chunk or len(table) == chunk.rstrip("\n").count("\n") + 1
            if fits and np.all(np.abs(times) <= LATEST_SECOND * self._per_second):
                numbers = np.array([self._channel(label) for label in labels], np.int32)
                self._mark = mark if np.any(times % 1) else self._mark
                return numbers[codes], times
        return None


def _keys(table: pd.DataFrame, dialect: Dialect) -> tuple[Any, list[str]]:
    """For each row a number, and for each number the neuron with its labels."""
    codes, names = table[dialect.neuron].factorize()
    keys = list(names)
    for column in dialect.labels:
        own, values = table[column].factorize()
        codes, pairs = pd.factorize(codes * len(values) + own)
        keys = [f"{keys[k // len(values)]}{SEPARATOR}{values[k % len(values)]}" for k in pairs]
    return codes, keys


def _chunks(text: str, start: int, stop: int) -> Iterator[str]:
    """Whole lines. The first chunk is small, since it is the likeliest to need a close look."""
    size = _WORTH_PANDAS // 2
    while start < stop:
        end = text.find("\n", min(start + size, stop), stop) + 1 or stop
        yield text[start:end]
        start, size = end, _CHUNK
