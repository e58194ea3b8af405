"""Where bursts begin."""

import string
from typing import TYPE_CHECKING, NamedTuple

import numpy as np
from brian2 import Quantity, ms
from numpy.typing import ArrayLike, NDArray

from neurozoo import units
from neurozoo.analyses.onsets import SITE_RADIUS, _points, _table
from neurozoo.analyses.onsets import burst_onsets as burst_onsets
from neurozoo.spikes import EDGE, SpikeSource, as_spikes

if TYPE_CHECKING:
    import pandas as pd
    from scipy.spatial import KDTree

_NEIGHBOURS, _RECRUITED, _MOST_PROBES = 40, 0.4, 20_000


def site_radius(origins: "pd.DataFrame", radius: float = SITE_RADIUS) -> float:
    """`radius`; by default, that which suits the positions from which `origins` were found."""
    return float(origins.attrs.get("radius", radius) if radius is SITE_RADIUS else radius)


class NucleationMap(NamedTuple):
    """What `nucleation_map` returns.

    Attributes
    ----------
    sites
        A table with a row for each steady site: its ``label``, its coordinates, the ``n_bursts``
        that it started, and their share as ``intensity``.
    origins
        The table of origins, with the ``label`` of each one's site.

    Examples
    --------
    >>> origins = pd.DataFrame({"burst": [0, 1, 2], "x": [0.2, 0.8, 0.21], "y": 0.5})
    >>> analyses.nucleation_map(origins).origins["label"].tolist()
    ['A', 'B', 'A']
    """

    sites: "pd.DataFrame"
    origins: "pd.DataFrame"


def nucleation_sites(
    spikes: SpikeSource,
    positions: ArrayLike | None,
    bursts: "pd.DataFrame",
    *,
    separation: Quantity | float | None = None,
    together: Quantity = 10 * ms,
    before: Quantity = 30 * ms,
) -> "pd.DataFrame":
    """Find the places at which each burst begins: one row for each, so a burst can have several.

    The wave arrives at a place when 40% of the 40 nearest neurons have fired, which scattered
    pacemakers cannot bring about. An origin is a place that it reaches earlier than any other
    within `separation`, and no more than `together` after the first. A centre of mass, as in
    Zendrikov's Eq. 27, would put two simultaneous origins at one point between them.

    Parameters
    ----------
    spikes
        A run, a recording, `Spikes` or a ``SpikeMonitor``.
    positions
        One row of coordinates for each neuron, in one to three dimensions, with or without a unit.
    bursts
        From `population_bursts`.
    separation
        Origins closer than this count as one. By default 0.12 of the width of the network, the
        diameter of a site in the paper.
    together
        Later origins count as set off by the wave, through long-range links.
    before
        How long before a burst's start its first spikes are looked for.

    Returns
    -------
    DataFrame
        ``burst`` (its index in `bursts`), ``time_s`` of arrival, and ``x``, ``y``, ``z`` as far as
        there are dimensions, in the unit of `positions` (metres if they have one).

    Examples
    --------
    >>> places = np.random.default_rng(1).random((2000, 2))
    >>> t = 1 * second + 50 * ms * np.hypot(*(places - [0.3, 0.7]).T)  # a wave from (0.3, 0.7)
    >>> spikes = Spikes(range(2000), t, n_neurons=2000, t_stop=2 * second)
    >>> bursts = pd.DataFrame({"start_s": [1.0], "stop_s": [1.06]})
    >>> analyses.nucleation_sites(spikes, places, bursts)[["x", "y"]].round(1).to_numpy()
    array([[0.3, 0.7]])
    """
    from scipy.spatial import KDTree

    observed = as_spikes(spikes)
    points = _points(positions, observed.n_neurons)
    like = positions.ravel()[0] if isinstance(positions, Quantity) else 1.0
    width = float(np.ptp(points, axis=0).max())
    radius = (
        0.12 * width if separation is None else float(units.scalar(separation, "separation", like))
    )
    lead, slack = (
        float(units.positive_time(v, n)) for v, n in ((before, "before"), (together, "together"))
    )

    probes = points[:: -(-len(points) // _MOST_PROBES)]
    k = min(_NEIGHBOURS, max(len(points) // 10, 1))
    enough = int(_RECRUITED * k)
    neighbours = KDTree(points).query(probes, k=list(range(1, k + 1)))[1]
    # At an edge the neighbours lie to one side, so a probe stands for their centre.
    tree, rows, previous_stop = KDTree(points[neighbours].mean(axis=1)), [], -np.inf
    for burst, start, stop in zip(bursts.index, bursts["start_s"], bursts["stop_s"], strict=True):
        begin = max(start - lead, min(previous_stop, start))
        window = slice(*np.searchsorted(observed.t_, [begin - EDGE, stop - EDGE]))
        first = np.full(len(points), np.inf)
        np.minimum.at(first, observed.i[window], observed.t_[window])
        arrival = np.partition(first[neighbours], enough, axis=1)[:, enough]
        rows += [(burst, time, *place) for time, place in _origins(arrival, tree, radius, slack)]
        previous_stop = stop
    return _table(rows, points.shape[1], SITE_RADIUS * (1 if 0.9 < width < 1.3 else width))


def _origins(
    arrival: NDArray[np.float64], tree: "KDTree", radius: float, slack: float
) -> list[tuple[float, NDArray[np.float64]]]:
    order = np.argsort(arrival, kind="stable")
    early = order[np.isfinite(arrival[order]) & (arrival[order] <= arrival[order[0]] + slack)]
    overtaken, found = np.zeros(len(arrival), bool), []
    for probe in early:
        near = np.array(tree.query_ball_point(tree.data[probe], radius), int)
        if not overtaken[probe]:
            # One probe is noisy, so the place is the mean of the first few that the wave reaches.
            first = near[np.argsort(arrival[near], kind="stable")[: max(len(near) // 50, 1)]]
            found.append((arrival[probe], tree.data[first].mean(axis=0)))
        overtaken[near] = True
    return found


def nucleation_map(
    origins: "pd.DataFrame", radius: Quantity | float = SITE_RADIUS
) -> NucleationMap:
    """Group the origins of many bursts into steady sites, labelled A, B, ... as they first appear.

    Parameters
    ----------
    origins
        From `nucleation_sites`.
    radius
        Groups merge while their origins are on average closer than this, in the unit of the
        positions. By default 0.06 of their width, and on an array at least its spacing.

    Returns
    -------
    NucleationMap
        ``sites`` has the ``label``, the coordinates, ``n_bursts`` that the site started, and its
        ``intensity``: their share of all bursts with an origin.

    Examples
    --------
    >>> origins = pd.DataFrame({"burst": range(4), "x": [0.2, 0.8, 0.22, 0.21], "y": 0.5})
    >>> analyses.nucleation_map(origins).sites
      label     x    y  n_bursts  intensity
    0     A  0.21  0.5         3       0.75
    1     B  0.80  0.5         1       0.25
    """
    import pandas as pd
    from scipy.cluster.hierarchy import fcluster, linkage

    axes = [axis for axis in "xyz" if axis in origins]
    groups = np.zeros(len(origins), int)
    if len(origins) > 1:
        groups = fcluster(
            linkage(origins[axes].to_numpy(), "average"), site_radius(origins, radius), "distance"
        )
    labelled = origins.assign(
        label=pd.array([_label(n) for n in pd.factorize(groups)[0]], dtype="str")
    )
    by_site = labelled.groupby("label", sort=False)
    sites = by_site[axes].mean().assign(n_bursts=by_site["burst"].nunique())
    sites["intensity"] = sites["n_bursts"] / origins["burst"].nunique()
    return NucleationMap(sites.reset_index(), labelled)


def _label(number: int) -> str:
    before, letter = divmod(number, 26)
    return (_label(before - 1) if before else "") + string.ascii_uppercase[letter]


def map_similarity(
    first: "pd.DataFrame", second: "pd.DataFrame", radius: Quantity | float = SITE_RADIUS
) -> float:
    """Measure how far two sets of origins agree, from 0 to 1; NaN if either is empty.

    It is the share of one set's origins that lie within `radius` of an origin of the other,
    averaged over both directions. An active site so weighs more than a rare one. A short run misses
    rare sites, so judge a value against that of two halves of an unperturbed run.

    Parameters
    ----------
    first, second
        Tables from `nucleation_sites` or `burst_onsets`.
    radius
        As for `nucleation_map`.

    Examples
    --------
    >>> before = pd.DataFrame({"x": [0.2, 0.8], "y": 0.5})
    >>> after = pd.DataFrame({"x": [0.21], "y": 0.5})  # one of the two sites is left
    >>> analyses.map_similarity(before, after)
    0.75
    """
    from scipy.spatial import KDTree

    if not len(first) or not len(second):
        return np.nan
    a, b = (
        table[[axis for axis in "xyz" if axis in first]].to_numpy() for table in (first, second)
    )
    shares = [
        np.mean(KDTree(x).query(y)[0] <= site_radius(first, radius)) for x, y in ((a, b), (b, a))
    ]
    return float(np.mean(shares))
