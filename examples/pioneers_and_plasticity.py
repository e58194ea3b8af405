"""
Do pioneers survive plasticity?
===============================

The pioneers of :doc:`Bauermeister et al. </generated/bauermeister2020>` owe their place to a wiring
that never changes. We give that network the STDP and the normalisation of :doc:`Effenberger et al.
</generated/effenberger2015>`, and ask whether the same neurons still lead its bursts.
"""

import matplotlib.pyplot as plt
import pandas as pd
from brian2 import second

from neurozoo import analyses, mechanisms
from neurozoo.models import bauermeister2020

WINDOW = 100 * second
N_SEEDS = 4


def leaders(run, start):
    """The number of bursts in a window of a run, and the neurons that lead them."""
    spikes = run.spikes.of(run.model.populations["excitatory"]).between(start, start + WINDOW)
    bursts = analyses.population_bursts(spikes, run.model.burst_rule, discard=start)
    if not len(bursts):
        return 0, set()
    return len(bursts), set(analyses.leading_neurons(spikes, bursts).query("leads").index)


# %%
# Each network runs for three windows, with plasticity and without. We take its pioneers from the
# first window without, and look for them again in the last. The run without plasticity is the
# control: it shows how many we would lose just by measuring a second time.

rules = mechanisms.STDP("exc_to_exc"), mechanisms.Normalisation("exc_to_exc")
rows = []
for seed in range(1, N_SEEDS + 1):
    model = bauermeister2020.build(seed)
    begin = model.transient
    runs = {
        "static": model.run(begin + 3 * WINDOW),
        "plastic": model.with_mechanisms(*rules).run(begin + 3 * WINDOW),
    }
    _, pioneers = leaders(runs["static"], begin)
    for name, run in runs.items():
        n_bursts, later = leaders(run, begin + 2 * WINDOW)
        counts = {"bursts": n_bursts, "leaders": len(later), "pioneers": len(pioneers)}
        rows.append({"seed": seed, "synapses": name, **counts, "kept": len(pioneers & later)})
table = pd.DataFrame(rows)
print(table.to_string(index=False))

# %%

table["share kept"] = table["kept"] / table["pioneers"]
_, panels = plt.subplots(1, 3, figsize=(8, 3), layout="constrained")
labels = {
    "bursts": "Bursts",
    "leaders": "Neurons that lead",
    "share kept": "Share of pioneers kept",
}
for axes, (column, label) in zip(panels, labels.items(), strict=True):
    for seed, own in table.groupby("seed"):
        axes.plot(own["synapses"], own[column], "o-", label=f"Seed {seed}")
    axes.set(ylabel=label, ylim=(0, None), xlim=(-0.3, 1.3))
panels[0].legend()
plt.show()

# %%
# In these four networks the pioneers still lead: more are found again with plasticity than without.
# But they are no longer a small group. The plastic networks burst six to sixteen times as often,
# and about half of all excitatory neurons now count as leaders, so that to be among them
# says less. One run also has the note that some of its bursts are small. Whether this holds for
# slower learning, or after hours, we have not tried.
