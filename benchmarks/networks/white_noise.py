"""Integrate-and-fire neurons that white noise makes fire, with sparse inhibition between them."""

from brian2 import Network, NeuronGroup, SpikeMonitor, Synapses, ms, mV


def build(n=5000):
    neurons = NeuronGroup(
        n,
        "dv/dt = (mu - v)/tau + sigma*xi/sqrt(tau) : volt (unless refractory)",
        threshold="v > 20*mV",
        reset="v = 10*mV",
        refractory=2 * ms,
        method="euler",
        namespace={"mu": 18 * mV, "sigma": 4 * mV, "tau": 20 * ms},
    )
    neurons.v = "(10 + 10*rand())*mV"
    synapses = Synapses(neurons, neurons, on_pre="v -= 0.1*mV", delay=2 * ms)
    synapses.connect(p=100 / n)
    return Network(neurons, synapses, SpikeMonitor(neurons, name="spikes"))
