"""When and CurrentWaveform, against a network_operation in plain Brian2."""

import brian2 as b2
import numpy as np
import pytest
from brian2 import Hz, ms, mV, second

import neurozoo
from neurozoo import InputError, Record
from neurozoo import protocols as P
from tests.device.generated import using
from tests.experiments import ways
from tests.helpers import assert_same_runs, assert_same_spikes, small

N, STEPS, WINDOW, DT = 12, 1500, 30, 0.1 * ms
WATCHED, WHO = [0, 1, 2, 3, 4, 5], [4, 5, 6, 7]
WAVE = np.sin(np.arange(24.0)).reshape(6, 4)


def network():
    cells = b2.NeuronGroup(
        N,
        "dv/dt = (I + extra - v)/tau : 1 (unless refractory)\nI : 1\nextra : 1\ntau : second",
        threshold="v > 1",
        reset="v = 0",
        refractory=1 * ms,
        method="euler",
        name="cells",
    )
    cells.I, cells.tau, cells.v = "1.23 + 0.0713*i", 8 * ms, "0.0771*i"
    links = b2.Synapses(cells, cells, "w : 1", on_pre="v_post += w", delay=1.3 * ms, name="links")
    links.connect("(i + 2*j) % 5 == 0")
    links.w = 0.0831
    return b2.Network(cells, links)


def by_hand(act, is_met, latency, duration, pause, start):
    """`act` gets the objects and the protocol's own step, which is None while it is off."""
    with using("runtime"):
        plain = network()
        cells, monitor, triggers = plain["cells"], b2.SpikeMonitor(plain["cells"]), []

        def operation(t):
            step, fired = round(t / DT), np.rint(monitor.t / DT)
            recent = np.isin(monitor.i, WATCHED) & (fired >= max(step - WINDOW, start))
            is_free = not triggers or step >= triggers[-1] + latency + duration + pause
            if is_free and step >= start and is_met(recent.sum(), step):
                triggers.append(step)
            own = step - triggers[-1] - latency if triggers else -1
            act(cells, plain["links"], own if 0 <= own < duration else None)

        plain.add(monitor, b2.NetworkOperation(operation, when="before_start"))
        plain.run(STEPS * DT)
        spikes = zip(
            np.rint(monitor.t / DT).astype(int).tolist(), monitor.i[:].tolist(), strict=True
        )
        return sorted(spikes), np.array(triggers) + latency


def current(cells, links, step):
    cells.extra[WHO] = 0 if step is None else 0.7


def pulses(cells, links, step):
    cells.extra[WHO] = 0 if step is None else 2.0 * sum(at <= step < at + 15 for at in (0, 10, 32))


def stimulus(cells, links, step):
    cells.extra[6] = 0 if step is None else 4 - cells.I[6]


def jumps(cells, links, step):
    for neuron, at in (6, 0), (7, 12):
        cells.v[neuron] += 0.6 * (step == at and cells.not_refractory[neuron])


def waveform(cells, links, step):
    cells.extra[WHO] = WAVE[step // 5] if step is not None and step < 30 else 0


def weights(cells, links, step):
    links.w = 0.0831 * (1 if step is None else 1 + 2 * min(step / 20, 1))


def time_constant(cells, links, step):
    cells.tau[WHO] = (8 if step is None else 3) * ms


ACTIONS = {
    current: P.CurrentStep(WHO, 0.7),
    pulses: P.CurrentPulses(WHO, 2.0, at=[0, 1, 3.2] * ms, width=1.5 * ms),
    stimulus: P.StimulateNeuron(6, 4.0),
    jumps: P.Train([6, 7], [0, 1.2] * ms, jump=0.6),
    waveform: P.CurrentWaveform(WHO, WAVE, dt=0.5 * ms),
    weights: P.Scale("links.w", 3, ramp=2 * ms),
    time_constant: P.Set("tau", 3 * ms, neurons=WHO),
}
TIMES = {"duration": 4 * ms, "latency": 0.7 * ms, "pause": 2 * ms, "start": 10 * ms}
BUSY = P.RateAbove(WATCHED, 120 * Hz, window=WINDOW * DT)  # more than 2.16 spikes


@pytest.fixture(scope="module")
def model():
    return neurozoo.from_brian2(network(), drive="I", name="looped")


def starts(run):
    return np.rint(run.stimuli.query("kind == 'feedback'")["start_s"] / float(DT)).tolist()


@pytest.mark.parametrize("act", ACTIONS, ids=lambda act: act.__name__)
def test_when_equals_a_network_operation(model, act):
    spikes, began = by_hand(act, lambda count, _: count >= 3, 7, 40, 20, 100)
    run = model.run(STEPS * DT, [P.When(BUSY, ACTIONS[act], **TIMES)])
    assert len(began) > 5 and starts(run) == began[began < STEPS].tolist()
    assert ways.spikes_of(run) == spikes != ways.spikes_of(model.run(STEPS * DT))


@pytest.mark.parametrize("engine", ["tuned", "stock"])
def test_a_low_rate_starts_a_protocol_at_once_on_both_engines(model, engine):
    spikes, began = by_hand(current, lambda count, step: count < 2 and step >= 30, 0, 40, 0, 0)
    quiet = P.RateBelow(WATCHED, 100 * Hz, window=3 * ms)
    run = model.run(STEPS * DT, [P.When(quiet, ACTIONS[current], duration=4 * ms)], engine=engine)
    assert ways.spikes_of(run) == spikes and starts(run) == began.tolist()


@pytest.mark.parametrize("kind", ["clamp", "cut", "forced"])
def test_a_loop_equals_its_own_stimuli_given_at_their_times(model, kind):
    def made(at=None):
        if kind == "forced":
            return P.ForceSpikes(WHO, at=[0, 2] * ms + (at or 0 * ms))
        return P.Silence(WHO, mode=kind, start=at, stop=at and at + 4 * ms)

    closed = model.run(STEPS * DT, [P.When(BUSY, made(), **TIMES)])
    replayed = model.run(STEPS * DT, [made(step * DT) for step in starts(closed)])
    assert len(starts(closed)) > 5
    assert_same_spikes(closed.spikes, replayed.spikes)
    if kind == "forced":
        np.testing.assert_array_equal(closed.spikes.forced, replayed.spikes.forced)
        answers = (run.stimuli["spiked"].dropna().tolist() for run in (closed, replayed))
        assert next(answers) == next(answers)


def test_a_loop_goes_on_through_a_branch_a_file_and_a_kill(model, tmp_path):
    loops = [P.When(BUSY, ACTIONS[act], **TIMES) for act in (weights, jumps)]
    record = [Record("links.w", DT, [0])]
    whole = model.run(STEPS * DT, loops, record=record)
    first, cut = starts(whole)[4], int(starts(whole)[4]) + 5  # in the middle of a ramp
    shown = whole.samples["links.w"].values[0, int(first) :][[0, 10, 39, 40]]
    np.testing.assert_allclose(shown, 0.0831 * np.array([1, 2, 3, 1]))

    def start(**more):
        model.run(cut * DT, loops, out=tmp_path / "a.h5", checkpoint_every=71 * DT, **more)

    ways.kill(start, checkpoints=2)
    before = neurozoo.resume(tmp_path / "a.h5")
    assert before.protocols == tuple(loops) and before.state["links.w"][0] == pytest.approx(
        0.0831 * 1.4
    )
    after = neurozoo.load(tmp_path / "a.h5").branch((STEPS - cut) * DT, record=record)
    assert ways.spikes_of(before) + ways.spikes_of(after) == ways.spikes_of(whole)
    hits = [
        run.stimuli.query("kind == 'jump'").to_numpy().tolist() for run in (before, after, whole)
    ]
    assert str(hits[0] + hits[1]) == str(hits[2])
    np.testing.assert_array_equal(
        after.samples["links.w"].values, whole.samples["links.w"].values[:, cut:]
    )
    assert not len(before.branch(30 * ms, keep_protocols=False).stimuli)


def test_a_loop_that_never_starts_changes_no_spike():
    model = small("zendrikov2024")
    never = P.When(P.RateAbove("all", 1e4 * Hz, window=5 * ms), P.Silence("all"), duration=5 * ms)
    run = model.run(0.5 * second, [never], threads=2)
    assert_same_spikes(run.spikes, model.run(0.5 * second).spikes)
    assert run.stimuli.empty


def test_a_waveform_is_the_steps_that_it_is_made_of():
    model, values = small("luccioli2014"), [0.5, -0.25, 1] * mV
    steps = [
        P.CurrentStep([3, 50], value, start=(100 + 50 * k) * ms, stop=(150 + 50 * k) * ms)
        for k, value in enumerate(values)
    ]
    expected = model.run(0.4 * second, steps).spikes
    for given in (values, b2.TimedArray(values, 50 * ms), np.c_[values / mV, values / mV] * mV):
        dt = None if isinstance(given, b2.TimedArray) else 50 * ms
        wave = P.CurrentWaveform([3, 50], given, dt=dt, start=100 * ms)
        run = model.run(0.4 * second, [wave])
        assert_same_spikes(run.spikes, expected)
        assert P.plain.from_plain(wave.to_plain(), P.Protocol, "protocol") == wave
    assert run.stimuli[["start_s", "stop_s"]].round(6).to_numpy().tolist() == [[0.1, 0.25]] * 2
    assert_same_runs(model.run(0.4 * second, [wave]), run)


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: P.When(BUSY, P.Silence(WHO)), "Give When a duration"),
        (lambda: P.When(BUSY, P.Resample("strength", at=0 * ms)), "cannot start Resample"),
        (lambda: P.When(BUSY, [P.Silence(WHO)]), "do must be one protocol"),
        (lambda: P.When(BUSY, P.ForceSpikes(1, at=9 * ms), duration=5 * ms), "count from when"),
        (lambda: P.When(BUSY, P.Silence(1), duration=1 * ms, latency=-1 * ms), "not be negative"),
        (lambda: P.When(BUSY, P.Set("taux", 1 * ms), duration=1 * ms), "Did you mean 'tau'"),
        (lambda: P.CurrentWaveform(WHO, WAVE.T, dt=1 * ms), "6 columns for 4 neurons"),
        (lambda: P.CurrentWaveform(WHO, [1, 2] * mV, dt=1 * ms), "takes no unit"),
        (lambda: P.CurrentWaveform(WHO, [1, 2]), "needs dt"),
        (lambda: P.CurrentWaveform(WHO, [1, 2], dt=0.25 * ms), "whole number of time steps"),
    ],
)
def test_what_makes_no_sense_is_refused(model, make, message):
    with pytest.raises(InputError, match=message):
        model.run(10 * ms, [make()])
