"""Time and memory at 0.1, 1 and 10 times each paper's size, at the same mean degree."""

import json
import sys
import tempfile
import time

import numpy as np

from benchmarks.tools import header, row, watch

# Simulated seconds, and the parameters at k times the size. The smallest networks cannot have the
# full degree.
CASES = {
    "zendrikov2024": (
        1,
        lambda k: {
            "n_neurons": 50_000 * k,
            "connection_length": 0.01 / k**0.5,
            "long_range_probability": 1 / 32767 / k,
        },
    ),
    "effenberger2015": (3, lambda k: {"n_neurons": 5000 * k, "density": 0.02 / k}),
    "luccioli2014": (
        20,
        lambda k: {
            "n_neurons": 100 * k,
            "setup": "uncorrelated",
            "mean_degree": min(10, 100 * k - 1),
        },
    ),
    "vardi2015": (10, lambda k: {"n_neurons": 2000 * k}),
    "bauermeister2020": (10, lambda k: {"n_neurons": 500 * k, "density": min(0.2 / k, 0.5)}),
}


def measure(name, k):
    from neurozoo import registry

    duration, parameters = CASES[name]
    kind = registry.find(name)
    began = time.perf_counter()
    model = kind.build(seed=1, **parameters(k))
    drawing = time.perf_counter() - began
    run = model.run(f"{duration} s")
    out_degree = np.bincount(model.drawn["sources"], minlength=model.n_neurons)
    events = float(run.spike_counts @ out_degree) / duration
    return [model.n_neurons, model.n_synapses, events, drawing, run.loop_seconds / duration]


def main():
    header(
        "Model",
        "Neurons",
        "Synapses",
        "Synaptic events per s",
        "Drawing, s",
        "Loop, s per s",
        "Peak MB",
    )
    for name in CASES:
        watch("-m", "benchmarks.scaling", name, 0.1)  # so that the compiler's memory is not counted
        for k in (0.1, 1, 10):
            result, _, peak = watch("-m", "benchmarks.scaling", name, k, memory=True)
            row(name, *result["cells"], peak)

    header("vardi2015, simulated s", "Spikes", "Peak MB")
    with tempfile.TemporaryDirectory() as folder:
        for duration in (100, 1000):
            options = [
                "--duration",
                f"{duration}s",
                "--out",
                f"{folder}/{duration}.h5",
                "--json",
                "--quiet",
            ]
            result, _, peak = watch("-m", "neurozoo", "run", "vardi2015", *options, memory=True)
            row(duration, result["n_spikes"], peak)


if __name__ == "__main__":
    print(json.dumps({"cells": measure(sys.argv[1], float(sys.argv[2]))}))
