"""Who leads a burst: on made-up spikes with known leaders, and in the pioneers' own model."""

import numpy as np
import pytest
from brian2 import second

from neurozoo import InputError, Spikes, analyses, protocols
from neurozoo.analyses import leading
from neurozoo.models import bauermeister2020, effenberger2015, vardi2015
from tests.helpers import SMALL

DURATION = 200


def spikes_of(trains):
    neurons = np.repeat(np.arange(len(trains)), [len(train) for train in trains])
    times = np.concatenate(trains)
    inside = (times >= 0) & (times < DURATION)
    return Spikes(
        neurons[inside], times[inside] * second, n_neurons=len(trains), t_stop=DURATION * second
    )


def poisson(random, rate, start=0, stop=DURATION):
    return random.uniform(start, stop, random.poisson(rate * (stop - start)))


def test_the_planted_leaders_are_found_in_their_order():
    random = np.random.default_rng(1)
    peaks = np.cumsum(random.uniform(2, 6, 45))

    def at(lag, sd, rate=0.2):
        return np.r_[peaks + random.normal(lag, sd, len(peaks)), poisson(random, rate)]

    quiet_leaders = [at(-0.02, 0.003), at(-0.05, 0.003)]
    tonic_leader = at(-0.035, 0.001, rate=40)
    tonic = [poisson(random, 40), np.arange(0, DURATION, 0.0331)]
    followers = [at(0, 0.004) for _ in range(60)]
    table = analyses.leading_neurons(
        spikes_of([*quiet_leaders, tonic_leader, *tonic, *followers]), peaks * second
    )
    assert table.index[table["leads"]].tolist() == [0, 1, 2]
    assert table["order"][:3].tolist() == [3, 1, 2]
    assert table["order"][3:5].isna().all() and table["order"][5:].min() == 4
    assert table["consistency"][3:5].min() > 2  # Eq. 1 takes both tonic neurons for pioneers


@pytest.mark.parametrize("n_events", [5, 50])
def test_around_random_times_next_to_nobody_leads(n_events):
    random, alarms = np.random.default_rng(2), 0
    for _ in range(20):
        trains = [poisson(random, rate) for rate in np.geomspace(0.1, 60, 30)]
        trains += [np.arange(random.random(), DURATION, p) for p in random.uniform(0.02, 0.3, 20)]
        trains += [poisson(random, 30, 60, 140) for _ in range(10)]  # as the events, not always on
        events = np.sort(random.uniform(65, 135, n_events)) * second
        alarms += analyses.leading_neurons(spikes_of(trains), events)["order"].notna().any()
    assert alarms <= 2


@pytest.mark.parametrize("n_events", [6, 12])
def test_among_equal_channels_nobody_leads_but_one_that_is_earlier_does(n_events):
    random, alarms, found = np.random.default_rng(4), 0, 0
    onsets = np.arange(n_events) * 10.0 + 4

    def leaders(leads):
        trains = [
            np.r_[
                poisson(random, 0.5), (onsets - lead + random.gamma(2, 0.05, (15, n_events))).flat
            ]
            for lead in leads
        ]
        table = analyses.leading_neurons(
            spikes_of(trains), (onsets + 0.05) * second, before=0.2 * second
        )
        return table.index[table["leads"]].tolist()

    for _ in range(20):
        alarms += bool(leaders([0] * 16))
        found += leaders([0.08] + [0] * 15) == [0]
    assert alarms <= 2 and found >= 18


@pytest.mark.parametrize(
    ("n_events", "n_equals", "rate", "n_spikes", "n_bystanders"),
    [
        (2, 100, 0, 1, 0),
        (3, 30, 1, 1, 200),
        (5, 100, 3, 1, 0),
        (10, 100, 8, 1, 0),
        (30, 60, 40, 3, 0),
    ],
)
def test_equals_do_not_lead_however_few_the_bursts_and_however_much_they_fire_between(
    n_events, n_equals, rate, n_spikes, n_bystanders
):
    random, alarms = np.random.default_rng(5), 0
    for _ in range(10):
        peaks = 2 + np.cumsum(random.uniform(2, 4, n_events))
        between = {"stop": peaks[-1] + 2}
        trains = [
            np.r_[
                random.normal(peaks, 0.005, (n_spikes, n_events)).flat,
                poisson(random, rate, **between),
            ]
            for _ in range(n_equals)
        ]
        trains += [poisson(random, 15, **between) for _ in range(n_bystanders)]
        alarms += analyses.leading_neurons(spikes_of(trains), peaks * second)["leads"].any()
    assert alarms <= 1


def test_the_chance_is_that_of_all_shifts():
    random = np.random.default_rng(3)
    trains = [np.sort(train) for train in (poisson(random, 5), np.arange(0, DURATION, 0.07))]
    events = np.array([20.0, 21, 150])
    shifts = np.r_[np.arange(18, 23, 1e-4), np.arange(148, 152, 1e-4)]
    counted = [
        np.mean(np.searchsorted(t, shifts + 0.04) > np.searchsorted(t, shifts)) for t in trains
    ]
    found = leading._Shifted(spikes_of(trains), events, 0.115).of_each(0.04)
    assert found == pytest.approx(counted, abs=0.01)


@pytest.mark.parametrize("seed", [1, 2])
def test_cutting_the_leaders_of_the_pioneer_model_lowers_its_bursts(seed):
    model = bauermeister2020.build(seed=seed)
    run = model.run(50 * second)
    bursts = analyses.population_bursts(run, model.burst_rule)
    table = analyses.leading_neurons(run, bursts)
    assert 30 < table["leads"].sum() < 150 and not table["leads"][400:].any()
    cut = protocols.Silence(table.nsmallest(30, "order").index, mode="cut")
    assert model.run(50 * second, [cut]).summary()["n_bursts"] < run.summary()["n_bursts"] / 2
    times = np.random.default_rng(0).uniform(2, 49, len(bursts)) * second
    assert analyses.leading_neurons(run, times)["leads"].sum() <= 1


def test_a_protocol_can_name_the_pioneers():
    model = bauermeister2020.build(seed=1)
    spikes = model.run(102 * second).spikes.between(2 * second)
    bursts = analyses.population_bursts(model.bursting(spikes), model.burst_rule)
    run = model.run(20 * second, [protocols.Silence("pioneers", mode="cut")])
    leads = analyses.leading_neurons(spikes, bursts)["leads"]
    assert sorted(run.protocol_neurons[0]) == leads.index[leads].tolist()
    assert run.summary()["n_bursts"] == 0


def test_a_protocol_can_name_the_drivers_once_there_are_any():
    model = effenberger2015.build(1, **SMALL["effenberger2015"])
    with pytest.raises(InputError, match="let them develop"):
        model.run(1 * second, [protocols.Silence("drivers")])
    grown = model.run(5 * second)
    sources = model.circuit().groups["exc_to_exc"].sources
    means = np.bincount(sources, grown.state["exc_to_exc.w"]) / np.bincount(sources)
    chosen = grown.branch(0.1 * second, [protocols.Silence("drivers")]).protocol_neurons[0]
    assert chosen.tolist() == np.argsort(-means)[: round(0.005 * len(means))].tolist()


def test_a_model_without_bursts_has_hubs_but_no_pioneers():
    model = vardi2015.build(1, **SMALL["vardi2015"])
    with pytest.raises(InputError, match="defines no burst"):
        model.run(1 * second, [protocols.Silence("pioneers")])
    run = model.run(1 * second, [protocols.Silence("functional hubs")])
    assert len(run.protocol_neurons[0]) == round(0.03 * model.n_neurons)
