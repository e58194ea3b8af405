"""Another size, another graph, another current: each against a second way to it."""

import logging

import networkx
import numpy as np
import pytest
from brian2 import ms, mV, second
from scipy import sparse

import neurozoo
from neurozoo import InputError, Record, registry
from neurozoo import protocols as P
from neurozoo.models import luccioli2014, zendrikov2024
from tests.helpers import SMALL, assert_same_runs, assert_same_spikes, small


@pytest.mark.parametrize(
    ("name", "n", "fixed", "degree"),
    [
        ("zendrikov2024", 4000, {}, 32.1),
        ("zendrikov2024", 4000, {"geometry": "ball"}, None),
        ("bauermeister2020", 300, {}, 0.19 * 499),
        ("bauermeister2020", 900, {"topology": "homogeneous"}, 0.2 * 499),
        ("effenberger2015", 1000, {}, 0.02 * 4999),
        ("effenberger2015", 2000, {"topology": "torus"}, 10_000 * 2 * np.pi * 0.002),
        ("luccioli2014", 1000, {"setup": "T2"}, 10),
        ("vardi2015", 5000, {}, 1.1),
    ],
)
def test_another_size_keeps_the_degree(name, n, fixed, degree):
    if degree is None:
        usual = zendrikov2024.Parameters(**fixed)
        degree = zendrikov2024.theory.mean_connection_probability(usual) * 49_999
    model = neurozoo.build(name, n_neurons=n, keep_degree=True, **fixed)
    assert model.n_neurons == n and model.n_synapses / n == pytest.approx(degree, rel=0.04)


def test_too_few_neurons_cannot_keep_the_degree():
    for name in ("bauermeister2020", "zendrikov2024", "effenberger2015"):
        with pytest.raises(InputError, match="too few to keep the degree"):
            neurozoo.build(name, n_neurons=20, keep_degree=True)


def test_a_run_without_bursts_says_why_and_the_remedy_works(call, caplog):
    arguments = "run", "zendrikov2024", "--set", "n_neurons=10000", "--duration", "2s", "--quiet"
    with caplog.at_level(logging.WARNING):
        run = zendrikov2024.build(n_neurons=10_000).run(2 * second)
    assert "no burst" in caplog.text and "keep_degree=True" in run.notes[0]
    code, out, _ = call(*arguments, "--keep-degree", "--json")
    assert code == 0 and '"n_bursts": 0' not in out and '"notes": []' in out
    silenced = luccioli2014.build().run(4 * second, [P.Silence("all")])
    assert "no spike" in silenced.notes[0] and "cause is Silence" in silenced.notes[0]


@pytest.mark.parametrize("name", registry.names())
def test_a_models_own_links_give_the_model(name):
    model = small(name)
    again = model.with_links(model.drawn["sources"], model.drawn["targets"])
    assert_same_runs(again.run(0.2 * second), model.run(0.2 * second))


def test_each_form_of_a_graph_gives_the_same_links_with_values_drawn_as_usual():
    model, graph = small("bauermeister2020"), networkx.gnp_random_graph(500, 0.05, 1, True)
    sources, targets = np.array(sorted(graph.edges)).T
    matrix = sparse.coo_array((np.ones(len(sources)), (sources, targets)), (500, 500))
    labelled = networkx.relabel_nodes(graph, {k: f"cell {k}" for k in graph})
    first = model.with_links(sources, targets)
    for form in (graph, labelled, matrix, matrix.tocsc(), matrix.toarray()):
        np.testing.assert_equal(dict(model.with_links(form).drawn), dict(first.drawn))
    assert first.drawn["sources"].tolist() == sources.tolist()
    for own, usual in zip(*(m.circuit().projections for m in (first, model)), strict=True):
        for key in ("w", "U", "tau_rec"):
            a, b = (np.asarray(p.constants[key]) for p in (own, usual))
            assert abs(a.mean() - b.mean()) < 4 * b.std() * (1 / len(a) + 1 / len(b)) ** 0.5
    ring = model.with_links(networkx.cycle_graph(500))
    assert ring.n_synapses == 1000


def test_own_links_and_arrays_last_through_sweeps_and_files(tmp_path):
    drives = np.linspace(14.6, 15.4, 100) * mV
    ring = networkx.watts_strogatz_graph(100, 8, 0.1, seed=1)

    def own(seed, **parameters):
        return luccioli2014.build(seed, **parameters).with_links(ring).with_arrays(I_b=drives)

    table = neurozoo.sweep(own(4), {"coupling": [20, 60] * mV}, duration=1 * second, jobs=1)
    direct = own(4, coupling=60 * mV).run(1 * second, out=tmp_path / "a.h5")
    assert table["seed"].tolist() == [4, 4] and table["n_spikes"][1] == len(direct.spikes)
    stored = neurozoo.load(tmp_path / "a.h5").model
    np.testing.assert_equal(dict(stored.rebuilt(5).drawn), dict(own(5, coupling=60 * mV).drawn))
    with pytest.raises(InputError, match="I_b holds your own values"):
        stored.rebuilt(excitability_width=1 * mV)


@pytest.mark.parametrize(
    ("graph", "message"),
    [
        (([0, 1], [1]), "2 sources for 1 targets"),
        (([1], [100]), "from 0 to 99"),
        (([0.5], [1]), "whole numbers"),
        ((np.ones((5, 5)),), "n_neurons=5"),
        (([(0, 1), (1, 2), (2, 0)],), "square matrix"),
        ((networkx.path_graph(101),), "n_neurons=101"),
    ],
)
def test_a_graph_that_does_not_fit_is_refused(graph, message):
    with pytest.raises(InputError, match=message):
        luccioli2014.build().with_links(*graph)


def test_an_added_current_is_that_of_a_protocol(tmp_path):
    model = small("luccioli2014")
    added = model.with_current(
        "extra - a",
        equations="da/dt = -a/tau_a : volt",
        reset="a += b",
        extra=0.3 * mV,
        tau_a=0.2 * second,
        b=0 * mV,
    )
    run = added.run(0.5 * second, out=tmp_path / "a.h5")
    assert_same_spikes(run.spikes, model.run(0.5 * second, [P.CurrentStep("all", 0.3 * mV)]).spikes)
    adapting = neurozoo.load(tmp_path / "a.h5").branch(0.5 * second, [P.Set("b", 1 * mV)])
    assert len(adapting.spikes) < len(run.branch(0.5 * second).spikes) / 2


def test_added_noise_gives_the_analytic_spread_of_the_potential():
    free = luccioli2014.build(
        coupling=0 * mV, suprathreshold_fraction=0, excitability_width=1e-6 * mV
    )
    noisy = free.with_arrays(I_b=np.zeros(100) * mV).with_noise(2 * mV, tau=10 * ms)
    v = noisy.run(10 * second, record=[Record("v", 50 * ms)]).samples["v"].values[:, 10:]
    assert v.std() / mV == pytest.approx(2 * (10 / (10 + 30)) ** 0.5, rel=0.02)
    assert abs(np.corrcoef(v / mV)[np.triu_indices(100, 1)].mean()) < 0.01


def test_static_weights_are_in_the_state_and_slices_choose(tmp_path):
    model = small("zendrikov2024")
    record, protocols = [Record("v", 10 * ms, slice(-3, None))], [P.Silence(slice(None, None, 2))]
    model.run(0.1 * second, protocols, record=record, out=tmp_path / "a.h5")
    run = neurozoo.load(tmp_path / "a.h5")
    sources, targets = (model.drawn["inhibitory"][model.drawn[k]] for k in ("sources", "targets"))
    np.testing.assert_array_equal(run.state["inh_to_exc.J"], model.drawn["J"][sources & ~targets])
    assert run.samples["v"].indices.tolist() == [1497, 1498, 1499]
    assert not run.spike_counts[::2].any() and run.spike_counts.any()


def test_a_scan_takes_a_name_a_class_or_a_network():
    options = {"neurons": slice(2), "duration": 0.5 * second, "jobs": 1}
    built = neurozoo.scan(small("luccioli2014"), "delete", **options)
    for model in ("luccioli2014", luccioli2014, luccioli2014.Luccioli2014, luccioli2014.build()):
        found = neurozoo.scan(model, "delete", seed=3, parameters=SMALL["luccioli2014"], **options)
        assert found.equals(built)


def test_info_tells_what_a_run_file_holds(call, tmp_path):
    protocols = [P.Set("tau_m", 20 * ms, start=0.1 * second)]
    run = small("luccioli2014", coupling=50 * mV).run(
        0.2 * second, protocols, out=tmp_path / "a.h5"
    )
    code, out, _ = call("info", "a.h5")
    words = " ".join(out.split())
    assert code == 0 and f"n_spikes {len(run.spikes)}" in words and "coupling 50 mV" in words
    assert "Protocol 1 type Set name tau_m value 20 ms start 100 ms" in words
    assert '"coupling": "0.05 V"' in call("info", "a.h5", "--json")[1]
    assert call("info", "missing.h5")[0] == 2
