"""What trials return, and what a claim's measure makes of it: one number for each network."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np
from brian2 import Quantity
from numpy.typing import ArrayLike

from neurozoo.utilities.arrays import Floats

if TYPE_CHECKING:
    import pandas as pd

Row = dict[str, Any]
Results = Mapping[str, "pd.DataFrame"]
"""A table for each experiment: the arguments of each trial beside the rows that it returned."""


class _Marked(np.ndarray):
    """Numbers that remember what they were made from. Arithmetic on them gives plain ones."""

    def __array_wrap__(  # type: ignore[override]
        self, array: Floats, context: object = None, return_scalar: bool = False
    ) -> Floats:
        return np.asarray(array)[()]


class Answers(_Marked):
    """Yes and no as 1 and 0, with NaN for no answer."""


class InBaseUnits(_Marked):
    """Quantities as plain numbers, in seconds, volts and so on."""


def are_answers(measured: ArrayLike) -> bool:
    """Whether the values are True and False, but for missing ones."""
    import pandas as pd

    cells = np.array(measured, object).ravel()
    kinds = {type(cell) for cell in cells[~pd.isna(cells)]}
    return isinstance(measured, Answers) or (bool(kinds) and kinds <= {bool, np.bool_})


def has_unit(value: object) -> bool:
    """Whether it is a quantity with a dimension, or a list that holds one."""
    if isinstance(value, InBaseUnits):
        return True
    parts = value if isinstance(value, list | tuple) else [value]
    return any(isinstance(part, Quantity) and not part.is_dimensionless for part in parts)


@dataclass(frozen=True)
class Values:
    """The `numbers`, with NaN where a network has none, and 1 and 0 if they `are_answers`.

    `flaw` says why they cannot be judged, if so.
    """

    numbers: Floats
    are_answers: bool = False
    has_unit: bool = False
    flaw: str = ""

    @classmethod
    def of(cls, measured: ArrayLike) -> "Values":
        """Read a number, a list, an array or a column of a table."""
        import pandas as pd

        cells = np.atleast_1d(np.array(measured, object))
        if len(cells) != cells.size and cells.size:
            return cls(
                np.zeros(0),
                flaw=f"The measure gave a table of shape {cells.shape}. It must give one value for "
                "each network.",
            )
        numbers = np.where(pd.isna(cells), np.nan, cells).astype(float).ravel()
        if infinite := np.isinf(numbers).sum():
            return cls(
                np.zeros(0),
                flaw=f"{infinite} of the values are infinite, so they have no mean. Bound them, or "
                "give NaN for a network that has no value.",
            )
        return cls(numbers, are_answers(measured), has_unit(measured))
