"""A run as an electrode array would have recorded it."""

import numpy as np
from brian2 import Quantity, ms, second
from numpy.typing import ArrayLike, NDArray

from neurozoo import randomness, units
from neurozoo.errors import InputError, unknown
from neurozoo.parameters import whole_number
from neurozoo.protocols.selection import among, indices
from neurozoo.recordings.recording import Recording
from neurozoo.run import Run
from neurozoo.spikes import EDGE, Spikes

# Electrodes along a side, and how many are missing along each edge of a corner.
LAYOUTS = {
    12: (4, 1),
    16: (4, 0),
    60: (8, 1),
    64: (8, 0),
    120: (12, 3),
    252: (16, 1),
    4096: (64, 0),
}


def _grid(count: int) -> tuple[list[str], NDArray[np.float64]]:
    if count not in LAYOUTS:
        raise unknown("layout", count, map(str, LAYOUTS))
    side, cut = LAYOUTS[count]
    cells = np.indices((side, side)).reshape(2, -1).T
    cells = cells[np.minimum(cells, side - 1 - cells).sum(axis=1) >= cut]
    gap = "" if side < 10 else "-"
    return [f"{column}{gap}{row}" for column, row in cells + 1], (cells + 0.5) / side


def _audible(run: Run, neurons: str | ArrayLike) -> NDArray[np.intp]:
    if not isinstance(neurons, str):
        return np.unique(among(indices(neurons, "neurons"), run.n_neurons, "The network"))
    if neurons == "all":  # which needs no model
        return np.arange(run.n_neurons)
    if neurons not in (known := run.model.populations):
        raise unknown("population", neurons, ["all", *known])
    return known[neurons]


def virtual_array(
    run: Run,
    layout: int | ArrayLike = 60,
    *,
    neurons: str | ArrayLike = "all",
    neurons_per_electrode: int = 3,
    dead_time: Quantity = 1 * ms,
    seed: int = 1,
) -> Recording:
    """Return the spikes that an array of electrodes under the network would record.

    Each electrode hears the few neurons that are nearest to it, and cannot tell them apart. No
    neuron is heard twice. A network in three dimensions lies on the array. In a model without
    space the neurons are dealt to the electrodes at random, and the recording has no positions.

    Parameters
    ----------
    run
        A run that kept its spikes.
    layout
        The number of electrodes, which span the network: 16, 64 or 4096 in a square; 12, 60, 120
        or 252 in a square without its corners. Or your own places, as rows of x and y.
    neurons
        Those that can be heard: a population's name such as ``"excitatory"``, indices or a mask.
    neurons_per_electrode
        How many each one hears, at most.
    dead_time
        A spike that follows the electrode's last within this time is lost.
    seed
        Of the dealing, in a model without space.

    Returns
    -------
    Recording
        It has a channel for each electrode.

    Examples
    --------
    >>> run = neurozoo.build("luccioli2014").run(6 * second)
    >>> neurozoo.virtual_array(run, 16).notes
    ('Its 16 electrodes hear 48 of 100 neurons.',)
    """
    from scipy.spatial import KDTree

    if not isinstance(run, Run):
        raise InputError(f"virtual_array takes a run; got {type(run).__name__}.")
    most = whole_number(neurons_per_electrode, "neurons_per_electrode", at_least=1)
    points, n = run.positions, run.n_neurons
    audible = _audible(run, neurons)
    if np.ndim(layout):
        places = np.array(layout, float)
        if places.shape[1:] != (2,) or not len(places) or not np.isfinite(places).all():
            raise InputError("A layout of your own has one row of x and y for each electrode.")
        names = [str(number) for number in range(len(places))]
    else:
        names, places = _grid(whole_number(layout, "layout"))
    if points is None:
        random = randomness.stream(whole_number(seed, "seed", at_least=0), "virtual array")
        distance = random.permutation(len(audible))
        electrode = distance % len(places)
    else:
        points = np.pad(points.reshape(n, -1), ((0, 0), (0, 2)))[:, :3]
        low, high = points.min(axis=0), points.max(axis=0)
        if not np.ndim(layout) and not (low[:2].min() >= 0 and 0.9 < (high - low)[:2].max() <= 1):
            places = low[:2] + places * (high - low)[:2]
        distance, electrode = KDTree(np.column_stack([places, np.full(len(places), low[2])])).query(
            points[audible]
        )
    order = np.lexsort((distance, electrode))
    rank = np.arange(len(audible)) - np.searchsorted(electrode[order], electrode[order])
    channel = np.full(n, -1)
    channel[audible[order[rank < most]]] = electrode[order[rank < most]]

    spikes = run.spikes
    i, t = channel[spikes.i], spikes.t_
    by_channel = np.flatnonzero(i >= 0)[np.argsort(i[i >= 0], kind="stable")]
    is_lost = (
        np.diff(t[by_channel], prepend=-np.inf)
        < float(units.scalar(dead_time, "dead_time", second)) - EDGE
    )
    kept = np.sort(by_channel[~is_lost | (np.diff(i[by_channel], prepend=-1) > 0)])
    window = {"t_start": spikes.t_start, "t_stop": spikes.t_stop}
    return Recording(
        Spikes(i[kept], t[kept] * second, n_neurons=len(places), **window),
        tuple(names),
        None if points is None else places,
        "" if points is None else "L",
        f"{run.model_name}, seed {run.seed}",
        "virtual array",
        (f"Its {len(places):,} electrodes hear {np.sum(channel >= 0):,} of {n:,} neurons.",),
    )
