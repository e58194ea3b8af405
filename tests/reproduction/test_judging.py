"""The verdicts on made-up networks, whose truth is known."""

import re

import numpy as np
import pandas as pd
import pytest
from brian2 import Hz, ms
from scipy import stats

from neurozoo import InputError
from neurozoo.reproduction import each, judging, report, together
from neurozoo.reproduction.claims import (
    Case,
    Claim,
    Expected,
    at_least,
    at_most,
    happens,
    near,
    out_of,
)

TRIALS = 1000
SHAPES = {
    "normal": stats.norm(10, 3),
    "flat": stats.uniform(5, 10),
    "skewed": stats.lognorm(0.4, scale=10 / np.exp(0.08)),
}


def judged(expected, values, **options):
    claim = Claim("c", "", "", expected, ("x",), lambda _: values, **options)
    return claim.assess({}, judge=True)


def share(verdict, trial):
    random = np.random.default_rng(1)
    return np.mean([trial(random)["verdict"] == verdict for _ in range(TRIALS)])


@pytest.mark.parametrize("kind", ["formula", "ensemble", "qualitative", "ours"])
@pytest.mark.parametrize(
    ("shape", "n"), [("normal", 3), ("flat", 5), ("skewed", 10), ("skewed", 20)]
)
def test_a_true_mean_on_the_very_edge_of_its_range_seldom_differs(kind, shape, n):
    control = Case("none", lambda _: [-1, -2, -1]) if kind == "qualitative" else None

    def trial(random):
        return judged(
            at_least(10, ""), SHAPES[shape].rvs(n, random_state=random), kind=kind, control=control
        )

    assert share("differs", trial) <= 0.05


@pytest.mark.parametrize("n", [5, 20, 100, 1000])
@pytest.mark.parametrize("shape", [*SHAPES.values(), stats.expon()], ids=[*SHAPES, "exponential"])
def test_one_more_network_of_ours_seldom_differs_as_an_example(shape, n):
    def trial(random):
        theirs, *ours = shape.rvs(n + 1, random_state=random)
        return judged(near(theirs, 0), ours, kind="example", slow=n == 5)

    assert share("differs", trial) <= 0.05


@pytest.mark.parametrize("shape", SHAPES.values(), ids=SHAPES)
def test_more_networks_do_not_help_a_value_in_our_outer_hundredth(shape):
    def passes(n):
        def trial(random):
            return judged(
                near(shape.isf(0.01), 0), shape.rvs(n, random_state=random), kind="example"
            )

        return share("reproduced", trial)

    assert 0.005 >= passes(20) >= passes(100) >= passes(1000) == 0


@pytest.mark.parametrize(("beyond", "verdict"), [(0.005, "differs"), (0.1, "reproduced")])
def test_more_networks_decide_an_example(beyond, verdict):
    def decided(n):
        def trial(random):
            return judged(near(stats.norm.isf(beyond), 0), random.normal(size=n), kind="example")

        return share(verdict, trial)

    assert decided(20) < 0.5 and decided(1000) > 0.99


@pytest.mark.parametrize(
    ("values", "options"),
    [(np.linspace(7, 11, 6), {}), (np.linspace(-9, 9.5, 20), {"kind": "example"})],
)
def test_the_sample_that_a_reason_names_decides_the_claim(values, options):
    entry = judged(near(10), values, **options)
    needed = int(re.search(r"about (\d+)", entry["reason"])[1])

    def with_(n):  # of the same mean and spread, or the same share
        more = stats.zscore(np.linspace(0, 1, n), ddof=1) * values.std(ddof=1) + values.mean()
        return judged(near(10), np.resize(values[::-1], n) if options else more, **options)

    assert with_(needed)["verdict"] == "reproduced"
    assert with_(len(values))["verdict"] == "inconclusive"


@pytest.mark.parametrize("chance", [0.1, 0.3, 0.8])
@pytest.mark.parametrize("kind", ["example", "count", "ensemble"])
def test_a_true_share_of_networks_seldom_differs(kind, chance):
    def trial(random):
        expected = {
            "example": happens(""),
            "count": out_of(int(random.binomial(6, chance)), 6) if kind == "count" else None,
            "ensemble": at_least(100 * chance, ""),
        }[kind]
        return judged(expected, random.random(60 if kind == "example" else 20) < chance, kind=kind)

    assert share("differs", trial) <= 0.05


@pytest.mark.parametrize(
    ("kind", "expected", "draw"),
    [
        ("ensemble", near(20), lambda random: random.normal(10, 3, 10)),
        ("example", near(25, 0.5), lambda random: random.normal(10, 3, 20)),
        ("count", out_of(6, 6), lambda random: random.random(20) < 0.15),
    ],
)
def test_a_false_statement_mostly_differs_and_is_not_reproduced(kind, expected, draw):
    def trial(random):
        return judged(expected, draw(random), kind=kind)

    assert share("differs", trial) > 0.95 and share("reproduced", trial) == 0


def test_intervals_are_those_of_the_tables():
    assert judged(near(7), [1, 4, 9, 16])["interval"] == pytest.approx([-2.934, 17.934], abs=1e-3)
    assert judged(near(7), [1, 2, 3, 4, 5])["interval"] == pytest.approx([1.037, 4.963], abs=1e-3)
    assert judging.share_interval(0, 10) == pytest.approx((0, 30.85), abs=0.01)
    assert judging.share_interval(5, 20) == pytest.approx((8.66, 49.10), abs=0.01)


@pytest.mark.parametrize(
    ("expected", "values", "options", "verdict", "reason"),
    [
        (near(10), [9.9, 10, 10.1], {}, "reproduced", ""),
        (near(10), [8.1, 8.2, 8.4], {}, "inconclusive", "Too few"),
        (near(10), [10], {}, "inconclusive", "Too few"),
        (near(10), [np.nan], {}, "inconclusive", "No network"),
        (at_least(80, ""), [True] * 5, {}, "inconclusive", "Too few"),
        (at_least(80, ""), [100.0] * 5, {}, "inconclusive", "Too few"),
        (at_least(80, ""), [True] * 20, {}, "reproduced", ""),
        (near(17, 0.1), range(20), {"kind": "example"}, "reproduced", ""),
        (near(18, 0.1), range(20), {"kind": "example"}, "inconclusive", "Too few"),
        (near(10, 0.1), range(19), {"kind": "example"}, "inconclusive", "Fewer than 20"),
        (near(22, 0.1), range(20), {"kind": "example"}, "inconclusive", "about 150"),
        (near(22, 0.1), [*range(20)] * 8, {"kind": "example"}, "differs", ""),
        (near(39, 0.1), range(40), {"kind": "example"}, "inconclusive", "on the line"),
        (near(10), np.linspace(7, 9, 30), {}, "inconclusive", "on the line"),
        (near(10), [7, 8, 9], {}, "inconclusive", "Too few"),
        (happens(""), [False, True], {"kind": "example"}, "reproduced", ""),
        (happens(""), [False] * 20, {"kind": "example"}, "inconclusive", "another could"),
        (happens(""), [False] * 59, {"kind": "example"}, "differs", ""),
        (out_of(6, 6), [True] * 19 + [False], {"kind": "count"}, "reproduced", ""),
        (out_of(6, 6), [True] * 15 + [False] * 5, {"kind": "count"}, "inconclusive", "compatible"),
        (at_most(1, ""), [5, 5.1], {"left_open": "No unit."}, "inconclusive", "No unit."),
    ],
)
def test_verdicts_and_reasons(expected, values, options, verdict, reason):
    entry = judged(expected, list(values), **options)
    assert entry["verdict"] == verdict and reason in entry["reason"]
    assert bool(entry["reason"]) == (verdict == "inconclusive")


@pytest.mark.parametrize(
    ("own", "control", "reading", "verdict"),
    [
        (5, 0, 0, "reproduced"),
        (5, 5, 5, "inconclusive"),
        (5, 0.99, 5, "inconclusive"),
        (0, 0, 0, "differs"),
        (0, 5, 0, "differs"),
        (0, 0, 5, "inconclusive"),
    ],
)
def test_a_control_must_fail_and_every_reading_must_differ(own, control, reading, verdict):
    around = np.array([-0.1, 0, 0.1])
    entry = judged(
        at_least(1, ""),
        own + around,
        kind="qualitative",
        control=Case("control", lambda _: control + around),
        readings=(Case("other", lambda _: reading + around),),
    )
    assert entry["verdict"] == verdict
    assert entry["control"]["measured"] == pytest.approx(control)
    assert entry["readings"][0]["measured"] == pytest.approx(reading)


@pytest.mark.parametrize(
    ("reading", "options", "verdict"),
    [
        (0, {}, "reproduced"),
        (0, {"chosen_after": True}, "inconclusive"),
        (1, {"chosen_after": True}, "inconclusive"),
        (5, {"chosen_after": True}, "reproduced"),
        (0, {"chosen_after": True, "preferred": "Its Methods say so."}, "reproduced"),
    ],
)
def test_a_reading_chosen_afterwards_does_not_decide_alone(reading, options, verdict):
    around = np.array([-0.1, 0, 0.1])
    others = (Case("other", lambda _: reading + around),)
    assert judged(at_least(1, ""), 5 + around, readings=others, **options)["verdict"] == verdict


@pytest.mark.parametrize(("k", "shown"), [(1, "reproduced, but rare"), (2, "reproduced")])
def test_what_under_a_tenth_of_the_networks_do_is_called_rare(k, shown):
    assert report.verdict(judged(happens(""), np.arange(20) < k, kind="example")) == shown


def test_values_of_one_network_are_judged_together():
    def example(name, expected):
        return Claim(name, "", "", expected, "x", lambda r: r[name], kind="example")

    parts = (
        example("rate", near(10, 0.5)),
        example("size", near(3, 0.5)),
        example("on", happens("")),
    )
    claim, usual = together("all", "", "", parts), [(5, 3, True)] * 60

    def assess(*networks):
        return claim.assess(pd.DataFrame([*usual, *networks], columns=["rate", "size", "on"]), True)

    apart = assess((10, 5, True), (10, 3, False), (7.5, 3, True), (np.nan, 3, True))
    assert (apart["n_reaching"], apart["verdict"]) == (0, "inconclusive")
    # The fifth is of the paper's value, and does not come on top of the range.
    assert assess((7.9, 3, True), (10, 3.7, True), (10, 2.3, True))["n_reaching"] == 0
    at_once = assess((8.1, 3.55, True), (30, 2.45, True))
    assert (at_once["n_reaching"], at_once["verdict"]) == (2, "reproduced")
    # All these are within a fifth of the paper's rate, which yet could not be one of theirs.
    slower = pd.DataFrame({"rate": np.linspace(8.5, 8.6, 60), "size": 3, "on": True})
    assert parts[0].assess(slower, True)["verdict"] == "differs"
    assert claim.assess(slower, True)["n_reaching"] == 0
    record = {"claims": [at_once, judged(near(1), [1, 1.01, 0.99])]}
    assert report.tally(record)["reproduced"] == 1
    with pytest.raises(InputError, match="same networks, but rate has 2, size has 1"):
        claim.assess({"rate": [1, 2], "size": [1], "on": [True]}, True)


@pytest.mark.parametrize(
    ("expected", "kind", "message"),
    [
        (Expected(""), "exemple", "Did you mean 'example'"),
        (Expected(""), "qualitative", "needs control"),
        (Expected(""), "count", "out_of"),
        (out_of(1, 2), "", "out_of"),
    ],
)
def test_a_claim_that_cannot_be_judged_is_refused(expected, kind, message):
    with pytest.raises(InputError, match=message):
        judged(expected, [], kind=kind)


def test_slips_in_a_range_or_a_case_are_refused():
    for slip, message in [
        (lambda: Expected(36, 38, 34), "lower end first"),
        (lambda: near(36, -2), "not negative"),
        (lambda: near(28 * ms, 3 * ms), "plain numbers"),
        (lambda: near(np.nan), "plain numbers"),
        (lambda: at_least("fast", 20), "plain numbers.*'fast'"),
        (lambda: out_of(6, 3), "from 0 to n"),
        (lambda: judged((34, 38), []), "range from near"),
        (lambda: judged(happens(""), []), 'kind="example"'),
        (lambda: judged(near(1), [], control=len), "Case"),
        (lambda: judged(near(1), [], readings=Case("", len)), "tuple"),
    ]:
        with pytest.raises(InputError, match=message):
            slip()


ANSWERS = [True] * 18 + [False] * 2
NETWORKS = pd.DataFrame({"says": [*ANSWERS, np.nan]})


@pytest.mark.parametrize(
    "answers",
    [
        ANSWERS,
        [*ANSWERS, np.nan],
        [*map(np.bool_, ANSWERS), None],
        NETWORKS["says"],
        NETWORKS["says"].astype("boolean"),
        each(NETWORKS, lambda row: row.says),
        each(NETWORKS, lambda row: row.says)[:20],
    ],
)
@pytest.mark.parametrize("kind", ["", "ensemble"])
@pytest.mark.parametrize("whole", [100, 1])
def test_yes_and_no_are_a_share_in_the_unit_of_the_range(answers, kind, whole):
    most = judged(at_least(0.6 * whole, ""), answers, kind=kind)
    exact = stats.binomtest(18, 20).proportion_ci()
    assert (most["verdict"], most["measured"], most["n_seeds"]) == ("reproduced", 0.9 * whole, 20)
    assert most["interval"] == pytest.approx(whole * np.array(exact), rel=1e-5)
    assert judged(at_most(0.2 * whole, ""), answers, kind=kind)["verdict"] == "differs"


def test_answers_are_numbers_to_compute_with():
    answers = each(NETWORKS, lambda row: row.says)
    assert np.nansum(answers) == 18 and np.nanmax(answers - answers) == 0
    assert judged(near(90), 100 * answers)["measured"] == 90
    assert judged(near(2), answers + answers)["measured"] == 1.8


@pytest.mark.parametrize("yes", [True, 1, 100.0])
def test_an_event_and_a_count_take_any_way_to_say_yes(yes):
    answers = [yes] * 3 + [0 * yes] * 17
    event = judged(happens(""), answers, kind="example")
    assert (event["verdict"], event["n_reaching"], event["measured"]) == ("reproduced", 3, 15)
    assert judged(out_of(6, 6), answers, kind="count")["measured"] == 15


RATES = np.linspace(33, 39, 20)


@pytest.mark.parametrize(
    ("expected", "values", "kind", "reason"),
    [
        (at_most(40, ""), np.where(RATES > 38, np.inf, RATES), "", "4 of the values are infinite"),
        (near(36), np.tile(RATES, (50, 1)).T, "", "shape (20, 50)"),
        (near(36), pd.DataFrame({"seed": range(20), "rate": RATES}), "", "shape (20, 2)"),
        (near(36), RATES * ms, "ensemble", "have a unit"),
        (near(36), list(RATES * ms), "ensemble", "have a unit"),
        (near(36), RATES.mean(), "", "one value has no interval"),
        (happens(""), RATES, "example", "True or False"),
        (out_of(3, 6), RATES, "count", "True or False"),
        (Expected(500), RATES, "", "no ends"),
    ],
)
def test_values_that_do_not_fit_get_no_verdict(expected, values, kind, reason):
    entry = judged(expected, values, kind=kind)
    assert entry["verdict"] == "inconclusive" and reason in entry["reason"]


@pytest.mark.parametrize("values", [RATES[:, None], pd.DataFrame({"rate": RATES}), RATES * Hz])
def test_one_column_and_base_units_are_read_as_plain_values(values):
    assert judged(near(36), values) == judged(near(36), RATES)


def test_each_does_not_drop_a_unit_in_silence(caplog):
    table = pd.DataFrame({"lag": [*RATES, np.nan]})
    assert judged(near(36), each(table, lambda r: r.lag * ms / ms), kind="ensemble")["reason"] == ""
    assert not caplog.text
    lags = each(table, lambda row: row.lag * ms if row.lag > 0 else np.nan)
    assert "33. ms" in caplog.text
    assert "have a unit" in judged(at_most(40, ""), lags, kind="ensemble")["reason"]
    assert judged(near(0.036), lags)["verdict"] == "reproduced"
    assert judged(near(36), 1e3 * lags, kind="ensemble")["verdict"] == "reproduced"


def test_a_control_without_a_value_is_called_that():
    entry = judged(near(36), RATES, kind="qualitative", control=Case("", lambda _: [np.nan]))
    assert entry["verdict"] == "inconclusive" and "control gave no value" in entry["reason"]


@pytest.mark.parametrize(("spread", "affordable"), [(1.6, True), (4.5, False)])
def test_a_claim_says_if_its_slow_networks_cannot_be_afforded(spread, affordable):
    values = 11 + spread * stats.zscore(np.arange(6), ddof=1)
    quick, slow = (judged(near(10), values, slow=flag)["reason"] for flag in (False, True))
    needed = int(re.search(r"about (\d+)", quick)[1])
    assert quick.startswith("Too few networks") and (needed <= 50) == affordable
    assert (slow == quick) == affordable and f"about {needed} " in slow
