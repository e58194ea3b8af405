"""Population bursts, also called population spikes or network spikes, by each paper's rule."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, ClassVar

import numpy as np
from brian2 import Hz, Quantity, ms, second
from numpy.typing import NDArray

from neurozoo import units
from neurozoo.analyses import doubts
from neurozoo.analyses.activity import active_counts
from neurozoo.analyses.adaptive import Adaptive
from neurozoo.analyses.rule import Rule as Rule
from neurozoo.analyses.rule import Signal, Spans, _highest, _peak_bins, _runs, _share
from neurozoo.errors import InputError
from neurozoo.parameters import whole_number
from neurozoo.spikes import EDGE, Spikes, SpikeSource, as_spikes, joined

if TYPE_CHECKING:
    import pandas as pd

_SETTLING = 100 * ms


@dataclass(frozen=True)
class AboveBaseline(Rule):
    """The default rule for simulated spikes, which takes its thresholds from them.

    With ``m`` the median count of spikes in a bin, and ``s`` the root of ``max(m, 1)``, a burst
    lasts while the count is above both ``2*m`` and ``m + 3*s``, across gaps of up to 10 ms. It must
    peak above both ``4*m`` and ``m + 8*s``, and at least `participation` of the neurons must fire
    in it.

    Parameters
    ----------
    participation
        The share of the neurons that must fire in a burst.
    bin_size
        The width of the bins in which spikes are counted.

    Examples
    --------
    >>> i, t = np.tile(np.arange(40), 3), np.repeat([1, 2, 3], 40) * second  # three volleys
    >>> spikes = Spikes(i, t, n_neurons=40, t_stop=4 * second)
    >>> len(analyses.population_bursts(spikes, analyses.AboveBaseline(participation=0.5)))
    3
    """

    participation: float = 0.2
    bin_size: Quantity | str = "2 ms"
    is_relative: ClassVar[bool] = True

    def fixed_on(self, control: Iterable[Spikes]) -> Rule:
        binned = np.concatenate([self.binned(window) for window in control])
        return _AboveControl(self.participation, self.bin_size, float(np.median(binned)))

    def _median(self, counts: Signal, n_neurons: int) -> float:
        return float(np.median(counts))

    def find(self, binned: Signal, n_neurons: int) -> tuple[Signal, Spans]:
        counts = np.rint(binned * n_neurons)
        median = self._median(counts, n_neurons)
        noise = max(median, 1) ** 0.5
        spans = _runs(
            counts > max(2 * median, median + 3 * noise), int(10 * ms / self.width + 1e-9)
        )
        return binned, spans[_highest(counts, spans) > max(4 * median, median + 8 * noise)]


@dataclass(frozen=True)
class _AboveControl(AboveBaseline):
    """The median is that of a control's activity."""

    control_activity: float = 0.0

    def _unfixed(self) -> Rule:
        return AboveBaseline(self.participation, self.bin_size)

    def _median(self, counts: Signal, n_neurons: int) -> float:
        return round(self.control_activity * n_neurons, 6)


@dataclass(frozen=True)
class ActivityThreshold(Rule):
    """Zendrikov's rule (section 2.4): a population spike begins when activity passes `onset`.

    The paper does not say how high activity must then rise; we ask for `peak`. Dips below `peak` of
    up to 50 ms do not split a burst.

    Parameters
    ----------
    onset, peak
        Levels of the activity, which is the number of spikes per neuron in a bin.
    bin_size
        The width of a bin.

    Examples
    --------
    >>> i, t = np.tile(np.arange(40), 3), np.repeat([1, 2, 3], 40) * second  # three volleys
    >>> spikes = Spikes(i, t, n_neurons=40, t_stop=4 * second)
    >>> analyses.population_bursts(spikes, analyses.ActivityThreshold())["n_spikes"].tolist()
    [40, 40, 40]
    """

    onset: float = 0.006
    peak: float = 0.05
    bin_size: Quantity | str = "2 ms"

    def find(self, binned: Signal, n_neurons: int) -> tuple[Signal, Spans]:
        onset, peak = _share(self.onset, "onset"), _share(self.peak, "peak")
        if onset > peak:
            raise InputError(f"onset ({onset:g}) must not be above peak ({peak:g}).")
        cores = _runs(binned > peak, int(50 * ms / self.width + 1e-9))
        quiet = np.r_[-1, np.flatnonzero(binned <= onset), len(binned)]
        after = quiet[np.searchsorted(quiet, cores[:, 1])]
        spans = np.column_stack([quiet[np.searchsorted(quiet, cores[:, 0]) - 1] + 1, after])
        # Where activity stays above the onset between two bursts, they part at its lowest point.
        for number in np.flatnonzero(spans[:-1, 1] > spans[1:, 0]):
            low = cores[number, 1] + np.argmin(binned[cores[number, 1] : cores[number + 1, 0]])
            spans[number, 1] = spans[number + 1, 0] = low
        return binned, spans


@dataclass(frozen=True)
class ActiveFraction(Rule):
    """Luccioli's rule: more than `fraction` of the neurons fire in a bin. Adjacent bins merge.

    Parameters
    ----------
    fraction
        The share of the neurons, from 0 to 1. It is also the rule's signal.
    bin_size
        The width of a bin.

    Examples
    --------
    >>> i, t = np.tile(np.arange(40), 3), np.repeat([1, 2, 3], 40) * second  # three volleys
    >>> spikes = Spikes(i, t, n_neurons=40, t_stop=4 * second)
    >>> analyses.population_bursts(spikes, analyses.ActiveFraction(0.5))["start_s"].tolist()
    [1.0, 2.0, 3.0]
    """

    fraction: float = 0.25
    bin_size: Quantity | str = "10 ms"

    def binned(self, spikes: Spikes) -> Signal:
        return active_counts(spikes, self.width) / spikes.n_neurons

    def find(self, binned: Signal, n_neurons: int) -> tuple[Signal, Spans]:
        return binned, _runs(binned > _share(self.fraction, "fraction"))


@dataclass(frozen=True)
class ActiveChannels(Rule):
    """A common rule for recordings, with a fixed number of channels.

    A burst is a row of bins that all have spikes. Its signal is the number of channels that fire.

    Parameters
    ----------
    min_active
        So many channels must fire in one of the burst's bins.
    bin_size
        The width of a bin.

    Examples
    --------
    >>> i, t = np.tile(np.arange(40), 3), np.repeat([1, 2, 3], 40) * second  # three volleys
    >>> spikes = Spikes(i, t, n_neurons=40, t_stop=4 * second)
    >>> analyses.population_bursts(spikes, analyses.ActiveChannels(20))["peak"].tolist()
    [40.0, 40.0, 40.0]
    """

    min_active: int = 11
    bin_size: Quantity | str = "3 ms"

    def binned(self, spikes: Spikes) -> Signal:
        return active_counts(spikes, self.width).astype(float)

    def find(self, binned: Signal, n_neurons: int) -> tuple[Signal, Spans]:
        spans, least = _runs(binned > 0), whole_number(self.min_active, "min_active", at_least=1)
        return binned, spans[_highest(binned, spans) >= least]


@dataclass(frozen=True)
class HalfMaximum(Rule):
    """Bauermeister's rule (section 4.4): the smoothed rate, in Hz, is above half its maximum.

    That alone finds bursts in any activity, so the maximum must also exceed `min_peak`. The paper
    applies it to the excitatory neurons.

    Parameters
    ----------
    smoothing
        The standard deviation of the Gaussian with which the rate is smoothed.
    min_peak
        If the mean rate of a neuron never passes this, there is no burst.
    bin_size
        The width of a bin, before smoothing.

    Examples
    --------
    >>> i, t = np.tile(np.arange(40), 3), np.repeat([1, 2, 3], 40) * second  # three volleys
    >>> spikes = Spikes(i, t, n_neurons=40, t_stop=4 * second)
    >>> len(analyses.population_bursts(spikes, analyses.HalfMaximum()))
    3
    """

    smoothing: Quantity | str = "3 ms"
    min_peak: Quantity | str = "20 Hz"
    bin_size: Quantity | str = "0.5 ms"
    is_relative: ClassVar[bool] = True

    def fixed_on(self, control: Iterable[Spikes]) -> Rule:
        rate, spans = self.find(np.concatenate([self.binned(window) for window in control]), 1)
        if not len(spans):
            return self
        return _HalfOfControl(self.smoothing, self.min_peak, self.bin_size, float(rate.max()))

    def _maximum(self, rate: Signal) -> float:
        return float(rate.max())

    def find(self, binned: Signal, n_neurons: int) -> tuple[Signal, Spans]:
        from scipy.ndimage import gaussian_filter1d

        sd = float(units.positive_time(self.smoothing, "smoothing") / self.width)
        rate = gaussian_filter1d(binned / float(self.width), sd)
        maximum = self._maximum(rate)
        enough = maximum > float(units.scalar(self.min_peak, "min_peak", Hz))
        return rate, _runs((rate > maximum / 2) & enough)


@dataclass(frozen=True)
class _HalfOfControl(HalfMaximum):
    """The maximum is that of a control."""

    control_maximum_hz: float = 0.0

    def _unfixed(self) -> Rule:
        return HalfMaximum(self.smoothing, self.min_peak, self.bin_size)

    def _maximum(self, rate: Signal) -> float:
        return self.control_maximum_hz


def fluctuation_peaks(spikes: SpikeSource, rule: HalfMaximum | None = None) -> Quantity:
    """Find the peak of each stretch in which the smoothed rate is above 1.1 times its mean.

    Bursts are among them; the gap below those shows all-or-none bursts (Bauermeister, section 4.4).

    Parameters
    ----------
    spikes
        A run, a recording, `Spikes` or a ``SpikeMonitor``.
    rule
        Its smoothing and bins are used; by default those of ``HalfMaximum()``.

    Returns
    -------
    Quantity
        The highest rate of a neuron in each stretch, in Hz.

    Examples
    --------
    >>> i, t = np.tile(np.arange(40), 3), np.repeat([1, 2, 3], 40) * second  # three volleys
    >>> spikes = Spikes(i, t, n_neurons=40, t_stop=4 * second)
    >>> print((analyses.fluctuation_peaks(spikes) / Hz).round())  # 1/(3 ms * sqrt(2 pi))
    [133. 133. 133.]
    """
    observed, rule = as_spikes(spikes), HalfMaximum() if rule is None else rule
    rate, _ = rule.find(rule.binned(observed), observed.n_neurons)
    return rate[_peak_bins(rate, _runs(rate > 1.1 * rate.mean()))] * Hz


def population_bursts(
    spikes: SpikeSource,
    rule: Rule | None = None,
    *,
    discard: Quantity = _SETTLING,
    control: SpikeSource | None = None,
) -> "pd.DataFrame":
    """List the bursts, one in each row. Any reason to doubt their count is logged as a note.

    It looks at all the spikes that it is given. For the bursts that a run's ``summary()`` counts,
    give it ``model.bursting(run.spikes.between(model.transient))`` and ``model.burst_rule``.

    Parameters
    ----------
    spikes
        A run, a recording, `Spikes` or a ``SpikeMonitor``.
    rule
        By default `Adaptive` for a recording or a part of its spikes, and else `AboveBaseline`.
    discard
        Bursts that begin before this time are left out: neurons that all start from the same state
        fire together once, whatever the network. A recording loses none unless you give this.
    control
        The spikes with which these are compared. A threshold that the rule takes from the data
        is then taken from them.

    Returns
    -------
    DataFrame
        ``start_s``, ``stop_s``, ``peak_s``, ``peak`` (of the rule's signal), ``n_spikes``, and
        ``n_neurons`` that took part. `Adaptive` adds ``n_network_spikes``. The notes are also in
        ``attrs["notes"]``.

    Examples
    --------
    >>> i, t = np.tile(np.arange(40), 3), np.repeat([1, 2, 3], 40) * second  # three volleys
    >>> spikes = Spikes(i, t, n_neurons=40, t_stop=4 * second)
    >>> analyses.population_bursts(spikes)[["start_s", "n_spikes", "n_neurons"]]
       start_s  n_spikes  n_neurons
    0      1.0        40         40
    1      2.0        40         40
    2      3.0        40         40
    """
    observed = as_spikes(spikes)
    if rule is None:
        rule = Adaptive() if observed._is_recorded else AboveBaseline()
    if not isinstance(rule, Rule):
        raise InputError(f"rule must be a rule such as ActivityThreshold(); got {rule!r}.")
    if control is not None:
        rule = rule.fixed_on([as_spikes(control)])
    table = every = rule.table(observed)
    if discard is not _SETTLING or not observed._is_recorded:
        discard = units.scalar(discard, "discard", second)
        table = every[every["start_s"] >= float(discard) - EDGE]
    table = table.reset_index(drop=True)
    table.attrs["notes"] = rule.notes(observed, table)
    if isinstance(rule, HalfMaximum) and len(table) < len(every) and discard < observed.t_stop:
        later = len(rule.table(observed.between(discard)))
        table.attrs["notes"] += doubts.of_start(len(table), later, discard)
    doubts.tell(table.attrs["notes"])
    return table


def count_notes(windows: Callable[[], Iterable[Spikes]], rule: Rule) -> list[str]:
    """Give the reasons to doubt the count of `burst_statistics`.

    `windows` is called for each pass through the spikes, so that they are not all held at once.
    """
    if (first := next(iter(windows()), None)) is None:
        return []
    if rule.needs_spikes:
        spikes = joined(list(windows()))
        return rule.notes(spikes, rule.table(spikes))
    binned = np.concatenate([rule.binned(window) for window in windows()])
    spans = rule.find(binned, first.n_neurons)[1]
    notes = doubts.of_bursts(windows(), float(first.t_start) + float(rule.width) * spans)
    if own := rule._unfixed():
        notes += doubts.of_threshold(len(spans), len(own.find(binned, first.n_neurons)[1]))
    return notes


def burst_statistics(windows: Iterable[Spikes], rule: Rule) -> dict[str, Any]:
    """Summary measures of the bursts in consecutive windows of whole bins. None for no value.

    Only the bins are kept, unless the rule has a `participation`, which needs the spikes.
    """
    parts, duration, n_neurons = list[Any](), 0.0, 0
    for window in windows:
        parts.append(window if rule.needs_spikes else rule.binned(window))
        duration, n_neurons = duration + float(window.duration), window.n_neurons
    peaks: NDArray[Any]
    if not parts:
        peaks = intervals = np.zeros(0)
    elif rule.needs_spikes:
        peaks = rule.table(joined(parts))["peak_s"].to_numpy()
        intervals = np.diff(peaks)
    else:
        peaks = _peak_bins(*rule.find(np.concatenate(parts), n_neurons))
        intervals = np.diff(peaks) * float(rule.width)
    mean = float(intervals.mean()) if len(intervals) else None
    return {
        "n_bursts": len(peaks) if parts else None,
        "burst_rate_hz": len(peaks) / duration if parts else None,
        "burst_interval_s": mean,
        "burst_interval_cv": float(intervals.std() / mean) if mean and len(intervals) > 1 else None,
    }
