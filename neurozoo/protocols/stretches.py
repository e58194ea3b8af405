"""Cut a run into stretches, in each of which the protocols write a bounded number of values."""

import dataclasses
import itertools
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from neurozoo.protocols.effects import FOREVER, Effect, Hits, Hold, RedrawAtSpikes, Volleys
from neurozoo.utilities.arrays import Indices

WRITES = 50_000
"""About how many values one effect may write in a stretch; more only within a single step."""


@dataclass(frozen=True)
class Stretch:
    """The steps from `first` up to `stop`, with the hits in them and the protocol of each."""

    first: int
    stop: int
    hits: tuple[tuple[int, Hits], ...] = ()


class _Steps:
    """An effect that writes `width` values at each of `steps`."""

    def __init__(self, steps: Indices, width: int) -> None:
        self._steps, self._width = np.sort(steps), max(width, 1)

    def horizon(self, first: int, writes: int) -> int:
        """How far a stretch from `first` can go."""
        at = np.searchsorted(self._steps, first, "right") + writes // self._width
        return int(self._steps[at]) if at < len(self._steps) else FOREVER

    def hits(self, first: int, stop: int) -> Iterator[Hits]:
        """Its hits in the next stretch."""
        return iter(())


class _Hits(_Steps):
    def __init__(self, hits: Hits) -> None:
        super().__init__(hits.steps, 1)
        self._all, self._order = hits, np.argsort(hits.steps, kind="stable")

    def hits(self, first: int, stop: int) -> Iterator[Hits]:
        whole, own = self._all, self._order[slice(*np.searchsorted(self._steps, [first, stop]))]
        sites = np.broadcast_to(whole.sites, len(self._order))[own]
        yield dataclasses.replace(
            whole, neurons=whole.neurons[own], steps=whole.steps[own], sites=sites
        )


class _Volleys(_Steps):
    def __init__(self, volleys: Volleys) -> None:
        super().__init__(np.zeros(0, np.int64), max(map(len, volleys.groups)))
        self._volleys, self._blocks, self._groups = volleys, volleys.blocks(), np.zeros(0, int)

    def horizon(self, first: int, writes: int) -> int:
        drawn, ahead = [(self._steps, self._groups)], np.sum(self._steps > first)
        while ahead <= writes // self._width and (block := next(self._blocks, None)):
            if np.any(block[0] >= first):  # a branch passes over the stimuli before its start
                drawn.append(block)
                ahead += np.sum(block[0] > first)
        self._steps, self._groups = (np.concatenate(column) for column in zip(*drawn, strict=True))
        return super().horizon(first, writes)

    def hits(self, first: int, stop: int) -> Iterator[Hits]:
        begin, end = np.searchsorted(self._steps, [first, stop])
        steps, groups, volleys = self._steps[begin:end], self._groups[begin:end], self._volleys
        self._steps, self._groups = self._steps[end:], self._groups[end:]
        for number in np.unique(groups).tolist():
            own, neurons = steps[groups == number], volleys.groups[number]
            site = number if volleys.are_sites else -1
            yield Hits(
                np.tile(neurons, len(own)), np.repeat(own, len(neurons)), volleys.amplitude, site
            )


def _cursor(effect: Hits | Volleys | Hold | RedrawAtSpikes) -> _Steps:
    match effect:
        case Hits():
            return _Hits(effect)
        case Volleys():
            return _Volleys(effect)
        case Hold():
            return _Steps(np.r_[effect.on, effect.off], len(effect.neurons))
        case RedrawAtSpikes():
            return _cursor(effect.window)


def cut(
    effects: Sequence[tuple[int, Effect]], edges: Sequence[int], whole: bool = False
) -> Iterator[Stretch]:
    """The stretches between ascending `edges`; with `whole`, just one between each two."""
    cursors = [
        (number, _cursor(effect))
        for number, effect in effects
        if isinstance(effect, Hits | Volleys | Hold | RedrawAtSpikes)
    ]
    writes = FOREVER if whole else WRITES
    for first, stop in itertools.pairwise(edges):
        while first < stop:
            end = min([stop, *(cursor.horizon(first, writes) for _, cursor in cursors)])
            hits = [(number, hit) for number, cursor in cursors for hit in cursor.hits(first, end)]
            yield Stretch(first, end, tuple(hits))
            first = end
