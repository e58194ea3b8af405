"""The model of the paper's Methods."""

from typing import Any

import numpy as np
from brian2 import Quantity, second

from neurozoo.analyses.bursts import ActiveFraction
from neurozoo.circuit import Circuit, Neurons, Projection
from neurozoo.components import topologies
from neurozoo.components.sampling import bounded_normal
from neurozoo.components.synapses import tsodyks_markram
from neurozoo.model import Comparison, Model
from neurozoo.models.luccioli2014.parameters import Parameters
from neurozoo.roles import Redrawable, Roles, below
from neurozoo.utilities.arrays import Flags, Floats, Indices


class Luccioli2014(Model):
    """A small excitatory network with depressing synapses, as in a developing circuit.

    Examples
    --------
    >>> from neurozoo.models import luccioli2014
    >>> luccioli2014.build(seed=1)
    <luccioli2014, seed 1: 100 neurons, ... synapses>
    """

    name = "luccioli2014"
    title = "A clique of functional hubs orchestrates population bursts"
    citation = "Luccioli et al. 2014, PLoS Computational Biology, doi:10.1371/journal.pcbi.1003823"
    parameter_class = Parameters
    parameters: Parameters
    burst_rule = ActiveFraction()
    transient = 2 * second
    comparison = Comparison(duration=42 * second)
    default_duration = 84 * second

    def expected_synapses(self) -> float:
        return self.n_neurons * self.parameters.mean_degree

    def draw(self) -> dict[str, Any]:
        p, n = self.parameters, self.n_neurons
        sources, targets = self.own_links or self._links()

        random = self.stream("excitability")
        above = random.permutation(n) < round(p.suprathreshold_fraction * n)
        I_b = self._excitabilities(random, above)
        if "T2" in p.setup or "T3" in p.setup:
            degree = np.bincount(np.r_[sources, targets], minlength=n)
            ascending = np.lexsort((random.random(n), degree))  # ties at random
            I_b[ascending[::-1] if "T2" in p.setup else ascending] = I_b[
                np.argsort(np.asarray(I_b))
            ]

        size = len(sources)
        return {
            "sources": sources,
            "targets": targets,
            "I_b": I_b,
            "G": self._spread(self.stream("synapses", "G"), n, p.coupling),
            "u": self._spread(self.stream("synapses", "u"), size, p.release, high=1),
            "T_I": self._spread(self.stream("synapses", "T_I"), size, p.tau_inactivation),
            "T_R": self._spread(self.stream("synapses", "T_R"), size, p.tau_recovery),
            "v": p.v_reset + self.stream("initial").random(n) * (p.v_threshold - p.v_reset),
        }

    def _links(self) -> topologies.Links:
        p, random = self.parameters, self.stream("topology")
        n = p.n_neurons - p.hubs
        sources, targets = topologies.erdos_renyi(random, n, p.mean_degree / max(n - 1, 1))
        if "T1" not in p.setup:
            return sources, targets
        # Two sorted pools of Erdos-Renyi degrees, and the hubs as the last neurons.
        pools = (np.sort(np.bincount(ends, minlength=n)) for ends in (targets, sources))
        hubs = random.integers(p.hub_degree_min, p.hub_degree_max, p.hubs, endpoint=True)
        # In a small or very sparse network, a hub cannot find that many partners.
        most = int(0.6 * (len(np.intersect1d(sources, targets)) + p.hubs))
        return topologies.with_degrees(
            random, *(np.r_[pool, np.minimum(hubs, most)] for pool in pools)
        )

    def _spread(
        self, random: np.random.Generator, size: int, mean: Quantity | float, high: float = np.inf
    ) -> Quantity | Floats:
        return bounded_normal(random, size, mean, self.parameters.synaptic_spread * mean, 0, high)

    def _excitabilities(self, random: np.random.Generator, above: Flags) -> Quantity:
        p = self.parameters
        return (
            p.v_threshold
            + np.where(above, 1, -1) * (1 - random.random(len(above))) * p.excitability_width
        )

    def _weights(self, G: Quantity, synapses: Indices | slice = slice(None)) -> Quantity:
        targets = self.drawn["targets"]  # Eq. 5: the coupling is shared out over a neuron's inputs
        return (G / np.maximum(np.bincount(targets, minlength=self.n_neurons), 1))[
            targets[synapses]
        ]

    def circuit(self) -> Circuit:
        p, drawn = self.parameters, self.drawn
        neurons = Neurons(
            n=self.n_neurons,
            equations="""
                dv/dt = (-v + I_syn + I_b)/tau_m : volt  # Eq. 1
                I_syn : volt
                """,
            threshold="v > V_th",
            reset="v = V_r",
            constants={
                "tau_m": p.tau_membrane,
                "V_th": p.v_threshold,
                "V_r": p.v_reset,
                "I_b": drawn["I_b"],
            },
            initial={"v": drawn["v"]},
        )
        # Eq. 5. Each synapse has its own T_I, so each keeps its own current. A summed variable is
        # held through a step, so that current is the step's mean: its first value would overstate
        # the charge.
        synapses = Projection(
            name="exc_to_exc",
            sources=drawn["sources"],
            targets=drawn["targets"],
            equations="""
                dI/dt = -I/tau_I : volt (clock-driven)
                I_syn_post = I : volt (summed)
                """,
            on_pre="I += w*released*exprel(-dt/tau_I)",
            constants={"w": self._weights(drawn["G"])},
        )
        synapses = tsodyks_markram(  # Eqs. 3 and 4
            synapses,
            U=drawn["u"],
            tau_I=drawn["T_I"],
            tau_rec=drawn["T_R"],
            depression=p.depression,
        )
        return Circuit(dt=p.dt, neurons=neurons, projections=(synapses,))

    def roles(self) -> Roles:
        p = self.parameters

        def excitability(random: np.random.Generator, neurons: Indices) -> Quantity:
            return self._excitabilities(
                random, random.random(len(neurons)) < p.suprathreshold_fraction
            )

        def strength(random: np.random.Generator, synapses: Indices | slice) -> Quantity:
            return self._weights(self._spread(random, self.n_neurons, p.coupling), synapses)

        return Roles(
            rest=p.v_reset,
            drive="I_b",
            stimulus=p.stimulus,
            excitability=Redrawable("I_b", excitability),
            strength={"exc_to_exc": Redrawable("w", strength)}
            if p.synaptic_spread
            else "synaptic_spread is zero",
        )

    def criteria(self) -> dict[str, Any]:
        return {"trigger": below(self.drawn["I_b"], self.parameters.v_threshold)}
