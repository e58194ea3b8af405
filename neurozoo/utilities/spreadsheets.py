"""Tables as CSV that a spreadsheet can open without taking any text for a formula."""

import csv
from typing import TYPE_CHECKING, TypeVar

if TYPE_CHECKING:
    import pandas as pd

_Cell = TypeVar("_Cell")


def as_text(value: _Cell) -> _Cell | str:
    """Put an apostrophe before text that begins like a formula, and leave all else as it is."""
    is_formula = isinstance(value, str) and value.lstrip().startswith(("=", "+", "-", "@"))
    return f"'{value}" if is_formula else value


def to_csv(table: "pd.DataFrame") -> str:
    """Write a table without its index, with `as_text` applied to its cells and column names."""
    guarded = table.apply(lambda cells: cells.map(as_text) if cells.dtype.kind == "O" else cells)
    guarded = guarded.rename(columns=as_text)
    text = guarded.to_csv(index=False, lineterminator="\n")
    if "\r" in text:  # which would begin a new row, and which Python 3.11 leaves unquoted
        return guarded.to_csv(index=False, lineterminator="\n", quoting=csv.QUOTE_NONNUMERIC)
    return text
