"""Parameters. The input resistance is part of the currents, which are therefore voltages."""

from brian2 import Quantity, ms, mV

from neurozoo import parameters
from neurozoo.errors import InputError
from neurozoo.parameters import parameter

_MODEL = "Methods, The model"


class Parameters(parameters.Parameters):
    """The correlated network that most of the paper is about."""

    n_neurons: int = parameter(100, "Number of neurons, N", _MODEL, at_least=2)
    dt: Quantity = parameter(
        0.1 * ms, "Time step", "Ours; the paper integrates from event to event", above=0
    )
    setup: str = parameter(
        "T1+T2",
        "Correlations: in- with out-degree (T1); excitability against (T2) or with (T3) degree",
        "Methods, Correlations",
        choices=("uncorrelated", "T1", "T2", "T3", "T1+T2", "T1+T3"),
    )
    mean_degree: float = parameter(10.0, "Mean in-degree, hubs apart", _MODEL, at_least=0)
    n_hubs: int = parameter(4, "Structural hubs that T1 adds", "Methods, Correlations", at_least=0)
    hub_degree_min: int = parameter(
        26, "Lowest in- and out-degree of a hub", "Methods: a total degree above 50", at_least=0
    )
    hub_degree_max: int = parameter(
        55,
        "Highest, but at most 0.6 N",
        "Ours; it gives the paper's total degree of 23 +- 13",
        at_least=0,
    )

    tau_membrane: Quantity = parameter(30 * ms, "Membrane time constant", _MODEL, above=0)
    v_threshold: Quantity = parameter(15 * mV, "Threshold", _MODEL)
    v_reset: Quantity = parameter(13.5 * mV, "Potential after a spike", _MODEL)
    excitability_width: Quantity = parameter(
        0.45 * mV,
        "How far I_b reaches to either side of threshold",
        f"{_MODEL}; only as a half-width does it give the paper's 15.30 mV",
        above=0,
    )
    suprathreshold_fraction: float = parameter(
        0.1, "Share with I_b above threshold", _MODEL, at_least=0, at_most=1
    )
    stimulus: Quantity = parameter(15.9 * mV, "I_b of a stimulated neuron", "Fig. 1")

    coupling: Quantity = parameter(45 * mV, "Mean coupling G", _MODEL, at_least=0)
    release: float = parameter(0.5, "Mean u", _MODEL, above=0, at_most=1)
    tau_inactivation: Quantity = parameter(
        3 * ms, "Mean T_I, the decay of a synaptic current", _MODEL, above=0
    )
    tau_recovery: Quantity = parameter(800 * ms, "Mean T_R", _MODEL, above=0)
    synaptic_spread: float = parameter(
        0.5, "SD of each of G, u, T_I and T_R over its mean", _MODEL, at_least=0
    )
    depression: bool = parameter(
        True, "Whether spikes use up resources", "Eqs. 3 and 4; off is a control"
    )

    def same_degree(self, n_neurons: int) -> dict[str, float]:
        return {}  # the degree is a parameter

    def check(self) -> None:
        self.require_order("v_reset", "v_threshold")
        self.require_order("dt", "tau_membrane")
        if self.hub_degree_min > self.hub_degree_max:
            raise InputError("hub_degree_min must not be above hub_degree_max.")
        if self.mean_degree > self.n_neurons - self.hubs - 1:
            raise InputError(
                f"{self.n_neurons} neurons, {self.hubs} of them hubs, cannot have a mean_degree of "
                f"{self.mean_degree:g}. Lower mean_degree or n_hubs, or raise n_neurons."
            )

    @property
    def hubs(self) -> int:
        """The number of structural hubs in this setup."""
        return self.n_hubs if "T1" in self.setup else 0
