"""Headline statistics at the papers' sizes, against those of independent prototypes.

The prototypes ran on seeds up to 100, in code that shares nothing with ours. A mean over n seeds
may differ from theirs by three standard errors of the difference.
"""

import numpy as np
import pytest
from brian2 import ms, second

from neurozoo import analyses, plotting, sweep
from neurozoo.models import effenberger2015, zendrikov2024
from tests.helpers import small


def table(model, seeds, duration, **parameters):
    found = sweep(model, seeds=seeds, duration=duration * second, parameters=parameters, jobs=1)
    assert found["error"].isna().all()
    return found


def assert_like(values, mean, sd, n_theirs):
    assert np.mean(values) == pytest.approx(
        mean, abs=3 * sd * (1 / len(values) + 1 / n_theirs) ** 0.5
    )


def test_zendrikov_reference_network_bursts_from_a_few_sites(tmp_path):
    model = zendrikov2024.build(seed=101)
    run = model.run(10 * second)
    summary = run.summary()
    assert summary["mean_out_degree"] == pytest.approx(32.1, abs=0.3)
    assert summary["pacemaker_fraction"] == pytest.approx(0.0339, abs=3 * (0.034 / 50_000) ** 0.5)
    assert 0.003 <= summary["baseline_activity"] <= 0.004
    bursts = analyses.population_bursts(run.spikes)
    assert len(bursts) == summary["n_bursts"] >= 10
    sites, _ = analyses.nucleation_map(analyses.nucleation_sites(run, run.positions, bursts))
    assert sites["n_bursts"].max() >= 3 and len(sites) < len(bursts)
    figure = plotting.overview(run)
    figure.savefig(tmp_path / "overview.png")
    assert sum(len(axes.patches) for axes in figure.axes if "sites" in axes.get_title()) == len(
        sites
    )


@pytest.mark.parametrize(
    ("topology", "rate", "sd", "inhibitory", "bursts"),
    [
        ("homogeneous", 0.47, 0.19, 31.0, (0.16, 0.14)),
        ("scale-free", 1.59, 0.28, 30.9, (0.18, 0.17)),
        ("heterogeneous", 2.44, 0.64, 31.1, (0.84, 0.42)),
    ],
)
def test_bauermeister_rates(topology, rate, sd, inhibitory, bursts):
    as_theirs = {"scale_free_links": "reciprocal", "whole_refractory": False}
    found = table("bauermeister2020", range(101, 107), 102, topology=topology, **as_theirs)
    bursting = found[found["n_bursts"] > 0]
    assert len(bursting) >= 3
    assert_like(bursting["excitatory_rate_hz"], rate, sd, 14)
    assert_like(bursting["burst_rate_hz"], *bursts, 14)
    assert bursting["inhibitory_rate_hz"].mean() == pytest.approx(inhibitory, abs=0.3)


def test_effenberger_starts_asynchronous_and_irregular():
    run = effenberger2015.build(seed=101).run(20 * second)
    assert run.summary()["excitatory_rate_hz"] == pytest.approx(3.8, abs=0.3)
    intervals = [
        np.diff(train / ms) for train in run.spikes.spike_trains().values() if len(train) > 30
    ]
    assert np.mean([gaps.std() / gaps.mean() for gaps in intervals]) == pytest.approx(1, abs=0.25)
    assert len(analyses.population_bursts(run)) == 0


@pytest.mark.parametrize(
    ("variant", "rate", "sd"), [("b", 5.21, 0.09), ("c", 6.21, 0.08), ("e", 6.56, 0.04)]
)
def test_vardi_rates(variant, rate, sd):
    assert_like(
        table("vardi2015", range(101, 105), 59, variant=variant)["settled_rate_hz"], rate, sd, 20
    )


def test_vardi_with_extra_failures_mostly_dies_out():
    assert table("vardi2015", range(101, 109), 59, variant="d")["survived"].sum() <= 5


def test_luccioli_bursts_faster_without_correlations():
    plain, correlated = (
        table("luccioli2014", range(101, 117), 22, setup=setup)
        for setup in ("uncorrelated", "T1+T2")
    )
    plain, correlated = (
        found[found["burst_rate_hz"] >= 0.5]["burst_interval_s"] for found in (plain, correlated)
    )
    assert len(plain) >= 14 and 2 <= len(correlated) <= 13  # 98 and 46 of 100
    assert plain.median() == pytest.approx(0.308, rel=0.3) and correlated.median() == pytest.approx(
        0.761, rel=0.3
    )


@pytest.mark.parametrize("geometry", ["disk", "cube", "ball"])
def test_zendrikov_in_other_shapes_keeps_its_mean_degree(geometry):
    model = zendrikov2024.build(seed=101, geometry=geometry)
    assert model.n_synapses / model.n_neurons == pytest.approx(32, abs=1.5)


def test_effenberger_variants_do_what_they_say():
    poisson = small(
        "effenberger2015",
        drive="poisson",
        excitatory_stdp="multiplicative",
        inhibitory_stdp="vogels",
        homeostasis="scaling",
        scaling_rate=1e-2,
        scaling_window=1 * second,
        strength_exc="0.1 mV",
    )
    run = poisson.run(20 * second)
    assert np.mean(np.asarray(run.state["I_exc"])) == pytest.approx(11e-3, rel=0.05)
    np.testing.assert_array_equal(run.state["recent_spikes"], run.spikes.between(19 * second).count)
    static = small(
        "effenberger2015",
        excitatory_stdp="none",
        inhibitory_stdp="none",
        homeostasis="none",
        initial_weights="gaussian",
    )
    summary = static.run(1 * second).summary()
    assert summary["exc_weight_variance"] == pytest.approx(1 / 16, rel=0.05)
    assert summary["inh_weight_mean"] == pytest.approx(1, abs=0.02)


def test_bauermeister_scale_factors_scale_the_same_weights():
    plain, scaled = small("bauermeister2020"), small("bauermeister2020", r_E=1.4, r_I=0.8)
    expected = np.where(plain.drawn["inhibitory"][plain.drawn["sources"]], 0.8, 1.4)
    np.testing.assert_allclose(scaled.drawn["w"] / plain.drawn["w"], expected)


def test_v_star_is_the_potential_until_the_first_spike_and_is_never_reset():
    run = small("bauermeister2020").run(1 * second)
    silent = run.spike_counts == 0
    assert silent.any()
    np.testing.assert_allclose(
        np.asarray(run.state["v_star"][silent]), np.asarray(run.state["v"][silent])
    )
    assert np.all(np.asarray(run.state["v_star"][400:]) > -0.05)
