"""What real scripts do beside one long run, on our device and on Brian2's default, Cython."""

import statistics

from benchmarks.tools import header, row, watch

ROUNDS = 2
CASES = {
    "3 runs of 0.1 ms on 2.25 million plastic synapses": ("short_runs", 0.1),
    "The same, of 10 ms": ("short_runs", 10),
    "The same, of 100 ms": ("short_runs", 100),
    "The same, of 0.1 ms, with all weights changed in between": ("short_runs", 0.1, 1),
    "10 runs of a learning loop after Diehl and Cook": ("learning",),
    "0.3 s of CUBA, with a network operation every 10 ms": ("operation", 10),
    "The same, in every step": ("operation", 0.1),
    "The same, in every step, on 10 neurons": ("operation", 0.1, 10),
    "In every step, and only reading the count": ("operation", 0.1, 4000, 1),
    "1 s of CUBA with `profile=True`": ("profiled",),
}


def main():
    header("Work", "Cython, s", "neurozoo, s", "Times as fast")
    for label, (name, *arguments) in CASES.items():
        found = {"runtime": [], "neurozoo": []}
        for _ in range(ROUNDS):
            for device, own in found.items():
                own.append(watch("-m", "benchmarks.habits", name, device, *arguments)[0]["seconds"])
        theirs, ours = map(statistics.mean, found.values())
        row(label, theirs, ours, theirs / ours)
    header("10,000 short runs", "Memory, MB", "Open files", "Threads and child processes")
    for when, used in watch("-m", "benchmarks.habits.growth")[0].items():
        row(when.capitalize(), *used)
