"""Whether events come in groups, which gives a recording a second time scale."""

import numpy as np

from neurozoo.utilities.arrays import Floats

LONGEST_GAP_S = 3.0
"""No longer gap lies within a burst, unless the user says so."""
_LONGEST_USUAL_GAP_S, _MOST_LONG, _STEADY, _CHANCE = 1.0, 0.6, 0.7, 0.01


def short_gaps(gaps: Floats, ends: Floats) -> float:
    """The length below which gaps lie within a group; 0 if they are all of one kind.

    It lies where the number of longer gaps hardly falls when the length is doubled. Of events at
    random times, the same share would be lost with each further length. The `ends` are the quiet
    times before and after all events, and count if they are long.
    """
    from scipy.special import bdtrc

    if not len(gaps):
        return 0.0
    every, tried = np.sort(np.r_[gaps, ends[ends > np.median(gaps)]]), 2 ** np.arange(-8, 1.6, 0.25)
    once, twice, far = (len(every) - np.searchsorted(every, k * tried) for k in (1, 2, 8))
    share, steady = once / len(every), twice / np.maximum(once, 1)
    chance = np.minimum(bdtrc(twice - 1, once, share), bdtrc(far - 1, once, share**7))
    is_valley = (share <= _MOST_LONG) & (steady >= _STEADY) & (chance < _CHANCE)
    is_valley &= every[(len(every) - once) // 2] < _LONGEST_USUAL_GAP_S
    if not is_valley.any():
        return 0.0
    first = np.flatnonzero(is_valley & (np.cumsum(np.diff(is_valley, prepend=False)) == 1))
    best = first[steady[first] == steady[first].max()]
    return float(f"{tried[best[len(best) // 2]]:.2g}")
