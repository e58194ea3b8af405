"""The range of each fitted parameter, which is all that a fit assumes of it beforehand."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Self, TypeAlias

import numpy as np
from brian2 import Quantity, get_dimensions

from neurozoo import units
from neurozoo.batches import tables
from neurozoo.errors import InputError, unknown
from neurozoo.parameters import Declaration
from neurozoo.utilities.arrays import Floats

Ends: TypeAlias = Sequence[Quantity | float | str] | Quantity | str
"""The lowest and highest value, or both as text: ``"0.5pA..30pA"``."""
_DIGITS = 5


@dataclass(frozen=True)
class Range:
    """A parameter with its lowest and highest value.

    Values are equally likely on a logarithmic scale, unless the range holds zero. A value's
    *place* is where it lies on that scale, from 0 to 1.
    """

    name: str
    low: Quantity | float
    high: Quantity | float
    meaning: str

    @classmethod
    def of(cls, name: str, ends: Ends, declared: Mapping[str, Declaration]) -> Self:
        """Check what a user has given."""
        if name not in declared:
            raise unknown("parameter", name, declared)
        if isinstance(declared[name].default, bool | str):
            raise InputError(f"{name} is no number, so it cannot be fitted. Fit each choice alone.")
        pair = ends.split("..") if isinstance(ends, str) else ends
        if not hasattr(pair, "__len__") or getattr(pair, "ndim", 1) != 1 or len(pair) != 2:
            raise InputError(
                f"The range of {name} is its lowest and its highest value: (low, high) in Python, "
                f"and LOW..HIGH on the command line; got {ends!r}."
            )
        low, high = (declared[name].check(name, end) for end in pair)
        if not low < high:
            raise InputError(
                f"The range of {name} must rise; got {units.show(low)} to {units.show(high)}."
            )
        return cls(name, low, high, declared[name].meaning)

    @property
    def column(self) -> str:
        """Its name in a table, with its SI unit."""
        return tables.cell(self.name, self.low)[0]

    @property
    def is_logarithmic(self) -> bool:
        """Whether both ends have one sign."""
        return float(self.low) * float(self.high) > 0

    def numbers(self, places: Floats) -> Floats:
        """Return the values at these places, in SI units."""
        low, high = float(self.low), float(self.high)
        found = low * (high / low) ** places if self.is_logarithmic else low + (high - low) * places
        return np.rint(found) if isinstance(self.low, int) else found

    def value(self, place: float) -> Quantity | float:
        """Return the value at a place, rounded so that it is the same on every machine."""
        low, high = float(self.low), float(self.high)
        number = float(self.numbers(np.array(place)))
        if isinstance(self.low, int):
            return int(number)
        digits = _DIGITS + max(round(np.log10(max(abs(low), abs(high)) / (high - low))), 0)
        number = min(max(float(f"{number:.{digits}g}"), low), high)
        has_unit = isinstance(self.low, Quantity)
        return Quantity(number, dim=get_dimensions(self.low)) if has_unit else number


def point(ranges: Sequence[Range], places: Floats) -> dict[str, Quantity | float]:
    """Return the value of each parameter at its place."""
    return {own.name: own.value(place) for own, place in zip(ranges, places, strict=True)}
