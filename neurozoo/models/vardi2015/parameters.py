"""Parameters. Figure numbers are those of the preprint, arXiv:1411.5258."""

from brian2 import Hz, Quantity, ms

from neurozoo import parameters
from neurozoo.errors import InputError
from neurozoo.parameters import parameter

_METHODS = "Methods of simulation"


class Parameters(parameters.Parameters):
    """The network of Fig. 4b. The potential has no unit: rest is 0 and the threshold is 1."""

    n_neurons: int = parameter(2000, "Number of neurons, N", _METHODS, at_least=1)
    dt: Quantity = parameter(0.05 * ms, "Time step", _METHODS, above=0)
    variant: str = parameter(
        "b",
        "Panel: two critical frequencies (b), uniform ones (c), b with more failures (d) or with "
        "noise (e)",
        "Fig. 4",
        choices=("b", "c", "d", "e"),
    )
    topology: str = parameter(
        "network",
        "The recurrent network; or a chain 0, 1, ... whose f_c is low and high in turn, with no "
        "kick-off",
        "Figs. 4a and 3c",
        choices=("network", "chain"),
    )
    extra_links: float = parameter(
        0.1, "Links per neuron beyond its one input and output", "Connectivity", at_least=0
    )
    strength: float = parameter(
        2.0, "Jump J of the potential at a spike or stimulus", "Connectivity"
    )
    min_delay: Quantity = parameter(6 * ms, "Shortest delay", _METHODS, at_least=0)
    max_delay: Quantity = parameter(9.5 * ms, "Longest delay", _METHODS, at_least=0)

    tau_membrane: Quantity = parameter(20 * ms, "Membrane time constant", _METHODS, above=0)
    v_reset: float = parameter(-0.5, "Potential after a spike", _METHODS, below=1)
    v_failure: float = parameter(0.2, "Potential after a failure", _METHODS, below=1)
    v_start: float = parameter(0.5, "Potential at the start", _METHODS)
    refractory: Quantity = parameter(2 * ms, "Refractory period", _METHODS, at_least=0)

    response_failures: bool = parameter(
        True, "Whether crossings can fail", "Methods, Eq. 1; off is a control"
    )
    critical_low: Quantity = parameter(
        1 / (150 * ms), "The lower critical frequency f_c", "Fig. 4b", above=0
    )
    critical_high: Quantity = parameter(
        1 / (70 * ms), "The higher critical frequency", "Fig. 4b", above=0
    )
    forgetting: float = parameter(
        1.4, "alpha: how fast past intervals are forgotten", "Methods, Eq. 1", at_least=0
    )
    extra_failures: float = parameter(
        0.07, "Probability C of failing at any rate, in variant d", "Fig. 4d", at_least=0, at_most=1
    )
    spontaneous_rate: Quantity = parameter(
        1 * Hz, "Stimuli to each neuron, in variant e", "Fig. 4e", at_least=0
    )

    kick_rate: Quantity = parameter(
        50 * Hz, "First rate of the stimuli that start activity", "Initial stimulations", at_least=0
    )
    tau_kick: Quantity = parameter(200 * ms, "Decay of that rate", "Initial stimulations", above=0)
    kick_duration: Quantity = parameter(
        1000 * ms, "When they end", "Initial stimulations", at_least=0
    )

    def same_degree(self, n_neurons: int) -> dict[str, float]:
        return {}  # the degree is a parameter

    def check(self) -> None:
        self.require_order("dt", "tau_membrane")
        if self.min_delay > self.max_delay:
            raise InputError("min_delay must not be above max_delay.")
        if self.critical_low > self.critical_high:
            raise InputError("critical_low must not be above critical_high.")
        if self.topology == "network" and self.n_neurons < 2:
            raise InputError(
                "A network needs n_neurons of at least 2. For one neuron, set topology to chain."
            )
