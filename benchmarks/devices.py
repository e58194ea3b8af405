"""Ordinary Brian2 scripts on our device, on cpp_standalone, and in the peers that are installed."""

import importlib.util
import statistics

import psutil

from benchmarks.tools import header, row, watch

# Simulated seconds, neurons, and the GB of memory that ten times as many need.
CASES = {
    "coba": (10, 4000, 1),
    "cuba": (10, 4000, 1),
    "hodgkin_huxley": (2, 4000, 1),
    "white_noise": (5, 5000, 1),
    "brunel": (1, 12_500, 18),
}
PEERS = {"brunel": ("NEST", "nest"), "coba": ("ANNarchy", "ANNarchy")}  # with their modules


def run(name, device, threads, seconds, *size):
    if device in dict(PEERS.values()):
        return watch("-m", f"benchmarks.networks.{name}_in_{device.lower()}", threads, seconds)[:2]
    return watch("-m", "benchmarks.networks", name, device, threads, seconds, *size)[:2]


def compare(name, seconds):
    """Ours runs before and after each other contender, and counts with its median."""
    others = ["cpp_standalone"]
    others += [PEERS[name][0]] if name in PEERS and importlib.util.find_spec(PEERS[name][1]) else []
    found = {}
    for threads in (1, 2):
        for device in (*(each for other in others for each in ("neurozoo", other)), "neurozoo"):
            found.setdefault((device, threads), []).append(run(name, device, threads, seconds))
    loops = {key: statistics.median(r["loop"] for r, _ in runs) for key, runs in found.items()}
    for device in ("neurozoo", *others):
        cells = [
            f"{loops[device, n]:.3g} ({loops[device, n] / loops['neurozoo', n]:.1f}x)"
            if device != "neurozoo"
            else f"{loops[device, n]:.3g}"
            for n in (1, 2)
        ]
        (first, cold), *later = found[device, 1]
        row(name, device, first["rate_hz"], *cells, cold, later[-1][1] if later else "")
    return loops["neurozoo", 1]


def main():
    header("Network", "On", "Rate, Hz", "1 thread", "2 threads", "First start, s", "Later, s")
    loops = {name: compare(name, seconds) for name, (seconds, *_) in CASES.items()}
    header("Network", "Neurons", "Rate, Hz", "1 thread", "Cost of a neuron, against the above")
    for name, (seconds, n, memory) in CASES.items():
        if psutil.virtual_memory().available > memory * 1e9:
            found = run(name, "neurozoo", 1, max(seconds / 10, 0.5), 10 * n)[0]
            row(name, 10 * n, found["rate_hz"], found["loop"], found["loop"] / loops[name] / 10)
