"""Silence the busiest tenth in two ways.

Usage: python protocols/silence.py [MODEL] [NAME=VALUE]...
"""

import sys

from brian2 import second

import neurozoo
from neurozoo import protocols

name, *settings = sys.argv[1:] or ["luccioli2014"]
model = neurozoo.build(name, seed=1, **dict(setting.split("=") for setting in settings))

before = model.run(3 * second)
busiest = protocols.Ranked(before.rates, -(model.n_neurons // 10), -1, among="excitatory")
print(f"control: {before.branch(3 * second).spike_counts.sum()} spikes")
for mode in ("clamp", "cut"):
    after = before.branch(3 * second, [protocols.Silence(busiest, mode=mode)])
    own = after.spike_counts[after.protocol_neurons[0]].sum()
    print(f"{mode}: {after.spike_counts.sum()} spikes, {own} of them from the silenced neurons")
