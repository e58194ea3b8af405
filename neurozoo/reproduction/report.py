"""The record of a reproduction in words, and as one HTML page."""

import collections
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from neurozoo.reproduction import records
from neurozoo.reproduction.claims import COUNT, EXAMPLE, FORMULA, OURS
from neurozoo.reproduction.judging import DIFFERS, INCONCLUSIVE, PLAUSIBLE, REPRODUCED, VERDICTS
from neurozoo.utilities import pages

Entry = Mapping[str, Any]
_REACHING = (
    f"Where the paper shows a single network, the claim is an {EXAMPLE}. One of our networks "
    '"reaches it" if it has that value or lies still further from our others.'
)
_RARE = 0.1


def on_examples(record: Entry) -> str:
    """By what rule this record has judged one network's value."""
    if record["format_version"] < 3:
        return f"{_REACHING} This record took one as enough, which today's rule does not."
    return (
        f"{_REACHING} The value is reproduced if clearly more than {PLAUSIBLE}% of ours do. That "
        "something can happen needs only one."
    )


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
    if claim.get("kind") == EXAMPLE and claim["accepted"] == [100, None] and not claim["sd"]:
        return "it happens"
    if low and high:
        return f"{low} to {high}"
    return f"at least {low}" if low else f"at most {high}" if high else "any value"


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


def interval(claim: Entry) -> str:
    """The interval by which it was judged; nothing for arithmetic."""
    low, high = claim["interval"]
    if low is None or high is None or low == high:
        return ""
    digits = 3 if number(low) != number(high) else 5
    return f"{number(low, digits)} to {number(high, digits)}"


def sample(claim: Entry) -> str:
    """How many seeds gave a value."""
    if not claim["experiments"]:
        return "formula"
    tried = claim["n_seeds"] + claim["n_without_value"]
    return f"{claim['n_seeds']}" + (f" of {tried}" if claim["n_without_value"] else "")


def result(claim: Entry) -> str:
    """What was measured with its interval, and for an example how many networks do it."""
    if claim["measured"] is None:
        return "no value" if claim["verdict"] or claim["n_without_value"] else ""
    if claim["n_reaching"] is not None:
        return f"{measured(claim)}; {claim['n_reaching']} of {claim['n_seeds']} reach it"
    return measured(claim) + (f" ({interval(claim)})" if interval(claim) else "")


def verdict(claim: Entry) -> str:
    """In words. Our own findings are no verdict on the paper."""
    if claim["kind"] == OURS and claim["verdict"]:
        return "our finding"
    if claim["verdict"] == REPRODUCED and 0 < (claim["n_reaching"] or 0) < _RARE * claim["n_seeds"]:
        return f"{REPRODUCED}, but rare"
    return claim["verdict"] or "not judged"


def remarks(claim: Entry) -> list[str]:
    """The sentences that go with a claim: its source, its readings and control, and any doubt."""

    def case(own: Entry) -> str:
        return f"{own['name']}: {result({**claim, **own})}"

    sentences = [f"{claim['source']}.", claim["note"]]
    sentences += [
        f"Another reading. {case(reading)}"
        + f", {reading['verdict']}" * bool(reading["verdict"])
        + "."
        for reading in claim["readings"]
    ]
    sentences += [f"Control. {case(claim['control'])}."] if claim["control"] else []
    if claim["chosen_after"]:
        sentences += ["This measure or reading was chosen after seeing results."]
    sentences += [claim["preferred"]]
    if claim["verdict"] == DIFFERS:
        sentences += [claim["cause"]]
    if claim["counted_with"]:
        sentences += ["Another claim has the same data, so this one is not counted."]
    return [s for s in (*sentences, claim["reason"] * (claim["kind"] != OURS)) if s]


def tally(record: Entry, formulas: bool = False) -> dict[str, int]:
    """The paper's claims of each verdict, or else its `formulas`.

    Our own findings never count, and the same data only once.
    """
    counts = collections.Counter(
        claim["verdict"]
        for claim in records.upgraded(record)["claims"]
        if claim["kind"] != OURS and (claim["kind"] == FORMULA) == formulas
        if not claim["counted_with"]
    )
    return {name: counts[name] for name in VERDICTS} | {"not_judged": counts[None]}


def verdicts_in_words(counts: Mapping[str, int]) -> str:
    """The three counts of a `tally`, as the end of a sentence."""

    def counted(name: str, one: str, many: str) -> str:
        return f"{counts[name] or 'none'} {one if counts[name] < 2 else many}"

    return (
        f"{counted(REPRODUCED, 'is', 'are')} reproduced, {counted(DIFFERS, 'differs', 'differ')} "
        f"and {counted(INCONCLUSIVE, 'is', 'are')} inconclusive"
    )


def tally_in_words(record: Entry) -> str:
    """The two tallies, and what the verdicts mean."""
    claims, formulas = tally(record), tally(record, formulas=True)
    text = f"Of the paper's {sum(claims.values())} claims, {verdicts_in_words(claims)}. "
    if claims["not_judged"]:
        why = "this run was reduced" if record["reduced"] else "their experiments have not been run"
        text += f"{claims['not_judged']} are not judged, because {why}. "
    if sum(formulas.values()) > formulas["not_judged"]:
        text += f"Its formulas are counted apart: {verdicts_in_words(formulas)}. "
    if record["format_version"] == 1:
        return text + "This record is in the first format, which judged each claim by its mean."
    return text + (
        "A result is the mean over networks \N{PLUS-MINUS SIGN} their standard deviation, with the "
        "95% interval of the mean in brackets. A claim is reproduced if that interval lies in the "
        "accepted range, and differs if it lies outside. With few networks, an interval can reach "
        f"beyond the values that are possible. {on_examples(record)} A {COUNT} is so many "
        "networks out of so many, and differs if chance cannot explain the gap between the paper's "
        "share and ours (Fisher's exact test)."
    )


def duration(seconds: float) -> str:
    """Seconds or minutes."""
    return f"{seconds:.0f} s" if seconds < 120 else f"{seconds / 60:.0f} min"


def render(record: Entry, folder: Path) -> str:
    """A page that holds its figures, and needs no other file."""
    return pages.render(
        __package__,
        "reproduction.html",
        record=records.upgraded(record),
        tally=tally_in_words(record),
        images={f["file"]: (folder / f["file"]).read_bytes() for f in record["figures"]},
        **{f.__name__: f for f in (number, accepted, result, verdict, remarks, sample, duration)},
    )
