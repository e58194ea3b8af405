"""Time one of Brian2's example scripts: python example.py SCRIPT DEVICE [DURATIONS].

On `runtime`, which is Cython, the script is ended once it has spent `BUDGET` seconds in `run`, or
has called it `MOST_RUNS` times. On another device its runs get the `DURATIONS` that those had.
"""

import contextlib
import importlib
import json
import os
import runpy
import sys
import time
import traceback
from pathlib import Path

import brian2 as b2
import numpy as np

BUDGET, MOST_RUNS = 4.0, 100


def main(script, device, given="null"):
    wanted, real_run, real_loop = (
        json.loads(given),
        b2.Network.run,
        b2.Network.run.original_function,
    )
    found = {"durations": [], "run": 0.0, "fell_back": False, "error": ""}
    warms_up, spent = "WARM_UP" in os.environ, []

    def end():
        print("\n" + json.dumps(found), flush=True)
        os._exit(0)

    def loop(*arguments, **options):
        found["fell_back"] = True
        return real_loop(*arguments, **options)

    def run(network, duration, *arguments, level=0, **options):
        done, start = found["durations"], network.t_
        if wanted is None:
            b2.get_device()._maximum_run_time = BUDGET - sum(spent)
        elif len(done) == len(wanted):
            end()
        elif is_cut := wanted[len(done)] < float(duration) * (1 - 1e-9):
            duration = wanted[len(done)] * b2.second
        began = time.perf_counter()
        real_run(network, duration, *arguments, level=level + 1, **options)
        took = time.perf_counter() - began
        found["run"] += took
        done.append(float(network.t_ - start))
        spent.append(min(took, b2.get_device()._last_run_time + 0.05) if warms_up else took)
        if wanted is None:
            is_cut = done[-1] < float(duration) * (1 - 1e-9) and sum(spent) >= BUDGET
        if is_cut:
            end()

    def limited(network, *arguments, level=0, **options):
        if wanted is None and (sum(spent) >= BUDGET or len(spent) == MOST_RUNS):
            end()
        run(network, *arguments, level=level + 1, **options)

    if device == "neurozoo":
        importlib.import_module("neurozoo.device")
    b2.set_device(device)
    b2.set_device = lambda *_, **__: None
    b2.Network.run, limited.original_function = limited, loop
    np.random.seed(1)  # noqa: NPY002
    sys.argv[1:], sys.path[0] = [], str(Path.cwd())
    try:
        with contextlib.suppress(SystemExit):
            runpy.run_path(script, run_name="__main__")
    except Exception as error:
        found["error"] = traceback.format_exception_only(error)[-1].splitlines()[0][:200]
    end()


if __name__ == "__main__":
    main(*sys.argv[1:])
