"""
A neuron as a low-pass filter
=============================

A neuron of :doc:`Vardi et al. </generated/vardi2015>` answers every stimulus as long as they come
slowly. Above its *critical frequency* it fails at random, just often enough to keep firing at that
frequency. We stimulate one neuron at several rates.
"""

import matplotlib.pyplot as plt
import numpy as np
from brian2 import Hz, second

from neurozoo import protocols
from neurozoo.models import vardi2015

DURATION = 100 * second

critical, rates = 7.5 * Hz, [2, 4, 6, 8, 10, 12, 15, 20, 25, 30] * Hz
neuron = vardi2015.chain([critical])
runs = [
    neuron.run(DURATION, [protocols.Train(0, np.arange(round(DURATION * rate)) / rate, jump=2)])
    for rate in rates
]

_, (left, right) = plt.subplots(1, 2, figsize=(9, 3.6), layout="constrained")
for rate, run in zip(rates, runs, strict=True):
    answered = run.stimuli["spiked"].to_numpy(bool)[:40]
    left.scatter(range(40), np.full(40, rate / Hz), c=np.where(answered, "k", "0.85"), s=10)
left.set(xlabel="Stimulus (black if it is answered)", ylabel="Rate of the stimuli (Hz)")
right.plot(rates / Hz, np.minimum(rates, critical) / Hz, color="0.6", label="The paper's Eq. 2")
right.plot(rates / Hz, [run.rates[0] / Hz for run in runs], "o", label="Simulated")
right.set(xlabel="Rate of the stimuli (Hz)", ylabel="Rate of the neuron (Hz)", ylim=(0, 12))
right.legend()
plt.show()

print(f"At {rates[-1] / Hz:.0f} Hz in, the neuron gives {runs[-1].rates[0] / Hz:.1f} Hz out.")

# %%
# In a chain of such neurons, the slowest sets the pace of all that follow it. That is how the
# paper's network holds a low rate without any inhibition.
