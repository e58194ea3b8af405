"""Parameters. In the paper's subscripts the first letter is the target: omega_ei is inh_to_exc."""

from brian2 import Mohm, Quantity, ms, mV, nS, pA

from neurozoo import parameters
from neurozoo.parameters import parameter

_NEURON, _SYNAPSE, _WEIGHTS = "Section 4.1.1", "Section 4.1.2", "Section 4.1.3"
_GARBLED = "Sections 4.1.3 and 2.5; see the errata"


class Parameters(parameters.Parameters):
    """The heterogeneous network of sections 2.2 and 2.3."""

    n_neurons: int = parameter(500, "Number of neurons", "Section 4.1", at_least=5)
    dt: Quantity = parameter(0.5 * ms, "Time step", "Section 4.1", above=0)
    inhibitory_fraction: float = parameter(
        0.2, "Share of inhibitory neurons", "Section 4.1", at_least=0, at_most=0.8
    )
    topology: str = parameter(
        "heterogeneous",
        "Kind of random graph",
        _WEIGHTS,
        choices=("homogeneous", "scale-free", "heterogeneous"),
    )
    scale_free_links: str = parameter(
        "outgoing",
        "Whether a scale-free hub only sends many links, or has each link in both directions",
        "Ours; section 2.5 has the broadest in-degrees in heterogeneous networks",
        choices=("outgoing", "reciprocal"),
        formerly="reciprocal",
    )
    density: float = parameter(
        0.2, "Mean share of pairs that are linked", _WEIGHTS, above=0, at_most=0.5
    )
    r_E: float = parameter(1.0, "Factor on all excitatory weights", "Section 2.4", at_least=0)
    r_I: float = parameter(1.0, "Factor on all inhibitory weights", "Section 2.4", at_least=0)

    v_rest: Quantity = parameter(-70 * mV, "Leak reversal potential E_L", _NEURON)
    v_threshold: Quantity = parameter(-50 * mV, "Threshold", _NEURON)
    v_reset: Quantity = parameter(-65 * mV, "Potential after a spike", _NEURON)
    tau_membrane_exc: Quantity = parameter(
        30 * ms, "Membrane time constant, excitatory", _NEURON, above=0
    )
    tau_membrane_inh: Quantity = parameter(
        10 * ms, "Membrane time constant, inhibitory", _NEURON, above=0
    )
    resistance_exc: Quantity = parameter(
        40 * Mohm, "Membrane resistance, excitatory", _NEURON, above=0
    )
    resistance_inh: Quantity = parameter(
        50 * Mohm, "Membrane resistance, inhibitory", _NEURON, above=0
    )
    current_exc: Quantity = parameter(525 * pA, "Background current, excitatory", _NEURON)
    current_inh: Quantity = parameter(420 * pA, "Background current, inhibitory", _NEURON)
    refractory_exc: Quantity = parameter(
        3 * ms, "Refractory period, excitatory", _NEURON, at_least=0
    )
    refractory_inh: Quantity = parameter(
        2 * ms, "Refractory period, inhibitory", _NEURON, at_least=0
    )
    whole_refractory: bool = parameter(
        True,
        "Whether the reset is held for the whole period; Brian2 alone holds it one step less",
        _NEURON,
        formerly=False,
    )

    reversal_exc: Quantity = parameter(0 * mV, "Reversal potential of excitation", "Eq. 9")
    reversal_inh: Quantity = parameter(-70 * mV, "Reversal potential of inhibition", "Eq. 9")
    delay: Quantity = parameter(0.5 * ms, "Delay of every link", _SYNAPSE, at_least=0)
    tau_inactivation_exc: Quantity = parameter(
        3 * ms, "tau_I of synapses from excitatory neurons", _SYNAPSE, above=0
    )
    tau_inactivation_inh: Quantity = parameter(
        10 * ms, "tau_I of synapses from inhibitory neurons", _SYNAPSE, above=0
    )
    release_onto_exc: float = parameter(
        0.3, "Mean U onto excitatory neurons", _SYNAPSE, above=0, at_most=1
    )
    release_onto_inh: float = parameter(
        0.04, "Mean U onto inhibitory neurons", _SYNAPSE, above=0, at_most=1
    )
    tau_recovery_onto_exc: Quantity = parameter(
        800 * ms, "Mean tau_rec onto excitatory neurons", _SYNAPSE, above=0
    )
    tau_recovery_onto_inh: Quantity = parameter(
        100 * ms, "Mean tau_rec onto inhibitory neurons", _SYNAPSE, above=0
    )
    tau_facilitation: Quantity = parameter(
        1000 * ms, "Mean tau_facil onto inhibitory neurons", _SYNAPSE, above=0
    )
    synaptic_spread: float = parameter(
        0.5,
        "SD of each synaptic parameter over its mean; values out of range are drawn again",
        _SYNAPSE,
        at_least=0,
    )
    depression: bool = parameter(
        True, "Whether spikes use up resources", "Eqs. 4 to 7; off is a control"
    )

    exc_to_exc_homogeneous: Quantity = parameter(
        1.15 * nS, "Mean weight omega_ee", _WEIGHTS, at_least=0
    )
    exc_to_exc_scale_free: Quantity = parameter(
        1.45 * nS, "Mean weight omega_ee", _WEIGHTS, at_least=0
    )
    exc_to_exc_heterogeneous: Quantity = parameter(
        1.0 * nS, "Mean weight omega_ee", _GARBLED, at_least=0
    )
    inh_to_exc_homogeneous: Quantity = parameter(
        8.5 * nS, "Mean weight omega_ei", _WEIGHTS, at_least=0
    )
    inh_to_exc_scale_free: Quantity = parameter(
        9.5 * nS, "Mean weight omega_ei", _WEIGHTS, at_least=0
    )
    inh_to_exc_heterogeneous: Quantity = parameter(
        8.5 * nS, "Mean weight omega_ei", _GARBLED, at_least=0
    )
    exc_to_inh: Quantity = parameter(
        0.005 * nS, "Mean weight omega_ie, in every topology", _GARBLED, at_least=0
    )
    inh_to_inh: Quantity = parameter(
        0.2 * nS, "Mean weight omega_ii, in every topology", _GARBLED, at_least=0
    )

    def same_degree(self, n_neurons: int) -> dict[str, float]:
        ratio = (self.n_neurons - 1) / (n_neurons - 1)
        if self.topology != "heterogeneous":
            return {"density": self.density * ratio}
        # Each end draws a link with the chance density/2, and some links are drawn by both.
        linked = ratio * (1 - (1 - self.density / 2) ** 2)
        return {"density": 2 * (1 - max(1 - linked, 0) ** 0.5)}

    def check(self) -> None:
        self.require_order("v_reset", "v_threshold")
        self.require_order("v_rest", "v_threshold")
        for name in (
            "tau_membrane_exc",
            "tau_membrane_inh",
            "tau_inactivation_exc",
            "tau_inactivation_inh",
        ):
            self.require_order("dt", name)

    def mean_weight(self, pathway: str) -> Quantity:
        """The mean weight of a pathway in the chosen topology, times r_E or r_I."""
        name = (
            f"{pathway}_{self.topology.replace('-', '_')}" if pathway.endswith("exc") else pathway
        )
        return getattr(self, name) * (self.r_E if pathway.startswith("exc") else self.r_I)
