"""The paper's own way to find where a population spike begins (section 2.4)."""

import numpy as np
import pandas as pd
from brian2 import ms, second

from neurozoo.spikes import Spikes
from neurozoo.utilities.arrays import Floats

_CELLS, _WINDOW, _TOP = 100, 35 * ms, 0.8


def centres_of_mass(spikes: Spikes, positions: Floats, bursts: pd.DataFrame) -> Floats:
    """Eq. 27, with the normalisation that it lacks. Each burst has a row: its number, time, x, y.

    The square is cut into 100 by 100 cells, whose spikes are counted for 35 ms from the burst's
    start. The place is the centre of mass of the cells that have over 80% of the highest count.
    """
    cells = np.minimum((positions[:, :2] * _CELLS).astype(int), _CELLS - 1)
    rows = []
    for burst, start in bursts["start_s"].items():
        early = spikes.between(start * second, min(start * second + _WINDOW, spikes.t_stop))
        places, counts = np.unique(cells[early.i], axis=0, return_counts=True)
        top = counts > _TOP * counts.max()
        centre = np.average(places[top] + 0.5, axis=0, weights=counts[top]) / _CELLS
        rows.append([burst, start, *centre])
    return np.reshape(rows, (-1, 4))
