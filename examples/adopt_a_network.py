"""
Adopt a Brian2 network
======================

A network that you have written for Brian2 can use the zoo's protocols, sweeps and analyses. Here it
is a balanced network of excitatory and inhibitory neurons, with the values of benchmark 2 of Brette
et al. (2007). :doc:`/adopting` has the details.
"""

import matplotlib.pyplot as plt
from brian2 import Network, NeuronGroup, Synapses, ms, mV, second

import neurozoo
from neurozoo import plotting, protocols

DURATION = 1 * second


def balanced(inhibition=9 * mV):
    """Ordinary Brian2. Each keyword of this function becomes a parameter of the model."""
    equations = """
        dv/dt = (g_e + g_i - (v + 49*mV))/(20*ms) : volt (unless refractory)
        dg_e/dt = -g_e/(5*ms) : volt
        dg_i/dt = -g_i/(10*ms) : volt
        """
    spiking = {"threshold": "v > -50*mV", "reset": "v = -60*mV", "refractory": 5 * ms}
    exc = NeuronGroup(3200, equations, method="exact", name="exc", **spiking)
    inh = NeuronGroup(800, equations, method="exact", name="inh", **spiking)
    network = Network(exc, inh)
    for target in (exc, inh):
        target.v = "-60*mV + rand()*10*mV"
        for source, action in ((exc, "g_e += 1.62*mV"), (inh, "g_i -= inhibition")):
            synapses = Synapses(source, target, on_pre=action, name=f"{source.name}_{target.name}")
            synapses.connect(p=0.02)
            network.add(synapses)
    return network


Balanced = neurozoo.from_brian2(balanced, inhibitory="inh")

# %%
# That one line has made a model. We silence half of its inhibitory neurons for a while.

model = Balanced.build(seed=1)
half = model.populations["inh"][:400]
run = model.run(DURATION, [protocols.Silence(half, start=0.4 * DURATION, stop=0.7 * DURATION)])

_, (above, below) = plt.subplots(2, 1, sharex=True, figsize=(8, 4.5), layout="constrained")
plotting.plot_raster(above, run)
plotting.plot_rate(below, run)
above.set_xlabel("")
plt.show()

# %%
# A sweep builds and runs the network for each value and seed.

table = neurozoo.sweep(Balanced, {"inhibition": [6, 9, 12] * mV}, seeds=[1, 2], duration=DURATION)
print(table.groupby("inhibition_V")["mean_rate_hz"].mean().round(1))
