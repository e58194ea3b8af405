"""A pandas ``DataFrame``, which means what the same table in a file would."""

import re

import numpy as np
import pandas as pd

from neurozoo.errors import InputError, unknown
from neurozoo.recordings import intervals, labels
from neurozoo.recordings.formats.columns import as_names, from_columns, is_whole
from neurozoo.recordings.formats.contents import Array
from neurozoo.recordings.formats.stated import Settings
from neurozoo.recordings.found import Found, Options, Well, option
from neurozoo.recordings.text.dialect import NEURON, TIME, columns_like, with_unit
from neurozoo.recordings.text.trains import require_times
from neurozoo.utilities import frames

SOURCE = "This DataFrame"


def from_frame(table: pd.DataFrame, options: Options) -> Found:
    """A row for each spike; or for each unit, with an array of times; or a column for each."""
    is_plain = not (options.neuron_column or options.time_column or options.layout)
    if is_plain and not (options.split_by or options.ignore_column) and frames.described(table):
        return _as_exported(table, options)
    if any(name is not None and name not in table for name in table.index.names):
        table = table.reset_index()
    table = table.set_axis([str(name).strip() for name in table.columns], axis=1)
    if table.columns.has_duplicates:
        twice = table.columns[table.columns.duplicated()][0]
        raise InputError(f"{SOURCE} has two columns named {twice!r}. Rename or drop one.")
    if options.take("layout") in ("columns", "lines"):
        return _from_channels(table if options.layout == "columns" else table.T, options)
    labels.require_spikes(SOURCE, list(table.columns) if not _has_trains(table) else [])
    time = _column(table, "time", TIME, options)
    if _has_trains(table[[time]]):
        return _from_units(table, time, options)
    neuron, notes = _column(table, "neuron", NEURON, options), list[str]()
    t = _numbers(table[time])
    if np.isnan(t).any():
        row = table.index[np.argmax(np.isnan(t))]
        raise InputError(f"{SOURCE}: {time} is missing in row {row}. Mend or remove it.")
    t = t / _per_second(table[time], time, is_whole(t), options, notes)
    others = {name: table[name].to_numpy() for name in table if name not in (neuron, time)}
    found = from_columns(
        SOURCE, "DataFrame", (neuron, table[neuron].to_numpy()), t, others, options
    )
    found.notes[:0] = notes
    return found


def _as_exported(table: pd.DataFrame, options: Options) -> Found:
    """What ``to_pandas`` gave, unchanged, with all that its rows do not show."""
    about = frames.described(table)
    options.per_second(SOURCE, [], stated="s")
    names = about.get("names") or list(map(str, range(about["n_neurons"])))
    found = Found("DataFrame", table["neuron"].to_numpy(), table["time_s"].to_numpy(), names)
    found.window, found.unobserved = (
        tuple(about["window"]),
        np.reshape(about["unobserved"], (-1, 3)),
    )
    found.wells, found.populations = about["wells"], about.get("populations", ())
    found.positions, found.position_unit = about.get("positions"), about.get("position_unit", "")
    found.plate = {name: Well(**well) for name, well in about.get("plate", {}).items()}
    return found


def _has_trains(table: pd.DataFrame) -> bool:
    return len(table) > 0 and any(isinstance(cell, list | np.ndarray) for cell in table.iloc[0])


def _column(table: pd.DataFrame, role: str, pattern: re.Pattern[str], options: Options) -> str:
    names, given = list(table.columns), options.take(f"{role}_column")
    found = [names[k] for k in columns_like(names, given, pattern)]
    if len(found) > 1:  # as reset_index leaves one behind
        found = [name for name in found if name != "index"]
    if len(found) == 1:
        return found[0]
    if given is not None and not found:
        raise unknown("column of this DataFrame", given, names)
    if found:
        raise InputError(
            f"{SOURCE}: {' and '.join(map(repr, found))} could each be the {role}. Choose one "
            f"with read_recording(table, {role}_column=...)."
        )
    raise InputError(
        f"Cannot tell the {role} among the columns of this DataFrame ({', '.join(names[:12])}). "
        f"Call them neuron and time_s, or give read_recording {role}_column=. If each column is a "
        f"channel, give it {option('layout')} columns."
    )


def _numbers(column: pd.Series) -> Array:
    if column.dtype.kind == "m":
        return (column / pd.Timedelta(seconds=1)).to_numpy(float)
    if column.dtype.kind == "M":
        raise InputError(
            f"{SOURCE} has dates in {column.name!r}. Subtract the start of the recording from them."
        )
    try:
        return pd.to_numeric(column).to_numpy(float, na_value=np.nan)
    except (ValueError, TypeError) as error:
        raise InputError(f"{SOURCE}: {column.name!r} must hold numbers ({error}).") from None


def _per_second(
    column: pd.Series, name: str, whole: bool, options: Options, notes: list[str]
) -> float:
    if column.dtype.kind == "m":
        return options.per_second(SOURCE, notes, stated="s")
    settings = {str(k): v for k, v in column.attrs.items() if isinstance(v, int | float | str)}
    try:
        return Settings(SOURCE, settings).of(name).per_second(options, notes, is_whole=whole)
    except InputError as error:
        if options.time_unit or options.sampling_rate:
            raise
        raise InputError(
            f"{error} These are options of read_recording. A column that is called time_s or "
            "time_ms needs none."
        ) from None


def _from_units(table: pd.DataFrame, time: str, options: Options) -> Found:
    """The layout of NWB's ``units.to_dataframe()``."""
    known = [
        name for name in ("unit_name", "name", "unit_id", "id", "unit", "neuron") if name in table
    ]
    if options.neuron_column is not None:
        known = [_column(table, "neuron", NEURON, options)]
    ids = table[known[0]] if known else table.index
    found = Found.of_trains("DataFrame", as_names(ids.to_numpy()), list(table[time]))
    per_second = options.per_second(
        SOURCE, found.notes, stated=with_unit(time)[1], usual="s", why="as in NWB"
    )
    found.t /= per_second
    if "obs_intervals" in table:
        intervals.observe(
            found, [np.reshape(o, (-1, 2)) / per_second for o in table["obs_intervals"]]
        )
    labels.describe(found, SOURCE, {k: table[k].tolist() for k in table if k != time}, options)
    return found


def _from_channels(table: pd.DataFrame, options: Options) -> Found:
    """Each column has the times of a channel, and is filled up with missing values."""
    names, notes, trains = list(map(str, table.columns)), list[str](), list[Array]()
    values = [_numbers(column.dropna()) for _, column in table.items()]
    whole = all(map(is_whole, values))
    for name, (_, column), train in zip(names, table.items(), values, strict=True):
        trains.append(train / _per_second(column, name, whole, options, notes))
    found = Found.of_trains("DataFrame", [with_unit(name)[0] for name in names], trains)
    found.notes = list(dict.fromkeys(notes))
    require_times(SOURCE, found)
    return found
