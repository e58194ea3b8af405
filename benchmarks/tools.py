"""Measure a process from outside, and print Markdown tables."""

import contextlib
import json
import subprocess
import sys
import tempfile
import threading
import time

import psutil


def watch(*arguments, memory=False, limit=None, **options):
    """Run Python. Return its last line of JSON, its seconds, and its peak MB with children."""
    began, peak = time.perf_counter(), 0
    with tempfile.TemporaryFile("w+") as output:
        process = psutil.Popen([sys.executable, *map(str, arguments)], stdout=output, **options)
        while memory and process.poll() is None:
            with contextlib.suppress(psutil.Error):
                # A child that is just starting still shows its parent's memory.
                family = [c for c in process.children(recursive=True) if c.name() != process.name()]
                peak = max(peak, sum(p.memory_info().rss for p in [process, *family]))
            time.sleep(0.05)
        if limit:
            alarm = threading.Timer(limit, process.kill)
            alarm.start()
        status = process.wait()
        if limit:
            alarm.cancel()
        if status:
            raise subprocess.CalledProcessError(status, arguments)
        seconds = time.perf_counter() - began
        output.seek(0)
        last = output.read().splitlines()[-1]
    return json.loads(last) if last.startswith("{") else None, seconds, peak / 1e6


def header(*names):
    print()
    row(*names)
    print("|" + "---|" * len(names))


def row(*cells):
    print(f"| {' | '.join(map(_shown, cells))} |", flush=True)


def _shown(cell):
    if isinstance(cell, str):
        return cell
    return f"{cell:,.0f}" if abs(cell) >= 100 else f"{cell:.3g}"
