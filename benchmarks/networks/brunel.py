"""Brunel's (2000) sparse network, asynchronous and irregular as in his Fig. 8C."""

from brian2 import Hz, Network, NeuronGroup, PoissonInput, SpikeMonitor, Synapses, ms, mV

TAU, THRESHOLD, RESET, REFRACTORY, DELAY = 20 * ms, 20 * mV, 10 * mV, 2 * ms, 1.5 * ms
JUMP, G, N_EXTERNAL, EXTERNAL_RATE, N_INPUTS = 0.1 * mV, 5, 1000, 20 * Hz, 1250


def build(n=12_500):
    neurons = NeuronGroup(
        n,
        "dv/dt = -v/tau : volt (unless refractory)",
        threshold="v > theta",
        reset="v = V_r",
        refractory=REFRACTORY,
        method="exact",
        namespace={"tau": TAU, "theta": THRESHOLD, "V_r": RESET},
    )
    network = Network(neurons, SpikeMonitor(neurons, name="spikes"))
    for sources, jump in ((neurons[: n * 4 // 5], JUMP), (neurons[n * 4 // 5 :], -G * JUMP)):
        synapses = Synapses(sources, neurons, on_pre="v += J", delay=DELAY, namespace={"J": jump})
        synapses.connect(p=N_INPUTS / n)
        network.add(synapses)
    network.add(PoissonInput(neurons, "v", N_EXTERNAL, EXTERNAL_RATE, JUMP))
    return network
