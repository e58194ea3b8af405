"""Draw a network's values anew as it runs.

Usage: python protocols/resample.py [MODEL] [NAME=VALUE]...
"""

import sys

from brian2 import second

import neurozoo
from neurozoo import protocols

name, *settings = sys.argv[1:] or ["luccioli2014"]
model = neurozoo.build(name, seed=1, **dict(setting.split("=") for setting in settings))

for protocol in (
    protocols.Resample("excitability", at=[2, 4] * second),
    protocols.Resample("strength", at=[2, 4] * second),
    protocols.ResampleAfterSpike("excitability", start=2 * second),
):
    try:
        spikes = model.run(6 * second, [protocol]).spikes
    except neurozoo.InputError as refusal:  # not every model has both distributions
        print(refusal)
    else:
        counts = [len(spikes.between(t * second, (t + 2) * second)) for t in (0, 2, 4)]
        print(f"{type(protocol).__name__} of {protocol.role}: {counts} spikes in each 2 s")
