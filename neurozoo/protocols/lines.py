"""Straight lines that take the values of a constant before a change to those after it."""

from collections.abc import Iterable, Iterator

import numpy as np

from neurozoo.utilities.arrays import Floats

Line = tuple[float | Floats, float | Floats]
"""A gain and an offset, for all elements or for each."""


def first_fitting(lines: Iterable[Line], before: Floats, after: Floats) -> Line | None:
    """The first that leads from `before` to `after`, but for rounding."""
    with np.errstate(all="ignore"):
        scale = 1e-11 * np.maximum(abs(before), abs(after))
        for gain, offset in lines:
            if np.all((abs(gain * before + offset - after) <= scale) | np.isinf(scale)):
                return gain, offset
    return None


def for_all(before: Floats, after: Floats) -> Iterator[Line]:
    """The lines that could hold for all elements: a factor, a shift, or both."""
    is_finite = np.isfinite(before) & np.isfinite(after)
    before, after = before[is_finite], after[is_finite]
    if before.size:
        largest, low, high = abs(before).argmax(), before.argmin(), before.argmax()
        yield after[largest] / before[largest], 0.0
        yield 1.0, after[largest] - before[largest]
        if np.any((before[low] < before) & (before < before[high])):  # any two lie on a line
            gain = (after[high] - after[low]) / (before[high] - before[low])
            yield gain, after[low] - gain * before[low]


def for_each(before: Floats, after: Floats) -> Iterator[Line]:
    """The same with a line for each element, which is a column, through its first and last row."""
    yield np.where(before[0], after[0] / before[0], 1), np.where(before[0], 0, after[0])
    yield 1.0, after[0] - before[0]
    gain = np.where(before[-1] - before[0], (after[-1] - after[0]) / (before[-1] - before[0]), 1)
    yield gain, after[0] - gain * before[0]


def carried(values: Floats, built: Floats, variant: Floats) -> Floats:
    """What `values` that were drawn anew become where the `built` ones become the `variant`."""
    if line := first_fitting(for_all(built, variant), built, variant):
        return np.where(values == built, variant, line[0] * values + line[1])
    order = np.argsort(built)
    shifted = values + np.interp(values, built[order], (variant - built)[order])
    return np.where(values == built, variant, np.clip(shifted, variant.min(), variant.max()))
