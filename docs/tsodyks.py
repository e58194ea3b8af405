"""A network after Tsodyks, Uziel and Markram 2000 (J Neurosci 20, RC50), as a Brian2 script.

We checked it against Brian2's example Tsodyks_Uziel_Markram_2000, and not against the paper. The
sizes, the density, the neurons' constants and the synapses' means and SDs are the example's. So is
the spread of 1 mV in the background currents; by the example's account the paper has 0.05 mV, which
gave it no bursts. Ours departs from the example in these ways:

- A drawn value only keeps its sign, and U stays below 1. The example keeps A within 0.2 to 2 times
  its mean, U within 0.1 to 0.9 or 0.001 to 0.07, and time constants above 5 ms.
- Resources begin to recover at once, without first being active for 3 ms.
- No neuron links to itself, and the potentials start at random, not at 0.
- The time step is Brian2's usual 0.1 ms, where the example takes 1 ms.
"""

import numpy as np
from brian2 import Network, NeuronGroup, Synapses, ms, mV


def around(mean, size, high=np.inf):
    """Gaussian values with an SD of half their mean. Those out of range are drawn again."""
    values = np.random.normal(1, 0.5, size)
    while (wrong := (values <= 0) | (values * float(mean) > high)).any():
        values[wrong] = np.random.normal(1, 0.5, wrong.sum())
    return values * mean


def tsodyks(n_excitatory=400, n_inhibitory=100, density=0.1, spread=1 * mV):
    """The background currents lie within `spread` around the threshold."""
    tau_m, tau_I, v_th, v_reset = 30 * ms, 3 * ms, 15 * mV, 13.5 * mV  # noqa: F841
    equations = """
        dv/dt = (I_b + I_syn - v)/tau_m : volt (unless refractory)
        dI_syn/dt = -I_syn/tau_I : volt
        I_b : volt (constant)
        """
    spiking = {"threshold": "v > v_th", "reset": "v = v_reset", "method": "exact"}
    E = NeuronGroup(n_excitatory, equations, refractory=3 * ms, name="E", **spiking)
    I = NeuronGroup(n_inhibitory, equations, refractory=2 * ms, name="I", **spiking)  # noqa: E741
    for group in (E, I):
        group.I_b, group.v = "v_th + (rand() - 0.5)*spread", "rand()*v_th"

    # A spike releases the share u of the resources that have recovered. Onto inhibitory neurons,
    # u grows with each spike.
    model = """
        dspent/dt = -spent/tau_rec : 1 (event-driven)
        du/dt = -u/tau_facil : 1 (event-driven)
        A : volt (constant)
        U : 1 (constant)
        tau_rec : second (constant)
        tau_facil : second (constant)
        """
    release = """
        I_syn_post += A*u*(1 - spent)
        spent += u*(1 - spent)
        """
    network = Network(E, I)
    for source, target, A in ((E, E, 1.8), (E, I, 7.2), (I, E, -5.4), (I, I, -7.2)):
        rise = "u = U" if target is E else "u += U*(1 - u)"
        S = Synapses(source, target, model, rise + release, name=f"{source.name}_to_{target.name}")
        S.connect("i != j" if source is target else True, p=density)
        U, tau_rec = (0.5, 800 * ms) if target is E else (0.04, 100 * ms)
        S.A, S.U = around(A * mV, len(S)), around(U, len(S), high=1)
        S.tau_rec, S.tau_facil = around(tau_rec, len(S)), around(1000 * ms, len(S))
        network.add(S)
    return network
