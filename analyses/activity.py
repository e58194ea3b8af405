"""Rates, irregularity, spectrum and pair correlations.

Usage: python analyses/activity.py FILE    (a run, or any recording)
"""

import sys

import numpy as np
from brian2 import ms

import neurozoo
from neurozoo import analyses

spikes = neurozoo.read_recording(sys.argv[1]).spikes
print(f"mean rate {analyses.firing_rates(spikes).mean()}")
print(f"median CV of intervals {np.nanmedian(analyses.interval_cv(spikes)):.2f}")

busiest = spikes.of(np.argsort(-spikes.count)[:100])
frequencies, power = analyses.spike_spectrum(busiest, segment=500 * ms)
print(f"the spectrum of the busiest peaks at {frequencies[power.argmax()]}")
correlations = analyses.pair_correlations(busiest, bin_size=5 * ms)
print(
    "their mean correlation is "
    f"{np.nanmean(correlations[np.triu_indices_from(correlations, 1)]):.3f}"
)
