"""Population bursts, also called population spikes or network spikes, by each paper's rule."""

from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, NamedTuple, Protocol

import numpy as np
from brian2 import Hz, Quantity, ms, second
from numpy.typing import NDArray

from neurozoo import units
from neurozoo.analyses.activity import bin_indices, population_activity
from neurozoo.errors import InputError
from neurozoo.spikes import EDGE, Spikes, as_spikes

if TYPE_CHECKING:
    import pandas as pd


class Found(NamedTuple):
    """A rule's signal, and each burst as its first bin and the bin after its last."""

    signal: NDArray[np.float64]
    bin_size: Quantity
    spans: NDArray[np.intp]


class Rule(Protocol):
    """A definition of a burst."""

    def find(self, spikes: Spikes) -> Found:
        """The bursts among `spikes`."""


def _runs(mask: NDArray[np.bool_], bridge: int = 0) -> NDArray[np.intp]:
    """The stretches in which `mask` holds, joined across gaps of up to `bridge`."""
    spans = np.flatnonzero(np.diff(mask, prepend=False, append=False)).reshape(-1, 2)
    apart = spans[1:, 0] - spans[:-1, 1] > bridge
    edge = np.ones(min(len(spans), 1), bool)
    return np.column_stack([spans[np.r_[edge, apart], 0], spans[np.r_[apart, edge], 1]])


def _within(spikes: Spikes, start: float, stop: float) -> slice:
    return slice(*np.searchsorted(spikes.t_, [start - EDGE, stop - EDGE]))


def _share(value: Any, name: str) -> float:
    share = units.scalar(value, name, 1.0)
    if not 0 <= share <= 1:
        raise InputError(f"{name} must be from 0 to 1; got {value}.")
    return share


@dataclass(frozen=True)
class AboveBaseline:
    """The default rule, which takes its thresholds from the spikes and so suits any network.

    With ``m`` the median count of spikes in a bin, and ``s`` the root of ``max(m, 1)``, a burst lasts
    while the count is above both ``2*m`` and ``m + 3*s``, across gaps of up to 10 ms. It must peak
    above both ``4*m`` and ``m + 8*s``, and at least `participation` of the neurons must fire in it.
    """

    participation: float = 0.2
    bin_size: Any = "2 ms"

    def find(self, spikes: Spikes) -> Found:
        size = units.positive_time(self.bin_size, "bin_size")
        activity = population_activity(spikes, size).values
        counts = np.rint(activity * spikes.n_neurons)
        median = np.median(counts)
        noise, needed = (
            max(median, 1) ** 0.5,
            _share(self.participation, "participation") * spikes.n_neurons,
        )

        def is_burst(first: int, last: int) -> bool:
            if counts[first:last].max() <= max(4 * median, median + 8 * noise):
                return False
            start, stop = (float(spikes.t_start + edge * size) for edge in (first, last))
            return len(np.unique(spikes.i[_within(spikes, start, stop)])) >= needed

        spans = _runs(counts > max(2 * median, median + 3 * noise), int(10 * ms / size + 1e-9))
        return Found(activity, size, spans[np.array([is_burst(*span) for span in spans], bool)])


@dataclass(frozen=True)
class ActivityThreshold:
    """Zendrikov's rule (section 2.4): a population spike begins when activity passes `onset`.

    The paper does not say how high activity must then rise; we ask for `peak`. Dips below `peak` of
    up to 50 ms do not split a burst.
    """

    onset: float = 0.006
    peak: float = 0.05
    bin_size: Any = "2 ms"

    def find(self, spikes: Spikes) -> Found:
        size = units.positive_time(self.bin_size, "bin_size")
        onset, peak = _share(self.onset, "onset"), _share(self.peak, "peak")
        if onset > peak:
            raise InputError(f"onset ({onset:g}) must not be above peak ({peak:g}).")
        activity = population_activity(spikes, size).values
        cores = _runs(activity > peak, int(50 * ms / size + 1e-9))
        quiet = np.r_[-1, np.flatnonzero(activity <= onset), len(activity)]
        after = quiet[np.searchsorted(quiet, cores[:, 1])]
        spans = np.column_stack([quiet[np.searchsorted(quiet, cores[:, 0]) - 1] + 1, after])
        # Where activity stays above the onset between two bursts, they part at its lowest point.
        for number in np.flatnonzero(spans[:-1, 1] > spans[1:, 0]):
            low = cores[number, 1] + np.argmin(activity[cores[number, 1] : cores[number + 1, 0]])
            spans[number, 1] = spans[number + 1, 0] = low
        return Found(activity, size, spans)


@dataclass(frozen=True)
class ActiveFraction:
    """Luccioli's rule: more than `fraction` of the neurons fire in a bin. Adjacent bins merge."""

    fraction: float = 0.25
    bin_size: Any = "10 ms"

    def find(self, spikes: Spikes) -> Found:
        size, n = units.positive_time(self.bin_size, "bin_size"), spikes.n_neurons
        bins, n_bins = bin_indices(spikes, size)
        keys = np.sort(bins * n + spikes.i)
        active = np.bincount(keys[np.diff(keys, prepend=-1) > 0] // n, minlength=n_bins) / n
        return Found(active, size, _runs(active > _share(self.fraction, "fraction")))


@dataclass(frozen=True)
class HalfMaximum:
    """Bauermeister's rule (section 4.4): the smoothed rate, in Hz, is above half its maximum.

    That alone finds bursts in any activity, so the maximum must also exceed `min_peak`. The paper
    applies it to the excitatory neurons.
    """

    smoothing: Any = "3 ms"
    min_peak: Any = "20 Hz"
    bin_size: Any = "0.5 ms"

    def find(self, spikes: Spikes) -> Found:
        from scipy.ndimage import gaussian_filter1d

        size = units.positive_time(self.bin_size, "bin_size")
        width = float(units.positive_time(self.smoothing, "smoothing") / size)
        rate = gaussian_filter1d(population_activity(spikes, size).values / float(size), width)
        enough = rate.max() > float(units.scalar(self.min_peak, "min_peak", Hz))
        return Found(rate, size, _runs((rate > rate.max() / 2) & enough))


def burst_columns(
    spikes: Spikes, rule: Rule, discard: Quantity = 100 * ms
) -> dict[str, NDArray[Any]]:
    """The columns of `population_bursts`, for callers that can do without importing pandas."""
    signal, size, spans = rule.find(spikes)
    origin, width = float(spikes.t_start), float(size)
    spans = spans[
        origin + width * spans[:, 0] >= float(units.scalar(discard, "discard", second)) - EDGE
    ]
    peaks = np.array([first + signal[first:last].argmax() for first, last in spans], int)
    start, stop = (
        origin + width * spans[:, 0],
        np.minimum(origin + width * spans[:, 1], float(spikes.t_stop)),
    )
    members = [spikes.i[_within(spikes, *window)] for window in zip(start, stop, strict=True)]
    return {
        "start_s": start,
        "stop_s": stop,
        "peak_s": np.minimum(origin + width * (peaks + 0.5), stop),
        "peak": signal[peaks],
        "n_spikes": np.array([len(neurons) for neurons in members], int),
        "n_neurons": np.array([len(set(neurons.tolist())) for neurons in members], int),
    }


def population_bursts(
    spikes: Any, rule: Rule | None = None, *, discard: Quantity = 100 * ms
) -> "pd.DataFrame":
    """One row for each burst.

    Parameters
    ----------
    rule
        `AboveBaseline` by default; or `ActivityThreshold`, `ActiveFraction` or `HalfMaximum`.
    discard
        Bursts that begin before this time are left out: neurons that all start from the same state
        fire together once, whatever the network.

    Returns
    -------
    DataFrame
        ``start_s``, ``stop_s``, ``peak_s`` (the middle of the highest bin), ``peak`` (of the rule's
        signal), ``n_spikes``, and ``n_neurons`` that took part.
    """
    import pandas as pd

    if rule is not None and (isinstance(rule, str | type) or not hasattr(rule, "find")):
        raise InputError(f"rule must be a rule such as ActivityThreshold(); got {rule!r}.")
    return pd.DataFrame(burst_columns(as_spikes(spikes), rule or AboveBaseline(), discard))


def burst_statistics(spikes: Spikes | None, rule: Rule) -> dict[str, Any]:
    """Count, rate and intervals of bursts, as summary measures. None where there is no value."""
    if spikes is None:
        return dict.fromkeys(("n_bursts", "burst_rate_hz", "burst_interval_s", "burst_interval_cv"))
    peaks = burst_columns(spikes, rule)["peak_s"]
    intervals = np.diff(peaks)
    return {
        "n_bursts": len(peaks),
        "burst_rate_hz": len(peaks) / float(spikes.duration),
        "burst_interval_s": float(intervals.mean()) if len(intervals) else None,
        "burst_interval_cv": float(intervals.std() / intervals.mean())
        if len(intervals) > 1
        else None,
    }
