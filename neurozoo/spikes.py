"""Spikes from anywhere, in the one form that analyses take."""

from collections.abc import Callable, Sequence
from typing import TYPE_CHECKING, Any, ForwardRef, Protocol, Self, TypeAlias

import numpy as np
from brian2 import Quantity, SpikeMonitor, second
from numpy.typing import NDArray

from neurozoo import units
from neurozoo.errors import InputError, note, optional
from neurozoo.parameters import whole_number
from neurozoo.utilities import frames, monitors

if TYPE_CHECKING:
    import neo
    import pandas as pd
    from pynapple import TsGroup
    from spikeinterface import BaseSorting

EDGE = 1e-9
"""Simulated spikes lie exactly on round times. One this many seconds early counts as on time."""


class Spikes:
    """Which neuron fired when, within an observed window.

    Parameters
    ----------
    i, t
        The neuron and the time of each spike, as on a Brian2 ``SpikeMonitor``, in any order.
    n_neurons
        The number of neurons observed, silent ones included.
    t_start, t_stop
        The window.
    forced
        Whether each spike was forced by a protocol.

    Examples
    --------
    >>> spikes = Spikes([1, 0, 1], [5, 2, 9] * ms, n_neurons=3, t_stop=10 * ms)
    >>> print(spikes.count, spikes.between(4 * ms).count, spikes.of([1]).t / ms)
    [1 2 0] [0 2 0] [5. 9.]
    """

    _is_recorded = False  # a recording sets this, and it decides the default rule for bursts

    def __init__(
        self,
        i: Any,
        t: Any,
        *,
        n_neurons: int,
        t_stop: Quantity,
        t_start: Quantity = 0 * second,
        forced: Any = None,
    ) -> None:
        self.n_neurons = whole_number(n_neurons, "n_neurons", at_least=1)
        self.t_start = units.scalar(t_start, "t_start", second)
        self.t_stop = units.scalar(t_stop, "t_stop", second)
        neurons, times = np.asarray(i), np.asarray(units.sequence(t, "The spike times", second))
        flags = np.zeros(len(times), bool) if forced is None else np.asarray(forced, bool)
        if not neurons.shape == times.shape == flags.shape:
            raise InputError(
                f"There are {neurons.size} neuron indices for {times.size} spike times."
            )
        if self.t_stop < self.t_start:
            raise InputError("t_stop must not come before t_start.")
        if len(times):
            if (
                neurons.dtype.kind not in "iu"
                or not 0 <= neurons.min() <= neurons.max() < n_neurons
            ):
                raise InputError(f"Neuron indices must be whole numbers from 0 to {n_neurons - 1}.")
            if times.min() < float(self.t_start) - EDGE or times.max() > float(self.t_stop) + EDGE:
                raise InputError(
                    f"The spikes last from {times.min():g} s to {times.max():g} s, beyond the "
                    f"window from {units.show(self.t_start)} to {units.show(self.t_stop)}."
                )
        if np.any(times[1:] < times[:-1]):
            order = np.lexsort((neurons, times))
            neurons, times, flags = neurons[order], times[order], flags[order]
        self.i: NDArray[np.int32] = neurons.astype(np.int32)
        self.t_: NDArray[np.float64] = times
        self.forced: NDArray[np.bool_] = flags
        # A recording sets these. The first has rows of a neuron, or -1 for all, a start and a stop.
        self._unobserved: NDArray[np.float64] = np.zeros((0, 3))
        self._wells: NDArray[np.str_] = np.zeros(0, str)

    @property
    def t(self) -> Quantity:
        """The spike times, ascending. ``t_`` holds them in seconds, without the unit."""
        return Quantity(self.t_, dim=second.dim)

    @property
    def duration(self) -> Quantity:
        """The length of the window."""
        return self.t_stop - self.t_start

    @property
    def observed(self) -> Quantity:
        """For how long each neuron was observed, which is the `duration` without any gaps."""
        who, edges = self._unobserved[:, 0].astype(int), self._unobserved[:, 1:]
        lengths = np.diff(np.clip(edges, float(self.t_start), float(self.t_stop))).ravel()
        lost = np.bincount(who + 1, lengths, self.n_neurons + 1)
        return self.duration - (lost[0] + lost[1:]) * second

    def without_gaps(self) -> tuple[Self, Callable[[NDArray[np.float64]], NDArray[np.float64]]]:
        """With the times cut out in which no neuron was observed; and the way back for times."""
        gaps = self._unobserved[self._unobserved[:, 0] < 0, 1:]
        starts, stops = np.clip(gaps, float(self.t_start), float(self.t_stop)).T
        if not len(gaps):
            return self, lambda times: times
        cut = np.r_[0, np.cumsum(stops - starts)]
        t = self.t_ - cut[np.searchsorted(stops, self.t_ + EDGE, "right")]
        window = {"t_start": self.t_start, "t_stop": self.t_stop - cut[-1] * second}
        joined = type(self)(self.i, t * second, n_neurons=self.n_neurons, **window)
        return joined, lambda times: times + cut[np.searchsorted(starts - cut[:-1], times + EDGE)]

    @property
    def count(self) -> NDArray[np.intp]:
        """The number of spikes of each neuron."""
        return np.bincount(self.i, minlength=self.n_neurons)

    @property
    def num_spikes(self) -> int:
        """The number of spikes in all."""
        return len(self.i)

    def by_neuron(self) -> NDArray[np.intp]:
        """The order of the spikes by neuron, and then by time."""
        narrow = self.i.astype(np.uint16) if self.n_neurons <= 1 << 16 else self.i  # sorts faster
        return np.argsort(narrow, kind="stable")

    def spike_trains(self) -> dict[int, Quantity]:
        """The spike times of each neuron."""
        trains = np.split(self.t_[self.by_neuron()], np.cumsum(self.count)[:-1])
        return {neuron: Quantity(train, dim=second.dim) for neuron, train in enumerate(trains)}

    def between(self, t_start: Quantity | None = None, t_stop: Quantity | None = None) -> Self:
        """The spikes from `t_start` up to, but not including, `t_stop`."""
        start = self.t_start if t_start is None else units.scalar(t_start, "t_start", second)
        stop = self.t_stop if t_stop is None else units.scalar(t_stop, "t_stop", second)
        if float(start) < float(self.t_start) - EDGE or float(stop) > float(self.t_stop) + EDGE:
            raise InputError(
                f"Spikes were observed from {units.show(self.t_start)} to "
                f"{units.show(self.t_stop)}, not from {units.show(start)} to {units.show(stop)}."
            )
        first, last = np.searchsorted(self.t_, [float(start) - EDGE, float(stop) - EDGE])
        kept = slice(first, None if t_stop is None else last)
        return self._part(kept, self.i[kept], self.n_neurons, start, stop)

    def of(self, neurons: Any) -> Self:
        """The spikes of some neurons, numbered from 0 in the order given."""
        chosen = np.arange(self.n_neurons)[neurons]
        number = np.full(self.n_neurons, -1)
        number[chosen] = np.arange(len(chosen))
        kept = number[self.i] >= 0
        part = self._part(kept, number[self.i[kept]], len(chosen), self.t_start, self.t_stop)
        who = self._unobserved[:, 0].astype(int)
        renumbered = np.column_stack([np.r_[number, -1][who], self._unobserved[:, 1:]])
        part._unobserved = renumbered[(who < 0) | (renumbered[:, 0] >= 0)]
        part._wells = self._wells[chosen] if len(self._wells) else self._wells
        return part

    def where(self, kept: Any) -> Self:
        """The spikes for which a mask, with one flag for each spike, is true."""
        return self._part(kept, self.i[kept], self.n_neurons, self.t_start, self.t_stop)

    def to_pandas(self) -> "pd.DataFrame":
        """One row for each spike: ``neuron`` and ``time_s``."""
        import pandas as pd

        return frames.describe(pd.DataFrame({"neuron": self.i, "time_s": self.t_}), self._about())

    def _about(self) -> dict[str, Any]:
        """What a table of the spikes does not show."""
        return {
            "n_neurons": self.n_neurons,
            "window": [float(self.t_start), float(self.t_stop)],
            "unobserved": self._unobserved.tolist(),
            "wells": self._wells.tolist(),
        }

    def to_neo(self, names: Any = None, positions: Any = None) -> list[Any]:
        """A ``neo.SpikeTrain`` for each neuron, named by its index unless `names` are given.

        `positions` become the annotation ``coordinates``.
        """
        neo = optional("neo", "neo", "Export to Neo")
        start, stop = float(self.t_start), float(self.t_stop)
        return [
            neo.SpikeTrain(
                np.clip(np.asarray(train), start, stop),
                units="s",
                t_start=start,
                t_stop=stop,
                name=str(neuron if names is None else names[neuron]),
                **{} if positions is None else {"coordinates": tuple(positions[neuron].tolist())},
            )
            for neuron, train in self.spike_trains().items()
        ]

    def _part(self, kept: Any, i: Any, n_neurons: int, start: Quantity, stop: Quantity) -> Self:
        part = type(self)(
            i,
            self.t[kept],
            n_neurons=n_neurons,
            t_start=start,
            t_stop=stop,
            forced=self.forced[kept],
        )
        part._unobserved, part._wells = self._unobserved, self._wells
        part._is_recorded = self._is_recorded
        return part

    def __len__(self) -> int:
        return len(self.i)

    def __repr__(self) -> str:
        window = f"{units.show(self.t_start)} to {units.show(self.t_stop)}"
        return f"<Spikes: {len(self):,} of {self.n_neurons:,} neurons, {window}>"


def joined(windows: list[Spikes]) -> Spikes:
    """Consecutive windows as one."""
    i, t = (np.concatenate([getattr(w, name) for w in windows]) for name in ("i", "t_"))
    window = {"t_start": windows[0].t_start, "t_stop": windows[-1].t_stop}
    return Spikes(i, t * second, n_neurons=windows[0].n_neurons, **window)


class HasSpikes(Protocol):
    """A run or a recording."""

    @property
    def spikes(self) -> Spikes: ...


if TYPE_CHECKING:
    Foreign: TypeAlias = (
        pd.DataFrame | neo.Block | neo.Segment | Sequence[neo.SpikeTrain] | TsGroup | BaseSorting
    )
else:
    Foreign = ForwardRef("Foreign")
SpikeSource: TypeAlias = Spikes | HasSpikes | SpikeMonitor | Foreign
# Other libraries' classes are known by their names, so that none has to be imported.
_FOREIGN = {
    "pandas": {"DataFrame"},
    "neo": {"Block", "Segment", "Group", "SpikeTrain", "SpikeTrainList", "SpikeTrainProxy"},
    "pynapple": {"TsGroup"},
    "spikeinterface": {"BaseSorting", "SortingAnalyzer"},
}


def library_of(source: SpikeSource) -> str | None:
    """The other library in whose form these spikes are, if they are."""
    if isinstance(source, list | tuple) and source:
        return "neo" if library_of(source[0]) == "neo" else None
    for kind in type(source).__mro__:
        if kind.__name__ in _FOREIGN.get(library := kind.__module__.partition(".")[0], ()):
            return library
    return None


def as_ours(source: SpikeSource) -> SpikeSource:
    """Another library's spikes as a recording, whose notes are shown; all else as it is."""
    if library_of(source) is None:
        return source
    from neurozoo.recordings.reading import read_recording

    recording = read_recording(source)
    for remark in recording.notes:
        note(f"Of {recording.source}, as read_recording takes it: {remark}")
    return recording


def as_spikes(source: SpikeSource, *, pooled: bool = True) -> Spikes:
    """The spikes of a `Spikes`, a run, a Brian2 ``SpikeMonitor`` or another library's object.

    A monitor's window is the time for which its own network has run with it. A plate is refused
    if its channels would be `pooled`.
    """
    source = as_ours(source)
    found: Spikes | SpikeMonitor = getattr(source, "spikes", source)
    if isinstance(found, Spikes):
        if pooled and len(wells := np.unique(found._wells)) > 1:
            raise InputError(
                f"These spikes are of {len(wells)} wells, which must not be pooled. Take one at a "
                f"time, as in recording.wells[{str(wells[0])!r}]."
            )
        return found
    if not (hasattr(found, "source") and hasattr(found, "event")):
        raise InputError(
            "Expected a Brian2 SpikeMonitor, a run, a recording, neurozoo.Spikes, a DataFrame, Neo "
            f"spike trains, a TsGroup or a sorting; got {type(found).__name__}."
        )
    if not found.record:
        raise InputError("This monitor only counts spikes. Make it with record=True.")
    times = found.t_[:]
    window = monitors.window(found, times.max(initial=0))
    if window is None or np.any(times >= window[1]):
        raise InputError(
            "Another network has moved this monitor's clock, so the time over which it recorded "
            "is no longer known. Keep its Network, or say the time yourself: "
            "neurozoo.Spikes(monitor.i, monitor.t, n_neurons=..., t_stop=...)."
        )
    start, stop = min(window[0], times.min(initial=np.inf)) * second, window[1] * second
    return Spikes(found.i, found.t, n_neurons=len(found.source), t_start=start, t_stop=stop)
