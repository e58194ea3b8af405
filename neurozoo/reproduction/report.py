"""The record of a reproduction in words, and as one HTML page."""

import collections
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from neurozoo.io import pages
from neurozoo.reproduction.claims import DIFFERS, REPRODUCED

Entry = Mapping[str, Any]


def number(value: float | str | None) -> str:
    """Three significant digits, without an exponent where people would write none."""
    if value is None or isinstance(value, str):
        return value or "no value"
    return f"{float(f'{value:.3g}'):,g}"


def accepted(claim: Entry) -> str:
    """The range that counts as agreement."""
    low, high = (None if end is None else f"{end:.4g}" for end in claim["accepted"])
    if low and high:
        return f"{low} to {high}"
    return f"at least {low}" if low else f"at most {high}"


def measured(claim: Entry) -> str:
    """The mean, with the standard deviation between seeds."""
    sd = claim["sd"]
    spread = f" \N{PLUS-MINUS SIGN} {float(f'{sd:.2g}'):,g}" if sd else ""
    return number(claim["measured"]) + spread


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
        "reproduction.html",
        record=record,
        tally=tally(record),
        images={f["file"]: (folder / f["file"]).read_bytes() for f in record["figures"]},
        **{f.__name__: f for f in (number, accepted, measured, sample, duration)},
    )
