"""Benchmark 2 of Brette et al. (2007): integrate-and-fire neurons with synaptic currents."""

from brian2 import Network, NeuronGroup, SpikeMonitor, Synapses, ms, mV


def build(n=4000):
    constants = {"tau_m": 20 * ms, "tau_e": 5 * ms, "tau_i": 10 * ms, "E_L": -49 * mV}
    neurons = NeuronGroup(
        n,
        """
        dv/dt = (E_L - v + g_e + g_i)/tau_m : volt (unless refractory)
        dg_e/dt = -g_e/tau_e : volt
        dg_i/dt = -g_i/tau_i : volt
        """,
        threshold="v > -50*mV",
        reset="v = -60*mV",
        refractory=5 * ms,
        method="exact",
        namespace=constants,
    )
    neurons.v = "(10*rand() - 60)*mV"
    excitatory = Synapses(neurons[: n * 4 // 5], neurons, on_pre="g_e += 1.62*mV")
    inhibitory = Synapses(neurons[n * 4 // 5 :], neurons, on_pre="g_i -= 9*mV")
    for synapses in (excitatory, inhibitory):
        synapses.connect(p=min(80 / n, 0.5))
    return Network(neurons, excitatory, inhibitory, SpikeMonitor(neurons, name="spikes"))
