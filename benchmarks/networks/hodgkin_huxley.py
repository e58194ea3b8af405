"""Benchmark 3 of Brette et al. (2007): Hodgkin-Huxley neurons with synaptic conductances."""

from brian2 import Network, NeuronGroup, SpikeMonitor, Synapses, ms, mV, nS, pF, uS

EQUATIONS = """
    dv/dt = (g_L*(E_L - v) + g_Na*m**3*h*(E_Na - v) + g_K*n**4*(E_K - v)
             + g_e*(E_e - v) + g_i*(E_i - v))/C : volt
    dm/dt = alpha_m*(1 - m) - beta_m*m : 1
    dh/dt = alpha_h*(1 - h) - beta_h*h : 1
    dn/dt = alpha_n*(1 - n) - beta_n*n : 1
    dg_e/dt = -g_e/tau_e : siemens
    dg_i/dt = -g_i/tau_i : siemens
    alpha_m = 1.28/exprel((13*mV - v + V_T)/(4*mV))/ms : Hz
    beta_m = 1.4/exprel((v - V_T - 40*mV)/(5*mV))/ms : Hz
    alpha_h = 0.128*exp((17*mV - v + V_T)/(18*mV))/ms : Hz
    beta_h = 4/(1 + exp((40*mV - v + V_T)/(5*mV)))/ms : Hz
    alpha_n = 0.16/exprel((15*mV - v + V_T)/(5*mV))/ms : Hz
    beta_n = 0.5*exp((10*mV - v + V_T)/(40*mV))/ms : Hz
    """
CONSTANTS = {"C": 200 * pF, "g_L": 10 * nS, "g_Na": 20 * uS, "g_K": 6 * uS, "V_T": -63 * mV}
CONSTANTS |= {"E_L": -60 * mV, "E_Na": 50 * mV, "E_K": -90 * mV, "E_e": 0 * mV, "E_i": -80 * mV}
CONSTANTS |= {"tau_e": 5 * ms, "tau_i": 10 * ms}


def build(n=4000):
    neurons = NeuronGroup(
        n,
        EQUATIONS,
        threshold="v > -20*mV",
        refractory=3 * ms,
        method="exponential_euler",
        namespace=CONSTANTS,
    )
    neurons.v = "E_L + (5*randn() - 5)*mV"
    neurons.g_e, neurons.g_i = "(40 + 15*randn())*nS", "(200 + 120*randn())*nS"
    excitatory = Synapses(neurons[: n * 4 // 5], neurons, on_pre="g_e += 6*nS")
    inhibitory = Synapses(neurons[n * 4 // 5 :], neurons, on_pre="g_i += 67*nS")
    for synapses in (excitatory, inhibitory):
        synapses.connect(p=80 / n)
    return Network(neurons, excitatory, inhibitory, SpikeMonitor(neurons, name="spikes"))
