"""
Fit a model to a recording's burst rate
=======================================

Which strength of excitation makes a model burst as often as a culture does? An electrode array sees
only a few neurons, so we look at the model through a *virtual array*, and find the bursts of both
by the same rule.

First we must know whether such a fit works at all. So our "culture" is a simulation, with a
known value that the fit should recover. For a real one, use
``neurozoo.read_recording("file.csv")``.
"""

import matplotlib.pyplot as plt
import numpy as np
from brian2 import second

import neurozoo
from neurozoo import analyses

DURATION = 40 * second
N_SEEDS = 6


def bursts_per_minute(recording):
    spikes = recording.spikes.between(2 * second)
    return 60 * len(analyses.population_bursts(spikes)) / (spikes.duration / second)


def through_an_array(run):
    return {"per_minute": bursts_per_minute(neurozoo.virtual_array(run, 60))}


TRUE_VALUE = 1.25
culture = neurozoo.build("bauermeister2020", seed=99, r_E=TRUE_VALUE).run(DURATION)
target = bursts_per_minute(neurozoo.virtual_array(culture, 60))
print(f"The culture has {target:.0f} bursts a minute.")

# %%
# Fit
# ---
# ``r_E`` multiplies all excitatory weights. We try several values, each in networks of other seeds
# than the culture's. A network's estimate is the value at which its curve first reaches the
# culture's rate, or the largest value that we try if it never does.

values = np.linspace(0.9, 1.7, 5)
options = {"seeds": range(1, N_SEEDS + 1), "duration": DURATION, "measure": through_an_array}
table = neurozoo.sweep("bauermeister2020", {"r_E": values}, **options)
curves = table.pivot(index="r_E", columns="seed", values="per_minute")
estimates = curves.apply(lambda curve: np.interp(target, curve.cummax(), values))
print(f"Fitted r_E: {estimates.median():.2f}, from {estimates.min():.2f} to {estimates.max():.2f}")
print(f"True r_E: {TRUE_VALUE}")

_, axes = plt.subplots(figsize=(6, 4), layout="constrained")
axes.plot(curves, "o-", color="0.7", markersize=3)
axes.axhline(target, color="tab:red", label="The culture's rate")
axes.axvline(TRUE_VALUE, color="k", linestyle=":", label="The true value")
axes.set(xlabel="Strength of excitation, r_E", ylabel="Bursts a minute")
axes.legend()
plt.show()

# %%
# What the fit cannot tell
# ------------------------
# Networks with the same parameters differ, so one recording gives a range and not a value. An
# estimate at an end of the grid only says that the value lies there or beyond.
#
# Worse, other causes give the same rate. Here the weights keep their defaults, and the excitatory
# conductance lasts 4.5 ms instead of 3 ms.

other = neurozoo.sweep("bauermeister2020", {"tau_inactivation_exc": ["4.5 ms"]}, **options)
rates = other["per_minute"]
print(f"With slower synapses: {rates.min():.0f} to {rates.max():.0f} bursts a minute")

# %%
# One number cannot tell these two causes apart, and a good fit does not show that the model is
# right. Test a fitted model on something that it was not fitted to, such as the length of its
# bursts or its answer to a drug.
