"""Scans and sweeps of luccioli2014."""

import tempfile
import time

from brian2 import second

import neurozoo
from benchmarks.tools import header, row, watch
from neurozoo.models import luccioli2014


def command(*arguments):
    with tempfile.TemporaryDirectory() as folder:
        return watch("-m", "neurozoo", *arguments, "--out", folder, "--quiet")[1]


def overhead(n_runs):
    """The milliseconds a run outside drawing, the loop and the analysis."""
    began = time.perf_counter()
    for seed in range(1, n_runs + 1):
        luccioli2014.build(seed)
    drawing = time.perf_counter() - began

    def measure(run):
        began = time.perf_counter()
        return run.summary() | {"work_s": run.loop_seconds + time.perf_counter() - began}

    with tempfile.TemporaryDirectory() as folder:
        began = time.perf_counter()
        table = neurozoo.sweep(
            luccioli2014,
            seeds=range(1, n_runs + 1),
            duration=1 * second,
            measure=measure,
            jobs=1,
            out=folder,
        )
        return 1000 * (time.perf_counter() - began - drawing - table["work_s"].sum()) / n_runs


def main():
    header("What", "Measured")
    luccioli2014.build().run(1 * second)
    scans = sum(
        command("scan", "luccioli2014", "--perturbation", kind, "--jobs", 2)
        for kind in ("delete", "stimulate")
    )
    row("SND and SNS scans, 100 neurons, 84 s each, 2 jobs, compiling included", f"{scans:.0f} s")
    one, two = (
        command("sweep", "luccioli2014", "--seeds", "1-120", "--jobs", jobs) for jobs in (1, 2)
    )
    row(
        "A sweep of 120 runs of 84 s, 1 job and 2 jobs",
        f"{one:.0f} s and {two:.0f} s: {one / two:.2f}x",
    )
    row(
        "A sweep of 1,000 runs of 1 s, outside drawing, the loop and analysis",
        f"{overhead(1000):.0f} ms a run",
    )
