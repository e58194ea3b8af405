"""What every definition of a burst shares."""

import abc
from collections.abc import Iterable
from typing import TYPE_CHECKING, ClassVar

import numpy as np
from brian2 import Quantity
from numpy.typing import NDArray

from neurozoo import units
from neurozoo.analyses import doubts
from neurozoo.analyses.activity import population_activity
from neurozoo.errors import InputError
from neurozoo.spikes import EDGE, Spikes

if TYPE_CHECKING:
    import pandas as pd

Signal = NDArray[np.float64]
Spans = NDArray[np.intp]


class Rule(abc.ABC):
    """A definition of a burst: spikes are binned, and bursts are found in the bins."""

    bin_size: Quantity | str
    participation: float = 0.0  # the share of the neurons that must fire in a burst

    is_relative: ClassVar[bool] = False
    """Whether a threshold depends on the spikes, so that a comparison needs `fixed_on`."""

    @property
    def width(self) -> Quantity:
        """The checked `bin_size`."""
        return units.positive_time(self.bin_size, "bin_size")

    @property
    def needs_spikes(self) -> bool:
        """Whether the bins alone do not tell the bursts."""
        return bool(self.participation)

    def binned(self, spikes: Spikes) -> Signal:
        """One value for each bin. Consecutive windows can be binned apart and joined."""
        return population_activity(spikes, self.width).values

    @abc.abstractmethod
    def find(self, binned: Signal, n_neurons: int) -> tuple[Signal, Spans]:
        """The rule's signal, and each burst's first bin and the bin after its last."""

    def fixed_on(self, control: Iterable[Spikes]) -> "Rule":
        """Return the rule with the thresholds that it takes from these consecutive windows."""
        return self

    def _unfixed(self) -> "Rule | None":
        """Return the rule that `fixed_on` made this one from, if it did."""
        return None

    def notes(self, spikes: Spikes, table: "pd.DataFrame") -> list[str]:
        """Give the reasons to doubt the count of the bursts in this rule's `table`."""
        notes = doubts.of_bursts([spikes], table[["start_s", "stop_s"]].to_numpy(float))
        if own := self._unfixed():
            notes += doubts.of_threshold(len(table), len(own.table(spikes)))
        return notes

    def table(self, spikes: Spikes) -> "pd.DataFrame":
        """All bursts, as `population_bursts` lists them."""
        import pandas as pd

        signal, spans = self.find(self.binned(spikes), spikes.n_neurons)
        origin, width, peaks = float(spikes.t_start), float(self.width), _peak_bins(signal, spans)
        start, stop = np.minimum(origin + width * spans.T, float(spikes.t_stop))
        edges = np.searchsorted(spikes.t_, np.column_stack([start, stop]) - EDGE)
        members = [spikes.i[first:last] for first, last in edges]
        table = pd.DataFrame(
            {
                "start_s": start,
                "stop_s": stop,
                "peak_s": np.minimum(origin + width * (peaks + 0.5), stop),
                "peak": signal[peaks],
                "n_spikes": np.array([len(neurons) for neurons in members], int),
                "n_neurons": np.array([len(np.unique(neurons)) for neurons in members], int),
            }
        )
        needed = _share(self.participation, "participation") * spikes.n_neurons
        return table[table["n_neurons"] >= needed]


def _runs(mask: NDArray[np.bool_], bridge: int = 0) -> NDArray[np.intp]:
    """The stretches in which `mask` holds, joined across gaps of up to `bridge`."""
    spans = np.flatnonzero(np.diff(mask, prepend=False, append=False)).reshape(-1, 2)
    apart = spans[1:, 0] - spans[:-1, 1] > bridge
    edge = np.ones(min(len(spans), 1), bool)
    return np.column_stack([spans[np.r_[edge, apart], 0], spans[np.r_[apart, edge], 1]])


def _highest(signal: Signal, spans: Spans) -> Signal:
    """The maximum within each span."""
    return np.maximum.reduceat(np.append(signal, 0), spans.ravel())[::2]


def _share(value: float, name: str) -> float:
    share = units.scalar(value, name, 1.0)
    if not 0 <= share <= 1:
        raise InputError(f"{name} must be from 0 to 1; got {value}.")
    return share


def _peak_bins(signal: Signal, spans: Spans) -> NDArray[np.intp]:
    return np.array([first + signal[first:last].argmax() for first, last in spans], int)
