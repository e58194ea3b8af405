"""The tuned engine against Brian2's own, and both beside the user's own Brian2."""

import gc
import logging
import subprocess
import sys
from pathlib import Path

import brian2 as b2
import numpy as np
import pytest
from brian2 import Hz, ms, mV, second

from benchmarks.own_model import Adex
from neurozoo import InputError, Record, SimulationError, analyses
from neurozoo import protocols as P
from neurozoo.circuit import Circuit, Neurons, Operation, PoissonDrive, Projection, Table
from neurozoo.models import luccioli2014, vardi2015
from tests.helpers import Bench, assert_same_runs, assert_same_spikes, every_protocol, small


def assert_engines_agree(model, duration, protocols=(), record=()):
    tuned, stock = (
        model.run(duration, protocols, record=record, engine=e) for e in ("tuned", "stock")
    )
    assert (tuned.engine, stock.engine) == ("tuned", "stock")
    assert_same_spikes(tuned.spikes, stock.spikes)
    assert tuned.stimuli.equals(stock.stimuli)
    # Only a run that can be continued keeps the times of Brian2's event-driven updates.
    assert {name for name in tuned.state if not name.endswith(".lastupdate")} == set(stock.state)
    assert set(tuned.samples) == set(stock.samples)
    pairs = [(name, tuned.state[name], stock.state[name]) for name in stock.state]
    pairs += [
        (name, tuned.samples[name].values, stock.samples[name].values) for name in tuned.samples
    ]
    assert len(pairs) > 2
    for name, *values in pairs:
        found, expected = (np.asarray(v, float) for v in values)
        np.testing.assert_allclose(
            found, expected, rtol=1e-7, atol=1e-9 * np.abs(expected).max(), err_msg=name
        )


@pytest.mark.parametrize(
    ("name", "changes"),
    [
        ("bauermeister2020", {}),
        ("effenberger2015", {"initial_weights": "uniform"}),
        ("luccioli2014", {}),
        ("zendrikov2024", {"stdp": True, "adaptation": True}),
    ],
)
def test_the_engines_give_the_same_spikes_under_every_protocol(name, changes):
    record = [
        Record("v", 7 * ms, [3, 40]),
        Record(f"exc_to_exc.{'J' if name == 'zendrikov2024' else 'w'}", 0.5 * second),
    ]
    # Other values compile the program, so that any that were built into it would show.
    small(
        name,
        seed=9,
        v_threshold=small(name).parameters.v_threshold + 0.1 * mV,
        dt=0.25 * ms,
        **changes,
    ).run(2 * second, every_protocol(name))
    assert_engines_agree(small(name, **changes), 2 * second, every_protocol(name), record)


def test_the_stochastic_model_agrees_in_distribution(monkeypatch):
    # This run is long enough to repay optimising.
    monkeypatch.setitem(b2.prefs, "codegen.cpp.extra_compile_args_gcc", ["-w", "-O1", "-std=c++17"])
    model = vardi2015.build(7, variant="e", n_neurons=1000)
    tuned, stock = (
        model.run(12 * second, every_protocol("vardi2015"), engine=e)
        .spikes.between(2 * second)
        .count
        for e in ("tuned", "stock")
    )
    assert tuned.mean() == pytest.approx(stock.mean(), rel=0.03)
    assert tuned.std() == pytest.approx(stock.std(), rel=0.1)
    assert np.corrcoef(tuned, stock)[0, 1] > 0.7


def test_a_model_from_outside_the_zoo_agrees():
    assert_engines_agree(
        Adex.build(1, n_neurons=300), 2 * second, [P.Silence(range(20), start=1 * second)]
    )


@b2.implementation("cpp", "double bend(double x) { return x/(1 + x*x); }")
@b2.check_units(x=1, result=1)
def bend(x):
    return x / (1 + x * x)


def test_what_cannot_be_tuned_runs_as_brian2_wrote_it():
    random = np.random.default_rng(1)
    sources, targets = np.nonzero(random.random((70, 70)) < 0.1)
    neurons = Neurons(
        n=70,
        equations="""
            dv/dt = (I + wave(t) + bend(w) + gap + level - v)/(10*ms) : 1 (unless refractory)
            dw/dt = (v - w)/(30*ms) : 1
            gap : 1
            seen : 1
            sent : 1
            level : 1 (shared)
            """,
        threshold="v > 1 + 0.1*i/N",
        reset="v = -0.2; w += 1",
        refractory="w > 1.4",
        method="rk4",  # whose stages carry refractoriness from v into w
        constants={
            "I": random.uniform(0.5, 1.2, 70),
            "bend": bend,
            "wave": Table(random.random(50) * 0.3, 10 * ms),
        },
        operations=(Operation("level = 0.05*sin(t/(50*ms))", "end", 3 * ms),),
    )
    order_matters = Projection(
        name="mix",
        sources=sources,
        targets=targets,
        equations="s : 1",
        on_pre="s = v_post*exp(-s)\nw_post = 0.9*w_post + 0.1*s/N_incoming",
        on_post="s += 0.01*j/N_post",
        delay=random.integers(0, 30, len(sources)) * 0.1 * ms,
        post_delay=1 * ms,
    )
    junctions = Projection(
        name="junction",
        sources=sources,
        targets=targets,
        equations="gap_post = 0.02*(v_pre - v_post) : 1 (summed)",
    )
    both_ends = Projection(
        name="both",
        sources=sources,
        targets=targets,
        equations="seen_post = v_pre : 1 (summed)\nsent_pre = w_post : 1 (summed)",
    )
    circuit = Circuit(
        dt=0.1 * ms, neurons=neurons, projections=(order_matters, junctions, both_ends)
    )
    assert_engines_agree(Bench.of(circuit), 1 * second, record=[Record("w", 5 * ms)])


def test_long_rows_of_synapses_run_as_vectors_only_where_their_order_cannot_matter():
    random = np.random.default_rng(2)
    sources, targets = np.nonzero(random.random((90, 90)) < 0.7)  # autapses among them
    neurons = Neurons(
        n=90,
        equations="dv/dt = (I - v)/(10*ms) : 1\na : 1\nb : 1\nc : 1\nd : 1",
        threshold="v > 1",
        reset="v = 0",
        constants={"I": random.uniform(1.1, 2, 90)},
    )
    ends, twice = {"sources": sources, "targets": targets}, np.repeat([sources, targets], 2, 1)
    projections = (
        Projection(
            name="independent",
            equations="s : 1",
            on_pre="a_post += s\ns = clip(s - 0.2*v_post, 0, 1)",
            on_post="s = clip(s + 0.2*v_pre, 0, 1)",
            **ends,
        ),
        Projection(name="doubled", sources=twice[0], targets=twice[1], on_pre="b_post += 1"),
        Projection(name="reads_its_sender", on_pre="c_post = 0.5*c_pre + v_post + 1", **ends),
        Projection(name="writes_its_sender", on_pre="d_pre = 0.9*d_pre + v_post", **ends),
    )
    circuit = Circuit(dt=0.1 * ms, neurons=neurons, projections=projections)
    assert_engines_agree(Bench.of(circuit), 0.2 * second)


def test_noise_has_its_analytic_statistics():
    neurons = Neurons(
        n=4000,
        equations="dx/dt = -x/(10*ms) + xi/sqrt(5*ms) : 1\nv : 1",
        threshold="rand() < 20*Hz*dt",
        reset="x += 0",
        method="euler",
    )
    run = Bench.of(
        Circuit(dt=0.1 * ms, neurons=neurons, drives=(PoissonDrive("v", 300 * Hz, 1.0),))
    ).run(0.2 * second)
    assert run.state["x"].var() == pytest.approx(1, rel=0.08)
    for counts, mean in ((run.state["v"], 60), (run.spike_counts, 4)):
        assert (counts.mean(), counts.var()) == pytest.approx((mean, mean), rel=0.08)


def test_a_model_that_the_tuned_engine_cannot_take_falls_back_whole(caplog):
    neurons = Neurons(
        n=3,
        equations="dv/dt = 1/second : 1",
        method="euler",
        threshold="v > 1",
        reset="v = 0",
        initial={"v": "0.3*i"},
    )
    with caplog.at_level(logging.WARNING, "neurozoo"):
        run = Bench.of(Circuit(dt=1 * ms, neurons=neurons)).run(0.8 * second)
    assert run.engine == "stock" and "expression" in caplog.text
    assert run.spike_counts.tolist() == [0, 1, 1]
    with pytest.raises(InputError, match="cannot be continued"):
        run.branch(1 * second)


def test_a_run_that_blows_up_is_an_error_and_wrong_equations_are_explained():
    neurons = Neurons(
        n=1,
        equations="dv/dt = v**2/ms : 1",
        threshold="v < 0",
        reset="v = 0",
        initial={"v": 1.0},
        method="euler",
    )
    with pytest.raises(SimulationError, match=r"neurons\.v became infinite"):
        Bench.of(Circuit(dt=1 * ms, neurons=neurons)).run(100 * ms)
    with pytest.raises(InputError, match=r"Brian2 rejects.*tau"):
        Bench.of(Circuit(dt=1 * ms, neurons=neurons.replace(equations="dv/dt = -v/tau : 1"))).run(
            100 * ms
        )


def test_single_precision_follows_double_and_keeps_time_exact():
    model = small("effenberger2015")
    single, double = (
        model.run(10 * second, precision=precision) for precision in ("single", "double")
    )
    assert single.state["exc_to_exc.w"].dtype == np.float32
    # Rounding can move a spike by a step, which the network amplifies later on.
    trains = single.spikes.spike_trains()
    early = double.spikes.between(t_stop=40 * ms)
    shifts = [abs(trains[i] - t).min() for i, t in zip(early.i, early.t, strict=True)]
    assert len(shifts) > 50 and max(shifts) < 0.15 * ms
    for name in ("mean_rate_hz", "exc_weight_variance"):
        assert single.summary()[name] == pytest.approx(double.summary()[name], rel=0.15)

    # After three hours a float would hold time only to a millisecond.
    times = 10_800 * second + np.arange(5) * 100.5 * ms
    run = vardi2015.chain([7] * Hz, dt=0.5 * ms).run(
        10_801 * second, [P.Train(0, times, jump=2)], precision="single"
    )
    assert float(run.state["t_crossing"][0]) == pytest.approx(float(times[-1]), abs=1e-9)
    assert run.state["p_fail"][0] == pytest.approx(1 - 0.1005 * 7, rel=1e-5)


@pytest.mark.parametrize("name", ["luccioli2014", "vardi2015"])
def test_the_same_seed_gives_the_same_run_and_another_does_not(name):
    first, again, other = (small(name, seed).run(2 * second) for seed in (1, 1, 2))
    assert_same_runs(first, again)
    assert not np.array_equal(first.spike_counts, other.spike_counts)


def test_numbers_never_call_for_the_compiler():
    luccioli2014.build(1).run(1 * second, [P.DeleteNeuron(0)])
    model = luccioli2014.build(
        2, n_neurons=77, dt=0.05 * ms, setup="T3", coupling=40 * mV, tau_membrane=25 * ms
    )
    assert not model.run(
        2 * second,
        [P.DeleteNeuron(5, start=1 * second)],
        record=[Record("v", 1 * ms)],
        keep_spikes=False,
    ).compiled


@pytest.fixture
def own_brian2():
    before = b2.prefs.codegen.target, b2.prefs.core.default_float_dtype, b2.defaultclock.dt
    b2.prefs.codegen.target, b2.defaultclock.dt = "numpy", 0.5 * ms
    yield
    b2.prefs.codegen.target, b2.prefs.core.default_float_dtype, b2.defaultclock.dt = before


@pytest.mark.parametrize("engine", ["tuned", "stock"])
def test_a_run_leaves_the_users_own_network_alone(own_brian2, engine, tmp_path, monkeypatch):
    def users_run(interlude):
        b2.seed(5)
        group = b2.NeuronGroup(
            20,
            "dv/dt = (1.5 - v)/(10*ms) + xi/sqrt(ms) : 1",
            threshold="v > 1",
            reset="v = 0",
            method="euler",
            name="neurons",
        )
        monitor = b2.SpikeMonitor(group)
        network = b2.Network(group, monitor)
        network.run(20 * ms)
        interlude()
        gc.collect()
        network.run(20 * ms)
        return analyses.population_activity(monitor).values.tolist(), np.asarray(
            group.v[:]
        ).tolist()

    def our_run():
        before = b2.get_device(), dict(b2.prefs), b2.defaultclock.t[:], Path.cwd()
        neurons = Neurons(
            n=1, equations="dv/dt = 1/ms : 1", method="euler", threshold="v > 1.5", reset="v = 0"
        )
        run = Bench.of(Circuit(dt=1 * ms, neurons=neurons)).run(10 * ms, engine=engine)
        assert run.compiled and run.spike_counts[0] == 5 and run.state["v"].dtype == np.float64
        assert (b2.get_device(), dict(b2.prefs), b2.defaultclock.t[:], Path.cwd()) == before

    monkeypatch.setenv("NEUROZOO_CACHE", str(tmp_path))
    b2.prefs.core.default_float_dtype = np.float32
    assert users_run(our_run) == users_run(lambda: None)


@pytest.mark.parametrize("name", ["bauermeister2020", "luccioli2014", "zendrikov2024"])
def test_the_network_runs_in_runtime_mode_with_the_users_monitor(own_brian2, name):
    model = small(name)
    network = model.network()
    monitor = b2.SpikeMonitor(network["neurons"])
    network.add(monitor)
    network.run(80 * ms)
    run = model.run(80 * ms)
    assert_same_spikes(
        run.spikes,
        type(run.spikes)(monitor.i[:], monitor.t[:], n_neurons=model.n_neurons, t_stop=80 * ms),
    )
    np.testing.assert_array_equal(
        analyses.population_activity(monitor).values, analyses.population_activity(run).values
    )


def test_importing_changes_no_setting():
    script = """
import brian2, matplotlib
def settings():
    own = dict(brian2.prefs), brian2.get_device(), brian2.defaultclock.dt
    return repr((own, dict.copy(matplotlib.rcParams)))
before = settings()
import neurozoo
from neurozoo import analyses
from neurozoo import plotting
from neurozoo import protocols
from neurozoo import registry
[registry.find(name) for name in registry.names()]
[getattr(neurozoo, name) for name in neurozoo.__all__]
assert settings() == before
"""
    subprocess.run([sys.executable, "-c", script], check=True)
