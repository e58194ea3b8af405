"""Whether a stimulated neuron fails at random.

Usage: python analyses/responses.py [RUN.h5]    (a run with a Train of jumps; else one is made)
"""

import sys

import numpy as np
from brian2 import Hz, second

import neurozoo
from neurozoo import analyses, protocols
from neurozoo.models import vardi2015

if sys.argv[1:]:
    run = neurozoo.load(sys.argv[1])
else:
    train = protocols.Train(0, np.arange(2400) / 12 * second, jump=2)
    run = vardi2015.chain(7.7 * Hz).run(200 * second, [train])

answered = run.stimuli["spiked"].to_numpy(bool)
failures = 1 - answered.mean()
print(f"{failures:.0%} of the stimuli fail")
print(
    f"two in a row: {analyses.response_patterns(answered, 2)[0b00]:.3f}; by chance "
    f"{failures**2:.3f}"
)
print(f"longest run of failures {analyses.response_runs(answered, False).max(initial=0)}")
