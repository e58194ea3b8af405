"""Time one network: python -m benchmarks.networks NAME DEVICE THREADS SECONDS [NEURONS]."""

import importlib
import json
import sys
import tempfile
import time

import brian2 as b2

name, device, threads, seconds, *size = sys.argv[1:]
with tempfile.TemporaryDirectory() as folder:
    if device == "neurozoo":
        importlib.import_module("neurozoo.device")
        b2.set_device(device, threads=int(threads), fallback=False)
    else:
        b2.set_device(device, directory=folder)
        b2.prefs.devices.cpp_standalone.openmp_threads = 0 if threads == "1" else int(threads)
        b2.prefs.devices.cpp_standalone.extra_make_args_unix = ["-j4"]
        b2.BrianLogger.suppress_name("openmp")
    b2.seed(1)
    network = importlib.import_module(f"benchmarks.networks.{name}").build(*map(int, size))
    if device == "neurozoo":
        network.run(0 * b2.second, namespace={})  # which compiles
    began = time.perf_counter()
    network.run(float(seconds) * b2.second, namespace={})
    # Of ours the whole call counts, and of cpp_standalone only the loop.
    taken = time.perf_counter() - began if device == "neurozoo" else b2.get_device()._last_run_time
    spikes = network["spikes"]
    found = {"rate_hz": float(spikes.num_spikes / len(spikes.source) / float(seconds))}
    print(json.dumps(found | {"loop": taken / float(seconds)}))
