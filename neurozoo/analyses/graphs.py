"""Measures of the wiring, given as the source and the target of each link."""

from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import ArrayLike

from neurozoo.utilities.arrays import Indices

if TYPE_CHECKING:
    from scipy.sparse import csr_array


def _adjacency(sources: Indices, targets: Indices, n_neurons: int) -> "csr_array":
    from scipy.sparse import csr_array

    matrix = csr_array((np.ones(len(sources)), (sources, targets)), (n_neurons, n_neurons))
    matrix.data[:] = 1
    return matrix


def clustering(
    sources: Indices, targets: Indices, n_neurons: int, *, among: ArrayLike | None = None
) -> float:
    """The share of the ordered pairs of a neuron's targets that are linked, averaged over neurons.

    `among` names the neurons to average over, to save time. NaN if none has two targets.
    """
    matrix = _adjacency(sources, targets, n_neurons)
    rows = matrix if among is None else matrix[np.asarray(among)]
    closed, degree = ((rows @ matrix) * rows).sum(axis=1), rows.sum(axis=1)
    shares = closed[degree > 1] / (degree * (degree - 1))[degree > 1]
    return float(shares.mean()) if len(shares) else np.nan


def path_length(
    sources: Indices, targets: Indices, n_neurons: int, *, among: ArrayLike | None = None
) -> float:
    """The mean number of links on the shortest path, over the pairs that have a path.

    `among` names the neurons to start from, to save time. NaN if there is no path.
    """
    from scipy.sparse.csgraph import dijkstra

    matrix, total, count = _adjacency(sources, targets, n_neurons), 0.0, 0
    starts = np.arange(n_neurons) if among is None else np.asarray(among)
    for chunk in np.array_split(starts, len(starts) // 64 + 1):
        steps = dijkstra(matrix, indices=chunk, unweighted=True)
        found = steps[np.isfinite(steps) & (steps > 0)]
        total, count = total + found.sum(), count + len(found)
    return total / count if count else np.nan


def links_within(sources: Indices, targets: Indices, neurons: ArrayLike) -> int:
    """The number of links that begin and end among `neurons`."""
    return int(np.sum(np.isin(sources, neurons) & np.isin(targets, neurons)))
