"""A statement of a paper, the range that counts as agreement, and the computed verdict."""

import dataclasses
import math
from collections.abc import Callable, Sequence
from dataclasses import KW_ONLY, dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from neurozoo.errors import InputError, note, unknown
from neurozoo.reproduction import judging
from neurozoo.reproduction.judging import DIFFERS, INCONCLUSIVE, REPRODUCED, Judgement
from neurozoo.reproduction.values import Results, Row, Values, has_unit
from neurozoo.utilities.arrays import Flags, Floats

FORMULA, ENSEMBLE, EXAMPLE = "formula", "ensemble", "example"
COUNT, QUALITATIVE, OURS = "count", "qualitative", "ours"
KINDS = (FORMULA, ENSEMBLE, EXAMPLE, COUNT, QUALITATIVE, OURS)
_EXAMPLES, _SLOW_EXAMPLES = 20, 5

Measure = Callable[[Results], ArrayLike]


@dataclass(frozen=True)
class Expected:
    """What a paper says, and the range that agrees with it.

    `near`, `at_least`, `at_most`, `out_of` and `happens` make the usual ones.

    Attributes
    ----------
    paper
        The paper's value, as a number or in words.
    low, high
        The ends of the range, as plain numbers in the unit that the claim's statement names.
    count, is_event
        `out_of` and `happens` set these.

    Examples
    --------
    >>> expected = reproduction.Expected("a few hertz", 2, 8)
    >>> expected.low, expected.high
    (2, 8)
    """

    paper: float | str
    low: float = -math.inf
    high: float = math.inf
    count: tuple[int, int] | None = None
    is_event: bool = False

    def __post_init__(self) -> None:
        _require_plain(self.low, self.high)
        if self.low > self.high:
            raise InputError(
                f"The range {self.low:g} to {self.high:g} is empty. Give its lower end first, and "
                "a tolerance that is not negative."
            )

    @property
    def all_networks(self) -> int:
        """What a share of networks is out of: 100, or 1 if the range is written as a fraction."""
        return 1 if not self.count and (0 < self.low <= 1 or self.high < 1) else 100


def _require_plain(*values: object) -> None:
    for value in values:
        number = np.asarray(value)
        if has_unit(value) or number.ndim or number.dtype.kind not in "biuf" or np.isnan(number):
            raise InputError(
                f"A claim's range takes plain numbers, in the unit of its statement; got {value!r}."
            )


def near(paper: float, tolerance: float | None = None) -> Expected:
    """Return the `Expected` range within `tolerance` of the value in `paper`.

    Give the paper's own spread or precision. Without one, it is a fifth of the value.

    Examples
    --------
    >>> expected = reproduction.near(10)
    >>> expected.low, expected.high
    (8.0, 12.0)
    """
    _require_plain(paper, tolerance or 0)
    tolerance = abs(paper) / 5 if tolerance is None else tolerance
    return Expected(paper, round(paper - tolerance, 12), round(paper + tolerance, 12))


def at_least(low: float, paper: float | str) -> Expected:
    """Return the `Expected` range from `low` up, which puts the words in `paper` into a number.

    Examples
    --------
    >>> expected = reproduction.at_least(80, "most neurons")
    >>> expected.low, expected.high
    (80, inf)
    """
    return Expected(paper, low=low)


def at_most(high: float, paper: float | str) -> Expected:
    """Return the `Expected` range up to `high`, which puts the words in `paper` into a number.

    Examples
    --------
    >>> expected = reproduction.at_most(5, "hardly any")
    >>> expected.low, expected.high
    (-inf, 5)
    """
    return Expected(paper, high=high)


def out_of(k: int, n: int) -> Expected:
    """Return what is `Expected` if `k` of the paper's `n` networks show something.

    The range is the 95% interval of that share, in percent.

    Examples
    --------
    >>> expected = reproduction.out_of(5, 10)
    >>> expected.paper, round(expected.low), round(expected.high)
    ('5 of 10', 19, 81)
    """
    if not (n > 0 and k in range(int(n) + 1) and n == int(n)):
        raise InputError(f"out_of(k, n) takes whole numbers with k from 0 to n; got {k} and {n}.")
    low, high = judging.share_interval(k, n)
    return Expected(f"{k} of {n}", round(low, 4), round(high, 4), (k, n))


def happens(paper: str) -> Expected:
    """Return what is `Expected` of an example whose measure answers yes or no.

    The paper's network says yes, and `paper` has that in words.

    Examples
    --------
    >>> reproduction.happens("one deletion stops the bursts").is_event
    True
    """
    return Expected(paper, low=100, is_event=True)


@dataclass(frozen=True)
class Case:
    """A control, or another reading, of a `Claim`.

    Attributes
    ----------
    name
        What it is, in a few words.
    measure
        A function like the claim's own, from the results to a value for each network.

    Examples
    --------
    >>> control = reproduction.Case("Without synapses", lambda results: results["cut"]["n_bursts"])
    >>> control.measure({"cut": pd.DataFrame({"n_bursts": [0, 0]})}).tolist()
    [0, 0]
    """

    name: str
    measure: Measure


@dataclass(frozen=True)
class Claim:
    """One statement of a paper, with its range and its measure.

    Attributes
    ----------
    statement
        What is measured, with its unit.
    needs
        The experiments that its measures read. A claim that needs none is judged at any scale.
    measure
        Returns one plain number for each network, and NaN where one has none. True and False are
        reported as the percentage of networks that say yes, or as their fraction if the range is
        written as one. Arithmetic returns one number.
    note
        Our reading of the claim.
    kind
        How it is judged: ``formula``, ``ensemble``, ``example``, ``count``, ``qualitative`` or
        ``ours``. By default it is the first if the claim needs no experiment, and else the second.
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
        Whether the measure or the reading was chosen after seeing results. Such a claim is
        reproduced only if it is under each of its `readings` too, or if it is `preferred`.
    preferred
        Why the paper's text prefers the first reading to the others.
    counted_with
        The id of another claim on the same data. Only that one counts in a tally.
    cause
        Why we differ from the paper, as far as an experiment has shown it. It is told if we do.
    slow
        Whether a network takes minutes. An example is then judged on 5 networks, not on 20, and a
        claim that over 50 networks would decide says that we cannot afford them.

    Examples
    --------
    >>> claim = reproduction.Claim(
    ...     "rate",
    ...     "Fig. 1",
    ...     "Mean rate (Hz)",
    ...     reproduction.near(5),
    ...     needs=("runs",),
    ...     measure=lambda results: results["runs"]["rate_hz"],
    ... )
    >>> runs = pd.DataFrame({"rate_hz": [4.8, 5.3, 5.1, 4.9, 5.2] * 2})
    >>> claim.assess({"runs": runs}, judge=True)["verdict"]
    'reproduced'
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
    preferred: str = ""
    counted_with: str = ""
    cause: str = ""

    def __post_init__(self) -> None:
        if isinstance(self.needs, str):
            object.__setattr__(self, "needs", (self.needs,))
        if not isinstance(self.expected, Expected):
            raise InputError(
                f"The claim {self.id} needs its range from near, at_least, at_most, out_of, "
                f"happens or Expected; got {self.expected!r}."
            )
        cases = self.readings if isinstance(self.readings, tuple | list) else [None]
        if not all(isinstance(case, Case) for case in (*cases, *filter(None, [self.control]))):
            raise InputError(
                f"The claim {self.id} takes control=Case(name, measure), and readings as a tuple "
                "of such cases."
            )
        if self.kind and self.kind not in KINDS:
            raise unknown("kind of claim", self.kind, KINDS)
        if self.kind == QUALITATIVE and not self.control:
            raise InputError(
                f"The claim {self.id} is qualitative, so it needs control=Case(name, measure): a "
                "case without the effect, in which its measure fails."
            )
        if (self.kind == COUNT) != bool(self.expected.count):
            raise InputError(f'The claim {self.id} must have both kind="count" and out_of(k, n).')
        if self.expected.is_event and self.kind not in (EXAMPLE, OURS):
            raise InputError(f'The claim {self.id} has happens(), so it needs kind="example".')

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
            "preferred": self.preferred,
            "counted_with": self.counted_with,
            "cause": self.cause,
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
        given, expected = Values.of(measured), self.expected
        if flaw := self._flaw(given):
            note(f"The claim {self.id} cannot be judged. {flaw}")
            refusal = Judgement(INCONCLUSIVE, reason=flaw)
            return _figures(np.zeros(0), False, refusal), refusal
        values, whole = given.numbers, 100
        found = values[np.isfinite(values)]
        yes_or_no = given.are_answers or expected.is_event or bool(expected.count)
        # Claims without a kind tell yes from no by 100 and 0.
        yes_or_no |= not self.kind and set(found) <= {0, 100}
        if yes_or_no:
            whole = expected.all_networks if given.are_answers else 100
            values, found = whole * np.sign(values), whole * np.sign(found)
        accepted = expected.low, expected.high
        if not len(found):
            judgement = Judgement(INCONCLUSIVE, reason="No network gave a value.")
        elif not self.needs or (kind == FORMULA and values.size == 1):
            judgement = judging.by_interval((found.mean(), found.mean()), accepted)
        elif kind == COUNT and expected.count:
            judgement = judging.count(found, expected.count)
        elif kind == EXAMPLE:
            needed = _SLOW_EXAMPLES if self.slow else _EXAMPLES
            judgement = judging.example(found, accepted, whole * yes_or_no, len(values), needed)
        else:
            judgement = judging.ensemble(found, accepted, whole * yes_or_no)
        if self.slow:
            judgement = judging.unaffordable(judgement)
        figures = _figures(values, yes_or_no, judgement)
        return figures if self.needs else figures | {"n_seeds": 0}, judgement

    def _flaw(self, given: Values) -> str:
        """Why these values and the range do not fit each other, if they do not."""
        found = set(given.numbers[np.isfinite(given.numbers)])
        is_yes_or_no = found <= {0, 1} or found <= {0, 100}
        if (self.expected.is_event or self.expected.count) and not is_yes_or_no:
            return "The measure must answer True or False for each network."
        # Claims without a kind read a quantity in base units, such as seconds and hertz.
        if given.has_unit and self.kind:
            return "The measure's values have a unit. Divide them by that of the range."
        return given.flaw

    def _doubt(self, verdict: str, readings: list[Row], control: Row | None) -> str:
        """Why the verdict on the first reading does not stand, if it does not."""
        if verdict == REPRODUCED and self.expected.high == -self.expected.low == math.inf:
            return "The range has no ends, so nothing could fail."
        if verdict == REPRODUCED and control and control["measured"] is None:
            return "The control gave no value, so passing shows too little."
        if verdict == REPRODUCED and control and control["verdict"] != DIFFERS:
            return "The control does not clearly fail, so passing shows too little."
        is_shared = all(reading["verdict"] == verdict for reading in readings)
        if verdict == REPRODUCED and self.chosen_after and not (is_shared or self.preferred):
            if any(reading["verdict"] == DIFFERS for reading in readings):
                return "Only a reading that was chosen after seeing results bears it out."
            return (
                "A reading that was chosen after seeing results bears it out, but the other "
                "reading is undecided."
            )
        if verdict == DIFFERS and not is_shared:
            return "The text can be read in more than one way, and the verdict depends on that."
        return self.left_open if verdict == DIFFERS else ""


def together(id: str, source: str, statement: str, claims: Sequence[Claim]) -> Claim:
    """Make a `Claim` that one of our networks shows all that examples take from the paper's.

    Their measures must list the same networks in the same order. A network shows a value if it
    lies in the claim's range or within a fifth of the paper's number. Where our median misses the
    range, overshooting it counts too. No network shows a value that ``differs`` on its own. The
    result is not counted.

    Parameters
    ----------
    id, source, statement
        As for `Claim`.
    claims
        Two or more claims of the kind ``example``.

    Examples
    --------
    >>> def example(name, value):
    ...     expected, measure = reproduction.near(value), lambda results: results["runs"][name]
    ...     return reproduction.Claim(name, "", "", expected, "runs", measure, kind="example")
    >>> both = reproduction.together("both", "Fig. 1", "Both", [example("a", 5), example("b", 9)])
    >>> print(both.measure({"runs": pd.DataFrame({"a": [5, 5, 1], "b": [9, 2, 9]})}))
    [ True False False]
    """

    def shows(claim: Claim, results: Results) -> Flags:
        given, expected = Values.of(claim.measure(results)), claim.expected
        if claim.assess(results, judge=True)["verdict"] == DIFFERS:
            return np.zeros(len(given.numbers), bool)
        if expected.is_event or given.are_answers:
            return given.numbers > 0
        close = expected if isinstance(expected.paper, str) else near(expected.paper)
        median = np.nanmedian(given.numbers)
        low = min(expected.low, close.low) if median <= expected.high else -math.inf
        high = max(expected.high, close.high) if median >= expected.low else math.inf
        return (low <= given.numbers) & (given.numbers <= high)

    def measure(results: Results) -> Flags:
        shown = {claim.id: shows(claim, results) for claim in claims}
        if len({len(flags) for flags in shown.values()}) > 1:
            counts = ", ".join(f"{name} has {len(flags)}" for name, flags in shown.items())
            raise InputError(f"Its claims must measure the same networks, but {counts}.")
        return np.all(list(shown.values()), axis=0)

    if len(claims) < 2 or any(claim.kind != EXAMPLE for claim in claims):
        raise InputError(f'The claim {id} needs two or more claims with kind="example".')
    return Claim(
        id,
        source,
        statement,
        happens("its one network does"),
        tuple(dict.fromkeys(name for claim in claims for name in claim.needs)),
        measure,
        note="A network shows a value if it comes within a fifth of it, or goes beyond it, unless "
        f"that value differs on its own. The claims are {', '.join(c.id for c in claims)}.",
        kind=EXAMPLE,
        left_open="Each network is unlike all others in some way, so this alone refutes nothing.",
        counted_with=claims[0].id,
    )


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
