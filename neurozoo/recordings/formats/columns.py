"""A table whose columns are arrays, with a row for each spike."""

from collections.abc import Mapping
from pathlib import Path

import numpy as np
import pandas as pd

from neurozoo.errors import InputError
from neurozoo.recordings import labels
from neurozoo.recordings.assembly import natural
from neurozoo.recordings.formats.contents import Array, Channels
from neurozoo.recordings.formats.datasets import texts
from neurozoo.recordings.found import MICROMETRES, Found, Options, require_size
from neurozoo.recordings.text.dialect import axes_among


def is_whole(values: Array) -> bool:
    """Whether these are numbers without a fraction."""
    kind = values.dtype.kind
    return kind in "iu" or (kind == "f" and bool(np.all(np.floor(values) == values)))


def as_names(values: Array) -> list[str]:
    """The channel 21 is called 21, also where it is stored as 21.0."""
    whole = values.dtype.kind == "f" and np.isfinite(values).all() and is_whole(values)
    return texts(values.astype(np.int64) if whole else values)


def _coded(values: Array) -> tuple[Array, Array]:
    """For each row a number, and for each number its text, which is empty for a missing value."""
    codes, distinct = pd.factorize(values.astype(values.dtype.newbyteorder("="), copy=False))
    names = np.array([*as_names(np.asarray(distinct)), ""], object)
    return codes % len(names), names


def from_columns(
    source: Path | str,
    kind: str,
    neuron: tuple[str, Array],
    t: Array,
    others: Mapping[str, Array],
    options: Options,
    listed: Channels | None = None,
) -> Found:
    """The spikes at the seconds `t`, of the neurons in a named column, and of those `listed`."""
    require_size(source, len(t), 0)
    notes, (axes, position_unit) = list[str](), axes_among(list(others))
    places = [others[name] for name in axes]
    others = {name: values for name, values in others.items() if name not in axes}
    labels.require_spikes(source, list(others))
    told = labels.chosen(source, list(others), options, notes)
    i, coded = (
        np.zeros(len(t), np.int64),
        [_coded(v) for v in (neuron[1], *(others[name] for name in told))],
    )
    for codes, distinct in coded:
        require_size(source, 0, len(distinct))
        i = pd.factorize(i * len(distinct) + codes)[0]
    first = np.zeros(i.max(initial=-1) + 1, np.int64)
    first[i[::-1]] = np.arange(len(i))[::-1]
    require_size(source, 0, len(first))
    names, *values = (distinct[codes[first]].tolist() for codes, distinct in coded)
    if "" in names:
        row = first[names.index("")] + 1
        raise InputError(f"{source}: {neuron[0]} is missing for spike {row:,}. Mend or remove it.")
    if neuron[1].dtype.kind == "f" and not all(name.lstrip("-").isdecimal() for name in names):
        raise InputError(f"{source}: {neuron[0]} holds fractions, so it does not name neurons.")
    found = Found(kind, i, t, names, notes=notes, complete=False)
    found.indexed = all(map(str.isdecimal, names))
    if places and all(np.array_equal(axis, axis[first][i]) for axis in places):
        found.positions = np.column_stack([axis[first] for axis in places])
        found.position_unit = position_unit
    elif places:
        notes.append(f"{' and '.join(axes)} vary within a channel, so they are no positions.")
    labels.apply(found, source, dict(zip(told, values, strict=True)), options)
    if listed and not told:
        _add_listed(found, listed)
    return found


def _add_listed(found: Found, listed: Channels) -> None:
    found.names = list(dict.fromkeys([*found.names, *listed.names]))
    found.positions, found.complete = None, True
    if listed.positions is not None:
        known = dict(zip(listed.names, listed.positions.tolist(), strict=True))
        found.positions = [known.get(name, [np.nan, np.nan]) for name in found.names]
        found.position_unit = MICROMETRES
    order = sorted(range(len(found.names)), key=lambda k: natural(found.names[k]))
    found.keep(np.array(order, int))
