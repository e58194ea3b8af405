"""
Where waves begin, and what moves those places
==============================================

In the culture of :doc:`Zendrikov and Paraskevov </generated/zendrikov2024>`, each burst is a wave
that starts from one of a few *sites*. The sites stay where they are for as long as the neurons keep
their excitability. We draw that anew, and watch the map of sites change.
"""

import matplotlib.pyplot as plt
from brian2 import ms, second

from neurozoo import analyses, plotting, protocols
from neurozoo.models import zendrikov2024

N_NEURONS = 50_000
DURATION = 8 * second

model = zendrikov2024.build(seed=1, n_neurons=N_NEURONS, keep_degree=True)
first = model.run(DURATION)


def origins(run):
    """Where each burst begins. A start or a re-sampling sets one off, which we leave out."""
    bursts = analyses.population_bursts(run, model.burst_rule, discard=run.t_start + 100 * ms)
    return analyses.nucleation_sites(run, run.positions, bursts)


# %%
# One wave
# --------
# Each panel shows the neurons that fire within 5 ms.

begin = origins(first)["time_s"].iloc[-2] * second
_, panels = plt.subplots(1, 4, figsize=(9, 2.6), layout="constrained")
for axes, lag in zip(panels, [0, 10, 20, 35] * ms, strict=True):
    fired = first.spikes.between(begin + lag, begin + lag + 5 * ms).i
    axes.plot(*first.positions[fired].T, ".", markersize=1)
    axes.set(xlim=(0, 1), ylim=(0, 1), xticks=[], yticks=[], aspect=1, title=f"{lag / ms:.0f} ms")
plt.show()

# %%
# The map before and after
# ------------------------
# A *branch* goes on from the end of a run. We take two: one in which nothing is changed, and one in
# which each neuron gets a new background current from the same distribution.

resample = protocols.Resample("excitability", at=first.t_stop)
maps = {
    "First run": origins(first),
    "Continued": origins(first.branch(DURATION)),
    "Re-sampled": origins(first.branch(DURATION, [resample])),
}
_, panels = plt.subplots(1, 3, figsize=(10, 3.6), layout="constrained")
for axes, (name, found) in zip(panels, maps.items(), strict=True):
    plotting.plot_nucleation_map(axes, analyses.nucleation_map(found))
    axes.set(title=name, xlim=(0, 1), ylim=(0, 1))
    print(f"{name}: similarity {analyses.map_similarity(maps['First run'], found):.2f}")
plt.show()

# %%
# The similarity is the share of one map's origins that lie close to an origin of the other. The
# wiring has not changed, so it is not the wiring alone that decides where a wave begins.
