"""What a fit says of one culture: its parameters, its measures, and what to be wary of."""

import math
from collections.abc import Sequence

import numpy as np
import pandas as pd

from neurozoo import units
from neurozoo.batches import tables
from neurozoo.fitting.cultures import Culture
from neurozoo.fitting.measuring import N_BURSTS
from neurozoo.fitting.ranges import Range
from neurozoo.fitting.search import Found
from neurozoo.plotting import wording
from neurozoo.utilities.arrays import Floats

_LEVEL = 0.9
FEWEST_VALUES = 9
"""The range of fewer values holds a further one less than eight times in ten."""
_QUARTER, _TWICE = math.log(1.25), math.log(2)
_OPEN, _END, _AT_END = 0.7, 0.1, 1 / 3


def interval(values: Floats) -> tuple[float, float, float]:
    """Return the median, and the ends between which nine in ten further values would lie.

    With under 19 values the ends are the extremes, and with too few of them they are NaN.
    """
    known = values[~np.isnan(values)]
    if not len(known):
        return math.nan, math.nan, math.nan
    shares = 0.5, (1 - _LEVEL) / 2, (1 + _LEVEL) / 2
    with np.errstate(invalid="ignore"):  # between two infinite ratios
        found = np.quantile(known, shares, method="weibull")
    middle, low, high = np.where(np.isnan(found), np.inf, found).tolist()
    return (middle, low, high) if len(known) >= FEWEST_VALUES else (middle, math.nan, math.nan)


def column(rows: Sequence[tables.Cells], name: str) -> Floats:
    """Return one measure of some runs, with NaN where it has no value."""
    return np.array([row.get(name) for row in rows], float)


def samples(fitted: Sequence[Range], found: Found) -> pd.DataFrame:
    """Tabulate the draws, in SI units."""
    return pd.DataFrame(
        {own.column: own.numbers(places) for own, places in zip(fitted, found.draws.T, strict=True)}
    )


def parameters(fitted: Sequence[Range], found: Found) -> pd.DataFrame:
    """Tabulate each parameter's best value and interval, and whether the data fix it."""
    rows = []
    for own, places, best in zip(fitted, found.draws.T, found.best, strict=True):
        ends = interval(places)
        middle, low, high = own.numbers(np.array(ends))
        shares = {"low": np.mean(places < _END), "high": np.mean(places > 1 - _END)}
        rows.append(
            {
                "parameter": own.column,
                "best": float(own.value(best)),
                "median": middle,
                "low": low,
                "high": high,
                "is_open": ends[2] - ends[1] > _OPEN * _LEVEL,
                "at_end": next((end for end, share in shares.items() if share > _AT_END), ""),
            }
        )
    return pd.DataFrame(rows).set_index("parameter")


def measures(culture: Culture, found: Found, fitted: Sequence[str]) -> pd.DataFrame:
    """Tabulate each measure of the culture beside those of the best point and of the draws."""
    reached = dict(zip(fitted, map(_is_reached, found.check_errors.T), strict=True))
    rows = []
    for name in dict.fromkeys([*fitted, *culture.measured]):
        if name != N_BURSTS:
            middle, low, high = interval(column(found.spread, name))
            rows.append(
                {
                    "measure": name,
                    "culture": culture.measured[name],
                    "best": interval(column(found.check, name))[0],
                    "median": middle,
                    "low": low,
                    "high": high,
                    "is_fitted": name in reached,
                    "is_reached": reached.get(name),
                }
            )
    return pd.DataFrame(rows).astype({"is_reached": "boolean"}).set_index("measure")


def _is_reached(errors: Floats) -> bool:
    """Within a quarter; or, up to a factor of two, within what other seeds give."""
    known = errors[np.isfinite(errors)]
    if 2 * len(known) <= len(errors):
        return False
    return bool(abs(np.median(known)) <= np.clip(2 * known.std(ddof=1), _QUARTER, _TWICE))


def notes(
    model: str, fitted: Sequence[Range], found: Found, values: pd.DataFrame, measured: pd.DataFrame
) -> list[str]:
    """Say in words what the tables of `parameters` and of `measures` give reason to doubt."""
    said = []
    if len(missed := measured[measured["is_fitted"] & ~measured["is_reached"].fillna(True)]):
        gaps = "; ".join(
            f"{_number(row['best'])} for {wording.in_words(str(name))}, where the culture has "
            f"{_number(row['culture'])}"
            for name, row in missed.iterrows()
        )
        said.append(
            f"{model} cannot reach this recording, as far as these runs and ranges tell. At its "
            f"best, it has {gaps}. Its parameters and predictions are those of a compromise."
        )
    for name, row in measured[~measured["is_fitted"]].iterrows():
        if row["best"] < row["culture"] / 2 or row["best"] > 2 * row["culture"]:
            said.append(
                f"The model is unlike the culture in {wording.in_words(str(name))}, which was not "
                f"fitted: {_number(row['best'])} against {_number(row['culture'])}."
            )
    if len(found.spread) < FEWEST_VALUES:
        said.append(
            f"Only {len(found.spread)} runs were left to try the draws, so the measures have no "
            "intervals. More runs would give them."
        )
    if not found.is_informed:
        said.append(
            "Hardly a run had a value for every measure, so the samples are only points near the "
            "closest runs, and no distribution."
        )
        return said
    if names := [own.name for own in fitted if values.loc[own.column, "is_open"]]:
        said.append(f"The data leave {_all(names)} open: values over most of the range can fit.")
    for own in fitted:
        if end := values.loc[own.column, "at_end"]:
            said.append(
                f"{own.name} lies at the {end} end of its range, "
                f"{units.show(own.low if end == 'low' else own.high)}. It may lie beyond."
            )
    return said


def _all(names: Sequence[str]) -> str:
    return " and ".join(filter(None, [", ".join(names[:-1]), names[-1]]))


def _number(value: float) -> str:
    return "no value" if math.isnan(value) else f"{value:.3g}"
