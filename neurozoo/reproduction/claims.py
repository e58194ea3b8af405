"""A statement of a paper, the range that counts as agreement, and the computed verdict."""

import math
from collections.abc import Callable
from dataclasses import KW_ONLY, dataclass
from typing import Any

import numpy as np

from neurozoo.reproduction.study import Results

REPRODUCED, DIFFERS = "reproduced", "differs"


@dataclass(frozen=True)
class Expected:
    """What the `paper` says, as a number or in words, and the range that agrees with it."""

    paper: float | str
    low: float = -math.inf
    high: float = math.inf


def near(paper: float, tolerance: float | None = None) -> Expected:
    """Within `tolerance`: the paper's own spread or precision, or else a fifth of its value."""
    tolerance = abs(paper) / 5 if tolerance is None else tolerance
    return Expected(paper, round(paper - tolerance, 12), round(paper + tolerance, 12))


def at_least(low: float, paper: float | str) -> Expected:
    """A lower bound that puts the paper's words into a number."""
    return Expected(paper, low=low)


def at_most(high: float, paper: float | str) -> Expected:
    """An upper bound that puts the paper's words into a number."""
    return Expected(paper, high=high)


@dataclass(frozen=True)
class Claim:
    """One claim.

    Attributes
    ----------
    statement
        What is measured, with its unit.
    needs
        The experiments that `measure` reads. A claim that needs none is a formula, which is judged
        at any scale.
    measure
        Returns one value for each seed, whose mean is judged; NaN where a seed has none. A formula
        returns one number.
    note
        Our reading of the claim, and what else was tried.
    """

    id: str
    source: str
    statement: str
    expected: Expected
    needs: tuple[str, ...]
    measure: Callable[[Results], Any]
    _: KW_ONLY
    note: str = ""

    def assess(self, results: Results, judge: bool) -> dict[str, Any]:
        """The entry of ``claims.json``. The verdict is None unless the run is fit to `judge`."""
        values = np.atleast_1d(np.asarray(self.measure(results), float))
        found, (paper, low, high) = values[np.isfinite(values)], vars(self.expected).values()
        mean = float(found.mean()) if len(found) else math.nan
        yes_or_no = set(found) <= {0, 100}  # a percentage of seeds has no spread between them
        verdict = REPRODUCED if low <= mean <= high else DIFFERS
        return {
            "id": self.id,
            "source": self.source,
            "statement": self.statement,
            "paper": paper,
            "accepted": [_plain(low), _plain(high)],
            "measured": _plain(mean),
            "sd": _plain(found.std(ddof=1)) if len(found) > 1 and not yes_or_no else None,
            "n_seeds": len(found) if self.needs else 0,
            "n_without_value": len(values) - len(found),
            "verdict": verdict if judge or not self.needs else None,
            "experiments": list(self.needs),
            "note": self.note,
        }


def _plain(value: float) -> float | None:
    return float(f"{value:.6g}") if math.isfinite(value) else None
