"""Counts of bursts on virtual arrays, against each paper's own count among all neurons."""

import tempfile
from pathlib import Path

import pandas as pd

import neurozoo
from benchmarks.tools import header, row
from neurozoo import analyses

# The rule was set on the first part. The second has other seeds, and more strengths and arrays.
SMALL = {"n_neurons": 10_000, "keep_degree": True}
PARTS = {
    "set on": (
        (12, 60, 252),
        {
            "bauermeister2020": (
                "60 s",
                (1, 2, 3, 4, 5, 6, 7, 8),
                [{}, {"r_E": 1.2}, {"r_E": 1.5}, {"tau_inactivation_exc": "4.5 ms"}],
            ),
            "luccioli2014": ("40 s", (1, 2, 3), [{"coupling": f"{g} mV"} for g in (35, 45, 60)]),
            "zendrikov2024": (
                "12 s",
                (1, 2),
                [SMALL | {"strength_exc_to_exc": f"{j} pA"} for j in (32, 38, 50)],
            ),
        },
    ),
    "held out": (
        (12, 16, 60, 120, 252),
        {
            "bauermeister2020": (
                "60 s",
                (21, 22, 23, 24),
                [{}, {"r_E": 1.1}, {"r_E": 1.35}, {"r_E": 1.7}, {"r_I": 0.6}],
            ),
            "luccioli2014": (
                "40 s",
                (21, 22, 23, 24),
                [{"coupling": f"{g} mV"} for g in (40, 45, 52, 70)],
            ),
            "zendrikov2024": (
                "12 s",
                (21, 22, 23),
                [SMALL | {"strength_exc_to_exc": f"{j} pA"} for j in (35, 38, 44, 57)],
            ),
        },
    ),
}


def runs(part, folder):
    """Each run of a part, which is simulated if the folder does not hold it yet."""
    for name, (duration, seeds, strengths) in PARTS[part][1].items():
        for number, values in enumerate(strengths):
            for seed in seeds:
                path = Path(folder, f"{name}-{number}-{seed}.h5")
                if not path.exists():
                    neurozoo.build(name, seed=seed, **values).run(duration).save(path)
                yield path.stem, neurozoo.load(path)


def counts(part, folder):
    """The network's count and each array's, and whether the array's has a note."""
    for name, run in runs(part, folder):
        true = run.summary()["n_bursts"]
        for layout in PARTS[part][0]:
            heard = neurozoo.virtual_array(run, layout).spikes.between(run.model.transient)
            table = analyses.Adaptive().table(heard)
            yield name.partition("-")[0], layout, true, len(table), bool(table.attrs["notes"])


def main(folder=None):
    with tempfile.TemporaryDirectory() as fresh:
        for part in PARTS:
            columns = ["model", "electrodes", "true", "found", "noted"]
            table = pd.DataFrame(counts(part, folder or fresh), columns=columns)
            table["right"] = abs(table["found"] - table["true"]) <= (table["true"] / 4).clip(3)
            header(part.capitalize(), "Arrays", "Right", "Others with a note", "Right with a note")
            for column in ("model", "electrodes"):
                for name, own in table.groupby(column):
                    right, noted = own["right"], own["noted"]
                    row(str(name), len(own), right.sum(), noted[~right].sum(), noted[right].sum())
