"""Statistics of a neuron's answers to a train of stimuli (Vardi, Figs. 2 and 3).

Each takes ``answered``: one flag for each stimulus, such as ``run.stimuli["spiked"]``.
"""

import numpy as np
from numpy.typing import ArrayLike, NDArray

from neurozoo.errors import InputError


def response_patterns(answered: ArrayLike, length: int = 4) -> NDArray[np.float64]:
    """The share of each pattern of `length` answers, at the index that its binary digits spell.

    NaN if there are fewer stimuli than `length`.
    """
    if not 1 <= length <= 20:
        raise InputError(f"length must be from 1 to 20; got {length}.")
    flags = np.asarray(answered, bool).astype(int)
    if len(flags) < length:
        return np.full(2**length, np.nan)
    codes = np.convolve(flags, 2 ** np.arange(length), "valid")
    return np.bincount(codes, minlength=2**length) / len(codes)


def response_runs(answered: ArrayLike, value: bool) -> NDArray[np.intp]:
    """The length of each run of answers (True) or failures (False), bounded by the other."""
    lengths = np.diff(np.flatnonzero(np.asarray(answered, bool) != value)) - 1
    return lengths[lengths > 0]
