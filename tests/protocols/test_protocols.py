"""The effect of each protocol on each model."""

import functools

import numpy as np
import pytest
from brian2 import Hz, ms, mV, pA, second

from neurozoo import InputError, Record
from neurozoo import protocols as P
from neurozoo.models import zendrikov2024
from tests import helpers
from tests.helpers import CURRENT, EXCITABILITY, JUMP, SMALL, STRENGTH, assert_same_spikes

START, STOP, END = 1 * second, 2 * second, 3 * second
model_of = functools.cache(helpers.small)
each_model = pytest.mark.parametrize("name", SMALL)


@functools.cache
def control(name):
    return model_of(name).run(END)


def perturbed(name, *protocols, **options):
    """A run with `protocols`, checked to equal the control until they start, and not after."""
    # Most models also get one of each kind in the very last step, so that one program serves all.
    last = END - model_of(name).parameters.dt
    idle = [
        P.CurrentStep(0, 0 * CURRENT[name], start=last),
        P.StimulateNeuron(1, start=last),
        P.Silence(0, start=last),
        P.Silence(0, mode="cut", start=last),
        P.ForceSpikes(0, at=last),
        P.Train(0, last, jump=0 * JUMP[name]),
    ]
    pad = name != "luccioli2014" and not isinstance(protocols[0], P.Resample | P.ResampleAfterSpike)
    run = model_of(name).run(END, [*protocols, *idle * pad], **options)
    assert_same_spikes(run.spikes.between(t_stop=START), control(name).spikes.between(t_stop=START))
    assert not np.array_equal(
        run.spikes.between(t_stop=last).i, control(name).spikes.between(t_stop=last).i
    )
    return run


def during(run):
    return run.spikes.between(START, STOP).count


def by_activity(name):
    return np.argsort(
        during(control(name))[model_of(name).populations["excitatory"]], kind="stable"
    )


@each_model
def test_a_current_step_raises_the_rate_while_it_lasts(name):
    quiet = by_activity(name)[:5]
    run = perturbed(name, P.CurrentStep(quiet, CURRENT[name], start=START, stop=STOP))
    after = run.spikes.between(STOP + 0.1 * second).count
    assert (
        during(run)[quiet].sum() > max(during(control(name))[quiet].sum(), after[quiet].sum()) + 8
    )
    given = run.stimuli.query("protocol == 0")
    assert set(given["neuron"]) == set(quiet)
    np.testing.assert_allclose(
        given[["start_s", "stop_s", "amplitude"]], [[1, 2, float(CURRENT[name])]] * 5
    )


@each_model
def test_current_pulses_are_answered_at_once(name):
    quiet, times = by_activity(name)[:8], [1.0, 1.5, 2.0] * second
    run = perturbed(name, P.CurrentPulses(quiet, 10 * CURRENT[name], at=times, width=4 * ms))
    for time in times:
        assert np.count_nonzero(run.spikes.between(time, time + 4 * ms).count[quiet]) >= 6


@each_model
def test_single_neuron_stimulation_replaces_the_drive(name):
    neuron = by_activity(name)[0]
    run = perturbed(name, P.StimulateNeuron(neuron, start=START, stop=STOP))
    assert during(run)[neuron] > during(control(name))[neuron] + 2


def test_a_stimulated_neuron_fires_at_the_rate_of_the_stimulus_alone():
    model = helpers.small("luccioli2014", coupling=0 * mV)
    for neuron in (0, 50):
        train = model.run(END, [P.StimulateNeuron(neuron)]).spikes.spike_trains()[neuron]
        np.testing.assert_allclose(np.diff(train / ms), 30 * np.log(2.4 / 0.9), atol=0.1)


@each_model
def test_forced_spikes_happen_and_are_told_from_others(name):
    quiet = np.sort(by_activity(name)[:6])
    run = perturbed(name, P.ForceSpikes(quiet, at=[START, STOP]))
    given, spikes = run.stimuli.query("protocol == 0 and spiked"), run.spikes
    assert len(given) >= 11
    np.testing.assert_array_equal(spikes.i[spikes.forced], given["neuron"])
    np.testing.assert_array_equal(spikes.t_[spikes.forced], given["start_s"])


def test_a_refractory_or_clamped_neuron_is_recorded_as_not_having_answered():
    protocols = [P.Train([0, 0, 1], [1, 1.001, 1] * second), P.Silence(1, start=START)]
    for keep_spikes in (True, False):
        run = model_of("vardi2015").run(END, protocols, keep_spikes=keep_spikes)
        assert run.stimuli[["neuron", "spiked"]].to_numpy().tolist() == [
            [0, True],
            [1, False],
            [0, False],
        ]


@each_model
def test_a_train_of_jumps_is_answered_without_forcing(name):
    neuron = by_activity(name)[0]
    run = perturbed(name, P.Train(neuron, np.arange(1, 2.9, 0.3) * second, jump=JUMP[name]))
    given = run.stimuli.query("protocol == 0")
    assert len(given) == 7 and given["spiked"].sum() >= 5 and not run.spikes.forced.any()
    assert np.isin(given["start_s"][given["spiked"]], run.spikes.t_[run.spikes.i == neuron]).all()


@each_model
def test_poisson_stimuli_go_to_one_whole_site_each(name):
    sites = np.sort(by_activity(name)[:6]).reshape(2, 3)
    run = perturbed(name, P.PoissonSites(sites, 30 * Hz, start=START, stop=STOP))
    given = run.stimuli.query("protocol == 0")
    for _, rows in given.groupby("start_s"):
        assert rows["neuron"].tolist() == sites[rows["site"].iloc[0]].tolist()
    assert given["start_s"].between(1, 2).all() and set(given["site"]) == {0, 1}
    assert given["spiked"].sum() == run.spikes.forced.sum() > 0.8 * len(given)


def test_poisson_stimuli_are_poisson_and_do_not_depend_on_the_duration():
    protocol = P.PoissonSites([[0], [1], [2]], 50 * Hz)
    long, short = (model_of("luccioli2014").run(t * second, [protocol]).stimuli for t in (60, 10))
    gaps = np.diff(long["start_s"])
    assert gaps.mean() == pytest.approx(0.02, rel=0.07) and gaps.std() == pytest.approx(
        0.02, rel=0.1
    )
    np.testing.assert_allclose(long["site"].value_counts().to_numpy(float), 1000, atol=130)
    assert long[: len(short)].equals(short)


@each_model
def test_clamped_neurons_stay_at_rest_and_recover(name):
    busy = by_activity(name)[-5:]
    protocols = [P.Silence(busy, start=START, stop=STOP)]
    if name == "vardi2015":  # its activity runs in loops, which the clamp may end for good
        protocols.append(P.Train(busy, [2.5] * 5 * second, jump=JUMP[name]))
    run = perturbed(name, *protocols, record=[Record("v", 0.5 * second, busy)])
    assert during(run)[busy].sum() == 0 < run.spikes.between(STOP).count[busy].sum()
    if (
        name != "vardi2015"
    ):  # there a spike that arrives at the end of a step lifts v until the next
        np.testing.assert_array_equal(
            np.asarray(run.samples["v"].values[:, 3]), float(model_of(name).roles().rest)
        )


@each_model
def test_a_deleted_neuron_never_fires_again(name):
    neuron = by_activity(name)[-1]
    assert (
        perturbed(name, P.DeleteNeuron(neuron, start=START)).spikes.between(START).count[neuron]
        == 0
    )


@each_model
def test_cut_neurons_fire_but_are_not_heard(name):
    busy = by_activity(name)[-10:]
    cut = perturbed(name, P.Silence(busy, mode="cut", start=START))
    assert during(cut)[busy].sum() > 0
    if name not in (
        "effenberger2015",
        "vardi2015",
    ):  # where a neuron's own spikes change weights, or draw noise
        others = np.setdiff1d(np.arange(cut.n_neurons), busy)
        assert_same_spikes(
            cut.spikes.of(others), perturbed(name, P.Silence(busy, start=START)).spikes.of(others)
        )
    inputs = {"bauermeister2020": "g_exc", "effenberger2015": "I_exc", "vardi2015": "v"}.get(
        name, "I_syn"
    )
    everyone = perturbed(name, P.Silence("all", mode="cut", start=START))
    assert (
        np.abs(np.asarray(everyone.state[inputs]))[2:].max()  # the idle protocols act on 0 and 1
        < 1e-20
        < np.abs(np.asarray(control(name).state[inputs])).max()
    )


@pytest.mark.parametrize("name", EXCITABILITY)
def test_resampled_excitability_is_new_and_from_the_same_distribution(name):
    variable, n = EXCITABILITY[name], model_of(name).n_neurons
    run = perturbed(
        name,
        P.Resample("excitability", at=[START, STOP], neurons=range(10, n)),
        record=[Record(variable, 0.5 * second)],
    )
    first, _, second_, again, third, _ = np.asarray(run.samples[variable].values).T
    assert np.array_equal(first[:10], third[:10]) and np.array_equal(second_, again)
    for old, new in ((first, second_), (second_, third)):
        assert np.mean(old != new) > 0.35
        assert new.mean() == pytest.approx(old.mean(), abs=4 * old.std() * (2 / n) ** 0.5)


@pytest.mark.parametrize("name", STRENGTH)
def test_resampled_strengths_are_new_for_the_chosen_sources_only(name):
    key, links = f"exc_to_exc.{STRENGTH[name]}", model_of(name).circuit().groups["exc_to_exc"]
    run = perturbed(
        name, P.Resample("strength", at=START, neurons=range(50)), record=[Record(key, START)]
    )
    old, new, chosen = *np.asarray(run.samples[key].values).T[:2], links.sources < 50
    if name == "effenberger2015":  # its distribution is the first one: all weights 1
        assert np.all(new[chosen] == 1) and np.mean(new[~chosen] == 1) < 0.5
    else:
        np.testing.assert_array_equal(old != new, chosen)
        assert new[chosen].mean() / old[chosen].mean() == pytest.approx(1, abs=0.2)


def test_all_other_state_and_spikes_in_flight_carry_across_a_resampling():
    # With equal amplitudes and an all but fixed distribution, only lost state could change a spike.
    model = helpers.small("zendrikov2024", synaptic_spread=1e-14)
    plain = model.run(START)
    busiest = np.bincount(np.rint(plain.spikes.t / ms).astype(int)).argmax() * ms
    assert_same_spikes(model.run(START, [P.Resample("strength", at=busiest)]).spikes, plain.spikes)


def test_resampling_within_groups():
    model = model_of("zendrikov2024")
    old = model.drawn["I_b"]
    pacemakers = P.Between("excitability", low=15 * pA)
    for neurons, expected in (("all", np.ones(1500, bool)), (pacemakers, old >= 15 * pA)):
        new = model.run(
            20 * ms, [P.Resample("excitability", at=10 * ms, neurons=neurons, boundaries=15 * pA)]
        ).state["I_b"]
        np.testing.assert_array_equal([new != old, new >= 15 * pA], [expected, old >= 15 * pA])


@pytest.mark.parametrize("name", EXCITABILITY)
def test_resampling_after_each_spike_keeps_the_groups(name):
    variable, edge = (
        EXCITABILITY[name],
        {"luccioli2014": 15 * mV, "zendrikov2024": 15 * pA}.get(name),
    )
    run = perturbed(
        name, P.ResampleAfterSpike(boundaries=edge, start=START), record=[Record(variable, 5 * ms)]
    )
    values = run.samples[variable].values
    changed = np.diff(np.asarray(values), axis=1) != 0
    fired = np.zeros((run.n_neurons, 600), bool)
    late = run.spikes.between(START)
    fired[late.i, (late.t_ * 200 + 1e-6).astype(int)] = True
    if edge is None:  # two values, so half of the draws change nothing
        assert not changed[~fired[:, :-1]].any() and changed[fired[:, :-1]].mean() == pytest.approx(
            0.5, abs=0.05
        )
    else:
        np.testing.assert_array_equal(changed, fired[:, :-1])
        assert np.all((values >= edge) == (values[:, :1] >= edge))


def test_overlapping_protocols_combine():
    protocols = [
        P.CurrentStep([0, 1], 1 * mV, start=10 * ms, stop=40 * ms),
        P.CurrentPulses(1, 2 * mV, at=[20, 30] * ms, width=20 * ms),
        P.Silence(0, start=10 * ms, stop=30 * ms),
        P.Silence(0, start=20 * ms, stop=50 * ms),
    ]
    record = [Record(name, 10 * ms, [0, 1]) for name in ("I_injected", "is_clamped")]
    samples = model_of("luccioli2014").run(60 * ms, protocols, record=record).samples
    np.testing.assert_allclose(
        samples["I_injected"].values / mV, [[0, 1, 1, 1, 0, 0], [0, 1, 3, 5, 2, 0]], atol=1e-12
    )
    assert samples["is_clamped"].values[0].tolist() == [False, True, True, True, True, False]


def test_choosing_neurons():
    model = model_of("zendrikov2024")
    currents, rates = np.asarray(model.drawn["I_b"] / pA), np.asarray(model.run(START).rates)
    choices = [
        ("inhibitory", range(1200, 1500)),
        (currents > 19, np.flatnonzero(currents > 19)),
        (P.Between("I_b", 14 * pA, 15 * pA), np.flatnonzero((currents >= 14) & (currents < 15))),
        (
            P.Between("x", high=0.1, among="excitatory"),
            np.flatnonzero(model.positions[:1200, 0] < 0.1),
        ),
        (P.Ranked("excitability", -3, -1), np.argsort(currents)[-3:]),
        (P.Ranked(-currents, 2, 4), np.argsort(-currents)[1:4]),
        (
            P.Ranked("rate", -5, -1, among="excitatory", over=START),
            np.argsort(rates[:1200], kind="stable")[-5:],
        ),
    ]
    run = model.run(1 * ms, [P.Silence(choice) for choice, _ in choices])
    assert [chosen.tolist() for chosen in run.protocol_neurons] == [
        list(expected) for _, expected in choices
    ]


@pytest.mark.parametrize(
    ("name", "protocols", "message"),
    [
        ("bauermeister2020", lambda: [P.Resample("excitability", at=START)], "identical"),
        ("effenberger2015", lambda: [P.Resample("excitability", at=START)], "identical"),
        ("bauermeister2020", lambda: [P.ResampleAfterSpike()], "identical"),
        ("effenberger2015", lambda: [P.ResampleAfterSpike()], "identical"),
        ("vardi2015", lambda: [P.Resample("strength", at=START)], "same strength"),
        ("luccioli2014", lambda: [P.Silence("inhibitory")], "Unknown population"),
        ("luccioli2014", lambda: [P.CurrentStep(0, 5 * pA)], "wrong unit"),
        ("luccioli2014", lambda: [P.Train(0, START, jump=2)], "needs a unit"),
        ("luccioli2014", lambda: [P.Silence(100)], "no neuron 100"),
        ("luccioli2014", lambda: [P.Silence([-1])], "whole numbers from 0"),
        ("luccioli2014", lambda: [P.Silence([])], "empty"),
        ("luccioli2014", lambda: [P.Silence(P.Between("I_b", low=1000 * mV))], "No neuron"),
        (
            "luccioli2014",
            lambda: [P.Silence(P.Ranked("degree", 90, 101))],
            "Ranks run from 1 to 100",
        ),
        ("luccioli2014", lambda: [P.Silence(0, start=END)], "outside this run"),
        ("luccioli2014", lambda: [P.Silence(0, start=-1 * ms)], "outside this run"),
        ("luccioli2014", lambda: [P.Silence(0, start=STOP, stop=START)], "must come after"),
        ("luccioli2014", lambda: [P.Silence(0, mode="kill")], "mode of silencing"),
        ("luccioli2014", lambda: [P.ForceSpikes(0, at=1)], "needs a unit"),
        ("luccioli2014", lambda: [P.ForceSpikes(0, at=[1, np.nan] * second)], "finite"),
        (
            "luccioli2014",
            lambda: [P.CurrentPulses(0, 1 * mV, at=START, width=0.01 * ms)],
            "whole number of time steps",
        ),
        ("luccioli2014", lambda: [P.StimulateNeuron(0), P.StimulateNeuron(0)], "same time"),
        (
            "luccioli2014",
            lambda: [
                P.ResampleAfterSpike(boundaries=15 * mV),
                P.Resample("excitability", at=START),
            ],
            "cannot be combined",
        ),
        ("luccioli2014", lambda: ["silence"], "list of Protocol"),
    ],
)
def test_what_makes_no_sense_is_refused_with_the_reason(name, protocols, message):
    with pytest.raises(InputError, match=message):
        model_of(name).run(END, protocols())


def test_stimulating_only_blocked_neurons_is_refused():
    with pytest.raises(InputError, match="blocks"):
        zendrikov2024.build(n_neurons=100).run(END, [P.ForceSpikes("inhibitory", at=START)])
