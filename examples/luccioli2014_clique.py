"""
The neurons on which bursts depend
==================================

In the network of :doc:`Luccioli et al. </generated/luccioli2014>`, deleting a single neuron can end
all bursts. We delete each neuron in turn to find those that matter, and then look at when they
fire.
"""

import matplotlib.pyplot as plt
from brian2 import ms, second

import neurozoo
from neurozoo import analyses, plotting
from neurozoo.models import luccioli2014

DURATION = 20 * second

model = luccioli2014.build(seed=1)
run = model.run(model.transient + DURATION)
bursts = analyses.population_bursts(run, model.burst_rule, discard=model.transient)

_, (above, below) = plt.subplots(2, 1, sharex=True, figsize=(8, 4), layout="constrained")
plotting.plot_raster(above, run)
plotting.plot_rate(below, run)
above.set_xlabel("")
below.set_xlim(2, 7)
plt.show()

# %%
# Each dot is a spike, and each column of dots is a burst.
#
# Delete each neuron
# ------------------
# A *scan* runs the network once for each neuron, without that neuron. A neuron is *critical* if
# this changes the number of bursts by more than 90%.

scan = neurozoo.scan(model, "delete", duration=DURATION)
critical = analyses.critical_neurons(scan)
print(critical.statement)

_, axes = plt.subplots(figsize=(8, 3.5), layout="constrained")
plotting.plot_scan(axes, scan)
plt.show()

# %%
# When do they fire?
# ------------------
# The paper calls the critical neurons a *clique*, and finds that they fire one after another before
# each burst. We take each neuron's first spike from 25 ms before a burst's peak on. The rule's bins
# of 10 ms are too coarse for that, so we look for the peaks again in bins of 1 ms.

t, activity = analyses.population_activity(run, 1 * ms)
peaks = [
    t[(inside := (t >= start * second) & (t < stop * second))][activity[inside].argmax()]
    for start, stop in zip(bursts["start_s"], bursts["stop_s"], strict=True)
]
latencies = analyses.first_spike_latencies(run, peaks, before=25 * ms, after=10 * ms) / ms

_, axes = plt.subplots(figsize=(8, 3.5), layout="constrained")
axes.plot(latencies, ".", color="0.8", markersize=3)
for neuron in critical.silencing:
    axes.plot(latencies[:, neuron], "o-", markersize=4, label=f"Neuron {neuron}")
axes.set(xlabel="Burst", ylabel="First spike (ms from the peak)")
axes.legend(loc="upper left", bbox_to_anchor=(1, 1), frameon=False)
plt.show()

# %%
# The grey dots are all the other neurons. Another seed has other critical neurons, or none, or no
# bursts at all; the card says how common each is.
