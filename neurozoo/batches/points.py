"""The points of a sweep: from a grid, a list of dicts, a table or a file."""

import contextlib
import csv
import dataclasses
import io
import itertools
import math
import re
from collections.abc import Iterable, Mapping, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, TypeAlias, TypeVar

import numpy as np
from brian2 import Quantity, get_dimensions

from neurozoo import units
from neurozoo.batches import tables
from neurozoo.batches.treatments import Treatment, Value
from neurozoo.errors import InputError, unknown
from neurozoo.parameters import Declaration, whole_number
from neurozoo.utilities import text

if TYPE_CHECKING:
    import pandas as pd

MOST_RUNS, SEED = 1_000_000, "seed"
_Item = TypeVar("_Item")
Point = dict[str, Value]
Grid = Mapping[str, Iterable[Value] | Value]
Vary: TypeAlias = "Grid | Iterable[Mapping[str, Value]] | pd.DataFrame"


class Variables:
    """All that a sweep can vary: the model's parameters, and what its protocols take."""

    def __init__(
        self, declared: Mapping[str, Declaration], usual: Point, treatment: Treatment
    ) -> None:
        """`usual` has the value of each parameter at a point that does not name it."""
        self._declared, self._treatment = declared, treatment
        self._usual = treatment.variables | usual

    def check(self, name: str, value: Value) -> Value:
        """Return a value in the type and unit of its variable."""
        if name in self._declared:
            # A wrong unit is a slip, and is refused here. A value out of range only fails its row.
            return dataclasses.replace(self._declared[name], bounds={}).check(name, value)
        if name == SEED:
            return whole_number(value, "A seed", at_least=0)
        if name not in self._usual:
            raise unknown("parameter", name, self._usual)
        if isinstance(value, str):
            return _typed(value)
        if np.ndim(value) or np.asarray(value).dtype.kind not in "biuf":
            raise InputError(f"Each value of {name} must be one number or text; got {value!r}.")
        units.scalar(1 * value, name)
        return value if isinstance(value, Quantity) else np.asarray(value).item()

    def points(self, vary: Vary) -> list[Point]:
        """List the points, each with a checked value of the same variables."""
        import pandas as pd

        if isinstance(vary, Mapping):
            points = self._of_grid(vary)
        elif isinstance(vary, pd.DataFrame):
            if vary.columns.has_duplicates:
                raise InputError("The table of points has two columns of one name.")
            if "well" in vary and "well" not in self._usual:
                raise InputError("These points are of a plate. Take fit.wells[NAME].samples.")
            points = self._of_rows(vary.astype(object).to_dict("records"))
        else:
            points = self._of_rows(many(vary))
        for name in points[0]:
            kinds = {get_dimensions(p[name]) for p in points if not isinstance(p[name], str)}
            if len(kinds) > 1:
                raise InputError(f"The values of {name} differ in their unit. Give 0 its unit too.")
        for name in (name for name in self._treatment.required if name not in points[0]):
            raise InputError(f"The function for protocols takes {name}, which is not varied.")
        return points

    def _of_grid(self, grid: Grid) -> list[Point]:
        if SEED in grid and SEED not in self._usual:
            raise InputError("The seed is no parameter. Give the seeds with seeds= or --seeds.")
        axes = {
            name: distinct([self.check(name, value) for value in many(values)], name)
            for name, values in grid.items()
        }
        require_few(math.prod(len(axis) for axis in axes.values()))
        return [dict(zip(axes, own, strict=True)) for own in itertools.product(*axes.values())]

    def _of_rows(self, rows: Sequence[Mapping[str, Value]]) -> list[Point]:
        if not rows or not all(isinstance(row, Mapping) for row in rows):
            raise InputError(
                'Give what varies as a grid, {"r_E": [1, 2]}; as a list of points, [{"r_E": 1}, '
                '{"r_E": 2}]; or as a DataFrame with a row for each point.'
            )
        require_few(len(rows))
        given = []
        for number, row in enumerate(rows, 1):
            try:
                given.append(dict(self._cell(str(column), value) for column, value in row.items()))
            except InputError as error:
                raise InputError(f"Point {number}: {error}") from error
            if len(given[-1]) < len(row):
                raise InputError(f"Point {number} has two values of one parameter.")
        names = dict.fromkeys(name for point in given for name in point)
        points = [
            {name: own[name] if name in own else self._otherwise(name, number) for name in names}
            for number, own in enumerate(given, 1)
        ]
        first_with: dict[str, int] = {}
        for number, point in enumerate(points, 1):
            if (first := first_with.setdefault(tables.digest(plain(point)), number)) != number:
                raise InputError(
                    f"Points {first} and {number} are the same, which would count one run twice."
                )
        return points

    def _otherwise(self, name: str, number: int) -> Value:
        if (usual := self._usual.get(name)) is None:
            raise InputError(f"Point {number} has no value of {name}, which others have.")
        return self.check(name, usual)

    def _cell(self, column: str, value: Value) -> tuple[str, Value]:
        name, unit = named(column, self._usual)
        if _is_missing(value):
            raise InputError(f"{column} has no value.")
        if unit and not isinstance(value, Quantity):
            value = f"{value if isinstance(value, str) else repr(float(value))} {unit}"
        return name, self.check(name, value)


def named(column: str, usual: Mapping[str, Value | None]) -> tuple[str, str]:
    """Return the variable of a column, and any unit that it states: ``tau_s`` or ``tau (ms)``."""
    if column in usual:
        return column, ""
    for name, value in usual.items():
        if isinstance(value, Quantity) and not value.ndim and tables.cell(name, value)[0] == column:
            return name, units.symbol(value)
    stated = re.fullmatch(r"(.+?)\s*[(\[](.+)[)\]]", column)
    return (stated[1], stated[2]) if stated else (column, "")


def _is_missing(value: Value) -> bool:
    import pandas as pd

    return not value.strip() if isinstance(value, str) else not np.ndim(value) and pd.isna(value)


def _typed(value: str) -> Value:
    """Text as the number or quantity that it spells, if it spells one."""
    with contextlib.suppress(ValueError):
        return int(value)
    with contextlib.suppress(InputError):
        return units.scalar(value, "")
    return value.strip()


def plain(point: Mapping[str, Value]) -> dict[str, Value]:
    """Return a point for JSON, exactly."""
    return {name: units.to_plain(value) for name, value in point.items()}


def require_few(n_runs: int) -> None:
    """Refuse a sweep that no table should hold."""
    if n_runs > MOST_RUNS:
        raise InputError(
            f"That makes {n_runs:,} runs; the limit is {MOST_RUNS:,}. Split the sweep."
        )


def many(values: Iterable[_Item] | _Item) -> list[_Item]:
    """List one value or many."""
    if (
        isinstance(values, str)
        or not isinstance(values, Iterable)
        or not getattr(values, "ndim", 1)
    ):
        return [values]  # type: ignore[list-item]
    return list(itertools.islice(values, MOST_RUNS + 1))


def distinct(values: Sequence[Value], name: str) -> Sequence[Value]:
    """Return the values, if there are some and none comes twice."""
    if not values:
        raise InputError(f"{name} has no values.")
    if len({units.to_plain(value) for value in values}) < len(values):
        raise InputError(f"{name} holds a value twice, which would count the same run twice.")
    return values


def read(path: Path) -> list[dict[str, str]]:
    """Read a table of text with a line of names, and then a line for each point."""
    lines = [
        line
        for line in text.read(path).splitlines()
        # A comment has a space after its sign, and a spreadsheet's error such as #N/A has none.
        if line.strip(' \t,;"') and line.split()[0] != "#"
    ]
    hint = re.fullmatch(r'"?sep=(.)"?', lines[0]) if lines else None  # which Excel understands
    lines = lines[1:] if hint else lines
    if len(lines) < 2:
        raise InputError(f"{path} needs a line with the parameters' names, and one for each point.")
    # A single column has no delimiter in its heading, and a comma below it is a decimal mark.
    delimiter = hint[1] if hint else next((mark for mark in "\t;," if mark in lines[0]), ";")
    try:
        names, *rows = (
            [cell.strip() for cell in row]
            for row in csv.reader(
                io.StringIO("\n".join(lines)), delimiter=delimiter, skipinitialspace=True
            )
        )
    except csv.Error as error:
        raise InputError(f"{path} is no table of text: {error}.") from error
    if len(set(named := list(filter(None, names)))) < len(named):
        raise InputError(f"{path} has two columns of one name.")
    points = []
    for number, row in enumerate(rows, 1):
        cells = list(itertools.zip_longest(names, row, fillvalue=""))
        if any(cell for name, cell in cells[1:] if not name):  # the first may be pandas' index
            raise InputError(f"{path}: point {number} has a value under no name.")
        points.append({name: _with_point(cell) for name, cell in cells if name})
    return points


def _with_point(cell: str) -> str:
    """A decimal comma becomes a point, unless it could as well part the thousands."""
    is_open = re.match(r"[+-]?[1-9]\d{0,2},\d{3}(?!\d)", cell)
    return cell if is_open else re.sub(r"^([+-]?\d+),(\d+)(?![\d,.])", r"\1.\2", cell)
