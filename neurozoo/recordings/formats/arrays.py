"""Find the spikes among named arrays: NumPy's ``.npz`` and ``.npy``, MATLAB's, and plain HDF5."""

import functools
import itertools
import re
from collections import Counter
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import NamedTuple, NoReturn

import h5py
import numpy as np

from neurozoo.errors import InputError, unknown
from neurozoo.recordings import intervals, labels, parts
from neurozoo.recordings.formats import conventions, datasets, stated, trains
from neurozoo.recordings.formats.columns import from_columns, is_whole
from neurozoo.recordings.formats.contents import (
    SIGNALS,
    Array,
    Contents,
    of_hdf5,
    of_matlab,
    of_numpy,
)
from neurozoo.recordings.formats.trains import is_vector, leaf, parent
from neurozoo.recordings.found import UNASSIGNED, Found, Options, option
from neurozoo.recordings.text.dialect import NEURON, TIME, with_unit

_Readers = dict[str, Callable[[], Found]]


class _Table(NamedTuple):
    """The names of two arrays with a value for each spike."""

    time: str
    neuron: str
    affix: str = ""

    @property
    def group(self) -> str:
        """Where it stands, with the word that its arrays have before or after their names."""
        return f"{parent(self.time)}.{self.affix}".strip(".")


def from_numpy(path: Path, options: Options) -> Found:
    """Read a ``.npz`` or ``.npy`` file."""
    return from_contents(conventions.explain(of_numpy(path)), options)


def from_matlab(path: Path, options: Options) -> Found:
    """Read a MAT-file of version 5 to 7."""
    return from_contents(conventions.explain(of_matlab(path)), options)


def from_hdf5(file: h5py.File, options: Options) -> Found:
    """Read plain HDF5, or a MAT-file of version 7.3."""
    return from_contents(conventions.explain(of_hdf5(file), file), options)


def _columns(contents: Contents) -> dict[str, Array]:
    """All arrays of one dimension, and the columns of each matrix that has two or three."""
    found: dict[str, Array] = {}
    for name, values in contents.arrays.items():
        if is_vector(values):
            if values.size != 1 or not stated.is_setting(name) or NEURON.fullmatch(leaf(name)):
                found[name] = values.ravel()
        elif values.ndim == 2 and min(values.shape) <= 3:
            rows = values.T if values.shape[1] <= 3 else values
            found |= {f"{name}.{number}": row for number, row in enumerate(rows, 1)}
    return found


def _pick(
    contents: Contents, columns: Mapping[str, Array], role: str, options: Options
) -> list[str]:
    """The arrays that may hold the neurons, or the times."""
    if (given := getattr(options, f"{role}_column")) is not None:
        wanted = str(given).strip("/").replace("/", ".")
        return [name for name in columns if f".{name}".endswith(f".{wanted}")]
    if known := [name for name, own in contents.roles.items() if own == role]:
        return known
    pattern = TIME if role == "time" else NEURON
    return [name for name in columns if pattern.fullmatch(with_unit(leaf(name))[0])]


def _affixed(columns: Mapping[str, Array]) -> list[_Table]:
    """Tables that stand side by side, as ``A1_times`` and ``A1_channels`` beside those of A2."""
    found: dict[tuple[str, str, int], dict[re.Pattern[str], str]] = {}
    for name, values in columns.items():
        words = leaf(name).split("_")
        for k in range(1, len(words)):
            halves = "_".join(words[:k]), "_".join(words[k:])
            for (affix, rest), role in itertools.product((halves, halves[::-1]), (TIME, NEURON)):
                if role.fullmatch(with_unit(rest)[0]) and not trains.is_something_else(affix):
                    found.setdefault((parent(name), affix, len(values)), {})[role] = name
    pairs = {key: own for key, own in found.items() if len(set(own.values())) == 2}
    tables = [_Table(own[TIME], own[NEURON], affix) for (_, affix, _), own in pairs.items()]
    return tables if len({table.time for table in tables}) == len(tables) > 1 else []


def _tables(contents: Contents, columns: Mapping[str, Array], options: Options) -> list[_Table]:
    """Each array of times with the neurons beside it, by the surest sign that finds any."""
    times, named = (_pick(contents, columns, role, options) for role in ("time", "neuron"))
    times = [name for name in times if columns[name].dtype.kind in "fiu"]
    is_open = not named and options.time_column is None and options.neuron_column is None
    if is_open and (tables := _affixed(columns)):
        return tables
    choices, has_cells = [named], bool(trains.cell_arrays(contents))
    if has_cells:  # a saved workspace may have a loop's i and t
        times = [name for name in times if len(columns[name]) > 1]
    if options.neuron_column is None and not has_cells:
        free = [n for n in columns if not labels.role(leaf(n)) and columns[n].size > 1]
        free = [
            name for name in free if name not in times and not trains.is_something_else(leaf(name))
        ]
        choices.append([name for name in free if columns[name].dtype.kind in "iuUS"])
        choices.append([name for name in free if is_whole(columns[name])])
    for neurons in choices:
        for is_beside in (True, False) if len(times) == 1 else (True,):
            by_place: dict[tuple[str, int], list[str]] = {}
            for name in neurons:
                place = parent(name) if is_beside else ""
                by_place.setdefault((place, len(columns[name])), []).append(name)
            tables = [
                _Table(time, neuron)
                for time in times
                for neuron in by_place.get(
                    (parent(time) if is_beside else "", len(columns[time])), ()
                )
                if neuron != time
            ]
            if tables:
                return tables
    return []


def _require_one_of_each(contents: Contents, tables: list[_Table]) -> None:
    groups: dict[str, list[_Table]] = {}
    for table in tables:
        groups.setdefault(table.group, []).append(table)
    for group in groups.values():
        for role, names in zip(("time", "neuron"), zip(*group, strict=True), strict=False):
            if len(set(names)) > 1:
                listed = " and ".join(repr(leaf(name)) for name in dict.fromkeys(names))
                raise InputError(
                    f"{contents.path}: {listed} could each be the {role}. Choose one with "
                    f"{option(f'{role}_column')}."
                )


def _from_table(
    contents: Contents,
    columns: Mapping[str, Array],
    table: _Table,
    whole: bool,
    options: Options,
    used: set[str],
) -> Found:
    group, notes, t = parent(table.time), list[str](), columns[table.time].astype(float)
    per_second = trains.scale(contents, table.time, whole, options, notes) if len(t) else 1.0
    beside = [
        name
        for name, values in columns.items()
        if len(values) == len(t) and parent(name) in (group, parent(table.neuron))
        if table.affix in leaf(name)
    ]
    used.update(beside, {group} & contents.arrays.keys())
    others = {leaf(name): columns[name] for name in beside if name not in table}
    is_usual = options.neuron_column is None or NEURON.fullmatch(leaf(table.neuron))
    listed = contents.channels.get(group) if is_usual or table.neuron in contents.roles else None
    neuron = table.neuron, columns[table.neuron]
    found = from_columns(
        contents.path, contents.format, neuron, t / per_second, others, options, listed
    )
    found.notes[:0] = notes
    contents.stated.of(table.time).set_window(found, per_second)
    if listed and listed.observed is not None:
        order = np.argsort(found.i, kind="stable")
        found.i, found.t = found.i[order], found.t[order]
        intervals.observe(found, [listed.observed] * len(found.names))
    if unassigned := contents.unassigned.get(group):
        found.quality = [UNASSIGNED if name in unassigned else "" for name in found.names]
    found.notes += trains.doubt_about(table.time)
    return found


def _of_tables(contents: Contents, options: Options, used: set[str]) -> _Readers:
    columns = _columns(contents)
    if not (tables := _tables(contents, columns, options)):
        return {}
    _require_one_of_each(contents, tables)
    options.used |= {"neuron_column", "time_column"}
    whole = all(is_whole(columns[table.time]) for table in tables)
    return {
        table.group or table.time: functools.partial(
            _from_table, contents, columns, table, whole, options, used
        )
        for table in tables
    }


def _of_cells(contents: Contents, options: Options, used: set[str]) -> _Readers:
    names = trains.cell_arrays(contents)
    if options.dataset is not None and not parts.matching(str(options.dataset), names):
        names = list(contents.cells)
    return {n: functools.partial(trains.from_cells, contents, n, options, used) for n in names}


def _of_trains(contents: Contents, options: Options, used: set[str]) -> _Readers:
    groups = trains.variables(contents, options.take("time_column"))
    found: _Readers = {
        name: functools.partial(trains.from_matrix, contents, name, options, used)
        for name in trains.matrices(contents, str(options.layout))
    }
    if found and sum(map(len, groups.values())) < 2:
        return found
    for group, names in groups.items():
        prefix = group if len(groups) > 1 else ""
        found[group or "(top)"] = functools.partial(
            trains.from_variables, contents, prefix, names, options, used
        )
    return found


def from_contents(contents: Contents, options: Options) -> Found:
    """Read tables of neurons and times, or cell arrays, or an array for each channel."""
    if str(options.neuron_column).isdecimal():
        conventions.tables_in_cells(contents)
    used, cells = set[str](), _of_cells(contents, options, set())
    by_channel = options.take("layout") in ("columns", "lines", "cells")
    tables = {} if by_channel else _of_tables(contents, options, used)
    if tables and not (cells and options.dataset is not None):
        kind, readers = "table", tables
    elif cells and not (by_channel and _has_trains_too(contents, options)):
        kind, readers = "cell array", tables | _of_cells(contents, options, used)
    else:
        kind, readers = "group", _of_trains(contents, options, used) if by_channel else {}
    if not readers:
        _refuse(contents, options)
    names = list(readers)
    found = parts.read(contents.path, kind, names, lambda n: readers[n](), options, contents.wells)
    found.notes[:0] = dict.fromkeys(contents.notes)
    _note_the_rest(contents, found, used, names if len(names) > 1 else [], by_channel)
    return found


def _most_trains(contents: Contents) -> list[str]:
    return max(trains.variables(contents).values(), key=len, default=[])


def _has_trains_too(contents: Contents, options: Options) -> bool:
    """Whether ``layout`` means several plain arrays, and not the cell arrays beside them."""
    is_named = options.dataset is not None and parts.matching(
        str(options.dataset), [*contents.cells]
    )
    return len(_most_trains(contents)) > 1 and not (
        is_named or options.split_by or options.layout == "cells"
    )


def _note_the_rest(
    contents: Contents, found: Found, used: set[str], offered: list[str], with_single: bool
) -> None:
    """Name all that was neither read nor `offered` as a choice, and that could have been spikes."""
    arrays = [
        name
        for name, values in contents.arrays.items()
        if values.dtype.kind in "fiu"
        if values.size > 1 or (with_single and values.size and not stated.is_setting(name))
    ]
    chosen = set(offered)
    rest = [
        name
        for name in (*contents.cells, *arrays, *contents.unread)
        if name not in used and not SIGNALS.fullmatch(leaf(name))
        if chosen.isdisjoint((name, parent(name), parent(parent(name))))
    ]
    if rest:
        found.notes.append(datasets.not_used(rest))


def _could_be_a_table(columns: Mapping[str, Array]) -> bool:
    """Whether some array could name neurons, and has another of its length beside it."""
    lengths = Counter(map(len, columns.values()))
    return any(
        lengths[len(values)] > 1 and (values.dtype.kind in "SU" or is_whole(values))
        for values in columns.values()
    )


def _refuse(contents: Contents, options: Options) -> NoReturn:
    """Say what the file holds, and advise only what could read it."""
    path, columns = contents.path, _columns(contents)
    for role in ("neuron", "time"):
        given = getattr(options, f"{role}_column")
        if given is not None and not _pick(contents, columns, role, options):
            raise unknown(f"array of {path}", given, columns)
    layouts = [layout for layout in ("columns", "lines") if trains.matrices(contents, layout)]
    times = [columns[name] for name in _pick(contents, columns, "time", options)]
    steps = np.diff(times[0]) if len(times) == 1 and times[0].dtype.kind == "f" else np.zeros(0)
    has_vector = any(len(values) > 1 for values in columns.values())
    has_matrix = any(sum(n > 3 for n in values.shape) > 1 for values in contents.arrays.values())
    is_even = len(steps) > 10 and np.ptp(steps) < 1e-3 * steps.mean()
    if is_even or (has_matrix and not has_vector and not layouts):
        raise InputError(
            f"{path} holds sampled values such as potentials or counts, not spikes. Save the "
            "neuron and the time of each spike instead."
        )
    advice = []
    missing = [name for name in ("neuron_column", "time_column") if getattr(options, name) is None]
    if not missing:
        advice.append("They must be numbers, and equally many.")
    elif _could_be_a_table(columns):
        advice.append(f"Name them with {' and '.join(map(option, missing))}.")
        if matrix := next((parent(name) for name in columns if name not in contents.arrays), ""):
            width = min(contents.arrays[matrix].shape)
            advice.append(f"The numbers 1 to {width} stand for the columns of {matrix}.")
    if layouts and options.layout not in layouts:
        each = layouts[0].removesuffix("s")
        advice.append(f"If each {each} of its matrix is a channel, give --layout {layouts[0]}.")
    elif options.layout is None and len(most := _most_trains(contents)) > 1:
        example = ", ".join(most[:2])
        advice.append(f"If each array such as {example} is a channel, give --layout columns.")
    if contents.unread:
        advice.append(
            f"These are not plain arrays, and are not read: {', '.join(contents.unread[:8])}."
        )
    raise InputError(
        f"Cannot tell the neurons and the times among the arrays of {path} "
        f"({', '.join(list(contents.arrays)[:12]) or 'it has none'}). "
        + (" ".join(advice) or "Save the neuron and the time of each spike, as the arrays i and t.")
    )
