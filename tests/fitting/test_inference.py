"""The inference, on made-up measures whose true distribution is known."""

import numpy as np
import pytest
from brian2 import mV
from scipy import stats

from neurozoo import InputError, registry
from neurozoo.fitting import findings, inference
from neurozoo.fitting.ranges import Range

NOISE = 0.1


def ask(places, errors, n_draws=1000):
    return inference.answer(inference.Question(places, errors, n_draws, 1))


@pytest.mark.parametrize("crowded", [False, True])
def test_the_draws_are_those_of_bayes_rule_wherever_the_runs_were_placed(crowded):
    """The measures are a + b and a - b with Gaussian noise, and c does nothing."""
    random = np.random.default_rng(1)
    places = random.random((200, 3))
    if crowded:  # beside the answer, which must not pull it there
        places[100:] = np.clip(random.normal([0.7, 0.4, 0.2], 0.08, (100, 3)), 0, 1)
    mixing = np.array([[1, 1], [1, -1], [0, 0]])
    errors = (places - [0.6, 0.4, 0]) @ mixing + random.normal(0, NOISE, (200, 2))
    found = ask(places, errors)
    assert found.draws.mean(axis=0) == pytest.approx([0.6, 0.4, 0.5], abs=0.035)
    assert found.draws.std(axis=0) == pytest.approx([NOISE / 2**0.5] * 2 + [12**-0.5], rel=0.2)
    assert found.best[0][:2] == pytest.approx([0.6, 0.4], abs=0.05)


def test_two_measures_that_share_their_noise_count_once():
    random = np.random.default_rng(1)
    places = random.random((200, 1))
    errors = places - 0.5 + random.normal(0, NOISE, (200, 1)) + random.normal(0, 0.01, (200, 4))
    assert ask(places, errors).draws.std() == pytest.approx(NOISE, rel=0.2)


def test_both_of_two_answers_are_kept():
    random = np.random.default_rng(1)
    places = random.random((200, 1))
    errors = 8 * (places - 0.2) * (places - 0.8) + random.normal(0, NOISE, (200, 1))
    draws = ask(places, errors).draws
    assert np.mean(abs(draws - 0.2) < 0.1) == pytest.approx(0.5, abs=0.12)
    assert np.mean(abs(draws - 0.8) < 0.1) == pytest.approx(0.5, abs=0.12)


def test_no_draw_lies_where_the_runs_miss():
    random = np.random.default_rng(1)
    places = random.random((200, 2))
    errors = places[:, :1] - 0.5 + random.normal(0, NOISE, (200, 1))
    errors[places[:, 1] > 0.5] = np.nan
    assert np.quantile(ask(places, errors).draws[:, 1], 0.97) < 0.55
    assert not ask(places, np.full((200, 1), np.nan)).is_informed


def test_a_misfit_is_the_logarithm_of_a_ratio_and_takes_zero():
    measured, target = np.array([[2.5, 0, -5, 3]]), np.array([2, 2, -4, 0])
    found = inference.misfits(measured, target, np.full(4, 3))[0]
    assert found == pytest.approx([np.log(1.25), -3, -np.log(1.25), np.arcsinh(1)], abs=0.01)


def test_an_interval_of_19_values_holds_nine_in_ten_further_ones():
    random = np.random.default_rng(1)
    ends = np.array([findings.interval(random.exponential(size=19))[1:] for _ in range(2000)])
    assert np.diff(stats.expon.cdf(ends)).mean() == pytest.approx(0.9, abs=0.005)


def ranged(name, ends):
    return Range.of(name, ends, registry.find("generic_culture").parameter_class.declarations())


@pytest.mark.parametrize(
    ("name", "ends", "middle"),
    [
        ("drive", "1mV..100mV", 10 * mV),
        ("drive", [-100, -1] * mV, -10 * mV),
        ("drive", ("0 mV", 9 * mV), 4.5 * mV),
        ("inhibition", (1.000001, 1.000003), 1.000002),
        ("n_inputs", "5..500", 50),
    ],
)
def test_the_middle_of_a_range(name, ends, middle):
    assert ranged(name, ends).value(0.5) / middle == pytest.approx(1, rel=1e-9)


@pytest.mark.parametrize(
    ("name", "ends", "message"),
    [
        ("driv", "1mV..2mV", "Did you mean 'drive'"),
        ("drive", "1..2mV", "needs a unit"),
        ("drive", "1mV,2mV", "LOW..HIGH"),
        ("drive", 1 * mV, "lowest and its highest"),
        ("drive", "2mV..1mV", "must rise"),
        ("release", (0.5, 2), "at most 1"),
    ],
)
def test_a_slip_in_a_range_is_named(name, ends, message):
    with pytest.raises(InputError, match=message):
        ranged(name, ends)
