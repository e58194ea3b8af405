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
    """Measure how often two targets of one neuron are linked with each other.

    Parameters
    ----------
    sources, targets
        The neurons at the two ends of each link, such as ``model.drawn["sources"]``.
    n_neurons
        The number of neurons.
    among
        The neurons to average over, to save time; all by default.

    Returns
    -------
    float
        The share of the ordered pairs of a neuron's targets that are linked, averaged over neurons.
        It is NaN if none has two targets.

    Examples
    --------
    >>> analyses.clustering(np.array([0, 0, 1]), np.array([1, 2, 2]), 3)  # 1 to 2, but not back
    0.5
    """
    matrix = _adjacency(sources, targets, n_neurons)
    rows = matrix if among is None else matrix[np.asarray(among)]
    closed, degree = ((rows @ matrix) * rows).sum(axis=1), rows.sum(axis=1)
    shares = closed[degree > 1] / (degree * (degree - 1))[degree > 1]
    return float(shares.mean()) if len(shares) else np.nan


def path_length(
    sources: Indices, targets: Indices, n_neurons: int, *, among: ArrayLike | None = None
) -> float:
    """Measure the mean number of links on the shortest path, over the pairs that have a path.

    Parameters
    ----------
    sources, targets
        The neurons at the two ends of each link, such as ``model.drawn["sources"]``.
    n_neurons
        The number of neurons.
    among
        The neurons to start from, to save time; all by default.

    Returns
    -------
    float
        The mean, or NaN if there is no path.

    Examples
    --------
    >>> print(analyses.path_length(np.array([0, 1, 2]), np.array([1, 2, 0]), 3))  # a ring
    1.5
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
    """Count the links that begin and end within a group of neurons.

    Parameters
    ----------
    sources, targets
        The neurons at the two ends of each link, such as ``model.drawn["sources"]``.
    neurons
        The indices of the group.

    Examples
    --------
    >>> analyses.links_within(np.array([0, 1, 2]), np.array([1, 2, 0]), [0, 1])
    1
    """
    return int(np.sum(np.isin(sources, neurons) & np.isin(targets, neurons)))
