"""A statement of a paper, the range that counts as agreement, and the computed verdict."""

import dataclasses
import math
from collections.abc import Callable
from dataclasses import KW_ONLY, dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from neurozoo.errors import InputError, unknown
from neurozoo.reproduction import judging
from neurozoo.reproduction.judging import DIFFERS, INCONCLUSIVE, REPRODUCED, Judgement
from neurozoo.reproduction.study import Results, Row
from neurozoo.utilities.arrays import Floats

FORMULA, ENSEMBLE, EXAMPLE = "formula", "ensemble", "example"
COUNT, QUALITATIVE, OURS = "count", "qualitative", "ours"
KINDS = (FORMULA, ENSEMBLE, EXAMPLE, COUNT, QUALITATIVE, OURS)
_EXAMPLES, _SLOW_EXAMPLES = 20, 5

Measure = Callable[[Results], ArrayLike]


@dataclass(frozen=True)
class Expected:
    """What the `paper` says, as a number or in words, and the range that agrees with it."""

    paper: float | str
    low: float = -math.inf
    high: float = math.inf
    count: tuple[int, int] | None = None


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


def out_of(k: int, n: int) -> Expected:
    """`k` of the paper's `n` networks. The range is the 95% interval of that share, in percent."""
    low, high = judging.share_interval(k, n)
    return Expected(f"{k} of {n}", round(low, 4), round(high, 4), (k, n))


def happens(paper: str) -> Expected:
    """For an example whose measure answers yes or no: the paper's network says yes."""
    return Expected(paper, low=100)


@dataclass(frozen=True)
class Case:
    """A control or another reading of a claim: what it is in a few words, and its measure."""

    name: str
    measure: Measure


@dataclass(frozen=True)
class Claim:
    """One claim.

    Attributes
    ----------
    statement
        What is measured, with its unit.
    needs
        The experiments that its measures read. A claim that needs none is judged at any scale.
    measure
        Returns one value for each network, and NaN where one has none. True and False are reported
        as the percentage of networks that say yes. Arithmetic returns one number.
    note
        Our reading of the claim.
    kind
        One of `KINDS`, which says how it is judged. By default it is ``formula`` if the claim needs
        no experiment, and else ``ensemble``.
    headline
        Whether it is one of the statements of the paper's abstract.
    control
        A case without the effect, in which the measure must fail. A qualitative claim needs one.
    readings
        Other ways in which the text can be read. A claim differs only if it does under each.
    left_open
        What the paper does not tell and we had to choose, if the result may hinge on it. Such a
        claim cannot differ.
    chosen_after
        Whether the measure or the reading was chosen after seeing results.
    slow
        Whether a network takes minutes, so that an example is judged on 5 networks, not on 20.
    """

    id: str
    source: str
    statement: str
    expected: Expected
    needs: tuple[str, ...]
    measure: Measure
    _: KW_ONLY
    note: str = ""
    kind: str = ""
    headline: bool = False
    control: Case | None = None
    readings: tuple[Case, ...] = ()
    left_open: str = ""
    chosen_after: bool = False
    slow: bool = False

    def __post_init__(self) -> None:
        if self.kind and self.kind not in KINDS:
            raise unknown("kind of claim", self.kind, KINDS)
        if self.kind == QUALITATIVE and not self.control:
            raise InputError(
                f"The claim {self.id} is qualitative, so it needs control=Case(name, measure): a "
                "case without the effect, in which its measure fails."
            )
        if (self.kind == COUNT) != bool(self.expected.count):
            raise InputError(f'The claim {self.id} must have both kind="count" and out_of(k, n).')

    def declared(self) -> Row:
        """Its entry of ``claims.json`` as long as nothing has been measured."""
        return {
            "id": self.id,
            "source": self.source,
            "statement": self.statement,
            "kind": self.kind or (ENSEMBLE if self.needs else FORMULA),
            "headline": self.headline,
            "paper": self.expected.paper,
            "accepted": [_plain(self.expected.low), _plain(self.expected.high)],
            **_figures(np.zeros(0), False, Judgement(INCONCLUSIVE)),
            "verdict": None,
            "reason": "",
            "control": None,
            "readings": [],
            "chosen_after": self.chosen_after,
            "experiments": list(self.needs),
            "note": self.note,
        }

    def assess(self, results: Results, judge: bool) -> dict[str, Any]:
        """The entry of ``claims.json``. The verdict is None unless the run is fit to `judge`."""
        judge = judge or not self.needs

        def shown(case: Case, kind: str) -> Row:
            figures, found = self._judge(case.measure(results), kind)
            return {"name": case.name, **figures, "verdict": found.verdict if judge else None}

        figures, found = self._judge(self.measure(results), self.kind)
        readings = [shown(reading, self.kind) for reading in self.readings]
        control = shown(self.control, ENSEMBLE) if self.control else None
        if doubt := self._doubt(found.verdict, readings, control):
            found = dataclasses.replace(found, verdict=INCONCLUSIVE, reason=doubt)
        outcome = {"verdict": found.verdict, "reason": found.reason} if judge else {}
        return self.declared() | figures | outcome | {"control": control, "readings": readings}

    def _judge(self, measured: ArrayLike, kind: str) -> tuple[Row, Judgement]:
        given = np.atleast_1d(np.asarray(measured))
        values = given.astype(float) * (100 if given.dtype == bool else 1)
        found, accepted = values[np.isfinite(values)], (self.expected.low, self.expected.high)
        # Claims without a kind tell yes from no by 100 and 0.
        yes_or_no = given.dtype == bool or (not self.kind and set(found) <= {0, 100})
        if not len(found):
            judgement = Judgement(INCONCLUSIVE, reason="No network gave a value.")
        elif not self.needs or (kind == FORMULA and given.size == 1):
            judgement = judging.by_interval((found.mean(), found.mean()), accepted)
        elif kind == COUNT and self.expected.count:
            judgement = judging.count(found, self.expected.count)
        elif kind == EXAMPLE:
            needed = _SLOW_EXAMPLES if self.slow else _EXAMPLES
            judgement = judging.example(found, accepted, yes_or_no, len(values), needed)
        else:
            judgement = judging.ensemble(found, accepted, yes_or_no)
        figures = _figures(values, yes_or_no, judgement)
        return figures if self.needs else figures | {"n_seeds": 0}, judgement

    def _doubt(self, verdict: str, readings: list[Row], control: Row | None) -> str:
        """Why the verdict on the first reading does not stand, if it does not."""
        if verdict == REPRODUCED and control and control["verdict"] != DIFFERS:
            return "The control does not clearly fail, so passing shows too little."
        if verdict == DIFFERS and any(reading["verdict"] != DIFFERS for reading in readings):
            return "The text can be read in more than one way, and the verdict depends on that."
        return self.left_open if verdict == DIFFERS else ""


def _figures(values: Floats, yes_or_no: bool, judgement: Judgement) -> Row:
    found = values[np.isfinite(values)]
    return {
        "measured": _plain(found.mean()) if len(found) else None,
        "sd": _plain(found.std(ddof=1)) if len(found) > 1 and not yes_or_no else None,
        "interval": [_plain(end) for end in judgement.interval],
        "n_seeds": len(found),
        "n_without_value": len(values) - len(found),
        "n_reaching": judgement.n_reaching,
    }


def _plain(value: float) -> float | None:
    return float(f"{value:.6g}") if math.isfinite(value) else None
