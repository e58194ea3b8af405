"""Short runs on 2.25 million plastic synapses with delays."""

import numpy as np
from brian2 import Hz, Network, NeuronGroup, Synapses, ms


def build(length_ms, touches=0):
    """With `touches`, the script reads and sets the weights between its runs."""
    cells = NeuronGroup(1500, "v : 1\nrate : Hz", threshold="rand() < rate*dt")
    cells.rate = 5 * Hz
    links = Synapses(
        cells,
        cells,
        "w : 1\ndmark/dt = -mark/(20*ms) : 1 (event-driven)",
        on_pre="v_post += w; mark += 1",
        on_post="w += mark/100",
    )
    links.connect()
    links.delay = np.random.default_rng(1).random(len(links)) * 10 * ms
    network = Network(cells, links)

    def work():
        for _ in range(3):
            network.run(length_ms * ms, namespace={})
            if touches:
                links.w_[:] *= 0.99

    return work
