"""Counts of bursts on virtual arrays, against each paper's own count among all neurons."""

from pathlib import Path

import neurozoo

# The rule was set on the first part. The second has other seeds, and also other strengths and arrays.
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
