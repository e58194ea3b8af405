"""Time one habit: python -m benchmarks.habits NAME DEVICE [ARGUMENT...]."""

import importlib
import json
import statistics
import sys
import time

import brian2 as b2

REPEATS = 3

name, device, *arguments = sys.argv[1:]
if device == "neurozoo":
    importlib.import_module("neurozoo.device")
b2.set_device(device, **({"fallback": False} if device == "neurozoo" else {}))
b2.seed(1)
work = importlib.import_module(f"benchmarks.habits.{name}").build(*map(float, arguments))
work()  # which compiles
seconds = []
for _ in range(REPEATS):
    began = time.perf_counter()
    work()
    seconds.append(time.perf_counter() - began)
print(json.dumps({"seconds": statistics.median(seconds)}))
