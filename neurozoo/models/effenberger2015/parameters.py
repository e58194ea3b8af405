"""Parameters. The paper's supplement was not available, so what only it states is our choice."""

import math

from brian2 import Hz, Quantity, ms, mV, second

from neurozoo import parameters
from neurozoo.errors import InputError
from neurozoo.parameters import parameter

_NEURON, _RULES = "Methods, Neuron model", "Methods, Synaptic plasticity rules"
_NETWORK, _TORUS = "Methods, Network architecture", "Results, Network topology"
_TORUS_NEURONS = 10_000


class Parameters(parameters.Parameters):
    """The base model."""

    n_neurons: int = parameter(
        5000, "Number of neurons; the paper's tori have 10,000", _NETWORK, at_least=5
    )
    dt: Quantity = parameter(
        0.1 * ms, "Time step", "Ours; the paper gives no step and no delay", above=0
    )
    inhibitory_fraction: float = parameter(
        0.2, "Share of inhibitory neurons", _NETWORK, at_least=0, at_most=0.8
    )
    topology: str = parameter(
        "random",
        "Erdos-Renyi; equal in-degrees; or a torus with inhibitory neurons at random or on a grid",
        f"{_NETWORK}; Fig. 8",
        choices=("random", "fixed-in-degree", "torus", "torus-grid"),
    )
    density: float = parameter(
        0.02, "Probability of a link, except on a torus", _NETWORK, at_least=0, at_most=1
    )
    n_pruned: int = parameter(
        0,
        "Excitatory neurons that lose inhibitory inputs; 50 in the paper",
        "Results, Stability",
        at_least=0,
    )
    pruned_fraction: float = parameter(
        0.1, "The share that each loses", "Results, Stability", at_least=0, at_most=1
    )
    torus_peak_exc: float = parameter(
        0.2,
        "epsilon from excitatory neurons",
        f"{_TORUS}; a factor, not in the exponent as printed",
        at_least=0,
        at_most=1,
    )
    torus_peak_inh: float = parameter(
        0.8, "epsilon from inhibitory neurons", _TORUS, at_least=0, at_most=1
    )
    torus_width_exc: float = parameter(0.1, "sigma from excitatory neurons", _TORUS, above=0)
    torus_width_inh: float = parameter(0.05, "sigma from inhibitory neurons", _TORUS, above=0)

    tau_membrane: Quantity = parameter(20 * ms, "Membrane time constant", _NEURON, above=0)
    v_rest: Quantity = parameter(-60 * mV, "Leak potential E_L", _NEURON)
    v_threshold: Quantity = parameter(-50 * mV, "Threshold", _NEURON)
    v_reset: Quantity = parameter(-60 * mV, "Potential after a spike", _NEURON)
    refractory: Quantity = parameter(2 * ms, "Refractory period", _NEURON, at_least=0)
    tau_exc: Quantity = parameter(5 * ms, "Decay of excitatory currents", _NEURON, above=0)
    tau_inh: Quantity = parameter(10 * ms, "Decay of inhibitory currents", _NEURON, above=0)
    strength_exc: Quantity = parameter(
        1 * mV, "Current of an excitatory weight of 1", _NEURON, above=0
    )
    strength_inh: Quantity = parameter(
        -9 * mV,
        "Current of an inhibitory weight of 1",
        f"{_NEURON}, whose two minus signs would cancel",
        at_most=0,
    )
    drive: str = parameter(
        "constant",
        "A constant depolarisation, or Poisson spikes of weight 1 with the same mean",
        "Methods, Simulation protocol; the weight is ours",
        choices=("constant", "poisson"),
    )
    depolarisation: Quantity = parameter(
        11 * mV, "Mean of the drive", "Methods, Simulation protocol", at_least=0
    )
    initial_weights: str = parameter(
        "constant",
        "Weights onto excitatory neurons: at their mean; Gaussian, SD a quarter of it; uniform "
        "up to twice it",
        "Methods, Simulation protocol; the widths are ours",
        choices=("constant", "gaussian", "uniform"),
    )
    inhibitory_weight: float = parameter(
        1.0,
        "Mean first weight of inh_to_exc; without its STDP the paper takes the developed mean, "
        "about 2",
        "Results, Inhibitory STDP",
        at_least=0,
    )

    excitatory_stdp: str = parameter(
        "additive",
        "Rule of exc_to_exc: depression in proportion to w (partly), and potentiation to w_max - "
        "w (fully)",
        f"{_RULES}; the multiplicative forms are the usual ones",
        choices=("additive", "partly-multiplicative", "multiplicative", "none"),
    )
    inhibitory_stdp: str = parameter(
        "hebbian",
        "Rule of inh_to_exc: the paper's, or that of Vogels et al. 2011",
        _RULES,
        choices=("hebbian", "vogels", "none"),
    )
    tau_stdp: Quantity = parameter(20 * ms, "Time constant of every STDP window", _RULES, above=0)
    learning_rate_exc: float = parameter(
        1e-3, "A+ of exc_to_exc, as a share of its largest weight", _RULES, at_least=0
    )
    depression_ratio_exc: float = parameter(
        1.05, "Its A-/A+ if additive; else 1", _RULES, at_least=0
    )
    learning_rate_inh: float = parameter(
        1e-3,
        "A- of inh_to_exc, as a share of its largest weight; also the Vogels rule's rate",
        _RULES,
        at_least=0,
    )
    potentiation_ratio_inh: float = parameter(4.0, "Its A+/A-", _RULES, at_least=0)
    max_weight_exc: float = parameter(20.0, "Largest weight of exc_to_exc", _NEURON, above=1)
    max_weight_inh: float = parameter(5.0, "Largest weight of inh_to_exc", _NEURON, above=0)
    vogels_rate: Quantity = parameter(
        5 * Hz, "Target rate of the Vogels rule", "Ours: the base model's mean rate", at_least=0
    )

    homeostasis: str = parameter(
        "normalisation",
        "What holds exc_to_exc in check",
        _RULES,
        choices=("normalisation", "scaling", "none"),
    )
    normalisation_interval: Quantity = parameter(
        100 * ms, "Time between normalisations", _RULES, above=0
    )
    scaling_rate: float = parameter(
        1e-6, "gamma of the slow scaling", f"{_RULES}; read with t in s and rates in Hz", at_least=0
    )
    scaling_target: Quantity = parameter(0 * Hz, "Its target rate", _RULES, at_least=0)
    scaling_interval: Quantity = parameter(50 * ms, "Time between its steps", _RULES, above=0)
    scaling_window: Quantity = parameter(
        100 * second, "The window over which it counts spikes", _RULES, above=0
    )

    def usual_size(self) -> int:
        return _TORUS_NEURONS if "torus" in self.topology else super().usual_size()

    def same_degree(self, n_neurons: int) -> dict[str, float]:
        if "torus" not in self.topology:
            return {"density": self.density * (self.n_neurons - 1) / (n_neurons - 1)}
        from scipy.optimize import brentq
        from scipy.special import erf

        def reach(width: float) -> float:  # the mean of Fig. 8C's profile over the torus
            return float(2 * math.pi * (width * erf(0.5**1.5 / width)) ** 2)

        names = ("torus_width_exc", "torus_width_inh")
        wanted = {name: reach(getattr(self, name)) * self.n_neurons / n_neurons for name in names}
        if max(wanted.values()) >= reach(10):
            raise InputError(f"{n_neurons:,} neurons on a torus are too few to keep the degree.")
        return {k: brentq(lambda x, v=v: reach(x) - v, 1e-9, 10) for k, v in wanted.items()}

    def check(self) -> None:
        self.require_order("v_reset", "v_threshold")
        self.require_order("v_rest", "v_threshold")
        for name in ("tau_exc", "tau_inh"):
            if abs(getattr(self, name) / self.tau_membrane - 1) < 1e-6:
                raise InputError(
                    f"{name} must differ from tau_membrane: the exact solution divides by their "
                    "difference."
                )
        if self.inhibitory_weight > self.max_weight_inh:
            raise InputError("inhibitory_weight must not be above max_weight_inh.")
        if self.n_pruned > self.n_neurons - round(self.n_neurons * self.inhibitory_fraction):
            raise InputError("n_pruned must not be above the number of excitatory neurons.")
