"""A network operation that reads the spike count and the potentials, and sets a current."""

from brian2 import NetworkOperation, ms, mV, second

from benchmarks.networks import cuba


def build(every_ms, n=4000, only_counts=False):
    network = cuba.build(int(n))
    spikes, log = network["spikes"], []
    cells = spikes.source

    def control():
        log.append((spikes.num_spikes, cells.v[0]))
        cells.g_e[0] = 1 * mV

    def count():
        log.append(spikes.num_spikes)

    network.add(NetworkOperation(count if only_counts else control, dt=every_ms * ms))
    return lambda: network.run(0.3 * second, namespace={})
