"""Set and Scale, each against another way to the same result."""

import logging

import numpy as np
import pytest
from brian2 import ms, mV, pA, second

import neurozoo
from neurozoo import InputError, Record
from neurozoo import protocols as P
from neurozoo.circuit import Circuit, Neurons, Projection
from tests.helpers import Bench, assert_same_runs, assert_same_spikes, small

T = 0.6 * second


@pytest.mark.parametrize(
    ("name", "protocol", "changes"),
    [
        ("luccioli2014", P.Set("tau_m", 20 * ms), {"tau_membrane": 20 * ms}),
        ("luccioli2014", P.Set("tau_membrane", "20 ms"), {"tau_membrane": 20 * ms}),
        ("luccioli2014", P.Scale("tau_inactivation", 2), {"tau_inactivation": 6 * ms}),
        ("zendrikov2024", P.Set("tau_I", 4 * ms), {"tau_inactivation": 4 * ms}),
        ("bauermeister2020", P.Scale("r_I", 0.5), {"r_I": 0.5}),
        ("effenberger2015", P.Set("tau_ref", 5 * ms), {"refractory": 5 * ms}),
        ("vardi2015", P.Scale("alpha", 0.5), {"forgetting": 0.7}),
    ],
)
def test_a_change_from_time_zero_is_the_model_built_with_that_value(name, protocol, changes):
    changed = small(name).run(T, [protocol])
    assert_same_spikes(changed.spikes, small(name, **changes).run(T).spikes)
    assert changed.spike_counts.tolist() != small(name).run(T).spike_counts.tolist()


@pytest.mark.parametrize(
    ("name", "weights", "who"),
    [
        ("bauermeister2020", ["w"], "inhibitory"),
        ("effenberger2015", ["inh_to_exc.w"], "inhibitory"),
    ],
)
def test_a_scale_of_zero_is_a_cut(name, weights, who):
    """Effenberger's weight is plastic, and there the inhibitory neurons' own input goes on."""
    model, start = small(name), 0.2 * second
    scales = [P.Scale(weight, 0, neurons=who, start=start) for weight in weights]
    if name == "effenberger2015":
        scales.append(P.Scale("inh_to_inh.c_norm", 0, start=start))
    delay = float(getattr(model.parameters, "delay", 0)) * second  # a cut acts as a spike leaves
    cut = model.run(T / 2, [P.Silence(who, mode="cut", start=start - delay)])
    scaled = model.run(T / 2, scales)
    assert_same_spikes(scaled.spikes, cut.spikes)
    assert_same_spikes(scaled.spikes.between(0 * ms, start), model.run(start).spikes)
    assert len(scaled.spikes) != len(model.run(T / 2).spikes)


def listener():
    """Neuron 0 fires in each step, and each of the others adds up what reaches it."""
    neurons = Neurons(
        n=4,
        equations="dv/dt = (I - v)/tau : 1\ntotal : 1",
        threshold="i == 0",
        reset="",
        constants={"I": 0.0, "tau": 10 * ms},
    )
    ends = {"sources": np.zeros(3, int), "targets": np.arange(1, 4)}
    synapses = Projection(
        name="S", **ends, on_pre="total_post += w", constants={"w": np.r_[1.0, 2, 3]}
    )
    return Bench.of(Circuit(dt=0.1 * ms, neurons=neurons, projections=(synapses,)))


def test_a_ramp_follows_its_analytic_course():
    protocols = [
        P.Set("I", 1, start=10 * ms, ramp=50 * ms, neurons=slice(1, 3)),
        P.Scale("S.w", 3, start=20 * ms, stop=80 * ms, ramp=40 * ms, onto=[1, 2]),
        P.Set("S.w", 7, start=70 * ms, synapses=[1]),
    ]
    record = [Record(name, 1 * ms) for name in ("v", "I", "S.w")]
    run = listener().run(100 * ms, protocols, record=record)
    t = np.arange(100.0)
    np.testing.assert_allclose(run.samples["I"].values[1], np.clip((t - 10) / 50, 0, 1), atol=1e-12)

    def rise(since):  # the answer of dv/dt = (I - v)/10 to a slope of 1/50, held within each step
        s = np.maximum(t - since - 0.05, 0)
        return (s - 10 * (1 - np.exp(-s / 10))) / 50

    np.testing.assert_allclose(run.samples["v"].values[2], rise(10) - rise(60), atol=1e-4)
    assert not run.samples["v"].values[[0, 3]].any()
    t = np.arange(1000) / 10
    factor = 1 + 2 * np.clip((t - 20) / 40, 0, 1) * (t < 80)
    expected = np.array([factor, np.where(t < 70, 2 * factor, 7), np.full(1000, 3)])
    np.testing.assert_allclose(run.samples["S.w"].values, expected[:, ::10])
    np.testing.assert_allclose(run.state["total"][1:], expected.sum(axis=1))
    assert run.state["S.w"].tolist() == [1, 7, 3]


WASH = [
    P.Scale("exc_to_exc.J", 0.7, start=0.1 * second, ramp=0.3 * second),
    P.Set("tau_I", 4 * ms, start=0.15 * second, stop=0.5 * second),
    P.Scale("I_b", 1.1, neurons=range(300), start=0.2 * second),
    P.Resample("strength", at=[0.18, 0.4] * second),
    P.Resample("excitability", at=0.22 * second),
]


def test_a_split_run_is_the_whole_one_and_a_branch_can_end_a_change(tmp_path):
    model = small("zendrikov2024")
    whole = model.run(T, WASH)
    first = model.run(0.3 * second, WASH, out=tmp_path / "a.h5", checkpoint_every=0.07 * second)
    rest = neurozoo.load(tmp_path / "a.h5").branch(0.3 * second)
    assert_same_spikes(rest.spikes, whole.spikes.between(0.3 * second))
    for key in ("exc_to_exc.J", "I_b", "v"):
        np.testing.assert_array_equal(rest.state[key], whole.state[key])

    plain = model.run(0.3 * second, WASH[3:])
    np.testing.assert_allclose(first.state["I_b"][:300] / plain.state["I_b"][:300], 1.1)
    ended = first.branch(1 * ms, keep_protocols=False)
    for key in ("exc_to_exc.J", "I_b", "tau_I"):
        np.testing.assert_array_equal(ended.state[key], plain.state[key])


def test_a_change_that_begins_in_a_branch_is_that_of_one_run():
    model, change = small("luccioli2014"), P.Set("tau_m", 20 * ms, start=0.3 * second)
    branch = model.run(0.3 * second).branch(0.3 * second, [P.Set("tau_m", 20 * ms)])
    assert_same_spikes(branch.spikes, model.run(T, [change]).spikes.between(0.3 * second))


def test_the_stock_engine_agrees():
    model = small("luccioli2014")
    protocols = [P.Scale("w", 2, start=0.1 * second, ramp=0.1 * second), P.Set("tau_m", 20 * ms)]
    assert_same_spikes(*(model.run(T, protocols, engine=e).spikes for e in ("tuned", "stock")))


def test_a_parameter_file_can_hold_them(call, tmp_path):
    (tmp_path / "drug.toml").write_text(
        '[[protocols]]\ntype = "Set"\nname = "tau_m"\nvalue = "20 ms"\nstart = "0.3 s"\n'
    )
    given = "--params", "drug.toml", "--duration", "0.6s", "--seed", 3, "--out", "a.h5"
    assert call("run", "luccioli2014", *given)[0] == 0
    direct = small("luccioli2014").run(T, [P.Set("tau_m", 20 * ms, start=0.3 * second)])
    assert_same_runs(neurozoo.load("a.h5"), direct)


def test_a_name_that_some_projections_lack_gets_a_note(caplog):
    with caplog.at_level(logging.WARNING):
        neurozoo.runs.simulation.plan(small("effenberger2015"), T, [P.Scale("w", 0.5)])
    assert "no w in exc_to_inh, inh_to_inh" in caplog.text


@pytest.mark.parametrize(
    ("name", "protocols", "message"),
    [
        ("luccioli2014", lambda: [P.Set("tau_n", 1 * ms)], "Did you mean 'tau_m'"),
        ("luccioli2014", lambda: [P.Set("tau_m", 20)], "needs a unit"),
        ("luccioli2014", lambda: [P.Scale("tau_m", 2 * ms)], "takes no unit"),
        ("luccioli2014", lambda: [P.Set("v", 0 * mV)], "the model itself changes it"),
        ("luccioli2014", lambda: [P.Set("tau_membrane", -1 * ms)], "must be above 0"),
        ("luccioli2014", lambda: [P.Set("mean_degree", 5)], "also sets the links"),
        ("luccioli2014", lambda: [P.Set("tau_m", -1 * ms)], "cannot become negative"),
        ("bauermeister2020", lambda: [P.Scale("inhibitory.I_b", 2, neurons=0)], "from 400 to 499"),
        ("luccioli2014", lambda: [P.Set("dt", 0.2 * ms)], "the time step"),
        ("luccioli2014", lambda: [P.Set("depression", 0)], "no number"),
        ("luccioli2014", lambda: [P.Set("exc_to_ext.w", 0 * mV)], "Did you mean 'exc_to_exc'"),
        ("luccioli2014", lambda: [P.Scale("tau_m", 2, synapses=[0])], "within a projection"),
        ("luccioli2014", lambda: [P.Scale("w", 2, synapses=[10**6])], "beyond"),
        ("zendrikov2024", lambda: [P.Set("adaptation_step", 1 * pA)], "not in use"),
        ("zendrikov2024", lambda: [P.Scale("spike_speed", 2)], "the delay of"),
        ("bauermeister2020", lambda: [P.Scale("inh_to_exc.w", 2, neurons=[0])], "None of the"),
    ],
)
def test_what_would_not_take_effect_is_refused(name, protocols, message):
    with pytest.raises(InputError, match=message):
        small(name).run(T, protocols())
