"""Neurons in space, linked with a probability that falls with distance."""

import itertools
import math
from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import NDArray

from neurozoo.components.sampling import successes
from neurozoo.components.topologies import Links, merge

Positions = NDArray[np.float64]
DIMENSIONS = {"square": 2, "disk": 2, "cube": 3, "ball": 3}
RADII = {"disk": math.pi**-0.5, "ball": (3 / (4 * math.pi)) ** (1 / 3)}


def scatter(random: np.random.Generator, n: int, shape: str) -> Positions:
    """Place `n` neurons evenly at random, in a shape of unit area or volume around 0.5.

    Parameters
    ----------
    random
        A NumPy generator, as from `Model.stream`.
    shape
        ``"square"``, ``"disk"``, ``"cube"`` or ``"ball"``.

    Returns
    -------
    ndarray
        One row of two or three coordinates for each neuron.

    Examples
    --------
    >>> components.scatter(np.random.default_rng(1), 100, "ball").shape
    (100, 3)
    """
    dimensions = DIMENSIONS[shape]
    if shape not in RADII:
        return random.random((n, dimensions))
    directions = random.normal(size=(n, dimensions))
    radii = RADII[shape] * random.random((n, 1)) ** (1 / dimensions)
    return 0.5 + radii * directions / np.linalg.norm(directions, axis=1, keepdims=True)


def lattice(n: int) -> Positions:
    """`n` points on a grid over the unit square. Rows differ by a point if `n` demands it."""
    rows = np.array_split(np.arange(n), max(round(n**0.5), 1))
    points = [
        ((k + 0.5) / len(row), (r + 0.5) / len(rows))
        for r, row in enumerate(rows)
        for k in range(len(row))
    ]
    return np.array(points).reshape(n, 2)


def distances(positions: Positions, sources: Any, targets: Any, torus: bool = False) -> Any:
    """The length of each link; on a torus of side 1, by the shortest way round."""
    squared = np.zeros(len(sources))
    for axis in positions.T:
        gap = np.abs(axis[sources] - axis[targets])
        squared += (np.minimum(gap, 1 - gap) if torus else gap) ** 2
    return np.sqrt(squared)


def connect_by_distance(
    random: np.random.Generator,
    positions: Positions,
    probability: Callable[[Any], Any],
    scale: float,
    *,
    ceiling: Callable[[Any], Any] | None = None,
    senders: Any = None,
    torus: bool = False,
) -> Links:
    """Link each ordered pair independently, with a probability that depends on its distance.

    The result is exact, and the cost follows the number of links and not of pairs. Space is cut
    into cells. For each offset between cells, pairs are proposed at the highest probability that
    the offset allows, and accepted with the ratio of the true one to it. All far offsets are
    treated as one.

    Parameters
    ----------
    random
        A NumPy generator, as from `Model.stream`.
    positions
        One row of coordinates for each neuron, as from `scatter`.
    probability
        Of a link, for an array of distances.
    scale
        A distance over which the probability falls noticeably. It affects only the speed.
    ceiling
        A function that never rises and is nowhere below `probability`, if that is not such itself.
    senders
        The neurons that make links; all by default.
    torus
        Whether the unit square wraps around.

    Returns
    -------
    sources, targets
        The neurons at the two ends of each link.

    Examples
    --------
    >>> random, row = np.random.default_rng(1), np.array([[0.0, 0], [0.1, 0], [0.9, 0]])
    >>> print(*components.connect_by_distance(random, row, lambda r: 1.0 * (r < 0.2), 0.2))
    [0 1] [1 0]
    """
    n, dimensions = positions.shape
    ceiling = ceiling or probability
    senders = np.arange(n) if senders is None else senders
    corner = np.zeros(dimensions) if torus else positions.min(axis=0)
    extent = 1.0 if torus else float((positions - corner).max()) or 1.0
    per_side = max(1, int(min(extent / scale, (n / 4) ** (1 / dimensions))))
    side, shape = extent / per_side, (per_side,) * dimensions
    cells = np.minimum(((positions - corner) / side).astype(np.int32), per_side - 1)
    sending, receiving = _Cells(cells, senders, shape), _Cells(cells, np.arange(n), shape)

    # Beyond `reach` cells, proposing from all pairs costs only a few proposals a neuron.
    floor = max(2 * float(ceiling(np.array(extent * dimensions**0.5))), 4 / n)
    reach = next((k for k in range(per_side) if ceiling(np.array(k * side)) <= floor), per_side - 1)
    shifts = sorted(range(-reach, reach + 1), key=abs)[: per_side if torus else None]

    def accepted(sources: Any, targets: Any, proposed: float) -> tuple[Any, Any]:
        chance = probability(distances(positions, sources, targets, torus))
        kept = random.random(len(sources)) * min(proposed, 1) < chance
        return sources[kept].astype(np.int32), targets[kept].astype(np.int32)

    parts = []
    for offset in itertools.product(shifts, repeat=dimensions):
        highest = float(ceiling(side * np.linalg.norm(np.maximum(np.abs(offset) - 1, 0))))
        parts.append(accepted(*sending.propose(random, receiving, offset, highest, torus), highest))
    highest = float(ceiling(np.array(reach * side)))
    if reach < per_side - 1:
        sender, targets = np.divmod(successes(random, len(senders) * n, highest), n)
        gap = np.abs(cells[senders[sender]] - cells[targets])
        far = (np.minimum(gap, per_side - gap) if torus else gap).max(axis=1) > reach
        parts.append(accepted(senders[sender[far]], targets[far], highest))
    return merge(n, *parts)


class _Cells:
    """Some neurons, sorted into the cells of a grid."""

    def __init__(self, cells: Any, members: Any, shape: tuple[int, ...]) -> None:
        flat = np.ravel_multi_index(tuple(cells[members].T), shape)
        self.neurons = members[np.argsort(flat, kind="stable")]
        self.count = np.bincount(flat, minlength=math.prod(shape))
        self.first = np.cumsum(self.count) - self.count
        self.grid = np.arange(len(self.count)).reshape(shape)

    def propose(
        self,
        random: np.random.Generator,
        other: "_Cells",
        offset: tuple[int, ...],
        chance: float,
        torus: bool,
    ) -> tuple[Any, Any]:
        """Each pair of a neuron here and one of `other` in the cell at `offset`, with `chance`."""
        if torus:
            here, there = self.grid, np.roll(self.grid, [-k for k in offset], range(len(offset)))
        else:
            size = len(self.grid)
            here = self.grid[tuple(slice(max(-k, 0), size - max(k, 0)) for k in offset)]
            there = self.grid[tuple(slice(max(k, 0), size - max(-k, 0)) for k in offset)]
        here, there = here.ravel(), there.ravel()
        pairs = self.count[here] * other.count[there]
        ends = np.cumsum(pairs)
        picked = successes(random, int(ends[-1]), chance)
        cell = np.searchsorted(ends, picked, "right")
        source, target = np.divmod(picked - (ends[cell] - pairs[cell]), other.count[there[cell]])
        return self.neurons[self.first[here[cell]] + source], other.neurons[
            other.first[there[cell]] + target
        ]
