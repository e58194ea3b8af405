"""
Fit a culture, and predict a drug
=================================

Which network behaves like a given culture, and what would a drug do to it? :doc:`/fitting` explains
the method. First we should know whether it works at all. So our "culture" is a simulation, whose
parameters the fit should find, and to which we can really give the drug. For one of your own, use
``neurozoo.read_recording("file.csv")``.
"""

import dataclasses

import matplotlib.pyplot as plt
from brian2 import ms, mV, second

import neurozoo
from neurozoo import plotting, protocols

DURATION = 60 * second
N_RUNS = 200
N_DRAWS = 39

TRUE = {"excitation": 70 * mV, "drive": 9 * mV, "tau_synapse": 30 * ms}
network = neurozoo.build("generic_culture", seed=99, **TRUE)


def record(given=()):
    """What 16 electrodes hear of the network, once it has settled."""
    run = network.run(network.transient + DURATION, given)
    heard = neurozoo.virtual_array(run, 16, neurons_per_electrode=1)
    return dataclasses.replace(heard, spikes=heard.spikes.between(network.transient))


def show(figure):
    """neurozoo's figures open no window, so this hands one to pyplot."""
    canvas = plt.figure(figsize=figure.get_size_inches()).canvas
    canvas.figure = figure
    figure.set_canvas(canvas)
    plt.show()


culture = record()

# %%
# Fit
# ---
# We fit the three parameters whose values we know, and the inhibition, which is 0.3.

ranges = {
    "excitation": (20 * mV, 200 * mV),
    "inhibition": (0.1, 1),
    "drive": (4 * mV, 13 * mV),
    "tau_synapse": (5 * ms, 200 * ms),
}
result = neurozoo.fit("generic_culture", culture, ranges, n_runs=N_RUNS)
print("Reaches the culture:", result.reaches)
print(result.parameters[["low", "high", "is_open"]].round(3))
show(result.plot())

# %%
# Look at the pairs. More inhibition can make up for more excitation, so the data fix their balance
# better than either one.
#
# Predict
# -------
# Bicuculline blocks inhibition. Each network that is drawn from the fit gets it in turn. The
# fit has fixed the inhibition only roughly, and the intervals include that doubt.

drug = [protocols.Scale("inh_to_exc.w", 0)]
prediction = result.predict(drug, n_draws=N_DRAWS)
treated = record(drug)
found = treated.summary()
for name in ("active_rate_hz", "burst_rate_hz", "median_burst_duration_s"):
    low, high = prediction.loc[name, ["treated_low", "treated_high"]]
    print(f"{name}: predicted {low:.2f} to {high:.2f}, and found {found[name]:.2f}")

show(plotting.plot_runs({"The culture": culture, "With the drug": treated}))
