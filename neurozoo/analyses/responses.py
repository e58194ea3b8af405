"""Statistics of a neuron's answers to a train of stimuli (Vardi, Figs. 2 and 3).

Each takes ``answered``: one flag for each stimulus, such as ``run.stimuli["spiked"]``.
"""

import numpy as np
from numpy.typing import ArrayLike, NDArray

from neurozoo.errors import InputError


def response_patterns(answered: ArrayLike, length: int = 4) -> NDArray[np.float64]:
    """Count how often each pattern of answers and failures occurs in a row of stimuli.

    Parameters
    ----------
    answered
        Whether each stimulus gave a spike, such as the column ``spiked`` of `Run.stimuli`.
    length
        The number of stimuli in a pattern.

    Returns
    -------
    ndarray
        The share of each pattern, at the index that its binary digits spell, with 1 for an answer.
        It is NaN if there are fewer stimuli than `length`.

    Examples
    --------
    >>> print(analyses.response_patterns([True, False, True, False, True], 2))  # 00, 01, 10, 11
    [0.  0.5 0.5 0. ]
    """
    if not 1 <= length <= 20:
        raise InputError(f"length must be from 1 to 20; got {length}.")
    flags = np.asarray(answered, bool).astype(int)
    if len(flags) < length:
        return np.full(2**length, np.nan)
    codes = np.convolve(flags, 2 ** np.arange(length), "valid")
    return np.bincount(codes, minlength=2**length) / len(codes)


def response_runs(answered: ArrayLike, value: bool) -> NDArray[np.intp]:
    """Measure each unbroken row of answers, or of failures, that has the other on both sides.

    Parameters
    ----------
    answered
        Whether each stimulus gave a spike, such as the column ``spiked`` of `Run.stimuli`.
    value
        True for the rows of answers, and False for those of failures.

    Returns
    -------
    ndarray
        The number of stimuli in each row.

    Examples
    --------
    >>> print(analyses.response_runs([1, 0, 0, 1, 0, 1, 0], False))
    [2 1]
    """
    lengths = np.diff(np.flatnonzero(np.asarray(answered, bool) != value)) - 1
    return lengths[lengths > 0]
