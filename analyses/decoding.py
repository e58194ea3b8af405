"""Tell the stimulated site from the spikes of other neurons.

Usage: python analyses/decoding.py [RUN.h5]    (a run with PoissonSites; else one is made)
"""

import sys

import numpy as np
from brian2 import Hz, second

import neurozoo
from neurozoo import analyses, protocols

if sys.argv[1:]:
    run = neurozoo.load(sys.argv[1])
else:
    sites = protocols.PoissonSites(np.arange(50).reshape(5, 10), 1 * Hz)
    run = neurozoo.build("bauermeister2020").run(300 * second, [sites])

stimuli = run.stimuli.drop_duplicates("start_s")
times, labels = stimuli["start_s"].to_numpy() * second, stimuli["site"].to_numpy(int)
# The stimulated neurons would betray their site.
others = np.setdiff1d(run.model.populations["excitatory"], run.stimuli["neuron"])
group = run.spikes.of(others[np.argsort(run.spike_counts[others])][-120:-60])
for code in ("spike order", "neuronal rates"):
    accuracy, chance = analyses.decode(analyses.response_features(group, times, code), labels)
    print(f"{code}: {accuracy:.0%} right; chance is {chance:.0%}")
