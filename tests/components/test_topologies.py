import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import stats
from scipy.spatial.distance import cdist

from neurozoo.components import space, topologies
from neurozoo.components.sampling import bounded_normal, successes
from neurozoo.models import (
    bauermeister2020,
    effenberger2015,
    luccioli2014,
    vardi2015,
    zendrikov2024,
)

seeded = settings(max_examples=12, deadline=None, derandomize=True)
seeds = st.integers(0, 2**32)
SETUPS = ("uncorrelated", "T1", "T2", "T3", "T1+T2", "T1+T3")
VARIANTS = [
    *(
        (bauermeister2020, {"topology": t, "n_neurons": 120})
        for t in ("homogeneous", "scale-free", "heterogeneous")
    ),
    *(
        (effenberger2015, {"topology": t, "n_neurons": 500})
        for t in ("random", "fixed-in-degree", "torus", "torus-grid")
    ),
    *((luccioli2014, {"setup": setup, "n_neurons": n}) for setup in SETUPS for n in (20, 100)),
    (vardi2015, {"n_neurons": 50, "extra_links": 3}),
    *(
        (zendrikov2024, {"geometry": g, "n_neurons": 400, "connection_length": 0.1})
        for g in space.DIMENSIONS
    ),
]


def degrees(model):
    return (
        np.bincount(model.drawn[end], minlength=model.n_neurons) for end in ("targets", "sources")
    )


@pytest.mark.parametrize(("module", "parameters"), VARIANTS)
@seeded
@given(seed=seeds)
def test_no_self_or_double_links(module, parameters, seed):
    model = module.build(seed, **parameters)
    links = list(zip(model.drawn["sources"].tolist(), model.drawn["targets"].tolist(), strict=True))
    assert links and len(set(links)) == len(links)
    assert all(source != target and 0 <= target < model.n_neurons for source, target in links)


def test_bounded_normal_is_the_truncated_gaussian():
    values = bounded_normal(np.random.default_rng(1), 50_000, 7.7, 4, 0, 20)
    assert stats.kstest(values, stats.truncnorm(-7.7 / 4, 12.3 / 4, 7.7, 4).cdf).pvalue > 1e-3


def test_every_trial_succeeds_equally_often():
    random = np.random.default_rng(1)
    counts = np.bincount(np.concatenate([successes(random, 7, 0.3) for _ in range(10_000)]))
    np.testing.assert_allclose(counts, np.full(7, 3000), atol=4 * (10_000 * 0.21) ** 0.5)


@pytest.mark.parametrize(
    ("shape", "torus", "length"),
    [
        ("square", False, 0.02),
        ("square", False, 0.5),
        ("square", True, 0.04),
        ("square", True, 0.3),
        ("disk", False, 0.03),
        ("ball", False, 0.05),
    ],
)
def test_links_by_distance_against_all_pairs(shape, torus, length):
    random, n, repeats = np.random.default_rng(2), 1200, 8
    positions = space.scatter(random, n, shape)
    gaps = np.abs(positions[:, None] - positions[None])
    apart = (
        np.linalg.norm(np.minimum(gaps, 1 - gaps), axis=2) if torus else cdist(positions, positions)
    )

    def probability(r):
        return np.exp(-r / length) + 0.002 * (np.exp(-r / length) < 0.002)

    chance = probability(apart) * ~np.eye(n, dtype=bool)
    edges = np.r_[0, np.geomspace(0.01, 2, 20)]
    expected, variance = (
        repeats * np.histogram(apart, edges, weights=w)[0] for w in (chance, chance * (1 - chance))
    )
    found = 0
    for _ in range(repeats):
        links = space.connect_by_distance(
            random,
            positions,
            probability,
            length,
            ceiling=lambda r: np.exp(-r / length) + 0.002,
            torus=torus,
        )
        found = found + np.histogram(apart[links], edges)[0]
    assert np.all(np.abs(found - expected) <= 4.5 * np.sqrt(variance))


@pytest.mark.parametrize(
    ("shape", "mean_distance"),
    [
        ("square", 0.521405),
        ("cube", 0.661707),
        ("disk", 128 / (45 * np.pi**1.5)),
        ("ball", 36 / 35 * (0.75 / np.pi) ** (1 / 3)),
    ],
)
def test_shapes_have_the_known_mean_distance(shape, mean_distance):
    one, other = space.scatter(np.random.default_rng(1), 400_000, shape).reshape(2, 200_000, -1)
    assert np.linalg.norm(one - other, axis=1).mean() == pytest.approx(mean_distance, abs=0.002)


@seeded
@given(seed=seeds)
def test_configuration_model_keeps_every_degree(seed):
    random = np.random.default_rng(seed)
    wanted = [np.bincount(ends, minlength=30) for ends in topologies.erdos_renyi(random, 30, 0.5)]
    sources, targets = topologies.with_degrees(random, *wanted)
    np.testing.assert_array_equal(
        [np.bincount(targets, minlength=30), np.bincount(sources, minlength=30)], wanted
    )


@pytest.mark.parametrize("setup", SETUPS)
@seeded
@given(seed=seeds)
def test_luccioli_correlations(setup, seed):
    model = luccioli2014.build(seed, setup=setup)
    (k_in, k_out), excitability = degrees(model), np.asarray(model.drawn["I_b"]) * 1e3
    assert (excitability > 15).sum() == 10 and np.abs(excitability - 15).max() <= 0.45
    ordinary = slice(96 if "T1" in setup else 100)
    assert k_in[ordinary].mean() == pytest.approx(10, abs=1.3)
    together = np.corrcoef(k_in[ordinary], k_out[ordinary])[0, 1]
    assert together > 0.9 if "T1" in setup else abs(together) < 0.4
    assert ((k_in + k_out) > 50).sum() == (4 if "T1" in setup else 0)
    with_degree = stats.spearmanr(excitability, k_in + k_out).statistic
    assert (
        with_degree < -0.98
        if "T2" in setup
        else with_degree > 0.98
        if "T3" in setup
        else abs(with_degree) < 0.4
    )


@seeded
@given(seed=seeds)
def test_bauermeister_degrees(seed):
    spread = {}
    for topology, density in (("homogeneous", 0.2), ("scale-free", 0.199), ("heterogeneous", 0.19)):
        model = bauermeister2020.build(seed, topology=topology, scale_free_links="reciprocal")
        k_in, k_out = degrees(model)
        assert model.n_synapses / (500 * 499) == pytest.approx(
            density, abs=0.011 if topology == "heterogeneous" else 0.003
        )
        assert np.array_equal(k_in, k_out) == (topology == "scale-free")
        spread[topology] = k_in.std()
    assert spread["homogeneous"] == pytest.approx((499 * 0.2 * 0.8) ** 0.5, rel=0.15)
    assert 2 * spread["homogeneous"] < spread["heterogeneous"] < spread["scale-free"]


@seeded
@given(seed=seeds)
def test_effenberger_fixed_in_degree_and_pruning(seed):
    model = effenberger2015.build(
        seed, n_neurons=1000, density=0.1, topology="fixed-in-degree", n_pruned=10
    )
    sources, targets, pruned = (model.drawn[name] for name in ("sources", "targets", "pruned"))
    assert set(np.bincount(targets[sources < 800])) == {80}
    expected = np.where(np.isin(np.arange(1000), pruned), 18, 20)
    np.testing.assert_array_equal(np.bincount(targets[sources >= 800]), expected)
    assert len(pruned) == 10 and pruned.max() < 800


@pytest.mark.parametrize("topology", ["torus", "torus-grid"])
def test_effenberger_torus_has_the_integral_of_its_profile(topology):
    model = effenberger2015.build(5, n_neurons=3125, topology=topology)
    _, k_out = degrees(model)
    for members, epsilon, sigma in ((slice(2500), 0.2, 0.1), (slice(2500, None), 0.8, 0.05)):
        assert k_out[members].mean() == pytest.approx(
            3124 * epsilon * 2 * np.pi * sigma**2, rel=0.03
        )
    assert (len(np.unique(model.positions[2500:, 0].round(9))) == 25) == (topology == "torus-grid")


@seeded
@given(seed=seeds)
def test_vardi_neurons_each_have_an_input_and_an_output(seed):
    model = vardi2015.build(seed)
    assert min(k.min() for k in degrees(model)) == 1
    assert model.n_synapses - 2000 == pytest.approx(200, abs=4 * 200**0.5)
