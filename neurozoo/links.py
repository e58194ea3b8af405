"""A user's graph, from arrays, a matrix or networkx, as ``sources`` and ``targets``."""

import numbers
from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import NDArray

from neurozoo.errors import InputError, note

if TYPE_CHECKING:
    import networkx

Links = tuple[NDArray[np.int32], NDArray[np.int32]]
_WEIGHTS_UNUSED = (
    "The graph's weights are not used: the model draws its own. To put yours in their place, "
    "call with_arrays afterwards."
)


def read(graph: object, targets: object, n_neurons: int) -> Links:
    """The links of `graph`, which is the sources if `targets` is given."""
    if targets is not None:
        ends = graph, targets
    elif hasattr(graph, "edges") and hasattr(graph, "nodes"):
        ends = _of_graph(graph, n_neurons)
    else:
        ends = _of_matrix(graph, n_neurons)
    sources = _indices(ends[0], "sources", n_neurons)
    targets = _indices(ends[1], "targets", n_neurons)
    if len(sources) != len(targets):
        raise InputError(f"There are {len(sources):,} sources for {len(targets):,} targets.")
    return sources, targets


def _indices(values: object, name: str, n: int) -> NDArray[np.int32]:
    array = np.asarray(values)
    if array.ndim != 1 or array.dtype.kind not in "iuf" or np.any(array != np.round(array)):
        raise InputError(f"{name} must be a list of whole numbers, one for each link.")
    if len(array) and not 0 <= array.min() <= array.max() < n:
        raise InputError(
            f"The {name} run from {array.min():.0f} to {array.max():.0f}, and this model's neurons "
            f"from 0 to {n - 1}. Count from 0, and build the model with enough n_neurons."
        )
    return array.astype(np.int32)


def require_size(size: int, what: str, n: int) -> None:
    """Refuse something that is for another number of neurons."""
    if size != n:
        raise InputError(
            f"The {what} is for {size:,} neurons, and the model has {n:,}. Build it with "
            f"n_neurons={size}."
        )


def _of_matrix(matrix: Any, n: int) -> tuple[object, object]:
    from scipy import sparse

    if not sparse.issparse(matrix):
        matrix = np.asarray(matrix)
    is_pairs = matrix.shape[1:] == (2,) and n != 2
    if (
        is_pairs
        or matrix.ndim != 2
        or matrix.shape[0] != matrix.shape[1]
        or matrix.dtype.kind not in "biuf"
    ):
        raise InputError(
            "with_links takes sources and targets, a square matrix with a row for each source, or "
            "a networkx graph. For a list of pairs, write with_links(*zip(*pairs))."
        )
    require_size(matrix.shape[0], "matrix", n)
    rows = sparse.csr_array(matrix, copy=True)
    rows.sum_duplicates()
    if not np.isfinite(rows.data).all():
        raise InputError("The matrix must be finite, with 0 where there is no link.")
    if not np.isin(rows.data, (0, 1)).all():
        note(_WEIGHTS_UNUSED)
    return rows.nonzero()


def _of_graph(graph: Any, n: int) -> tuple[object, object]:
    nodes = list(graph.nodes)
    if all(isinstance(node, numbers.Integral) and 0 <= int(node) < n for node in nodes):
        number = {node: node for node in nodes}
    else:
        require_size(len(nodes), "graph", n)
        is_numbered = all(isinstance(node, numbers.Integral) for node in nodes)
        if is_numbered:
            note(f"The graph's nodes do not count from 0, so node {min(nodes)} is neuron 0.")
        number = {node: k for k, node in enumerate(sorted(nodes) if is_numbered else nodes)}
    if len(nodes) < n:
        note(f"The graph has {len(nodes):,} nodes, so the other neurons of {n:,} have no links.")
    edges = list(graph.edges(data="weight", default=1))
    if any(weight != 1 for *_, weight in edges):
        note(_WEIGHTS_UNUSED)
    pairs = np.array([(number[a], number[b]) for a, b, _ in edges], int).reshape(-1, 2)
    if not graph.is_directed():
        pairs = np.r_[pairs, pairs[pairs[:, 0] != pairs[:, 1], ::-1]]
    return tuple(pairs[np.lexsort(pairs.T[::-1])].T)


def graph(
    links: Links,
    n: int,
    populations: Mapping[str, NDArray[np.intp]],
    positions: NDArray[np.float64] | None,
) -> "networkx.DiGraph[int]":
    """The other way: for `Model.to_networkx`."""
    try:
        import networkx
    except ImportError:
        raise InputError("This needs networkx. Install it with: pip install networkx") from None
    is_simple = len(np.unique(links[0].astype(np.int64) * n + links[1])) == len(links[0])
    found = networkx.DiGraph() if is_simple else networkx.MultiDiGraph()
    found.add_nodes_from(range(n))
    for name, members in reversed(list(populations.items())):
        found.add_nodes_from(members.tolist(), population=name)
    if positions is not None:
        networkx.set_node_attributes(found, dict(enumerate(map(tuple, positions.tolist()))), "pos")
    found.add_edges_from(zip(links[0].tolist(), links[1].tolist(), strict=True))
    return found
