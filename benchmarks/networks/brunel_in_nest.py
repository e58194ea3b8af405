"""Brunel's network in NEST: python -m benchmarks.networks.brunel_in_nest THREADS SECONDS."""

import json
import os
import sys
import time

from brian2 import Hz, ms, mV

from benchmarks.networks import brunel as values

os.environ["PYNEST_QUIET"] = "1"
import nest

n, seconds = 12_500, float(sys.argv[2])
nest.verbosity = nest.VerbosityLevel.ERROR
nest.local_num_threads, nest.resolution = int(sys.argv[1]), 0.1
neuron = {"tau_m": values.TAU / ms, "t_ref": values.REFRACTORY / ms, "E_L": 0.0, "V_m": 0.0}
neuron |= {"V_th": values.THRESHOLD / mV, "V_reset": values.RESET / mV}
neurons = nest.Create("iaf_psc_delta", n, {name: float(value) for name, value in neuron.items()})
drive = nest.Create(
    "poisson_generator", 1, {"rate": float(values.N_EXTERNAL * values.EXTERNAL_RATE / Hz)}
)
spikes = nest.Create("spike_recorder")
jump, delay = float(values.JUMP / mV), float(values.DELAY / ms)
for sources, weight in ((neurons[: n * 4 // 5], jump), (neurons[n * 4 // 5 :], -values.G * jump)):
    rule = {"rule": "fixed_indegree", "indegree": values.N_INPUTS * len(sources) // n}
    nest.Connect(sources, neurons, rule, {"weight": weight, "delay": delay})
nest.Connect(drive, neurons, syn_spec={"weight": jump, "delay": delay})
nest.Connect(neurons, spikes)
with nest.RunManager():
    nest.Run(10)  # ms, in which it sorts the synapses
    began = time.perf_counter()
    nest.Run(1000 * seconds)
    loop = (time.perf_counter() - began) / seconds
print(json.dumps({"rate_hz": spikes.n_events / n / (seconds + 0.01), "loop": loop}))
