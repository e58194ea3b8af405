"""
Wash in a drug
==============

Bicuculline blocks inhibition, and makes a culture burst more. We imitate it in the network of
:doc:`Bauermeister et al. </generated/bauermeister2020>`: the inhibitory weights fall to 80% over
ten seconds, and return when the drug is washed out. :doc:`/changing` explains the protocol.
"""

import matplotlib.pyplot as plt
from brian2 import second

from neurozoo import Record, analyses, plotting, protocols
from neurozoo.models import bauermeister2020

PHASE = 30 * second

ramp = PHASE / 3
wash_in = protocols.Scale("inh_to_exc.w", 0.8, start=PHASE, ramp=ramp)
wash_out = protocols.Scale("inh_to_exc.w", 1 / 0.8, start=2 * PHASE, ramp=ramp)
weight = Record("inh_to_exc.w", 0.5 * second, indices=[0])

model = bauermeister2020.build(seed=1)
run = model.run(3 * PHASE, [wash_in, wash_out], record=[weight])

samples = run.samples["inh_to_exc.w"]
_, (above, below) = plt.subplots(2, 1, sharex=True, figsize=(8, 4), layout="constrained")
above.plot(samples.t / second, samples.values[0] / samples.values[0, 0])
above.set(ylabel="Inhibitory weight\n(share of its own)", ylim=(0, 1.1))
plotting.plot_rate(below, run)
plt.show()

# %%
# Count the bursts
# ----------------
# The paper's rule takes its threshold from the largest burst of the run, which the drug changes. So
# we use a rule with a fixed threshold, and count in each phase once its ramp is over.

bursts = analyses.population_bursts(run, analyses.ActiveFraction())
for number, name in enumerate(("Before", "With the drug", "Washed out")):
    start, stop = number * PHASE + ramp, (number + 1) * PHASE
    count = bursts["peak_s"].between(start / second, stop / second).sum()
    print(f"{name}: {count / (stop - start) * 60 * second:.0f} bursts a minute")

# %%
# This is one network. Before you draw a conclusion, repeat it for several seeds with
# :func:`neurozoo.sweep`, which takes the same protocols.
