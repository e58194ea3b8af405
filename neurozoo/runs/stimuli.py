"""The stimuli that a run was given, and the spikes that answered them."""

from collections.abc import Mapping
from typing import TYPE_CHECKING

import numpy as np
from brian2 import Quantity
from numpy.typing import NDArray

from neurozoo.protocols.delivery import COLUMNS, FORCED, JUMP, KINDS, Rows
from neurozoo.runs.columns import Column

if TYPE_CHECKING:
    import pandas as pd

Keys = NDArray[np.int64]


def keys(neurons: NDArray[np.number], steps: NDArray[np.number], n_neurons: int) -> Keys:
    """One number for each pair, ``step * n_neurons + neuron``, which sorts by time."""
    return np.asarray(steps, np.int64) * n_neurons + np.asarray(neurons, np.int64)


def among(ascending: Keys, sought: Keys) -> NDArray[np.bool_]:
    """Whether each of `sought` is in `ascending`."""
    if not len(ascending):
        return np.zeros(len(sought), bool)
    return ascending[np.minimum(np.searchsorted(ascending, sought), len(ascending) - 1)] == sought


def awaiting(rows: Rows, n_neurons: int) -> Keys:
    """The keys of those stimuli that a spike can answer."""
    return keys(rows["neuron"], rows["start_step"], n_neurons)[_are_hits(rows["kind"])]


def _are_hits(kinds: NDArray[np.number]) -> NDArray[np.bool_]:
    return np.isin(kinds, (JUMP, FORCED))


class Stimuli:
    """One row for each stimulus of each neuron, in the order of time."""

    def __init__(self, columns: Mapping[str, Column], n_neurons: int) -> None:
        self.columns, self._n_neurons = {name: columns[name] for name in COLUMNS}, n_neurons

    def is_forced(self, neurons: NDArray[np.integer], steps: Keys) -> NDArray[np.bool_] | None:
        """Whether each spike was forced; None if there are none. `steps` ascend."""
        if not len(steps):
            return None
        span = [self.columns["start_step"].first_from(step) for step in (steps[0], steps[-1] + 1)]
        kind, who, when = (self.columns[n].read(*span) for n in ("kind", "neuron", "start_step"))
        forced = keys(who, when, self._n_neurons)[kind == FORCED]
        return among(forced, keys(neurons, steps, self._n_neurons)) if len(forced) else None

    def table(self, dt: Quantity, responses: Keys) -> "pd.DataFrame":
        """The rows for users. `responses` are the keys of the spikes that fell on a stimulus."""
        import pandas as pd

        rows = {name: column.read() for name, column in self.columns.items()}
        spiked = np.isin(keys(rows["neuron"], rows["start_step"], self._n_neurons), responses)
        return pd.DataFrame(
            {
                "protocol": rows["protocol"],
                "kind": np.array(KINDS)[rows["kind"]],
                "neuron": rows["neuron"],
                "start_s": rows["start_step"] * float(dt),
                "stop_s": rows["stop_step"] * float(dt),
                "amplitude": rows["amplitude"],
                "site": pd.arrays.IntegerArray(rows["site"], mask=rows["site"] < 0),
                "spiked": pd.arrays.BooleanArray(spiked, mask=~_are_hits(rows["kind"])),
            }
        )
