"""Zendrikov's network at two sizes: threads, a busy machine, and the memory's bandwidth."""

import contextlib
import os
import statistics
import subprocess
import sys
import time

import numpy as np
from brian2 import second

from benchmarks.scaling import CASES
from benchmarks.tools import header, row
from neurozoo.models import zendrikov2024

# The bytes that must be read and written: v, I_syn, I_b and a flag; and a record with its target.
NEURON, SYNAPSE = (25, 16), (52, 24)


@contextlib.contextmanager
def busy():
    """Other processes take all cores but one."""
    command = [sys.executable, "-c", "while True: pass"]
    spinners = [subprocess.Popen(command) for _ in range(len(os.sched_getaffinity(0)) - 1)]
    try:
        yield
    finally:
        for spinner in spinners:
            spinner.kill()
            spinner.wait()


def bandwidth(n_bytes):
    """The bytes a second that NumPy reads and writes as it scales an array of this size."""
    values, times = np.ones(n_bytes // 8), []
    for _ in range(max(5, int(2e9 / n_bytes))):
        began = time.perf_counter()
        np.multiply(values, 1.0, out=values)
        times.append(time.perf_counter() - began)
    return 2 * n_bytes / statistics.median(times)


def least_seconds(model, run):
    """For a simulated second, if the loop only had to stream its bytes."""
    circuit = model.circuit()
    n, synapses = circuit.neurons.n - circuit.neurons.n_idle, circuit.projections[0]
    n_events = run.spike_counts[synapses.sources].sum() / float(run.duration)
    of_neurons = n * sum(NEURON) / float(circuit.dt) / bandwidth(n * NEURON[0])
    return of_neurons + n_events * sum(SYNAPSE) / bandwidth(len(synapses) * SYNAPSE[0])


def in_turns(model, seconds, n_turns):
    """The median loop on one thread and on two, and the last run."""
    loops = {1: [], 2: []}
    for threads in [*loops] * n_turns:
        run = model.run(seconds * second, threads=threads, keep_spikes=False)
        loops[threads].append(run.loop_seconds / seconds)
    one, two = map(statistics.median, loops.values())
    return one, f"{two:.3g} ({one / two:.2f}x)", run


def main():
    header("Neurons", "Machine", "1 thread", "2 threads", "Microseconds a spike", "Bytes alone")
    for k, n_turns in ((1, 5), (10, 1)):
        model = zendrikov2024.build(seed=1, **CASES["zendrikov2024"][1](k))
        one, two, run = in_turns(model, 2, n_turns)
        least, n_spikes = least_seconds(model, run), run.spike_counts.sum() / 2
        share = f"{least:.3g} ({least / one:.0%})"
        row(model.n_neurons, "idle", one, two, 1e6 * one / n_spikes, share)
        if k == 1:
            with busy():
                row(model.n_neurons, "busy", *in_turns(model, 2, 3)[:2], "", "")
