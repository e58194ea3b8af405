"""The record of a reproduction in words, and as one HTML page."""

import collections
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from neurozoo.reproduction.claims import DIFFERS, REPRODUCED
from neurozoo.utilities import pages

Entry = Mapping[str, Any]


def number(value: float | str | None, digits: int = 3) -> str:
    """So many significant digits, without an exponent where people would write none."""
    if value is None or isinstance(value, str):
        return value or "no value"
    return f"{_rounded(value, digits):,g}"


def _rounded(value: float, digits: int) -> float:
    return float(f"{value:.{digits}g}")


def accepted(claim: Entry) -> str:
    """The range that counts as agreement."""
    low, high = (None if end is None else f"{end:.4g}" for end in claim["accepted"])
    if low and high:
        return f"{low} to {high}"
    return f"at least {low}" if low else f"at most {high}"


def measured(claim: Entry) -> str:
    """The mean, with the standard deviation between seeds.

    It has more digits where rounding would carry it across an end of the accepted range.
    """
    mean, sd, (low, high), digits = claim["measured"], claim["sd"], claim["accepted"], 3

    def inside(value: float) -> bool:
        return (low is None or low <= value) and (high is None or value <= high)

    while mean is not None and inside(_rounded(mean, digits)) != inside(mean):
        digits += 1
    return number(mean, digits) + (f" \N{PLUS-MINUS SIGN} {number(sd, 2)}" if sd else "")


def sample(claim: Entry) -> str:
    """How many seeds gave a value."""
    if not claim["experiments"]:
        return "formula"
    tried = claim["n_seeds"] + claim["n_without_value"]
    return f"{claim['n_seeds']}" + (f" of {tried}" if claim["n_without_value"] else "")


def tally(record: Entry) -> dict[str, int]:
    """The claims of each verdict."""
    counts = collections.Counter(claim["verdict"] for claim in record["claims"])
    return {REPRODUCED: counts[REPRODUCED], DIFFERS: counts[DIFFERS], "not_judged": counts[None]}


def duration(seconds: float) -> str:
    """Seconds or minutes."""
    return f"{seconds:.0f} s" if seconds < 120 else f"{seconds / 60:.0f} min"


def render(record: Entry, folder: Path) -> str:
    """A page that holds its figures, and needs no other file."""
    return pages.render(
        __package__,
        "reproduction.html",
        record=record,
        tally=tally(record),
        images={f["file"]: (folder / f["file"]).read_bytes() for f in record["figures"]},
        **{f.__name__: f for f in (number, accepted, measured, sample, duration)},
    )
