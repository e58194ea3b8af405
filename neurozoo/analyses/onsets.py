"""Where bursts begin on an array of electrodes, which samples a culture only thinly."""

import itertools
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import ArrayLike, NDArray

from neurozoo.errors import InputError
from neurozoo.parameters import whole_number
from neurozoo.spikes import EDGE, Spikes, as_spikes
from neurozoo.utilities.arrays import Floats

if TYPE_CHECKING:
    import pandas as pd

_FEWEST_CHANNELS, _QUICK, _LEAST_CORRELATION, _CHANCE = 5, 2.5, 0.5, 1e-3


class _Usual(float):
    """The radius 0.06 where none was given, which gives way to that of the origins."""


SITE_RADIUS = _Usual(0.06)


def _points(positions: ArrayLike | None, n_neurons: int) -> NDArray[np.float64]:
    points = np.asarray(positions, float)
    points = points[:, None] if points.ndim == 1 else points
    if points.ndim != 2 or len(points) != n_neurons or points.shape[1] > 3:
        raise InputError(
            f"positions must have one row of 1 to 3 coordinates for each of {n_neurons} "
            f"neurons; got {'none' if positions is None else f'the shape {points.shape}'}."
        )
    if not np.isfinite(points).all():
        raise InputError("positions must be finite.")
    return points


def _table(rows: list[tuple[float, ...]], n_dimensions: int, radius: float) -> "pd.DataFrame":
    import pandas as pd

    table = pd.DataFrame(rows, columns=["burst", "time_s", *"xyz"[:n_dimensions]])
    table = table if rows else table.astype(float).astype({"burst": int})
    table.attrs["radius"] = radius
    return table


def _arrivals(spikes: Spikes, start: float, stop: float) -> tuple[NDArray[np.int32], Floats]:
    """The channels that fire in a window, and when each begins to fire as fast as it then does.

    A channel's first spike would often be one of its steady firing before the wave.
    """
    window = slice(*np.searchsorted(spikes.t_, [start - EDGE, stop - EDGE]))
    order = np.argsort(spikes.i[window], kind="stable")
    channels, firsts = np.unique(spikes.i[window][order], return_index=True)
    times = []
    for t in np.split(spikes.t_[window][order], firsts[1:]) if len(firsts) else ():
        gaps = np.diff(t)
        quick = gaps <= _QUICK * np.quantile(gaps, 0.25) if len(gaps) > 2 else [True]
        times.append(t[np.argmax(quick)])
    return channels, np.array(times)


def _origin(places: Floats, times: Floats, spacing: float, n_first: int) -> Floats | None:
    """The place near the first channels from which the others are reached in the order of their
    distance; None if no place explains their order beyond chance."""
    from scipy.special import stdtr
    from scipy.stats import rankdata

    n = len(times)
    if n < _FEWEST_CHANNELS or not np.ptp(times):
        return None
    order, steps = np.argsort(times, kind="stable"), np.linspace(-1, 1, 9) * spacing
    offsets = np.array(sorted(itertools.product(steps, repeat=places.shape[1]), key=np.linalg.norm))
    tried = (places[order[:n_first], None] + offsets).reshape(-1, places.shape[1])
    tried = np.clip(tried, places.min(axis=0) - spacing / 2, places.max(axis=0) + spacing / 2)
    tried = tried[(np.abs(tried - places[0]) < EDGE)[:, np.ptp(places, axis=0) == 0].all(axis=1)]
    distances, ranks = np.linalg.norm(tried[:, None] - places, axis=2), rankdata(times)
    # Late channels may have been reached by another wave, so the early ones count for more.
    weights = np.exp(-3 * ranks / n)
    fits = _correlations(distances, np.minimum(times, np.quantile(times, 0.8)), weights)
    best = np.argmax(fits.round(9))  # of equally good places, that of the first channel
    r = min(_correlations(distances[best : best + 1], ranks, np.ones(n))[0], 1 - 1e-12)
    chance = stdtr(n - 2, -r * np.sqrt((n - 2) / (1 - r**2)))
    return tried[best] if r >= _LEAST_CORRELATION and chance * n_first < _CHANCE else None


def _correlations(rows: Floats, values: Floats, weights: Floats) -> Floats:
    rows = rows - np.average(rows, axis=1, weights=weights)[:, None]
    values = values - np.average(values, weights=weights)
    scale = np.sqrt(rows**2 @ weights * (values**2 @ weights))
    return rows @ (weights * values) / np.maximum(scale, 1e-300)


def burst_onsets(
    spikes: object, positions: ArrayLike, bursts: "pd.DataFrame", *, n_first: int = 3
) -> "pd.DataFrame":
    """Find where each burst begins on an array of electrodes, if it spreads as one wave.

    The origin is the place, within one spacing of the `n_first` earliest channels, whose distance
    best explains when each channel is reached. A burst has no row if that order could be chance,
    or if the correlation is below 0.5, as when it begins in several places at once. A wave from
    outside the array seems to begin at its edge.

    This suits tens or hundreds of channels, which are too few for `nucleation_sites`.

    Parameters
    ----------
    spikes
        A run, a recording, `Spikes` or a ``SpikeMonitor``.
    positions
        One row of coordinates for each channel, such as ``recording.positions``.
    bursts
        From `population_bursts`.
    n_first
        The number of earliest channels near which the origin is looked for.

    Returns
    -------
    DataFrame
        ``burst`` (its index in `bursts`), the ``time_s`` of its first arrival, and ``x`` and ``y``
        in the unit of `positions`.

    Examples
    --------
    >>> places = np.array([(x, y) for x in range(8) for y in range(8)], float)
    >>> t = 1 * second + 2 * ms * np.hypot(*(places - [2, 5]).T)  # a wave from (2, 5)
    >>> spikes = Spikes(range(64), t, n_neurons=64, t_stop=2 * second)
    >>> bursts = pd.DataFrame({"start_s": [1.0], "stop_s": [1.02]})
    >>> analyses.burst_onsets(spikes, places, bursts)[["x", "y"]].round().to_numpy()
    array([[2., 5.]])
    """
    from scipy.spatial import KDTree

    observed = as_spikes(spikes)
    points, rows = _points(positions, observed.n_neurons), []
    n_first, distinct = whole_number(n_first, "n_first", at_least=1), np.unique(points, axis=0)
    spacing = float(np.median(KDTree(distinct).query(distinct, [2])[0])) if len(distinct) > 1 else 0
    previous = -np.inf
    for burst, start, stop in zip(bursts.index, bursts["start_s"], bursts["stop_s"], strict=True):
        # A burst is noticed only once the wave has reached some channels.
        begin = max(start - (stop - start) / 2, min(previous, start))
        channels, times = _arrivals(observed, begin, stop)
        place, previous = _origin(points[channels], times, spacing, n_first), stop
        rows += [] if place is None else [(burst, times.min(), *place)]
    width = float(np.ptp(points, axis=0).max())
    return _table(rows, points.shape[1], max(SITE_RADIUS * width, spacing))
