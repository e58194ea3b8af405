"""The generator that counts by neuron and step: its published values, and its statistics."""

import brian2 as b2
import numpy as np
import pytest
from brian2 import ms
from scipy import stats

from tests.device.generated import using
from tests.engine.compiled import program

N_STEPS, N_NEURONS = 500, 2048
LEAST_P = 1e-5  # some 300 tests follow
# The rows of a table of steps by neurons, for a seed, a site, a first step and a way to draw.
BODY = """
    nz::seed = std::strtoull(words[1], nullptr, 0);
    const uint64_t site = std::atoi(words[2]), first = std::strtoull(words[3], nullptr, 0);
    const std::string way = words[4];
    static double row[2048];
    if (way == "philox") {
        nz::Counter<uint64_t> counter;
        for (uint64_t* word : {&counter.a, &counter.b, &counter.c, &counter.d})
            *word = std::strtoull((words++)[5], nullptr, 0);
        nz::philox(nz::seed, counter);
        const uint64_t bits[] = {counter.first(), counter.second()};
        return !std::fwrite(bits, 8, 2, stdout);
    }
    for (nz::step = first; nz::step < first + 500; nz::step++) {
        if (way == "uniform") nz::draw(nz::Uniform(), site, row, {0, 2048});
        else if (way == "normal") nz::draw(nz::Normal(), site, row, {0, 2048});
        else for (int at = 0; at < 2048; at++) {
            nz::Random random;
            random.aim(site, at);
            row[at] = way == "single normal" ? random.randn() : random.rand();
            if (way == "second uniform") row[at] = random.rand();
        }
        std::fwrite(row, 8, 2048, stdout);
    }
    """
WAYS = ["uniform", "normal", "single uniform", "second uniform", "single normal"]


@pytest.fixture(scope="module")
def compiled(tmp_path_factory):
    return program(tmp_path_factory.mktemp("noise"), BODY)


@pytest.fixture
def shares(compiled):
    """As numbers that must be uniform from 0 to 1."""

    def shares(way, seed=1, site=1, first=0):
        values = compiled(seed, site, first, way).reshape(N_STEPS, N_NEURONS)
        return stats.norm.cdf(values) if "normal" in way else values

    return shares


def independence(one, other):
    """The p-value of the pairs' spread over a grid, and of their correlation, whichever is less."""
    one, other = one.ravel(), other.ravel()
    cells = np.bincount((one * 32).astype(int) * 32 + (other * 32).astype(int), minlength=1024)
    z = np.corrcoef(one, other)[0, 1] * np.sqrt(len(one))
    return min(stats.chisquare(cells).pvalue, 2 * stats.norm.sf(abs(z)))


@pytest.mark.parametrize(
    ("key", "counter", "expected"),
    [  # the known answers that come with Salmon et al.'s Random123
        (0, [0] * 4, [0x6627E8D5, 0xE169C58D, 0xBC57AC4C, 0x9B00DBD8]),
        (2**64 - 1, [2**32 - 1] * 4, [0x408F276D, 0x41C83B0E, 0xA20BC7C6, 0x6D5451FD]),
        (
            0x299F31D0A4093822,
            [0x243F6A88, 0x85A308D3, 0x13198A2E, 0x03707344],
            [0xD16CFE09, 0x94FDCCEB, 0x5001E420, 0x24126EA1],
        ),
    ],
)
def test_it_is_philox(compiled, key, counter, expected):
    assert compiled(key, 0, 0, "philox", *counter, dtype=np.uint32).tolist() == expected


def test_the_vector_form_is_philox_too(compiled, shares):
    first, second = compiled(7, 0, 0, "philox", 69, 3, 11, 1, dtype=np.uint64) >> np.uint64(12)
    row = shares("uniform", seed=7, site=3, first=2**32 + 11)[0]
    assert (row[69], row[69 + 32]) == (first / 2**52, second / 2**52)


@pytest.mark.parametrize("way", WAYS)
def test_the_numbers_have_their_distribution_also_in_its_tails(shares, way):
    found = shares(way)
    tail = np.array([1e-5, 1e-4, 1e-3])
    edges = np.r_[0, tail, np.linspace(0.01, 0.99, 99), 1 - tail[::-1], 1]
    counts = np.histogram(found, edges)[0]
    assert stats.chisquare(counts, np.diff(edges) * found.size).pvalue > LEAST_P
    assert stats.kstest(found.ravel(), "uniform").pvalue > LEAST_P
    for axis in (0, 1):  # no neuron, and no step, has a mean of its own
        z = (found.mean(axis) - 0.5) * np.sqrt(12 * found.shape[axis])
        assert stats.kstest(z, "norm").pvalue > LEAST_P


@pytest.mark.parametrize("way", WAYS)
def test_neighbouring_neurons_steps_seeds_and_sites_are_independent(shares, way):
    found = shares(way)
    for lag in (1, 2, 4, 8, 32, 64, 1024):
        halves = found.reshape(N_STEPS, -1, 2, lag)
        assert independence(halves[:, :, 0], halves[:, :, 1]) > LEAST_P, f"{lag} neurons apart"
    for lag in (1, 2, 250):
        halves = found.reshape(-1, 2, lag, N_NEURONS)
        assert independence(halves[:, 0], halves[:, 1]) > LEAST_P, f"{lag} steps apart"
    assert independence(found[:-1:2, 1:], found[1::2, :-1]) > LEAST_P
    for change in ({"seed": 0}, {"seed": 2}, {"seed": 2**32 + 1}, {"site": 2}, {"first": 2**32}):
        assert independence(found, shares(way, **change)) > LEAST_P, change


def test_an_elements_second_number_is_independent_of_its_first(shares):
    assert independence(shares("single uniform"), shares("second uniform")) > LEAST_P


def test_the_test_of_independence_sees_one_shared_number_in_a_hundred(shares):
    one, other = shares("uniform"), shares("uniform", seed=2).copy()
    other[:, ::100] = one[:, ::100]
    assert independence(one, other) < LEAST_P


@pytest.mark.parametrize(
    ("n", "p"), [(1000, 0.002), (3, 0.5), (10**7, 4e-7), (200, 0.99), (1, 0.1)]
)
def test_a_poisson_input_is_binomial(n, p):
    with using("neurozoo"):
        b2.seed(1)
        group = b2.NeuronGroup(300_000, "k : 1")
        source = b2.PoissonInput(group, "k", n, p / (0.1 * ms), 1)
        b2.Network(group, source).run(0.1 * ms, namespace={})
    law = stats.binom(n, p)
    edges = np.unique(law.ppf(np.linspace(1e-4, 1 - 1e-4, 200)))[:-1]
    found = np.bincount(np.searchsorted(edges, group.k[:]), minlength=len(edges) + 1)
    assert stats.chisquare(found, np.diff([0, *law.cdf(edges), 1]) * len(group)).pvalue > LEAST_P


def test_each_call_in_the_code_has_its_own_numbers():
    with using("neurozoo"):
        b2.seed(1)
        equations = "a : 1\nb : 1\nc : 1\nd : 1\nf : 1\ng : 1 (shared)\nh : 1\nk : 1"
        reset = "c = rand()\nd = rand()"
        group = b2.NeuronGroup(50_000, equations, threshold="True", reset=reset)
        group.run_regularly("g = rand()\na = rand()\nb = rand()")
        group[:].run_regularly("f = rand()")
        links = b2.Synapses(group, group, on_pre="h_post = rand()", on_post="k_post = rand()")
        links.connect(j="i")
        b2.Network(group, links).run(0.1 * ms, namespace={})
    found = [getattr(group, name)[:] for name in "abcdfhk"]
    assert 0 < group.g[:] < 1
    for number, one in enumerate(found):
        assert all(independence(one, other) > LEAST_P for other in found[:number])


def test_spikes_that_reach_a_synapse_in_one_step_get_their_own_numbers():
    with using("neurozoo"):
        b2.seed(1)
        source = b2.SpikeGeneratorGroup(1, [0, 0, 0], [0, 1, 2] * ms)
        group = b2.NeuronGroup(20_000, "v : 1")
        links = b2.Synapses(source, group, on_pre="v += randn()")
        links.connect()
        network = b2.Network(source, group, links)
        for delay in [2.5, 1.5, 0.5] * ms:
            links.delay = delay
            network.run(1 * ms, namespace={})
    assert group.v[:].var() == pytest.approx(3, rel=0.05)
