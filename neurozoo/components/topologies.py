"""Random directed graphs without self-connections or double links.

Each function returns the arrays ``sources`` and ``targets``, sorted by source and then target.
"""

import collections
from collections.abc import Iterator
from typing import Any

import numpy as np
from numpy.typing import NDArray

from neurozoo.components.sampling import successes
from neurozoo.errors import InputError
from neurozoo.links import Links

PATHWAYS = {"exc_to_exc": (0, 0), "exc_to_inh": (0, 1), "inh_to_exc": (1, 0), "inh_to_inh": (1, 1)}


def merge(n: int, *parts: tuple[Any, Any]) -> Links:
    """The links that are in any of `parts`, each once, less self-connections."""
    keys = np.concatenate([np.asarray(s, np.int64) * n + np.asarray(t, np.int64) for s, t in parts])
    keys.sort()
    sources, targets = np.divmod(keys[np.diff(keys, prepend=-1) > 0], n)
    distinct = sources != targets
    return sources[distinct].astype(np.int32), targets[distinct].astype(np.int32)


def last_are_inhibitory(n: int, fraction: float) -> NDArray[np.bool_]:
    """Return a mask of `n` neurons, which is true for the last `fraction` of them.

    Examples
    --------
    >>> print(components.last_are_inhibitory(5, 0.2))
    [False False False False  True]
    """
    return np.arange(n) >= n - round(n * fraction)


def pathways(links: Links, inhibitory: NDArray[np.bool_]) -> Iterator[tuple[str, NDArray[np.intp]]]:
    """Sort links into ``exc_to_exc``, ``exc_to_inh``, ``inh_to_exc`` and ``inh_to_inh``.

    Parameters
    ----------
    links
        The sources and the targets, as a pair of arrays.
    inhibitory
        A mask of the neurons.

    Yields
    ------
    name, indices
        Each of the four names, with the links that belong to it.

    Examples
    --------
    >>> links = np.array([0, 1]), np.array([1, 0])
    >>> for name, own in components.pathways(links, np.array([False, True])):
    ...     print(name, own)
    exc_to_exc []
    exc_to_inh [0]
    inh_to_exc [1]
    inh_to_inh []
    """
    from_inhibitory, onto_inhibitory = inhibitory[links[0]], inhibitory[links[1]]
    for name, (source, target) in PATHWAYS.items():
        yield name, np.flatnonzero((from_inhibitory == source) & (onto_inhibitory == target))


def erdos_renyi(random: np.random.Generator, n: int, probability: float) -> Links:
    """Link each ordered pair of `n` neurons with the same `probability`, and none with itself.

    `random` is a NumPy generator, as from `Model.stream`.

    Returns
    -------
    sources, targets
        The neurons at the two ends of each link.

    Examples
    --------
    >>> print(*components.erdos_renyi(np.random.default_rng(1), 3, 1.0))
    [0 0 1 1 2 2] [1 2 0 2 0 1]
    """
    return merge(n, np.divmod(successes(random, n * n, probability), n))


def fixed_in_degree(
    random: np.random.Generator, n: int, pool: NDArray[np.integer], degree: int
) -> Links:
    """Each of `n` neurons receives exactly `degree` links from the neurons in `pool`."""
    if degree >= len(pool) and degree:
        raise InputError(
            f"{len(pool)} neurons cannot give each other {degree} inputs. Lower the connectivity."
        )
    sources = np.empty((n, degree), np.int64)
    for target in range(n if degree else 0):
        drawn = pool[random.choice(len(pool), degree + 1, replace=False)]
        sources[target] = drawn[drawn != target][:degree]
    return merge(n, (sources.ravel(), np.repeat(np.arange(n), degree)))


def with_degrees(random: np.random.Generator, in_degrees: Any, out_degrees: Any) -> Links:
    """The configuration model: exactly these degrees, whose sums must be equal.

    Ends are paired at random, and self or double links then swap targets with other links.
    """
    n = len(in_degrees)
    sources = np.repeat(np.arange(n), out_degrees).tolist()
    targets = random.permutation(np.repeat(np.arange(n), in_degrees)).tolist()
    count = collections.Counter(zip(sources, targets, strict=True))

    def faulty(at: int) -> bool:
        return sources[at] == targets[at] or count[sources[at], targets[at]] > 1

    pending = [at for at in range(len(sources)) if faulty(at)]
    for _ in range(2000):
        for at, other in zip(
            pending, random.integers(max(len(sources), 1), size=len(pending)).tolist(), strict=True
        ):
            new = (sources[at], targets[other]), (sources[other], targets[at])
            # The partner may become the faulty one, which lets a tight graph rearrange.
            if faulty(at) and new[0][0] != new[0][1] and not count[new[0]]:
                for place, link in zip((at, other), new, strict=True):
                    count[sources[place], targets[place]] -= 1
                    count[link] += 1
                targets[at], targets[other] = targets[other], targets[at]
                pending = [*pending, other] if faulty(other) else pending
        pending = [at for at in dict.fromkeys(pending) if faulty(at)]
        if not pending:
            return merge(n, (sources, targets))
    raise InputError(
        "No network without double links has these degrees. Lower them, or add neurons."
    )


def with_out_degrees(random: np.random.Generator, out_degrees: NDArray[np.integer]) -> Links:
    """Each neuron sends so many links, to other neurons that are drawn with equal chances."""
    n = len(out_degrees)
    sources = np.repeat(np.arange(n), out_degrees)
    offsets = np.concatenate([random.choice(n - 1, k, replace=False) for k in out_degrees])
    return merge(n, (sources, (sources + 1 + offsets) % n))


def preferential_attachment(random: np.random.Generator, n: int, links_per_neuron: int) -> Links:
    """Barabasi-Albert growth from a star, with each link in both directions and labels shuffled."""
    m = links_per_neuron
    degree = np.zeros(n)
    degree[:m], degree[m] = 1, m
    partners = [np.arange(m)]
    for new in range(m + 1, n):
        partners.append(random.choice(new, m, replace=False, p=degree[:new] / degree[:new].sum()))
        degree[partners[-1]] += 1
        degree[new] = m
    label = random.permutation(n)
    one, other = label[np.repeat(np.arange(m, n), m)], label[np.concatenate(partners)]
    return merge(n, (one, other), (other, one))


def heterogeneous(
    random: np.random.Generator, inhibitory: NDArray[np.bool_], density: float
) -> Links:
    """Each neuron has its own chances to receive and to send, for each type of partner.

    The four chances are uniform from 0 to `density`. A link exists if its target draws it or its
    source does.
    """
    n, kind = len(inhibitory), inhibitory.astype(int)
    receives, sends = random.uniform(0, density, (2, 2, n))
    parts = []
    for chance, by_target in ((receives, True), (sends, False)):
        sources, targets = erdos_renyi(random, n, density)
        owner, partner = (targets, sources) if by_target else (sources, targets)
        kept = random.uniform(0, density, len(sources)) < chance[kind[partner], owner]
        parts.append((sources[kept], targets[kept]))
    return merge(n, *parts)
