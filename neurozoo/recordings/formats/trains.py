"""Files of arrays in which each channel has its own: in a cell, a variable or a matrix's line."""

import re
from collections import Counter
from collections.abc import Sequence

import numpy as np

from neurozoo.errors import InputError
from neurozoo.recordings import labels
from neurozoo.recordings.formats import stated
from neurozoo.recordings.formats.columns import as_names, is_whole
from neurozoo.recordings.formats.contents import Array, Contents
from neurozoo.recordings.found import Found, Options, option, require_size
from neurozoo.recordings.text.dialect import NEURON, TIME, time_unit, with_unit
from neurozoo.recordings.text.trains import require_times

NO_SPIKES = re.compile(
    r"(?<![a-z])(amp(litude)?|thresh(old)?|param(eter)?|setting|pos(ition)?|coord(inate)?|count"
    r"|depth|lfp|volt(age)?|trace|stim[a-z]*|trig(ger)?|ttl|burst|[xyz])s?(?![a-z])|wave_?form"
)
"""What an array is called that holds something else than the times of spikes."""
_EVENTS = re.compile(r"(?<![a-z])(stim(ulus|uli)?|trig(ger)?|ttl|burst|lick|reward)s?(?![a-z])")


def leaf(name: str) -> str:
    """The last part of a dotted name."""
    return name.rpartition(".")[2]


def parent(name: str) -> str:
    """All but the last part of a dotted name."""
    return name.rpartition(".")[0]


def _words(name: str) -> str:
    return re.sub(r"(?<=[a-z])(?=[A-Z])", "_", name).lower()


def doubt_about(name: str) -> list[str]:
    """A note, if what is read as spikes is named like other events."""
    if not _EVENTS.search(_words(name)):
        return []
    return [f"{name} is read as the times of spikes, whatever its name says."]


def is_something_else(name: str) -> bool:
    """Whether a name, also one such as ``stimTimes``, speaks of something else than spikes."""
    return bool(NO_SPIKES.search(_words(name)))


def is_vector(values: Array) -> bool:
    """Whether at most one dimension is longer than 1."""
    return values.size in (0, max(values.shape, default=1))


def _rises(values: Array) -> bool:
    steps = np.diff(values.ravel().astype(float))
    return bool(len(steps) > 0 and np.mean(steps > 0) > 0.7)


def scale(contents: Contents, name: str, whole: bool, options: Options, notes: list[str]) -> float:
    """What the times in an array are divided by, if they are `whole` numbers or are not."""
    about = contents.stated.of(name)
    usual, why = None if whole else "s", "the usual unit of such arrays"
    return about.per_second(options, notes, is_whole=whole, usual=usual, why=why)


def _found(
    contents: Contents,
    names: Sequence[str],
    trains: Sequence[Array],
    arrays: Sequence[str],
    options: Options,
) -> Found:
    """`arrays` has the name under which each train is stored, whose settings give its unit."""
    require_size(contents.path, sum(train.size for train in trains), len(trains))
    found = Found.of_trains(contents.format, names, trains)
    if (is_missing := np.isnan(found.t)).any():
        found.notes.append(f"{is_missing.sum():,} NaNs are taken for padding, not for spikes.")
        found.i, found.t = found.i[~is_missing], found.t[~is_missing]
    require_times(contents.path, found)
    whole, filled = is_whole(found.t), [arrays[k] for k in np.unique(found.i)]
    scales = {n: scale(contents, n, whole, options, found.notes) for n in dict.fromkeys(filled)}
    found.t /= np.array([scales.get(name, 1.0) for name in arrays])[found.i]
    found.notes += [note for name in scales for note in doubt_about(name)][:1]
    found.notes = list(dict.fromkeys(found.notes))
    if filled:
        about = contents.stated.of(filled[0])
        about.set_window(found, scales[filled[0]])
    return found


def cell_arrays(contents: Contents) -> list[str]:
    """The cell arrays that may hold spikes."""
    filled = [name for name, cells in contents.cells.items() if cells.size]
    return [name for name in filled if not is_something_else(name)] or filled


def _from_asdf(contents: Contents, cells: Sequence[Array], options: Options) -> Found | None:
    """The Beggs lab's cell array, which ends with its bin in ms, and its units and bins."""
    *trains, size, shape = [cell.ravel() for cell in cells] if len(cells) > 2 else [np.zeros(0)] * 2
    if (len(size), len(shape)) != (1, 2) or shape[0] != len(trains):
        return None
    options.per_second(contents.path, [], stated="ms")
    require_size(contents.path, sum(map(len, trains)), len(trains))
    found = Found.of_trains("ASDF", map(str, range(1, len(trains) + 1)), trains)
    seconds = float(size[0]) / 1e3
    found.t, found.window = found.t * seconds, (0, float(shape[1]) * seconds)
    return found


def _times_in(contents: Contents, name: str, cells: list[Array], options: Options) -> list[Array]:
    """The times in each cell, which are one of its columns if the cells hold matrices."""
    if all(map(is_vector, cells)):
        return cells
    shapes = np.array([cell.shape for cell in cells if cell.size and cell.ndim == 2]).reshape(-1, 2)
    steady = [axis for axis in (1, 0) if len(set(shapes[:, axis])) == 1]
    if not steady or any(cell.ndim != 2 for cell in cells if cell.size):
        raise InputError(
            f"{contents.path}: the cells of {name} hold matrices of different shapes. Save the "
            "spike times of one channel in each cell."
        )
    axis = min(steady, key=lambda axis: shapes[0, axis])
    width, given = shapes[0, axis], str(options.take("time_column"))
    columns = [np.moveaxis(c, axis, 0) if c.size else np.zeros((width, 0)) for c in cells]
    if given.isdecimal() and 1 <= int(given) <= width:
        return [own[int(given) - 1] for own in columns]
    longest = max(columns, key=np.size)
    rising = ", ".join(str(k) for k, values in enumerate(longest, 1) if _rises(values))
    if not rising:
        raise InputError(
            f"{contents.path}: the cells of {name} hold matrices in which no column rises as times "
            "do. Save the spike times of one channel in each cell."
        )
    advice = ""
    if any(is_whole(values) and np.ptp(values) and not _rises(values) for values in longest):
        advice = " If each cell is a table of several channels, give --neuron-column too."
    raise InputError(
        f"{contents.path}: each cell of {name} has {width} columns. Say which has the times with "
        f"{option('time_column')}, counted from 1. The values rise in: {rising}.{advice}"
    )


def _channel_names(contents: Contents, name: str, n: int, used: set[str]) -> list[str]:
    """Those in an array such as ``channels``, if one has a name for each cell; else 1, 2, ..."""
    lists = {
        key: as_names(values)
        for key, values in contents.arrays.items()
        if values.size == n > 1
        and (NEURON.fullmatch(leaf(key)) or re.fullmatch("(name|label)s?", leaf(key), re.I))
        and f"{name}.".startswith(f"{parent(key)}.".lstrip("."))
    }
    distinct = [key for key, names in lists.items() if len(set(names)) == n]
    if len(distinct) != 1:
        return [str(number) for number in range(1, n + 1)]
    used.add(distinct[0])
    return lists[distinct[0]]


def from_cells(contents: Contents, name: str, options: Options, used: set[str]) -> Found:
    """Each cell is a channel; or, in a matrix of cells, a channel in one trial."""
    cells, layout = np.squeeze(contents.cells[name]), options.take("layout")
    used.add(name)
    if cells.ndim < 2 or layout == "cells":
        flat = list(cells.ravel(order="F"))
        if asdf := _from_asdf(contents, flat, options):
            return asdf
        names = _channel_names(contents, name, len(flat), used)
        trains = _times_in(contents, name, flat, options)
        return _found(contents, names, trains, [name] * len(flat), options)
    told = [
        column.lower()
        for key in ("split_by", "ignore_column")
        for column in options.take(key) or ()
    ]
    if cells.ndim > 2 or told != ["trial"]:
        rows, columns = cells.shape[:2]
        trials = (
            f"If they are {rows} channels in {columns} trials, give --split-by trial (in Python, "
            "split_by=) to analyse each trial alone, or --ignore-column trial to pool them. If "
            f"they are {columns} channels in {rows} trials, add --layout columns. "
        )
        raise InputError(
            f"{contents.path}: {name} has {cells.shape} cells, so they may be channels and trials. "
            f"{trials if cells.ndim == 2 else ''}If each cell is a channel, give --layout cells."
        )
    cells = cells.T if layout == "columns" else cells
    n_channels, n_trials = cells.shape
    names = np.repeat(_channel_names(contents, name, n_channels, used), n_trials).tolist()
    trains = _times_in(contents, name, list(cells.flat), options)
    found = _found(contents, names, trains, [name] * cells.size, options)
    found.notes.append(f"{name} is read as {n_channels} channels in {n_trials} trials.")
    trial = [str(number) for number in range(1, n_trials + 1)] * n_channels
    labels.apply(found, contents.path, {"trial": trial} if options.split_by else {}, options)
    return found


def _family(name: str) -> str:
    return re.sub(r"\d+", "#", name)


def _may_be_train(contents: Contents, name: str) -> bool:
    values = contents.arrays[name]
    unit = contents.stated.of(name).own_unit
    is_list = NEURON.fullmatch(leaf(name)) or re.search("(?i)_(index|ids?)$", name)
    return bool(
        values.dtype.kind in "fiu"
        and is_vector(values)
        and (time_unit(unit) or not unit)
        and not is_list
        and not (values.size == 1 and stated.is_setting(name))
    )


def variables(contents: Contents, time_column: str | int | None = None) -> dict[str, list[str]]:
    """The arrays that are each a channel, by the group that they are in."""
    arrays = contents.arrays
    names = [name for name in arrays if _may_be_train(contents, name)]
    plain = [name for name in names if not is_something_else(name)]
    if any(arrays[name].size > 1 for name in plain) or not any(_rises(arrays[n]) for n in names):
        names = plain
    if time_column is not None:
        names = [name for name in names if leaf(name) == str(time_column)]
    else:  # in a group for each unit, what stands beside its times is something else
        leaves = Counter(map(leaf, names))
        timed = {n for n in names if leaves[leaf(n)] > 1 and TIME.fullmatch(with_unit(leaf(n))[0])}
        units = set(map(parent, timed))
        names = [name for name in names if name in timed or parent(name) not in units]
    # Names that differ only in their numbers are of one kind, so one that rises vouches for all.
    families = {_family(name) for name in names if _rises(arrays[name])}
    if families:
        groups = {parent(name) for name in names if _family(name) in families}
        is_flat = len(groups) == 1
        names = [
            name
            for name in names
            if _family(name) in families
            or (is_flat and parent(name) in groups and arrays[name].shape in ((0,), (1,), (0, 0)))
        ]
    elif all(arrays[name].size < 2 for name in names):
        names = [name for name in names if arrays[name].ndim == 1]
    leaves, parents = Counter(map(leaf, names)), Counter(map(parent, names))
    found: dict[str, list[str]] = {}
    for name in names:
        has_own_group = parents[parent(name)] == 1 and leaves[leaf(name)] > 1
        found.setdefault(parent(parent(name) if has_own_group else name), []).append(name)
    return found


def from_variables(
    contents: Contents, group: str, names: Sequence[str], options: Options, used: set[str]
) -> Found:
    """Each of these arrays is a channel, which is named without the `group`."""
    used.update(names)
    channels = [name.removeprefix(f"{group}.") for name in names]
    return _found(contents, channels, [contents.arrays[name] for name in names], names, options)


def _lines(matrix: Array, layout: str) -> Array:
    return matrix.T if layout == "columns" else matrix


def matrices(contents: Contents, layout: str) -> list[str]:
    """The matrices in whose columns or lines times rise, until NaN or zeros fill them up."""

    def fits(matrix: Array) -> bool:
        trains = [line[~np.isnan(line) & (line != 0)] for line in _lines(matrix, layout)]
        longer = [train for train in trains if len(train) > 1]
        return bool(longer) and all(map(_rises, longer))

    return [
        name
        for name, values in contents.arrays.items()
        if values.ndim == 2 and not is_vector(values) and values.dtype.kind in "fiu"
        if not is_something_else(name) and fits(values)
    ]


def from_matrix(contents: Contents, name: str, options: Options, used: set[str]) -> Found:
    """Each column or each line is a channel."""
    lines = _lines(contents.arrays[name], options.take("layout"))
    used.add(name)
    names = _channel_names(contents, name, len(lines), used)
    return _found(contents, names, list(lines), [name] * len(lines), options)
