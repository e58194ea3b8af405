"""Counts of bursts in models: on an array, beside a control, and with the doubts about them."""

import dataclasses
import functools

import numpy as np
import pandas as pd
import pytest
from brian2 import Hz, ms, pA, second

import neurozoo
from neurozoo import InputError, analyses, components, protocols
from neurozoo.models import bauermeister2020
from tests.analyses.cultures import spikes_of, steady


@functools.cache
def network(seconds, seed=1, **values):
    return bauermeister2020.build(seed, **values).run(seconds * second)


def above(run, least):
    """The times that the excitatory neurons' smoothed rate rises above `least` Hz, and its peak."""
    spikes = run.spikes.between(2 * second).of(range(400))
    counts = np.bincount(
        ((spikes.t_ - 2 + 1e-9) / 5e-4).astype(int), minlength=round(spikes.duration / ms * 2)
    )
    kernel = np.exp(-0.5 * (np.arange(-24, 25) / 6) ** 2)
    rate = np.convolve(np.pad(counts, 24, "symmetric") / 400 / 5e-4, kernel / kernel.sum(), "valid")
    return np.sum(np.diff(np.r_[0, rate > least]) > 0), rate.max()


@pytest.mark.parametrize("electrodes", [12, 60, 252])
@pytest.mark.parametrize(
    ("seed", "seconds", "values"), [(1, 30, {}), (3, 40, {"tau_inactivation_exc": "4.5 ms"})]
)
def test_an_array_hears_the_bursts_beside_tonic_neurons(seed, seconds, values, electrodes):
    run = network(seconds, seed, **values)
    true, heard = run.summary()["n_bursts"], neurozoo.virtual_array(run, electrodes)
    found = len(analyses.population_bursts(heard.spikes.between(2 * second)))
    assert true > 6 and abs(found - true) <= max(true / 4, 3)


def test_an_array_can_hear_one_population():
    run = network(30)
    options = {"neurons_per_electrode": 500, "dead_time": 0 * ms}
    for neurons in ("inhibitory", np.arange(400, 500), np.arange(500) >= 400):
        heard = neurozoo.virtual_array(run, 120, neurons=neurons, **options).spikes
        np.testing.assert_array_equal(heard.t_, run.spikes.t_[run.spikes.i >= 400])
    with pytest.raises(InputError, match="Did you mean 'excitatory'"):
        neurozoo.virtual_array(run, neurons="exitatory")
    with pytest.raises(InputError, match="500"):
        neurozoo.virtual_array(run, neurons=[500])


def test_uncoupled_pacemakers_get_a_note_wherever_they_are_counted(caplog):
    run = bauermeister2020.build(1, r_E=0, r_I=0).run(12 * second)
    assert run.summary()["n_bursts"] > 100 and "Uncoupled pacemakers" in caplog.text
    assert "Uncoupled pacemakers" in run.notes[0] and not network(30).notes
    heard = neurozoo.virtual_array(run, 60).summary()
    assert heard["n_bursts"] == 0 or "Uncoupled pacemakers" in str(heard["notes"])


class Aborting(bauermeister2020.Bauermeister2020):
    """A rise of the rate switches on a current that hyperpolarises the excitatory neurons."""

    name = "aborting"

    def circuit(self):
        whole = super().circuit()
        equations = whole.neurons.equations.replace("I_b +", "I_b - brake*int(t < until) +")
        switch = "until += int(sensed > 6)*int(t >= until)*(t + 30*ms - until)"
        neurons = whole.neurons.replace(equations=equations).extend(
            equations="dsensed/dt = -sensed/(5*ms) : 1\nuntil : second",
            constants={"brake": 200 * pA},
            operations=(components.Operation(switch),),
        )
        sources, targets = np.meshgrid(np.arange(0, 400, 7), np.arange(400), indexing="ij")
        sense = components.Projection(
            name="sense",
            sources=sources.ravel(),
            targets=targets.ravel(),
            on_pre="sensed_post += 1",
        )
        return dataclasses.replace(whole, neurons=neurons, projections=(*whole.projections, sense))


def test_a_feedback_that_aborts_every_burst_leaves_none(caplog):
    control, loop = network(20, r_E=1.2), Aborting.build(1, r_E=1.2).run(20 * second)
    assert analyses.population_bursts(loop, analyses.ActiveFraction()).empty
    by_own = loop.summary()["n_bursts"]
    assert by_own > 20 and "too small to be bursts" in loop.notes[0] and not control.notes
    assert loop.summary(control)["n_bursts"] == 0
    assert f"alone would give {by_own}" in caplog.text
    assert loop.summary()["n_bursts"] == by_own and control.summary(control) == control.summary()
    with pytest.raises(InputError, match="control must be a run"):
        loop.summary(control.spikes)


def test_branches_are_compared_by_the_controls_threshold():
    start = network(2)
    control = start.branch(10 * second)
    treated = start.branch(10 * second, [protocols.Scale("r_I", 0.5)])
    count = above(treated, above(control, 0)[1] / 2)[0]
    assert treated.summary(control)["n_bursts"] == count != treated.summary()["n_bursts"]


def test_a_sweep_takes_each_seeds_threshold_from_its_control(call):
    words = ["bauermeister2020", "--vary", "r_I=0.5,1", "--seeds", "1,3", "--duration", "12s"]
    status, _, message = call("sweep", *words, "--control", "r_I=1", "--jobs", 1, "--out", "a")
    assert status == 0, message
    for row in pd.read_csv("a/results.csv").itertuples():
        run, half = network(12, row.seed, r_I=row.r_I), above(network(12, row.seed), 0)[1] / 2
        assert row.n_bursts == above(run, half)[0]
        own = run.summary()["n_bursts"]
        assert (row.n_bursts == own) == (row.r_I == 1)
        assert (f"would give {own}" in str(row.note)) == (row.n_bursts < 0.75 * own)
    assert call("sweep", *words, "--control", "r_I=0.5", "--out", "a")[0] == 2
    assert "Did you mean 'r_I'" in call("sweep", *words, "--control", "r_i=1", "--out", "b")[2]


def test_a_doubt_stands_in_a_sweeps_row(caplog):
    options = {"parameters": {"r_I": 0}, "duration": 6 * second, "jobs": 1}
    table = neurozoo.sweep("bauermeister2020", {"r_E": [0]}, **options)
    assert "Uncoupled pacemakers" in table["note"][0]
    assert "control=" in caplog.text and "1 of 1 runs have a note" in caplog.text

    def on_an_array(run):
        return len(analyses.population_bursts(neurozoo.virtual_array(run, 60)))

    table = neurozoo.sweep(
        "bauermeister2020", {"r_E": [1.5]}, duration=20 * second, measure=on_an_array, jobs=1
    )
    heard = analyses.population_bursts(neurozoo.virtual_array(network(20, r_E=1.5), 60))
    assert table["note"][0] == " ".join(heard.attrs["notes"]) != ""


def test_a_scan_takes_the_threshold_from_its_control():
    def low_bursts(run):
        return len(
            analyses.population_bursts(volleys([0] + [12] * 5, rate=0), run.model.burst_rule)
        )

    model, options = bauermeister2020.build(1, r_E=1.2), {"duration": 8 * second, "jobs": 1}
    table = neurozoo.scan(model, "delete", neurons=[3], measure=low_bursts, **options)
    assert table["value"].tolist() == [5, 0] and "control's threshold" in table["note"][1]


def volleys(sizes, n_neurons=100, rate=1):
    """A volley of 5 ms each second, in as many neurons as `sizes` says, over steady firing."""
    random, times, sizes = np.random.default_rng(1), np.arange(len(sizes)) + 0.05, np.array(sizes)
    times[1:] += random.uniform(0, 0.5, len(times) - 1)
    trains = []
    for neuron in range(n_neurons):
        own = np.repeat(times[sizes > neuron], 2)
        own += random.uniform(0, 0.005, len(own))
        trains.append(np.r_[own, steady(random, rate, len(sizes))])
    return spikes_of(trains, len(sizes))


@pytest.mark.parametrize("rule", [analyses.HalfMaximum(), analyses.Adaptive()], ids=repr)
def test_events_far_below_the_controls_are_not_counted(rule, caplog):
    control, count = volleys([0] + [100] * 20), functools.partial(analyses.population_bursts)
    treated = volleys([0] + [30] * 15 + [0] * 5)
    assert len(count(treated, rule)) == 15 and not caplog.text
    assert count(treated, rule, control=control).empty and "control's" in caplog.text
    assert len(count(volleys([0] + [80] * 10 + [0] * 10), rule, control=control)) == 10


def test_a_rule_without_a_threshold_from_the_data_needs_no_control():
    treated, rule = volleys([0] + [40] * 15), analyses.ActiveFraction()
    pd.testing.assert_frame_equal(
        analyses.population_bursts(treated, rule, control=volleys([100] * 20)),
        analyses.population_bursts(treated, rule),
    )


def test_the_baseline_is_the_controls():
    quiet, busy = (volleys([0] + [30] * 20, rate=rate) for rate in (1, 60))
    assert len(analyses.population_bursts(quiet)) == 20
    assert analyses.population_bursts(quiet, control=busy).empty


def test_a_discarded_start_that_sets_the_threshold_gets_a_note(caplog):
    assert analyses.population_bursts(volleys([100] + [30] * 20), analyses.HalfMaximum()).empty
    assert "Without those spikes the count is 20, not 0" in caplog.text


def test_peaks_of_independent_firing_get_a_note(caplog):
    rule = analyses.HalfMaximum(min_peak=0 * Hz)
    assert len(analyses.population_bursts(volleys([0] * 20, 10, 20), rule)) > 10
    assert "Uncoupled neurons would give them too" in caplog.text
