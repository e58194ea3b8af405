"""Python code within a run on the engine, and profiles."""

import threading
import time

import brian2 as b2
import numpy as np
import pytest
from brian2 import ms

from tests.device.generated import threads_for_all, using
from tests.device.test_between_runs import Learning, assert_same


def both(script, threads=1):
    with using("runtime"):
        expected = script()
    with using("neurozoo", threads), threads_for_all():
        found = script()
    assert_same(found, expected)
    return found


@pytest.mark.parametrize("threads", [1, 2])
def test_operations_see_and_change_the_state_where_they_stand_in_a_step(threads):
    def script():
        own, seen = Learning(), []
        weights = own.links.w_[:]

        def read(t):
            monitors = own.spikes.num_spikes, own.spikes.count[5], len(own.trace.t)
            times = t / ms, own.network.t_, own.cells.t_[:]
            seen.append([*times, *monitors, len(own.cells.spikes), own.cells.v[9], weights.sum()])

        def write():
            own.cells.v[:3] += 0.05
            own.cells.drive[40:] *= 1.01
            own.cells.lastspike[69] = own.cells.t[:]
            own.links.tau_w_[:] *= 0.9
            weights[::4] += 0.01

        places = ("start", "after_groups", "after_thresholds", "after_synapses", "end")
        own.network.add(b2.NetworkOperation(read, when=when) for when in places)
        own.network.add(b2.NetworkOperation(write, when="before_thresholds", dt=0.7 * ms))
        own.run(9 * ms)
        own.run(9 * ms)
        return np.array(seen), *own.state()

    assert len(both(script, threads)[1]) > 100


@pytest.mark.parametrize("when", ["start", "end"])
def test_stop_ends_the_run_after_that_step(when):
    def script():
        own, times = Learning(), []
        stops = {50: own.network.stop, 120: b2.stop}

        @b2.network_operation(when=when)
        def watch():
            stops.get(int(own.cells.t_in_timesteps[:]), lambda: None)()

        own.network.add(watch)
        for _ in range(3):
            own.run(10 * ms)
            times.append(float(own.network.t))
        return np.array(times), *own.state()

    np.testing.assert_allclose(both(script)[0], [0.0051, 0.0121, 0.0221])


@pytest.mark.parametrize(("when", "n_steps"), [("before_start", 70), ("before_synapses", 71)])
def test_after_an_exception_the_run_goes_on_as_if_there_had_been_none(when, n_steps):
    def script(failures):
        own = Learning()

        @b2.network_operation(when=when)
        def fail(t):
            if t > 6.95 * ms and failures:
                raise failures.pop()

        own.network.add(fail)
        if failures:
            with pytest.raises(ZeroDivisionError):
                own.run(20 * ms)
            assert own.network.t_ == own.cells.t_[:] == pytest.approx(n_steps * 1e-4)
            assert len(own.trace.t) == n_steps
        own.run(20 * ms - own.network.t)
        return own.state()

    with using("runtime"):
        expected = script([])
    with using("neurozoo"):
        assert_same(script([ZeroDivisionError]), expected)


@pytest.mark.parametrize(
    "change",
    [
        "links.connect(i=3, j=[4, 5]); links.tau_w = 3*ms",
        "source.set_spikes([0, 1, 1], [8, 9, 14]*ms)",
        "network.store('then'); cells.v = 0.9",
    ],
)
def test_what_an_operation_does_to_the_wiring_is_as_if_it_was_done_between_runs(change):
    def script(is_within):
        own = Learning()
        space = vars(own) | {"ms": ms}

        @b2.network_operation(when="before_start", dt=7 * ms)
        def rewire(t):
            if is_within and t == 7 * ms:
                exec(change, space)

        own.network.add(rewire)
        own.run(13 * ms if is_within else 7 * ms)
        if not is_within:
            exec(change, space)
            own.run(6 * ms)
        state = own.state()
        if "then" in change:
            own.network.restore("then")
            own.network.remove(rewire)
        own.run(5 * ms)
        return *state, *own.state()

    with using("runtime"):
        expected = script(is_within=False)
    with using("neurozoo"):
        assert_same(script(is_within=True), expected)


def test_an_index_that_an_operation_changes_is_followed_and_checked():
    with using("neurozoo"):
        source = b2.NeuronGroup(3, "y : 1")
        source.y = [1, 10, 100]
        group = b2.NeuronGroup(1, "x : 1 (linked)\nk : integer\nz : 1", name="cells")
        group.x = b2.linked_var(source, "y", index="k")
        group.run_regularly("z += x", when="end")

        @b2.network_operation(when="before_start")
        def move(t):
            group.k = round(float(t / group.clock.dt))

        with pytest.raises(IndexError, match=r"cells\.k holds an index beyond the 3"):
            b2.Network(source, group, move).run(1 * ms)
        assert group.z[0] == 111


def test_a_report_can_write_and_stop():
    def script():
        own = Learning()

        def report(_, share, *rest):
            if 0 < share < 1:
                times.append(own.network.t)
                own.cells.drive = 5
                own.links.tau_w = 1 * ms
                if len(times) == 2:
                    b2.stop()

        own.run(1e4 * b2.second, report=report, report_period=0 * ms)
        return own.state()

    times = []
    with using("neurozoo"):
        found, own = script(), Learning()
        own.run(times[0])
        own.cells.drive, own.links.tau_w = 5, 1 * ms
        own.run(times[1] - times[0])
        assert_same(found, own.state())


def test_another_thread_can_read_during_a_run():
    def read():
        while not done.is_set():
            seen.append((float(own.links.w[3]), int(own.spikes.num_spikes)))

    with using("neurozoo"):
        own, alone, seen, done = Learning(), Learning(), [], threading.Event()
        own.run(0 * ms)
        (reader := threading.Thread(target=read)).start()
        try:
            own.run(40 * b2.second)
        finally:
            done.set()
            reader.join()
        alone.run(40 * b2.second)
        assert_same(own.state(), alone.state())
    counts = [count for _, count in seen]
    assert counts == sorted(counts) and counts[-1] > 0


def test_a_profile_names_each_object_adds_up_and_says_what_was_joined(caplog):
    def script(profile):
        own = Learning()
        own.network.add(b2.NetworkOperation(lambda: time.sleep(0.02), dt=10 * ms, name="nap"))
        own.run(50 * ms, profile=profile)
        return own

    with using("runtime"):
        expected = script(True)
    with using("neurozoo") as device:
        own = script(True)
        info = dict(own.network.profiling_info)
        assert info.keys() == dict(expected.network.profiling_info).keys()
        assert 0.1 <= float(info["nap"]) < float(sum(info.values())) <= device._last_run_time
        assert info["cells_stateupdater"] > 0 and info["links_pre"] > 0 == info["cells"]
        assert "links_pre" in str(b2.profiling_summary(own.network))
        assert_same(own.state(), expected.state())
        own.run(profile=False)
        with pytest.raises(ValueError, match="No profiling info"):
            own.network.get_profiling_info()
    assert "cells_stateupdater includes the work of cells_spike_thresholder" in caplog.text


def test_the_first_report_can_connect_synapses():
    def grow(own):
        own.links.connect(i=[0, 1], j=[2, 3])
        own.links.tau_w = 5 * ms

    def script():
        own = Learning()

        def report(_, share, *rest):
            if share == 0:
                grow(own)

        own.run(5 * ms)
        own.run(5 * ms, report=report)
        return own.state()

    def by_hand():
        own = Learning()
        own.run(5 * ms)
        grow(own)
        own.run(5 * ms)
        return own.state()

    with using("neurozoo"):
        assert_same(script(), both(by_hand))
