"""
The pioneers that lead a burst
==============================

The excitatory neurons of :doc:`Bauermeister et al. </generated/bauermeister2020>` are all alike,
and differ only in their wiring. Yet some of them fire early in most bursts. We find these
*pioneers*, and test whether the bursts need them.
"""

import matplotlib.pyplot as plt
import numpy as np
from brian2 import ms, second

from neurozoo import analyses, plotting, protocols
from neurozoo.models import bauermeister2020

DURATION = 100 * second

model = bauermeister2020.build(seed=1)
run = model.run(DURATION)
excitatory = run.spikes.of(model.populations["excitatory"])
bursts = analyses.population_bursts(excitatory, model.burst_rule, discard=model.transient)
table = analyses.leading_neurons(excitatory, bursts)
leads = table["leads"].to_numpy(bool)
print(f"{len(bursts)} bursts, led by {leads.sum()} of {len(leads)} excitatory neurons")

# %%
# We draw one burst, with the neurons sorted by their firing rate.

rank = np.argsort(np.argsort(excitatory.count))
peak = bursts["peak_s"].iloc[0] * second
shown = excitatory.between(peak - 100 * ms, peak + 40 * ms)

_, axes = plt.subplots(figsize=(8, 4), layout="constrained")
for chosen, colour, name in ((~leads, "0.6", "Others"), (leads, "tab:red", "Pioneers")):
    own = chosen[shown.i]
    axes.plot((shown.t[own] - peak) / ms, rank[shown.i[own]], ".", color=colour, ms=4, label=name)
axes.set(xlabel="Time from the peak (ms)", ylabel="Neurons, from slowest to fastest")
axes.legend(loc="lower left")
plt.show()

# %%
# The pioneers are not the fastest neurons, which fire all the time. They lie just below those.
#
# Cut their outputs
# -----------------
# We cut the synapses of the 30 earliest pioneers. As a control, we cut those of 30 excitatory
# neurons that are drawn at random from the others.

groups = {
    "Intact": [],
    "30 others cut": np.random.default_rng(1).choice(np.flatnonzero(~leads), 30, replace=False),
    "30 pioneers cut": table[leads].nsmallest(30, "order").index,
}
_, panels = plt.subplots(3, 1, sharex=True, sharey=True, figsize=(8, 5), layout="constrained")
for axes, (name, neurons) in zip(panels, groups.items(), strict=True):
    cut = model.run(DURATION, [protocols.Silence(neurons, mode="cut")]) if len(neurons) else run
    print(f"{name}. Bursts: {cut.summary()['n_bursts']}")
    plotting.plot_rate(axes, cut.spikes.between(model.transient))
    axes.set_title(name)
    axes.label_outer()
plt.show()
