"""The simulation loop on one thread, in real seconds per simulated second."""

import statistics
import tempfile
from pathlib import Path

from brian2 import second

from benchmarks.own_model import Adex
from benchmarks.tools import header, row, watch
from neurozoo import registry

# Simulated seconds, and the seed of the plain script: its first at which the network bursts.
CASES = {
    "zendrikov2024": (5, 1),
    "effenberger2015": (10, 1),
    "luccioli2014": (5, 3),
    "vardi2015": (20, 1),
    "bauermeister2020": (50, 1),
}


def plain(name, duration, seed, flush_denormals):
    with tempfile.TemporaryDirectory() as folder:
        settings = ["devices.cpp_standalone.extra_make_args_unix = ['-j4']"]
        if flush_denormals:  # linking with this flag sets the processor's flush-to-zero mode
            settings.append("codegen.cpp.extra_link_args = ['-ffast-math']")
        Path(folder, "brian_preferences").write_text("\n".join(settings))
        script = Path(__file__).with_name("plain") / f"{name}.py"
        return watch(script, seed, duration, cwd=folder)[0]["loop_s_per_sim_s"]


def compare(label, model, duration, script=None, precisions=("double",)):
    """The tuned engine runs before and after each other contender, and counts with its median."""
    times = {precision: [] for precision in precisions}

    def between(result=None):
        for precision, found in times.items():
            found.append(model.run(duration * second, precision=precision).loop_seconds / duration)
        return result

    between()
    others = [between(plain(*script, flush)) if script else None for flush in (False, True)]
    others.append(between(model.run(duration * second, engine="stock").loop_seconds / duration))
    for precision, found in times.items():
        tuned = statistics.median(found)
        ratios = [f"{other:.3g} ({other / tuned:.1f}x)" if other else "" for other in others]
        name = label if precision == "double" else f"{label}, single precision"
        row(name, f"{tuned:.3g} ({min(found):.3g} to {max(found):.3g})", *ratios)


def main():
    header("Model", "tuned (range)", "Plain Brian2", "Plain, denormals flushed", "stock")
    for name, (duration, seed) in CASES.items():
        precisions = ("double", "single") if name == "effenberger2015" else ("double",)
        compare(
            name, registry.find(name).build(seed=1), duration, (name, duration, seed), precisions
        )
    compare("A user's model (own_model.py)", Adex.build(seed=1), 5)
