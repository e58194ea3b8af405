"""Delete, then stimulate, single neurons.

Usage: python protocols/scan.py [MODEL] [NAME=VALUE]...
"""

import sys

from brian2 import second

import neurozoo
from neurozoo import protocols

name, *settings = sys.argv[1:] or ["luccioli2014"]
model = neurozoo.build(name, seed=1, **dict(setting.split("=") for setting in settings))

busiest = protocols.Ranked("rate", -4, -1, among="excitatory", over=3 * second)
for perturbation in ("delete", "stimulate"):
    table = neurozoo.scan(model, perturbation, neurons=busiest, duration=10 * second)
    print(table.filter(["perturbation", "neuron", "mean_rate_hz", "n_bursts", "burst_change"]))
