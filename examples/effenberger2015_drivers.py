"""
Driver neurons grow out of a uniform network
============================================

In the network of :doc:`Effenberger et al. </generated/effenberger2015>`, all weights start at 1. As
they learn, the strong synapses gather on a few neurons, the *drivers*. The paper waits for five
hours; a quarter of an hour shows the beginning.
"""

import matplotlib.pyplot as plt
import numpy as np
from brian2 import Hz, second

from neurozoo import analyses
from neurozoo.models import effenberger2015

DURATION = 900 * second

model = effenberger2015.build(seed=1)
run = model.run(DURATION, keep_spikes=False, precision="single")

# %%
# We keep only each neuron's count of spikes, and compute in single precision, which is twice as
# fast. ``run.state`` holds the weights at the end.

groups, n = model.circuit().groups, len(model.populations["excitatory"])
sources, weights = groups["exc_to_exc"].sources, run.state["exc_to_exc.w"]
outgoing = analyses.mean_outgoing_weights(sources, weights, n)
drivers = analyses.driver_neurons(outgoing)

# If the strong synapses were spread by chance, shuffling the weights would change nothing.
shuffled = np.random.default_rng(1).permutation(weights)
by_chance = analyses.mean_outgoing_weights(sources, shuffled, n)

rates, inhibitors = run.rates[:n] / Hz, np.bincount(groups["inh_to_exc"].targets, minlength=n)
for name, neurons in (("All", slice(None)), ("Drivers", drivers)):
    print(
        f"{name}: {rates[neurons].mean():.1f} Hz, outgoing weight {outgoing[neurons].mean():.2f}, "
        f"{inhibitors[neurons].mean():.1f} inhibitory inputs"
    )

_, (left, right) = plt.subplots(1, 2, figsize=(9, 3.6), layout="constrained")
left.hist([outgoing, by_chance], 40, histtype="step", log=True, label=["Learnt", "Shuffled"])
left.set(xlabel="Mean outgoing weight", ylabel="Neurons")
left.legend()
right.plot(inhibitors, rates, ".", color="0.7", markersize=3, label="Others")
right.plot(inhibitors[drivers], rates[drivers], "o", color="tab:red", ms=4, label="Drivers")
right.set(xlabel="Inhibitory inputs", ylabel="Rate (Hz)")
right.legend()
plt.show()

# %%
# The drivers are neurons that happen to have few inhibitory inputs. They fire fast, and so their
# synapses win the competition. For the full five hours, see :doc:`/long-runs`.
