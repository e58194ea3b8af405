"""When a burst begins, peaks and ends, more exactly than its bins tell."""

import numpy as np

from neurozoo.analyses.rule import Spans
from neurozoo.spikes import EDGE, Spikes
from neurozoo.utilities.arrays import Floats


def members(spikes: Spikes, times: Floats, width: float) -> Spans:
    """Find the first spike of each burst, and the one after its last.

    `times` has the start and the stop of its bins. Each moves inward by up to a bin of this
    `width`, to where the rate most likely changes between the background's and the burst's.
    """
    t, lengths = spikes.t_, np.diff(times).ravel()
    found = np.searchsorted(t, times - EDGE)
    found[times[:, 1] > float(spikes.t_stop) - EDGE, 1] = len(t)
    sizes = np.diff(found).ravel()
    quiet = (len(t) - sizes.sum()) / max(float(spikes.duration) - lengths.sum(), width)
    for own, rate in zip(found, sizes / lengths, strict=True):
        if not 0 < quiet < rate:
            continue
        between, burst = (rate - quiet) / np.log(rate / quiet), t[own[0] : own[1]]
        gain = np.arange(len(burst)) - between * (burst - burst[0])
        first = gain[burst < burst[0] + width].argmin()
        late = max(int(np.searchsorted(burst, burst[-1] - width)), int(first))
        own[:] = own[0] + first, own[0] + late + gain[late:].argmax() + 1
    return found


def peaks(spikes: Spikes, guesses: Floats, width: float) -> Floats:
    """Move each guess to the nearby time at which the spikes lie densest, by the mean shift."""
    found, reach = (
        guesses.copy(),
        np.searchsorted(spikes.t_, np.add.outer(guesses, [-width, width])),
    )
    for number, (first, last) in enumerate(reach):
        near = spikes.t_[first:last]
        for _ in range(5 if len(near) else 0):
            weights = np.exp(-0.5 * ((near - found[number]) / (width / 4)) ** 2)
            found[number] = weights @ near / weights.sum()
    return found
