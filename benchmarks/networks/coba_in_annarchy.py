"""The COBA network in ANNarchy: python -m benchmarks.networks.coba_in_annarchy THREADS SECONDS."""

import json
import sys
import tempfile
import time

threads, seconds = int(sys.argv[1]), float(sys.argv[2])
sys.argv[1:] = []  # which ANNarchy would read as its own options

import ANNarchy as ann  # noqa: E402

cell = ann.Neuron(
    equations=[
        "20 * dv/dt = -60 - v - g_exc * v + g_inh * (-80 - v) + 20",
        "5 * dg_exc/dt = -g_exc",
        "10 * dg_inh/dt = -g_inh",
    ],
    spike="v > -50",
    reset="v = -60",
    refractory=5.0,
)
network = ann.Network(dt=0.1, seed=1)
network.config(num_threads=threads)
neurons = network.create(4000, cell)
neurons.v = ann.Normal(-55.0, 5.0)
for sources, target, weight in ((neurons[:3200], "exc", 0.6), (neurons[3200:], "inh", 6.7)):
    network.connect(sources, neurons, target).fixed_probability(0.02, weights=weight)
spikes = network.monitor(neurons, "spike")
with tempfile.TemporaryDirectory() as folder:
    network.compile(directory=f"{folder}/annarchy", silent=True)
    began = time.perf_counter()
    network.simulate(1000 * seconds)
    loop = (time.perf_counter() - began) / seconds
    count = sum(map(len, spikes.get("spike").values()))
print(json.dumps({"rate_hz": count / 4000 / seconds, "loop": loop}))
