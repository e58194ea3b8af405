"""The tail of the weights, and the drivers.

Usage: python analyses/weights.py RUN.h5    (a run of effenberger2015)
"""

import sys

import numpy as np

import neurozoo
from neurozoo import analyses

run = neurozoo.load(sys.argv[1])
synapses, weights = run.model.circuit().groups["exc_to_exc"], run.state["exc_to_exc.w"]
print(f"exponent {analyses.power_law_exponent(weights, 0.205, np.quantile(weights, 0.95)):.2f}")

outgoing = analyses.mean_outgoing_weights(synapses.sources, weights, run.n_neurons)
drivers = analyses.driver_neurons(outgoing)
links = analyses.links_within(synapses.sources, synapses.targets, drivers)
print(
    f"{len(drivers)} drivers fire at {run.rates[drivers].mean()}, and have {links} links among them"
)
