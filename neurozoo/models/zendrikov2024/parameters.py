"""Parameters. In the paper's subscripts the first letter is the source: J_ei is exc_to_inh."""

from brian2 import Gohm, Quantity, mm, ms, mV, pA

from neurozoo import parameters
from neurozoo.errors import InputError
from neurozoo.parameters import parameter

_NEURON, _SYNAPSE = "Section 2.1.2", "Section 2.1.3"
_OPEN = "The paper gives no value"


class Parameters(parameters.Parameters):
    """The reference network of the paper's Fig. 2. Lengths are in units of the side L."""

    n_neurons: int = parameter(50_000, "Number of neurons, N", "Section 2.1.1", at_least=1)
    dt: Quantity = parameter(0.1 * ms, "Time step", "Section 2.3", above=0)
    inhibitory_fraction: float = parameter(
        0.2, "Share of inhibitory neurons", "Section 2.1", at_least=0, below=1
    )
    inhibition: bool = parameter(
        False, "Whether inhibitory neurons fire; if not, they are held at rest", "Section 2.1"
    )
    conventions: str = parameter(
        "equations",
        "Order and rounding within a step: Brian2's with exact synapses, or the authors' "
        "simulator's",
        "Ours; the authors' simulator delivers 3% less charge a pulse",
        choices=("equations", "neurosim"),
    )

    geometry: str = parameter(
        "square",
        "Shape of the culture, of area or volume 1",
        "Section 2.1.1; Discussion",
        choices=("square", "disk", "cube", "ball"),
    )
    connection_length: float = parameter(
        0.01, "Length constant lambda in a square or disk", "Eq. 1", above=0
    )
    connection_length_3d: float = parameter(
        0.0305,
        "Length constant lambda in a cube or ball",
        f"{_OPEN}; this keeps the mean degree near 32",
        above=0,
    )
    long_range_probability: float = parameter(
        1 / 32767,
        "Probability p_min of a link at any long distance",
        "Eq. 1",
        at_least=0,
        at_most=0.5,
    )
    side: Quantity = parameter(1 * mm, "The length L", "Eq. 6", above=0)
    spike_speed: Quantity = parameter(
        0.2 * mm / ms, "Speed of a spike along a link", "Eq. 6", above=0
    )
    min_delay: Quantity = parameter(0.2 * ms, "Delay of a link of no length", "Eq. 6", at_least=0)

    tau_membrane: Quantity = parameter(20 * ms, "Membrane time constant", _NEURON, above=0)
    resistance: Quantity = parameter(1 * Gohm, "Membrane resistance", _NEURON, above=0)
    v_rest: Quantity = parameter(0 * mV, "Resting potential", _NEURON)
    v_threshold: Quantity = parameter(15 * mV, "Threshold", _NEURON)
    v_reset: Quantity = parameter(13.5 * mV, "Potential after a spike", _NEURON)
    refractory_exc: Quantity = parameter(
        3 * ms, "Refractory period, excitatory", _NEURON, at_least=0
    )
    refractory_inh: Quantity = parameter(
        2 * ms, "Refractory period, inhibitory", _NEURON, at_least=0
    )
    current_mean: Quantity = parameter(
        7.7 * pA, "Mean of the Gaussian of background currents", "Eq. 9", at_least=0
    )
    current_sd: Quantity = parameter(4 * pA, "Its standard deviation", "Eq. 9", at_least=0)
    current_max: Quantity = parameter(
        20 * pA, "Its upper bound; the lower is zero", "Eq. 9", above=0
    )
    random_potentials: bool = parameter(
        False, "Start uniformly between rest and threshold, not at rest", "Sections 2.3 and 3.5"
    )

    strength_exc_to_exc: Quantity = parameter(38 * pA, "Mean amplitude J_ee", _SYNAPSE, at_least=0)
    strength_exc_to_inh: Quantity = parameter(54 * pA, "Mean amplitude J_ei", _SYNAPSE, at_least=0)
    strength_inh_to_exc: Quantity = parameter(-72 * pA, "Mean amplitude J_ie", _SYNAPSE, at_most=0)
    strength_inh_to_inh: Quantity = parameter(-72 * pA, "Mean amplitude J_ii", _SYNAPSE, at_most=0)
    release_exc: float = parameter(
        0.5, "Mean U of synapses from excitatory neurons", _SYNAPSE, above=0, at_most=1
    )
    release_inh: float = parameter(
        0.04, "Mean U of synapses from inhibitory neurons", _SYNAPSE, above=0, at_most=1
    )
    tau_recovery_exc: Quantity = parameter(
        800 * ms, "Mean tau_rec, from excitatory neurons", _SYNAPSE, above=0
    )
    tau_recovery_inh: Quantity = parameter(
        100 * ms, "Mean tau_rec, from inhibitory neurons", _SYNAPSE, above=0
    )
    tau_facilitation: Quantity = parameter(
        1000 * ms, "Mean tau_facil, from inhibitory neurons", _SYNAPSE, above=0
    )
    tau_inactivation: Quantity = parameter(
        3 * ms, "tau_I, the decay of synaptic currents", _SYNAPSE, above=0
    )
    synaptic_spread: float = parameter(
        0.5, "SD of each synaptic parameter over its mean; 0 in Fig. 8", _SYNAPSE, at_least=0
    )
    initial_active: float = parameter(0.01, "y at the start", "Section 2.3", at_least=0, at_most=1)
    initial_inactive: float = parameter(
        0.01, "z at the start", "Section 2.3", at_least=0, at_most=1
    )
    depression: bool = parameter(
        True, "Whether spikes use up resources", "Eq. 15; off is a control"
    )

    stdp: bool = parameter(False, "Whether u is plastic between excitatory neurons", "Eq. 29")
    stdp_rate_pre: float = parameter(
        0.01, "K_pre", f"{_OPEN}; that of the STDP in the authors' simulator", at_least=0, at_most=1
    )
    stdp_rate_post: float = parameter(0.01, "K_post", f"{_OPEN}; as K_pre", at_least=0, at_most=1)
    tau_stdp_pre: Quantity = parameter(
        20 * ms, "tau_pre", f"{_OPEN}; as in the authors' simulator", above=0
    )
    tau_stdp_post: Quantity = parameter(20 * ms, "tau_post", f"{_OPEN}; as tau_pre", above=0)
    adaptation: bool = parameter(
        False, "Whether each spike adds to an adaptation current", "Eq. 30"
    )
    adaptation_step: Quantity = parameter(
        0.5 * pA,
        "Its rise Delta I_a",
        f"{_OPEN}; a tenth of the pacemakers' range of currents",
        at_least=0,
    )
    tau_adaptation: Quantity = parameter(100 * ms, "Its decay tau_a", "Discussion", above=0)

    def same_degree(self, n_neurons: int) -> dict[str, float]:
        """Local links get longer or shorter, and long ones more or less likely."""
        from scipy.optimize import brentq

        from neurozoo.models.zendrikov2024.theory import mean_connection_probability

        ratio = (self.n_neurons - 1) / max(n_neurons - 1, 1)
        name = "connection_length" + "_3d" * (self.geometry in ("cube", "ball"))
        far = {"long_range_probability": min(self.long_range_probability * ratio, 0.5)}
        wanted = ratio * mean_connection_probability(self)

        def excess(length: float) -> float:
            return mean_connection_probability(self.changed(far | {name: length})) - wanted

        if excess(10) < 0:
            raise InputError(f"{n_neurons:,} neurons are too few to keep the degree.")
        shortest = self.length_constant * min(ratio, 1) ** 0.5 / 2
        return far | {name: brentq(excess, shortest, 10, rtol=1e-6)} if ratio != 1 else {}

    def check(self) -> None:
        self.require_order("v_reset", "v_threshold")
        self.require_order("v_rest", "v_threshold")
        for name in self.declarations():
            if name.startswith("tau_"):
                self.require_order("dt", name)
        if self.current_sd == 0 and self.current_mean > self.current_max:
            raise InputError("current_mean must not be above current_max if current_sd is zero.")
        if self.initial_active + self.initial_inactive > 1:
            raise InputError("initial_active and initial_inactive must add up to at most 1.")

    @property
    def critical_current(self) -> Quantity:
        """I_c, above which a neuron is a pacemaker."""
        return (self.v_threshold - self.v_rest) / self.resistance

    @property
    def length_constant(self) -> float:
        """lambda for the chosen geometry."""
        return (
            self.connection_length_3d
            if self.geometry in ("cube", "ball")
            else self.connection_length
        )
