"""Origins on a virtual array against those found among all neurons, in sides of the culture."""

import numpy as np
from brian2 import second

import neurozoo
from benchmarks.tools import header, row
from neurozoo import analyses, protocols

CULTURES = {
    "10,000": ({"seed": 1, "n_neurons": 10_000, "connection_length": 0.0225}, 45, [30]),
    "50,000": ({"seed": 2}, 20, [5, 10, 15]),
}


def main():
    header(
        "Neurons", "Electrodes", "Bursts", "With an origin", "Error", "90th percentile", "Centre"
    )
    for name, (parameters, seconds, times) in CULTURES.items():
        resampling = protocols.Resample("excitability", at=times * second)
        run = neurozoo.build("zendrikov2024", **parameters).run(seconds * second, [resampling])
        true = analyses.nucleation_sites(run, run.positions, analyses.population_bursts(run))
        for layout in (16, 60, 252, 4096):
            array = neurozoo.virtual_array(run, layout)
            bursts = analyses.population_bursts(array, discard=0.1 * second)  # as the run does
            find = analyses.burst_onsets if layout < 1000 else analyses.nucleation_sites
            found, errors, guesses = find(array, array.positions, bursts), [], []
            for origin in found.itertuples():
                own = true[abs(true["time_s"] - origin.time_s) < 0.15]
                errors.append(np.hypot(own["x"] - origin.x, own["y"] - origin.y).min())
                guesses.append(np.hypot(own["x"] - 0.5, own["y"] - 0.5).min())
            spread = *np.quantile(errors, [0.5, 0.9]), np.median(guesses)
            row(name, layout, len(bursts), found["burst"].nunique(), *spread)
