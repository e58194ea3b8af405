"""The tuned engine's Poisson sampler, compiled by itself."""

import re
import subprocess

import numpy as np
import pytest
from brian2 import ms
from scipy import stats

from neurozoo.circuit import Circuit, Neurons
from neurozoo.engine import toolchain
from neurozoo.engine.tuned.build import compiler_flags
from tests.helpers import ROOT, Bench

RUNTIME = ROOT / "neurozoo" / "engine" / "tuned" / "runtime"
NOT_LIBSTDCXX = 77
# It writes the numbers, and then one raw draw, which shows how far the generator has come.
PROGRAM = f"""
#include <random>
#include "server.h"
int main(int, char** words) {{
    const double mean = std::atof(words[2]);
    const bool ours = words[1] == std::string("ours");
#ifndef __GLIBCXX__
    if (!ours) return {NOT_LIBSTDCXX};
#endif
    nz::Random random{{{{0x9e3779b97f4a7c15, 0xbf58476d1ce4e5b9, 0x94d049bb133111eb, 1}}}};
    std::vector<int64_t> numbers(std::atoi(words[3]));
    for (int64_t& k : numbers)
        k = ours ? nz::poisson(random, mean) : std::poisson_distribution<int64_t>(mean)(random);
    numbers.push_back(random());
    std::fwrite(numbers.data(), 8, numbers.size(), stdout);
}}
"""


@pytest.fixture(scope="module")
def draw(tmp_path_factory):
    folder = tmp_path_factory.mktemp("poisson")
    (folder / "main.cpp").write_text(PROGRAM)
    command = [
        *toolchain.compiler(),
        *compiler_flags(False),
        f"-I{RUNTIME}",
        "main.cpp",
        "-o",
        "draw",
    ]
    toolchain.build(command, folder, lambda: None)

    def draw(whose, mean, n):
        done = subprocess.run([folder / "draw", whose, str(mean), str(n)], capture_output=True)
        if done.returncode == NOT_LIBSTDCXX:
            pytest.skip("the compiler does not use libstdc++")
        done.check_returncode()
        return np.frombuffer(done.stdout, np.int64)

    return draw


@pytest.mark.parametrize("mean", [0.01, 1, 7.5, 11.999, 12, 12.5, 20, 100, 3000, 1e6, 1e9])
def test_the_numbers_are_poisson_and_independent(draw, mean):
    numbers = draw("ours", mean, 2_000_000)[:-1]
    law = stats.poisson(mean)
    tails = np.array([1e-5, 1e-4, 1e-3])
    edges = np.unique(law.ppf([*tails, *np.linspace(0.01, 0.99, 99), *(1 - tails[1:])]))
    expected = np.diff([0, *law.cdf(edges), 1]) * len(numbers)
    found = np.bincount(np.searchsorted(edges, numbers), minlength=len(expected))
    assert numbers.min() >= 0 and stats.chisquare(found, expected).pvalue > 1e-3
    assert abs(np.corrcoef(numbers[1:], numbers[:-1])[0, 1]) < 4 / np.sqrt(len(numbers))


@pytest.mark.parametrize("mean", [1e-4, 0.1, 3, 10, 11.999])
def test_below_12_a_seed_gives_what_it_gave_with_libstdcxx(draw, mean):
    np.testing.assert_array_equal(draw("ours", mean, 200_000), draw("library", mean, 200_000))


def test_a_mean_of_zero_leaves_the_generator_alone(draw):
    assert draw("ours", 0, 3).tolist() == [0, 0, 0, *draw("ours", 0, 0)]


def test_a_model_may_call_the_poisson_function_of_brian2():
    neurons = Neurons(n=4000, equations="x : 1", threshold="x == 0", reset="x = poisson(20)")
    drawn = Bench.of(Circuit(dt=0.1 * ms, neurons=neurons)).run(1 * ms).state["x"]
    assert (drawn.mean(), drawn.var()) == pytest.approx((20, 20), rel=0.08)


def test_the_engine_uses_nothing_that_each_library_does_in_its_own_way():
    differing = re.compile(r"<random>|_distribution|unordered_|std::(hash|shuffle|rand|reduce)\b")
    headers = list(RUNTIME.glob("*.h"))
    assert headers and not [file.name for file in headers if differing.search(file.read_text())]
