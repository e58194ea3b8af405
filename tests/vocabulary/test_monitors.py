"""A live monitor's window is that of its own network, whatever else has run."""

import gc

import brian2 as b2
import numpy as np
import pytest
from brian2 import Hz, ms

from neurozoo import InputError, Spikes, analyses
from neurozoo.spikes import as_spikes


@pytest.fixture(autouse=True)
def numpy_target():
    before, b2.prefs.codegen.target = b2.prefs.codegen.target, "numpy"
    yield
    b2.prefs.codegen.target = before


def metronome(period=1 * ms):
    group = b2.SpikeGeneratorGroup(1, [0], [0.9] * ms, period=period)
    monitor = b2.SpikeMonitor(group)
    return b2.Network(group, monitor), monitor


def simulate(duration, period=1 * ms):
    network, monitor = metronome(period)
    network.run(duration)
    return monitor


@pytest.mark.parametrize("other", [10 * ms, 40 * ms])
@pytest.mark.parametrize("kept", [True, False])
def test_another_network_does_not_change_a_monitors_rate(kept, other):
    network, monitor = metronome()
    network.run(20 * ms)
    if not kept:
        del network
        gc.collect()
    assert analyses.firing_rates(monitor)[0] / Hz == pytest.approx(1000)
    simulate(other)
    assert analyses.firing_rates(monitor)[0] / Hz == pytest.approx(1000)


def test_monitors_from_a_loop_of_equal_runs():
    monitors = [simulate(20 * ms, period) for period in [10, 20] * ms]
    assert [analyses.firing_rates(m)[0] / Hz for m in monitors] == pytest.approx([100, 50])


def test_an_end_that_cannot_be_told_is_refused_with_a_remedy_that_works():
    monitor = simulate(20 * ms, period=20 * ms)
    simulate(40 * ms)
    with pytest.raises(InputError, match=r"Spikes\(monitor.i, monitor.t,"):
        analyses.firing_rates(monitor)
    spikes = Spikes(monitor.i, monitor.t, n_neurons=1, t_stop=20 * ms)
    np.testing.assert_allclose(spikes.t / ms, [0.9])


def test_a_monitor_that_joined_late_or_left_early():
    network, early = metronome()
    network.run(10 * ms)
    late = b2.SpikeMonitor(early.source)
    network.add(late)
    network.run(5 * ms)
    network.remove(early)
    network.run(5 * ms)
    windows = [(s.t_start / ms, s.t_stop / ms) for s in map(as_spikes, (early, late))]
    np.testing.assert_allclose(windows, [(0, 15), (10, 20)])


def test_a_run_that_was_stopped_or_restored():
    network, monitor = metronome()
    network.run(5 * ms)
    network.store()
    network.add(halt := b2.NetworkOperation(lambda t: network.stop() if t > 7.95 * ms else None))
    network.run(100 * ms)
    assert as_spikes(monitor).t_stop / ms == pytest.approx(8.1)
    network.remove(halt)
    network.restore()
    assert as_spikes(monitor).t_stop / ms == pytest.approx(5) and len(as_spikes(monitor)) == 5
