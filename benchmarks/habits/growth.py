"""What ten thousand short runs leave behind: python -m benchmarks.habits.growth."""

import gc
import json

import brian2 as b2
import numpy as np
import psutil

import neurozoo.device  # noqa: F401

N_RUNS, N_FIRST = 10_000, 500


def used():
    gc.collect()
    process = psutil.Process()
    family = len(process.children(recursive=True)) + process.num_threads()
    return [process.memory_info().rss / 1e6, process.num_fds(), family]


b2.set_device("neurozoo", fallback=False)
cells = b2.NeuronGroup(
    200, "dv/dt = (drive - v)/tau : 1", threshold="v > 1", reset="v = 0", method="euler"
)
links = b2.Synapses(cells, cells, "w : 1", on_pre="v += w; w *= 0.99")
links.connect(p=0.2)
links.delay, cells.v = "rand()*5*ms", "rand()"
network, random = b2.Network(cells, links), np.random.default_rng(1)
for number in range(N_FIRST + N_RUNS):
    if number == N_FIRST:
        before = used()
    links.w = 0.01 * random.random(len(links))
    network.run(1 * b2.ms, namespace={"tau": 10 * b2.ms, "drive": 1 + random.random()})
print(json.dumps({"before": before, "after": used()}))
