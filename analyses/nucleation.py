"""Where bursts begin, and whether the two halves of the time agree on it.

Usage: python analyses/nucleation.py FILE    (a run of zendrikov2024, or a recording with positions)
"""

import sys

import numpy as np

import neurozoo
from neurozoo import analyses

recording = neurozoo.read_recording(sys.argv[1])
spikes, positions = recording.spikes, recording.positions
find = analyses.nucleation_sites if spikes.n_neurons >= 1000 else analyses.burst_onsets
origins = find(spikes, positions, analyses.population_bursts(spikes))

radius = 0.06 * np.ptp(positions, axis=0).max()
print(analyses.nucleation_map(origins, radius).sites)
early = origins["time_s"] < float(spikes.t_start + spikes.duration / 2)
print(
    "similarity of the halves "
    f"{analyses.map_similarity(origins[early], origins[~early], radius):.2f}"
)
