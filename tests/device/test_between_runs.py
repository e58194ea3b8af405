"""A network that is run again starts no new program, and yet follows all that was changed."""

import gc
import multiprocessing
import os
import signal
import weakref

import brian2 as b2
import numpy as np
import psutil
import pytest
from brian2 import Hz, ms

from neurozoo.engine.live import resident, session
from tests.device.generated import threads_for_all, using


class Learning:
    """Plastic synapses with delays, so that the program holds them in an order of its own."""

    def __init__(self):
        self.names = {"tau": 10 * ms, "wave": b2.TimedArray([0.0, 0.3, 0.1], 5 * ms)}
        self.cells = cells = b2.NeuronGroup(
            70,
            "dv/dt = (drive + wave(t) - v)/tau : 1 (unless refractory)\ndrive : 1 (constant)",
            threshold="v > 1",
            reset="v = 0",
            refractory=1 * ms,
            method="euler",
            name="cells",
        )
        cells.drive = "1.5 + i/N"
        code = "w = 0.1 + (w - 0.1)*exp(-(t - last)/tau_w)\nv_post += w\nw *= 0.5\nlast = t"
        self.links = links = b2.Synapses(
            cells, cells, "w : 1\nlast : second\ntau_w : second", on_pre=code, name="links"
        )
        links.connect("(i + 2*j) % 9 == 0")
        links.delay, links.tau_w = "((i + j) % 5)*ms", "(5 + i)*ms"
        self.source = b2.SpikeGeneratorGroup(2, [0, 1], [1, 30] * ms, name="source")
        self.feed = b2.Synapses(self.source, cells, on_pre="v += 0.4", name="feed")
        self.feed.connect("j % 2 == i")
        self.spikes = b2.SpikeMonitor(cells, name="spikes")
        self.trace = b2.StateMonitor(links, "w", [3, 5], name="trace")
        self.network = b2.Network(cells, links, self.source, self.feed, self.spikes, self.trace)

    def run(self, duration=6 * ms, **options):
        self.network.run(duration, namespace=self.names, **options)

    def state(self):
        arrays = self.spikes.i, self.spikes.t, self.spikes.count, self.cells.v, self.links.w
        return [np.array(values[:]) for values in (*arrays, self.trace.t, self.trace.w)]


def assert_same(found, expected):
    for ours, theirs in zip(found, expected, strict=True):
        np.testing.assert_allclose(ours, theirs, rtol=1e-10, strict=True)


@pytest.fixture
def made(monkeypatch):
    """How many sessions were prepared, and how many programs were loaded."""
    counts = {"Session": 0, "Resident": 0}
    for kind in (session.Session, resident.Resident):

        def counted(self, *arguments, own=kind.__init__):
            counts[type(self).__name__] += 1
            own(self, *arguments)

        monkeypatch.setattr(kind, "__init__", counted)
    return counts


# Each with the further preparations and loadings that it costs.
CHANGES = {
    "pass": (0, 0),
    "cells.v = 0.7; links.w = 'w + 0.01*j'": (0, 0),
    "links.w_[:][::3] = 0.3; cells.drive_[:] *= 1.3": (0, 0),
    "held[::2] = 0.25": (0, 0),
    "links.tau_w = 1*ms": (0, 0),
    "cells.lastspike = network.t": (0, 0),
    "names['tau'] = 4*ms": (0, 0),
    "cells.namespace['tau'] = 4*ms": (0, 0),
    "names['wave'] = TimedArray([0.0, 0.1, 2, 3], 5*ms)": (0, 0),
    "names['wave'].values[2] = 2": (0, 0),
    "source.set_spikes([0, 1, 1], [13, 14, 19]*ms)": (0, 0),
    "network.restore()": (0, 0),
    "network.restore(); network.store('other'); network.restore('other')": (0, 0),
    "spikes.resize(0); spikes.variables['N'].set_value(0); trace.record_single_timestep()": (0, 0),
    "links.delay = 'delay + 0.5*ms'": (0, 1),
    "links.variables['_synaptic_post'].get_value()[:5] = 69": (0, 1),
    "links.connect(i=3, j=[4, 5]); links.tau_w = 3*ms": (0, 1),
    "cells.clock.dt = 0.05*ms": (1, 1),
    "cells.events['spike'] = 'v > 0.8'": (1, 1),
    "links.pre.when = 'before_groups'": (1, 1),
    "links.active = False": (1, 1),
}


@pytest.mark.parametrize(("change", "cost"), CHANGES.items())
def test_a_change_between_runs_takes_effect_and_costs_no_more_than_it_must(change, cost, made):
    def script(change):
        learning = Learning()
        space = vars(learning) | {"ms": ms, "TimedArray": b2.TimedArray}
        if "held" in change:
            space["held"] = learning.links.w_[:]
        learning.run()
        learning.network.store()
        learning.run()
        exec(change, space)
        learning.run()
        learning.run()
        return learning.state()

    with using("runtime"):
        expected, unchanged = script(change), script("pass")
    with using("neurozoo"):
        assert_same(script(change), expected)
    assert tuple(made.values()) == (1 + cost[0], 1 + cost[1])
    assert all(map(np.array_equal, expected, unchanged)) == (change == "pass")


def test_a_view_that_is_kept_shows_each_run():
    with using("neurozoo"):
        learning = Learning()
        learning.run()
        weights, counts = learning.links.w_[:], learning.spikes.variables["count"].get_value()
        before = weights.copy(), counts.copy()
        learning.run()
        after = weights.copy(), counts.copy()
        assert not any(map(np.array_equal, before, after))
        assert_same(after, (learning.links.w[:], learning.spikes.count[:]))


def test_other_units_and_a_missing_name_get_brian2s_errors():
    with using("neurozoo"):
        learning = Learning()
        learning.run()
        for wrong, error in (
            ({"tau": 4 * Hz}, b2.DimensionMismatchError),
            ({"tau": None}, KeyError),
        ):
            with pytest.raises(b2.BrianObjectException) as raised:
                learning.network.run(1 * ms, namespace=learning.names | wrong)
            assert isinstance(raised.value.__cause__, error)


def test_a_users_own_preparation_happens_before_each_run():
    class Counting(b2.NeuronGroup):
        def before_run(self, run_namespace=None):
            self.x_[:] += 1
            super().before_run(run_namespace)

    with using("neurozoo"):
        cells = Counting(1, "x : 1\ndy/dt = x/ms : 1", method="euler")
        network = b2.Network(cells)
        for _ in range(3):
            network.run(1 * ms)
        assert cells.y[0] == pytest.approx(1 + 2 + 3)


def test_a_network_from_before_set_device_runs_too():
    def script(device):
        with using("runtime"):
            learning = Learning()
            learning.run()
        with using(device):
            learning.run()
            learning.links.w_[:] *= 0.5
            learning.run()
        return learning.state()

    assert_same(script("neurozoo"), script("runtime"))


def test_networks_with_one_program_and_more_than_are_kept_do_not_mix():
    def script():
        many = [Learning() for _ in range(session.MOST_SESSIONS + 2)]
        for number, learning in enumerate(many):
            learning.cells.v = number / 10
        for learning in (*many, *many[::-1]):
            learning.run()
        return [values for learning in many for values in learning.state()]

    with using("runtime"):
        expected = script()
    with using("neurozoo"):
        assert_same(script(), expected)


def loaded():
    return sum("neurozoo-simulation" in part.path for part in psutil.Process().memory_maps())


@pytest.mark.skipif(not hasattr(psutil.Process, "memory_maps"), reason="needs Linux")
@pytest.mark.parametrize("is_magic", [False, True])
def test_nothing_outlives_its_network_and_what_is_kept_has_its_values(is_magic):
    def script():
        learning = Learning()
        cells, links, source, feed = learning.cells, learning.links, learning.source, learning.feed
        for _ in range(3):
            b2.run(6 * ms, namespace=learning.names) if is_magic else learning.run()
        return links, [*map(weakref.ref, (cells, source, feed))], loaded()

    with using("runtime"):
        expected = script()[0]
    gc.collect()
    before, family = loaded(), psutil.Process().children()
    with using("neurozoo"):
        links, gone, meanwhile = script()
        gc.collect()
    assert not any(weak() for weak in gone[1:]) and (meanwhile, loaded()) == (before + 1, before)
    assert psutil.Process().children() == family
    assert_same([links.w[:]], [expected.w[:]])


@pytest.mark.filterwarnings("ignore:.*fork:DeprecationWarning")
@pytest.mark.parametrize("threads", [1, 2])
def test_a_child_of_fork_has_state_of_its_own(threads):
    def script():
        learning = Learning()
        learning.run()
        context = multiprocessing.get_context("fork")
        here, there = context.Pipe()

        def child():
            learning.cells.drive = 3
            learning.run()
            there.send(learning.state())

        (process := context.Process(target=child)).start()
        assert here.poll(60)
        found = here.recv()
        process.join()
        learning.run()
        return *found, *learning.state()

    with using("runtime"):
        expected = script()
    with using("neurozoo", threads), threads_for_all():
        assert_same(script(), expected)


def test_after_an_interrupt_all_agree_and_the_run_can_go_on():
    def interrupt(*_):
        raise TimeoutError

    def begin(_, share, *rest):
        signal.setitimer(signal.ITIMER_REAL, 0.002)

    before = signal.signal(signal.SIGALRM, interrupt)
    try:
        with using("neurozoo"):
            learning, whole = Learning(), Learning()
            learning.run()
            with pytest.raises(TimeoutError):
                learning.run(1e4 * b2.second, report=begin)
            assert len(learning.trace.t) == round(learning.network.t_ / 1e-4) >= 60
            learning.run()
            whole.run(learning.network.t)
            assert_same(learning.state(), whole.state())
    finally:
        signal.signal(signal.SIGALRM, before)


def test_many_runs_leave_no_files_threads_or_memory_behind():
    def used():
        gc.collect()
        process = psutil.Process(os.getpid())
        return process.num_fds(), process.num_threads(), len(gc.get_objects())

    with using("neurozoo", 2), threads_for_all():
        learning = Learning()
        for number in range(300):
            if number == 100:
                before = used()
            learning.links.w_[:] *= 0.99
            learning.run(0.2 * ms)
        after = used()
    assert after[:2] == before[:2] and after[2] - before[2] < 100
