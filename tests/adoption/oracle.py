"""Brian2 itself, on the very objects that were adopted."""

import brian2 as b2
import numpy as np


def assert_as_brian2(model, network, duration, namespace=None):
    groups = [g for g in network.objects if g.name in model.populations and g.events]
    monitors = {group.name: b2.SpikeMonitor(group) for group in groups}
    network.add(monitors.values())
    run = model.run(duration)
    network.run(duration, namespace=namespace or {})
    for name, monitor in monitors.items():
        own = run.spikes.of(model.populations[name])
        assert len(own) > 0
        np.testing.assert_array_equal(own.i, monitor.i[:][np.lexsort((monitor.i, monitor.t_))])
        np.testing.assert_allclose(own.t_, monitor.t_, atol=1e-9)
    return run
