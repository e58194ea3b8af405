"""The neurons that lead bursts, and how well they keep their order.

Usage: python analyses/pioneers.py FILE    (a run, or any recording)
"""

import sys

import numpy as np

import neurozoo
from neurozoo import analyses

recording = neurozoo.read_recording(sys.argv[1])
bursts = analyses.population_bursts(recording)
table = analyses.leading_neurons(recording, bursts).assign(name=recording.names)
print(f"{table['leads'].sum()} of {len(table)} neurons lead the {len(bursts)} bursts beyond chance")
leaders = table[table["leads"]].nsmallest(10, "order")
print(leaders[["name", "order", "lead_s", "early_share", "chance_share", "consistency"]])

if len(bursts) > 1 and len(leaders) > 1:
    latencies = analyses.first_spike_latencies(recording, bursts)[:, leaders.index]
    similarity = analyses.order_similarity(latencies)[np.triu_indices(len(bursts), 1)]
    print(f"similarity of their order {similarity.mean():.2f}; 0.5 is chance")
