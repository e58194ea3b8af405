"""Benchmark 1 of Brette et al. (2007): integrate-and-fire neurons with synaptic conductances."""

from brian2 import Network, NeuronGroup, SpikeMonitor, Synapses, ms


def build(n=4000):
    neurons = NeuronGroup(
        n,
        """
        dv/dt = (-60*mV - v - ge*v + gi*(-80*mV - v) + 20*mV)/(20*ms) : volt (unless refractory)
        dge/dt = -ge/(5*ms) : 1
        dgi/dt = -gi/(10*ms) : 1
        """,
        threshold="v > -50*mV",
        reset="v = -60*mV",
        refractory=5 * ms,
        method="euler",
    )
    neurons.v = "(-55 + 5*randn())*mV"
    excitatory = Synapses(neurons[: n * 4 // 5], neurons, on_pre="ge += 0.6")
    inhibitory = Synapses(neurons[n * 4 // 5 :], neurons, on_pre="gi += 6.7")
    for synapses in (excitatory, inhibitory):
        synapses.connect(p=80 / n)
    return Network(neurons, excitatory, inhibitory, SpikeMonitor(neurons, name="spikes"))
