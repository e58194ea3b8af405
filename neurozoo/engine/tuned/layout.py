"""The order in which the tuned program stores synapses. Users only ever see their own order."""

from dataclasses import dataclass, field
from typing import Any

import numpy as np
from numpy.typing import NDArray

from neurozoo.utilities.arrays import Indices

BLOCK, LANES = 64, 8  # as in runtime/loops.h
_WIDE_SPAN = 32  # the mean number of synapses from which gathering them into vectors pays


@dataclass(frozen=True)
class Layout:
    """A permutation, possibly with gaps.

    Attributes
    ----------
    element
        The element at each stored position. A gap repeats some element, so that its numbers are
        harmless, and is never used.
    position
        The stored position of each element.
    tables
        What the program needs to walk this layout.
    """

    element: Indices
    position: Indices
    tables: dict[str, NDArray[Any]] = field(default_factory=dict)

    @property
    def is_reordered(self) -> bool:
        """Whether any element is not at its own position."""
        return self.element is not self.position


def padded(values: NDArray[Any], dtype: str) -> NDArray[Any]:
    """With copies of the last value behind, so that the last vector can be read whole."""
    n = len(values)
    stored = np.empty(-(-n // BLOCK) * BLOCK + BLOCK, dtype)
    stored[:n] = values
    stored[n:] = stored[n - 1] if n else 0
    return stored


def as_given(n: int) -> Layout:
    """Elements in their own order."""
    order = np.arange(n, dtype=np.int32)
    return Layout(order, order)


def by_source(order: Indices) -> Layout:
    """Synapses in their `arrival_order`: those that one spike reaches in one step lie in a row."""
    return Layout(order, order if _is_sorted(order) else inverse(order))


def inverse(order: Indices) -> Indices:
    """The place of each element in an order."""
    places = np.empty_like(order)
    places[order] = np.arange(len(order), dtype=order.dtype)
    return places


def _is_sorted(values: Indices) -> bool:
    return bool(np.all(values[:-1] <= values[1:]))


def in_slices(ends: Indices, start: int, n_neurons: int, n_stored: int) -> Layout:
    """Synapses in columns, one for each neuron that they are summed into (sliced ELLPACK).

    Neurons of like degree share a slice, so few places stay empty. A column keeps the order of its
    synapses, and with it Brian2's order of summation. The `n_neurons` begin at `start` in an array
    of `n_stored`.
    """
    neurons = ends - start
    degree = np.bincount(neurons, minlength=n_neurons)
    ranked = np.argsort(-degree, kind="stable")
    spare = -n_neurons % LANES
    degrees = np.pad(degree[ranked], (0, spare))
    rows = degrees[::LANES]
    slice_start = (np.cumsum(rows) - rows) * LANES
    rank = np.argsort(ranked)
    order = np.argsort(neurons, kind="stable")
    row = np.empty(len(neurons), np.int64)
    row[order] = np.arange(len(neurons)) - (np.cumsum(degree) - degree)[neurons[order]]
    position = slice_start[rank[neurons] // LANES] + row * LANES + rank[neurons] % LANES
    element = np.zeros(rows.sum() * LANES, np.int32)
    element[position] = np.arange(len(neurons))
    # Spare columns are summed into the padding behind the last neuron.
    columns = np.pad(ranked + start, (0, spare), constant_values=n_stored)
    tables = {"rows": rows, "degree": degrees, "neuron": columns}
    return Layout(element, position, {k: np.array(v, np.int64) for k, v in tables.items()})


def pathway_tables(
    order: Indices,
    senders: Indices,
    receivers: Indices,
    delays: Indices,
    n_neurons: int,
    n_parts: int,
    layout: Layout,
    in_lanes: bool,
) -> dict[str, NDArray[Any]]:
    """For each neuron its bundles of synapses with one delay, as ``runtime/pathway.h`` reads them.

    A neuron counts as another sender in each of the `n_parts`, `n_neurons` further on.
    With `in_lanes`, no bundle is longer than a vector. `order` is their `arrival_order`.
    """
    if not _is_sorted(order):
        senders, receivers, delays = senders[order], receivers[order], delays[order]
    ends = (senders[1:] != senders[:-1]) | (delays[1:] != delays[:-1])
    starts = np.flatnonzero(np.r_[True, ends][: len(order)])
    distinct = np.all(ends | (receivers[1:] > receivers[:-1]))
    if in_lanes:
        place = np.arange(len(order)) - np.repeat(starts, np.diff(starts, append=len(order)))
        starts = np.flatnonzero(place % LANES == 0)
    bundles = np.column_stack([np.r_[starts, len(order)], np.r_[delays[starts], 0]])
    everyone = np.arange(n_neurons * n_parts + 1)
    tables: dict[str, Any] = {
        "n_senders": np.array(n_neurons, np.int64),
        "first": np.searchsorted(senders[starts], everyone).astype(np.int32),
        "first_synapse": np.searchsorted(senders, everyone).astype(np.int32),
        "has_one_span": np.array(not (in_lanes or (delays != delays[:1]).any()), np.int64),
        "wide": np.array(distinct and len(order) >= _WIDE_SPAN * len(starts), np.int64),
        "bundles": bundles.astype(np.int32),
        "other_end": np.pad(receivers.astype(np.int32), (0, BLOCK)),
        "longest": np.array(delays.max(initial=0), np.int64),
    }
    if layout.element is not order:
        positions = layout.position[order].astype(np.int32)
        if not np.array_equal(positions, np.arange(len(order))):
            tables["order"] = positions
    return tables


def arrival_order(senders: Indices, delays: Indices) -> Indices:
    """The synapses by their sender, then by their delay, then as they were given."""
    key = senders.astype(np.int64) * (int(delays.max(initial=0)) + 1) + delays
    if _is_sorted(key):
        return np.arange(len(key), dtype=np.int32)
    if key.max() >= 2**31:
        return np.argsort(key, kind="stable").astype(np.int32)
    # With the synapse's number in its low half, no two keys are equal, and a quicker sort will do.
    key = key << 32 | np.arange(len(key))
    key.sort()
    return key.astype(np.int32)
