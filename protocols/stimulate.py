"""Each kind of stimulation on ten neurons.

Usage: python protocols/stimulate.py [MODEL] [NAME=VALUE]...
"""

import sys

from brian2 import Hz, ms, second

import neurozoo
from neurozoo import protocols

name, *settings = sys.argv[1:] or ["luccioli2014"]
model = neurozoo.build(name, seed=1, **dict(setting.split("=") for setting in settings))
current = model.roles().stimulus  # in the unit of this model's drive
cells = list(range(10))

run = model.run(
    5 * second,
    [
        protocols.CurrentStep(cells, current, start=1 * second, stop=1.2 * second),
        protocols.CurrentPulses(cells, 5 * current, at=[2, 2.5] * second, width=2 * ms),
        protocols.ForceSpikes(cells, at=3 * second),
        protocols.Train([0, 1, 0], [3.2, 3.3, 3.4] * second),
        protocols.PoissonSites([cells[:5], cells[5:]], rate=10 * Hz, start=4 * second),
    ],
)
# A current has no one moment at which to be answered, so it gets no share.
print(run.stimuli.groupby(["protocol", "kind"])["spiked"].agg(given="size", answered="mean"))
print(f"{run.spikes.forced.sum()} of {len(run.spikes)} spikes were forced.")
