"""
Suppress bursts by feedback
===========================

Whenever the network of :doc:`Luccioli et al. </generated/luccioli2014>` begins to speed up, we
silence it for a moment. Is it the timing that matters, or would as much silence at other times do?
"""

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
from brian2 import Hz, ms, second

from neurozoo import plotting, protocols
from neurozoo.models import luccioli2014

DURATION = 40 * second
N_SEEDS = 5

rising = protocols.RateAbove("all", 20 * Hz, window=5 * ms)
length = 30 * ms
loop = protocols.When(rising, do=protocols.Silence("all"), duration=length, latency=1 * ms)

# %%
# Each network runs three times: alone, in the loop, and with the loop's silences at intervals that
# we have shuffled.

rows, shown = [], {}
for seed in range(1, N_SEEDS + 1):
    model = luccioli2014.build(seed)
    runs = {"control": model.run(DURATION), "feedback": model.run(DURATION, [loop])}
    starts = runs["feedback"].stimuli["start_s"].to_numpy()
    shuffled = np.random.default_rng(seed).permutation(np.diff(starts, prepend=0)).cumsum() * second
    silences = [protocols.Silence("all", start=at, stop=at + length) for at in shuffled]
    runs["shuffled"] = model.run(DURATION, silences)
    shown = shown or runs
    bursts = {name: run.summary()["n_bursts"] for name, run in runs.items()}
    rows.append({"seed": seed, **bursts, "share silenced": float(len(starts) * length / DURATION)})
print("Bursts in each run", pd.DataFrame(rows).round(2).to_string(index=False), sep="\n")

# %%
# Three of the five networks burst by themselves. In all three, feedback leaves no burst, while the
# same silences at other times leave more than half. It is the timing that matters here. That is no
# great surprise, since a silenced neuron cannot join a burst; an electrode has less power.
#
# These are the last seconds of the first network.

_, panels = plt.subplots(3, 1, sharex=True, sharey=True, figsize=(8, 5), layout="constrained")
for axes, (name, run) in zip(panels, shown.items(), strict=True):
    plotting.plot_rate(axes, run.spikes.between(DURATION - 4 * second))
    axes.set_title(name.capitalize(), loc="left")
    axes.label_outer()
plt.show()
