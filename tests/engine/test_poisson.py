"""The tuned engine's Poisson sampler, compiled by itself."""

import functools
import re

import numpy as np
import pytest
from brian2 import ms
from scipy import stats

from neurozoo.circuit import Circuit, Neurons
from neurozoo.engine.tuned.build import RUNTIME
from tests.engine.compiled import program
from tests.helpers import Bench

BODY = """
    nz::Random random;
    random.aim(1, 2);
    std::vector<int64_t> numbers(std::atoi(words[2]));
    for (int64_t& k : numbers) k = nz::poisson(random, std::atof(words[1]));
    std::fwrite(numbers.data(), 8, numbers.size(), stdout);
    """


@pytest.fixture(scope="module")
def draw(tmp_path_factory):
    return functools.partial(program(tmp_path_factory.mktemp("poisson"), BODY), dtype=np.int64)


@pytest.mark.parametrize("mean", [0.01, 1, 7.5, 11.999, 12, 12.5, 20, 100, 3000, 1e6, 1e9])
def test_the_numbers_are_poisson_and_independent(draw, mean):
    numbers = draw(mean, 2_000_000)
    law = stats.poisson(mean)
    tails = np.array([1e-5, 1e-4, 1e-3])
    edges = np.unique(law.ppf([*tails, *np.linspace(0.01, 0.99, 99), *(1 - tails[1:])]))
    expected = np.diff([0, *law.cdf(edges), 1]) * len(numbers)
    found = np.bincount(np.searchsorted(edges, numbers), minlength=len(expected))
    assert numbers.min() >= 0 and stats.chisquare(found, expected).pvalue > 1e-3
    assert abs(np.corrcoef(numbers[1:], numbers[:-1])[0, 1]) < 4 / np.sqrt(len(numbers))


def test_a_mean_of_zero_gives_zero(draw):
    assert draw(0, 3).tolist() == [0, 0, 0]


def test_a_model_may_call_the_poisson_function_of_brian2():
    neurons = Neurons(n=4000, equations="x : 1", threshold="x == 0", reset="x = poisson(20)")
    drawn = Bench.of(Circuit(dt=0.1 * ms, neurons=neurons)).run(1 * ms).state["x"]
    assert (drawn.mean(), drawn.var()) == pytest.approx((20, 20), rel=0.08)


def test_the_engine_uses_nothing_that_each_library_does_in_its_own_way():
    differing = re.compile(r"<random>|_distribution|unordered_|std::(hash|shuffle|rand|reduce)\b")
    headers = list(RUNTIME.glob("*.*"))
    assert headers and not [file.name for file in headers if differing.search(file.read_text())]
