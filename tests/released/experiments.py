"""Experiments that a release has stored, with the spikes of its own branches from them.

To record a release, run this file in its checkout, and keep the folder as a new fixture:

    python PATH/TO/experiments.py experiments-vN
"""

import contextlib
import sys
from pathlib import Path
from unittest import mock

import numpy as np
from brian2 import Hz, Network, NeuronGroup, PoissonInput, Synapses, ms, mV, second

FIRST, MORE = 0.3 * second, 0.3 * second
RUNS = ("adopted", "ramp", "plastic", "current")


def circuit():
    """Two kinds of neuron with names that clash, learning synapses and random input."""
    spiking = {"threshold": "v > 1", "method": "euler"}
    fast = NeuronGroup(
        12, "dv/dt = (I - v)/tau : 1\nI : 1\ntau : second", reset="v = 0", name="fast", **spiking
    )
    slow = NeuronGroup(
        6,
        "dv/dt = (I - v - pool)/(20*ms) : 1\ndpool/dt = -pool/(50*ms) : 1\nI : 1",
        reset="v = 0; pool += 0.05",
        name="slow",
        **spiking,
    )
    fast.I, fast.tau, slow.I = "1.2 + 0.07*i", "(8 + 0.3*i)*ms", "0.7 + 0.03*i"
    links = Synapses(
        fast,
        slow,
        "w : 1\ndmark/dt = -mark/tau : 1 (event-driven)",
        on_pre="v_post += w; mark += 0.001",
        on_post="w = clip(w + mark, 0, 0.1)",
        delay=2 * ms,
        namespace={"tau": 15 * ms},
        name="links",
    )
    links.connect("(i + j) % 3 > 0")
    links.w = 0.02
    return Network(fast, slow, links, PoissonInput(slow, "v", 10, 20 * Hz, 0.05))


def experiments():
    """By name, a model and its protocols. To call this is also to make the models known."""
    import neurozoo
    from neurozoo import protocols as P
    from neurozoo.models import effenberger2015, luccioli2014

    small = luccioli2014.build(seed=2, n_neurons=30, mean_degree=6, suprathreshold_fraction=0.5)
    adapting = small.with_current(
        "-a", equations="da/dt = -a/tau_a : volt", reset="a += b", tau_a=200 * ms, b=0.02 * mV
    )
    drug = [
        P.Scale("exc_to_exc.w", 0.5, start=0.05 * second),
        P.Scale("tau_I", 1.5, start=0.1 * second, ramp=0.4 * second),
        P.Set("tau_m", 20 * ms, start=0.12 * second, ramp=0.3 * second, neurons=range(10)),
        P.Set("V_th", 14.9 * mV, start=0.15 * second, stop=0.45 * second),
        P.Scale("I_b", 1.01, start=0.1 * second),
        P.Resample("excitability", at=[0.08, 0.5] * second),
    ]
    return {
        "adopted": (
            neurozoo.from_brian2(circuit, name="stored_circuit", drive="I").build(seed=1),
            [
                P.Silence([0, 1], start=0.1 * second, stop=0.4 * second),
                P.CurrentStep("slow", 0.1, start=0.2 * second),
                P.Scale("links.w", 1.5, start=0.1 * second, ramp=0.3 * second),
            ],
        ),
        "ramp": (small, drug),
        "plastic": (
            effenberger2015.build(seed=1, n_neurons=40, density=0.2),
            [
                P.Scale("inh_to_exc.w", 0.5, start=0.1 * second, ramp=0.3 * second),
                P.Scale("tau_membrane", 1.2, start=0.2 * second),
            ],
        ),
        "current": (adapting.with_noise(0.2 * mV), [P.Scale("b", 3, start=0.1 * second)]),
        "drug": (small, drug),
    }


def spikes(run):
    """Rows of neuron and step."""
    return np.column_stack([run.spikes.i, np.rint(run.spikes.t / run.parameters.dt)]).astype(int)


def record(folder):
    import neurozoo
    from neurozoo.runs.workspace import Workspace

    folder.mkdir()
    expected, known = {}, experiments()
    for name in RUNS:
        model, protocols = known[name]
        model.run(FIRST, protocols, out=folder / f"{name}.h5")
        for keep in (True, False):
            branch = neurozoo.load(folder / f"{name}.h5").branch(MORE, keep_protocols=keep)
            expected[f"{name} {'kept' if keep else 'ended'}"] = spikes(branch)
    model, protocols = known["drug"]
    expected["drug"] = spikes(model.run(FIRST + MORE, protocols))
    given = {"record": [neurozoo.Record("tau_m", 50 * ms)], "checkpoint_every": 0.35 * second}
    with mock.patch.object(Workspace, "finish", side_effect=OSError), contextlib.suppress(OSError):
        model.run(FIRST + MORE, protocols, out=folder / "drug.h5", **given)
    (folder / "drug.h5.checkpoint" / "lock").unlink(missing_ok=True)
    (folder / "drug.h5.checkpoint").rename(folder / "checkpoint")
    # A run that was resumed: release 0.2.0 left out of it what the drug had acted on.
    with mock.patch.object(Workspace, "finish", side_effect=OSError), contextlib.suppress(OSError):
        model.run(FIRST, protocols, out=folder / "resumed.h5", checkpoint_every=0.2 * second)
    neurozoo.resume(folder / "resumed.h5")
    np.savez_compressed(folder / "spikes.npz", **expected)


if __name__ == "__main__":
    sys.path.insert(0, str(Path.cwd()))
    record(Path(sys.argv[1]))
