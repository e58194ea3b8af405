"""Any number of threads gives the same result, to the last digit."""

import os

import brian2 as b2
import numpy as np
import pytest
from brian2 import Hz, ms, second

import neurozoo
from neurozoo import InputError, Record
from neurozoo.engine.tuned import cuts
from neurozoo.runs.workspace import Workspace
from tests.device.generated import snapshot, using
from tests.device.test_device import ring
from tests.engine.compiled import program
from tests.helpers import assert_same_runs, assert_same_spikes, every_protocol, small


@pytest.fixture
def parts(monkeypatch):
    """The number of parts of each run so far."""
    found, choose = [], cuts.n_parts
    monkeypatch.setattr(cuts, "n_parts", lambda *given: found.append(choose(*given)) or found[-1])
    return found


@pytest.fixture
def always(monkeypatch, parts):
    """Even the smallest network gets all the threads that are asked for."""
    monkeypatch.setattr(cuts, "LEAST_WORK", 0)
    monkeypatch.setattr(cuts, "usable_cores", lambda: 64)
    return parts


@pytest.mark.parametrize(
    ("name", "changes"),
    [
        ("bauermeister2020", {}),
        ("effenberger2015", {"initial_weights": "uniform"}),
        ("luccioli2014", {}),
        ("vardi2015", {}),
        ("zendrikov2024", {"stdp": True, "adaptation": True}),
    ],
)
def test_the_models_under_every_protocol(always, name, changes):
    record = [Record("v", 7 * ms, [3, 40])]
    if name != "vardi2015":
        record.append(Record(f"exc_to_exc.{'J' if name == 'zendrikov2024' else 'w'}", 0.5 * second))
    model, protocols = small(name, **changes), every_protocol(name, 0.1 * second)
    one, *others = (model.run(1 * second, protocols, record=record, threads=n) for n in (1, 2, 5))
    for other in others:
        assert_same_runs(one, other)
    assert always == sorted([1, 2, 5] * (len(always) // 3)) != []  # once in each segment


def test_single_precision_and_poisson_drive(always):
    model = small("effenberger2015", drive="poisson")
    assert_same_runs(*(model.run(1 * second, precision="single", threads=n) for n in (1, 3)))


def test_a_noisy_run_is_resumed_and_branched_with_other_numbers(
    always, tmp_path, monkeypatch, call
):
    model, path, save = small("vardi2015"), tmp_path / "run.h5", Workspace.save
    whole = model.run(2 * second)

    def save_and_stop(*arguments):
        save(*arguments)
        raise KeyboardInterrupt

    with monkeypatch.context() as patch, pytest.raises(KeyboardInterrupt):
        patch.setattr(Workspace, "save", save_and_stop)
        model.run(1 * second, out=path, checkpoint_every=0.4 * second, threads=2)
    assert call("resume", path, "--threads", 3)[0] == 0
    first = neurozoo.load(path)
    assert_same_spikes(first.spikes, whole.spikes.between(0 * second, 1 * second))
    later = first.branch(1 * second, threads=4)
    assert_same_spikes(later.spikes, whole.spikes.between(1 * second))
    assert always == [1, 2, 3, 4]


def noisy_network():
    """Noise in every kind of code, on groups that are cut in the middle."""
    sources = b2.PoissonGroup(200, 50 * Hz)
    cells = b2.NeuronGroup(
        300,
        "dv/dt = (0.8 + total - v)/(5*ms) + 0.2*xi/sqrt(ms) : 1 (unless refractory)\ntotal : 1",
        threshold="v > 1 + 0.1*rand()",
        reset="v = 0.1*randn()",
        refractory="(1 + rand())*ms",
        method="euler",
    )
    cells.run_regularly("v += 0.01*poisson(15)", dt=1 * ms)
    feed = b2.Synapses(sources, cells[30:], "w : 1", on_pre="v += w*rand()", on_post="w *= 0.99")
    feed.connect(p=0.05)
    feed.w, feed.delay = 0.2, "rand()*3*ms"
    equations = "ds/dt = -s/ms + 0.01*xi/sqrt(ms) : 1 (clock-driven)\ntotal_post = s : 1 (summed)"
    loop = b2.Synapses(cells, cells, equations, on_pre="s -= 0.1", delay=1 * ms, method="euler")
    loop.connect("j < 250", p=0.02)
    back = b2.Synapses(cells, cells, on_pre="v_pre += 0.01*v_post")  # which no thread can own
    back.connect(p=0.01)
    drives = [b2.PoissonInput(cells[100:], "v", 100, rate * Hz, 0.002) for rate in (20, 900)]
    watched = {"spikes": b2.SpikeMonitor(cells), "states": b2.StateMonitor(loop, "s", [0, 700])}
    objects = {"sources": sources, "cells": cells, "feed": feed, "loop": loop, "back": back}
    return objects | watched, drives


def test_the_device_with_noise_and_spikes_in_flight(always):
    def simulate(*threads):
        with using("neurozoo") as device:
            b2.seed(1)
            objects, drives = noisy_network()
            network = b2.Network(*objects.values(), *drives)
            for n in threads:
                device.activate(fallback=False, threads=n)
                network.run(20 * ms, namespace={})
            return snapshot(objects)

    expected = simulate(1, 1, 1)
    assert len(expected["spikes.i"]) > 500
    np.testing.assert_equal(simulate(2, 5, 3), expected)
    assert always == [1, 2, 5, 3]


def test_noise_repeats_after_a_restore_with_spikes_in_flight():
    with using("neurozoo"):
        objects, drives = noisy_network()
        network, found = b2.Network(*objects.values(), *drives), []
        network.run(20 * ms, namespace={})
        network.store()
        for _ in range(2):
            network.run(20 * ms, namespace={})
            found.append(snapshot(objects))
            network.restore(restore_random_state=True)
    np.testing.assert_equal(*found)


def test_changed_delays_with_spikes_in_flight_act_as_in_brian2(always):
    found = []
    for name in ("runtime", "neurozoo"):
        with using(name, threads=2):
            network, _, synapses, monitor = ring()
            network.run(30 * ms)
            synapses.delay = "((i + 2*j) % 3)*ms"
            network.run(30 * ms)
            found.append([monitor.i[:].copy(), monitor.t_[:].copy()])  # Brian2 2.11 frees its own
    np.testing.assert_equal(*found)
    assert always == [2, 2]


def test_threads_are_for_large_networks_and_for_allowed_cores(parts):
    cores = os.sched_getaffinity(0)
    small("luccioli2014").run(10 * ms, threads=8)
    large = small("zendrikov2024", n_neurons=20_000, connection_length=0.01)
    large.run(1 * ms, threads=2)
    try:
        os.sched_setaffinity(0, [min(cores)])
        large.run(1 * ms, threads=2)
    finally:
        os.sched_setaffinity(0, cores)
    assert parts == [1, min(2, len(cores)), 1]


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"threads": 0}, "at least 1"),
        ({"threads": "two"}, "whole number"),
        ({"threads": 2, "engine": "stock"}, "tuned engine"),
    ],
)
def test_slips(options, message):
    with pytest.raises(InputError, match=message):
        small("luccioli2014").run(1 * ms, **options)


def test_threads_withdraw_from_a_busy_machine_and_come_back(tmp_path):
    body = """
        nz::n_parts = std::atoi(words[1]);
        nz::Allowance allowance;
        for (double cores; std::fread(&cores, 8, 1, stdin);) {
            const double n = allowance.n_threads;
            std::fwrite(&n, 8, 1, stdout), allowance.count(0.01, 0.01 * std::min(cores, n));
        }
        """
    threads = program(tmp_path, body, "team.h")  # for each 10 ms, given the cores that are free
    assert set(threads(2, given=[1.9] * 1000)) == {2}
    busy, free = np.split(threads(2, given=[1.4] * 3000 + [2] * 1000), [3000])
    assert np.mean(busy == 2) < 0.03 and set(free[350:]) == {2}
    assert np.median(threads(64, given=[40] * 3000)) == 32
