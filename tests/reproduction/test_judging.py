"""The verdicts on made-up networks, whose truth is known."""

import numpy as np
import pytest
from scipy import stats

from neurozoo import InputError
from neurozoo.reproduction import judging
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


@pytest.mark.parametrize("n", [5, 20])
@pytest.mark.parametrize("shape", [*SHAPES.values(), stats.expon()], ids=[*SHAPES, "exponential"])
def test_one_more_network_of_ours_seldom_differs_as_an_example(shape, n):
    def trial(random):
        theirs, *ours = shape.rvs(n + 1, random_state=random)
        return judged(near(theirs, 0), ours, kind="example", slow=n == 5)

    assert share("differs", trial) <= 0.05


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
        (near(18, 0.1), range(20), {"kind": "example"}, "reproduced", ""),
        (near(18, 0.1), range(19), {"kind": "example"}, "inconclusive", "Fewer than 20"),
        (near(22, 0.1), range(20), {"kind": "example"}, "inconclusive", "another could"),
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
