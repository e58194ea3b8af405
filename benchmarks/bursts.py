"""Counts of bursts on virtual arrays, against each paper's own count among all neurons."""

import pandas as pd

import neurozoo
from benchmarks.tools import header, row
from neurozoo import analyses
from neurozoo.runs import soundness

# The rule was set on the seeds 1 to 8 and 21 to 24, and never on these.
SEEDS, ARRAYS = (31, 32, 33, 34), (12, 16, 60, 120, 252)
SMALL = {"n_neurons": 10_000, "keep_degree": True}
MODELS = {
    "bauermeister2020": (
        "60 s",
        [{"r_E": value} for value in (1, 1.1, 1.2, 1.35, 1.5, 1.7)]
        + [{"r_I": 0.6}, {"tau_inactivation_exc": "4.5 ms"}],
    ),
    "luccioli2014": ("40 s", [{"coupling": f"{g} mV"} for g in (40, 45, 52, 60, 70)]),
    "zendrikov2024": (
        "12 s",
        [{}] + [SMALL | {"strength_exc_to_exc": f"{j} pA"} for j in (32, 38, 44, 57)],
    ),
}


def counts():
    """The network's count and each array's, and whether the array's has a note."""
    for name, (duration, settings) in MODELS.items():
        for values in settings:
            for seed in SEEDS:
                with soundness.withheld():
                    run = neurozoo.build(name, seed=seed, **values).run(duration)
                true = run.summary()["n_bursts"]
                for layout in ARRAYS:
                    heard = neurozoo.virtual_array(run, layout).spikes.between(run.model.transient)
                    table = analyses.Adaptive().table(heard)
                    yield name, layout, true, len(table), bool(table.attrs["notes"])


def main():
    table = pd.DataFrame(counts(), columns=["model", "electrodes", "true", "found", "noted"])
    table["right"] = abs(table["found"] - table["true"]) <= (table["true"] / 4).clip(3)
    header("", "Recordings", "Right", "Wrong, with a note", "Wrong, without", "Right, with a note")
    groups = [
        *table.groupby("model"),
        *((f"{n} electrodes", own) for n, own in table.groupby("electrodes")),
        ("Networks with over 3 bursts", table[table["true"] > 3]),
        ("All", table),
    ]
    for name, own in groups:
        right, noted = own["right"], own["noted"]
        kinds = right, ~right & noted, ~right & ~noted, right & noted
        row(name, len(own), *(kind.sum() for kind in kinds))
