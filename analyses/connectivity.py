"""Functional hubs; and, of a run, the wiring beside them.

Usage: python analyses/connectivity.py FILE    (a run, or any recording)
"""

import sys

import numpy as np

import neurozoo
from neurozoo import analyses

recording = neurozoo.read_recording(sys.argv[1])
chosen = np.argsort(-recording.spikes.count)[:200]
links = analyses.functional_connectivity(analyses.isolated_spikes(recording.spikes.of(chosen)))
for hub in np.argsort(-links.out_degree)[:5]:
    print(f"{recording.names[chosen[hub]]} is followed by {links.out_degree[hub]} of {len(chosen)}")

if recording.run:
    drawn = recording.run.model.drawn
    wiring = drawn["sources"], drawn["targets"], recording.run.n_neurons
    print(f"clustering {analyses.clustering(*wiring, among=chosen):.3f}")
    print(f"shortest path {analyses.path_length(*wiring, among=chosen[:20]):.2f}")
