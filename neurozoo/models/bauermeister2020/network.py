"""The model of section 4.1."""

import functools
from typing import Any

import numpy as np
from brian2 import Quantity, pA, second, siemens

from neurozoo.analyses.bursts import HalfMaximum
from neurozoo.circuit import Circuit, Neurons, Projection
from neurozoo.components import topologies
from neurozoo.components.sampling import bounded_normal
from neurozoo.components.synapses import tsodyks_markram
from neurozoo.model import Comparison, Model
from neurozoo.models.bauermeister2020.parameters import Parameters
from neurozoo.roles import Redrawable, Roles
from neurozoo.run import Run
from neurozoo.spikes import Spikes
from neurozoo.utilities.arrays import Floats, Indices


class Bauermeister2020(Model):
    """Identical conductance-based neurons, which differ only in how they are wired.

    Examples
    --------
    >>> from neurozoo.models import bauermeister2020
    >>> bauermeister2020.build(seed=1)
    <bauermeister2020, seed 1: 500 neurons, ... synapses>
    """

    name = "bauermeister2020"
    title = "Pioneer neurons lead network spikes, and their order encodes a stimulus"
    citation = (
        "Bauermeister, Keren and Braun 2020, Biological Cybernetics, doi:10.1007/s00422-020-00819-9"
    )
    parameter_class = Parameters
    parameters: Parameters
    burst_rule = HalfMaximum()
    transient = 2 * second
    comparison = Comparison(duration=50 * second)
    default_duration = 100 * second

    def expected_synapses(self) -> float:
        return self.n_neurons**2 * self.parameters.density

    def draw(self) -> dict[str, Any]:
        p, n, random = self.parameters, self.n_neurons, self.stream("topology")
        inhibitory = topologies.last_are_inhibitory(n, p.inhibitory_fraction)
        if self.own_links:
            links = self.own_links
        elif p.topology == "homogeneous":  # section 4.1.3
            links = topologies.erdos_renyi(random, n, p.density)
        elif p.topology == "heterogeneous":
            links = topologies.heterogeneous(random, inhibitory, p.density)
        else:  # m links for each new neuron give a density of 2 m (n - m) / (n (n - 1))
            m = round((n - (n * n - 2 * p.density * n * (n - 1)) ** 0.5) / 2)
            links = topologies.preferential_attachment(random, n, max(m, 1))
            if p.scale_free_links == "outgoing":
                links = topologies.with_out_degrees(random, np.bincount(links[0], minlength=n))

        # Section 4.1.2: short-term plasticity depends on the type of the target.
        size = len(links[0])
        w, U = np.zeros(size) * siemens, np.zeros(size)
        tau_rec, tau_facil = np.zeros(size) * second, np.zeros(size) * second
        for name, own in topologies.pathways(links, inhibitory):
            target, stream = name[-3:], functools.partial(self.stream, "synapses", name)
            w[own] = self._weights(name, stream("w"), own)
            U[own] = self._spread(stream("U"), own, getattr(p, f"release_onto_{target}"), high=1)
            tau_rec[own] = self._spread(
                stream("rec"), own, getattr(p, f"tau_recovery_onto_{target}")
            )
            if target == "inh":
                tau_facil[own] = self._spread(stream("facil"), own, p.tau_facilitation)
        return {
            "inhibitory": inhibitory,
            "sources": links[0],
            "targets": links[1],
            "w": w,
            "U": U,
            "tau_rec": tau_rec,
            "tau_facil": tau_facil,
            "v": p.v_reset + self.stream("initial").random(n) * (p.v_threshold - p.v_reset),
        }

    def _spread(
        self,
        random: np.random.Generator,
        own: Indices,
        mean: Quantity | float,
        high: float = np.inf,
    ) -> Quantity | Floats:
        return bounded_normal(
            random, len(own), mean, self.parameters.synaptic_spread * mean, 0, high
        )

    def _weights(self, pathway: str, random: np.random.Generator, own: Indices) -> Quantity:
        return self._spread(random, own, self.parameters.mean_weight(pathway))

    def circuit(self) -> Circuit:
        p, drawn = self.parameters, self.drawn

        def by_type(name: str) -> Quantity:
            return Quantity([getattr(p, f"{name}_exc"), getattr(p, f"{name}_inh")])[
                drawn["inhibitory"].astype(int)
            ]

        # Eqs. 3 and 9. V* follows the same equation as V, but is never reset (section 2.2).
        # Eqs. 10 and 11: tau_I follows the source, so one conductance of each kind is exact.
        neurons = Neurons(
            n=self.n_neurons,
            equations="""
                dv/dt = (E_L - v + R_m*(I_b + g_exc*(E_exc - v) + g_inh*(E_inh - v)))/tau_m
                    : volt (unless refractory)
                dv_star/dt = (E_L - v_star + R_m*(I_b + g_exc*(E_exc - v_star)
                    + g_inh*(E_inh - v_star)))/tau_m : volt
                dg_exc/dt = -g_exc/tau_exc : siemens
                dg_inh/dt = -g_inh/tau_inh : siemens
                """,
            threshold="v > V_th",
            reset="v = V_res",
            refractory="tau_ref",
            method="exponential_euler",
            constants={
                "E_L": p.v_rest,
                "E_exc": p.reversal_exc,
                "E_inh": p.reversal_inh,
                "V_th": p.v_threshold,
                "V_res": p.v_reset,
                "tau_exc": p.tau_inactivation_exc,
                "tau_inh": p.tau_inactivation_inh,
                "tau_m": by_type("tau_membrane"),
                "R_m": by_type("resistance"),
                "I_b": by_type("current"),
                # Brian2 counts the step of the spike itself as the first of the period.
                "tau_ref": by_type("refractory") + p.whole_refractory * p.dt,
            },
            initial={"v": drawn["v"], "v_star": drawn["v"]},
        )
        projections = []
        for name, own in topologies.pathways(
            (drawn["sources"], drawn["targets"]), drawn["inhibitory"]
        ):
            source, target = name[:3], name[-3:]
            synapses = Projection(
                name=name,
                sources=drawn["sources"][own],
                targets=drawn["targets"][own],
                on_pre=f"g_{source}_post += w*released",
                delay=p.delay,
                constants={"w": drawn["w"][own]},
            )
            synapses = tsodyks_markram(  # Eqs. 4 to 8, whose R, E and I are x, y and z here
                synapses,
                U=drawn["U"][own],
                tau_I=getattr(p, f"tau_inactivation_{source}"),
                tau_rec=drawn["tau_rec"][own],
                tau_facil=drawn["tau_facil"][own] if target == "inh" else None,
                depression=p.depression,
            )
            projections.append(synapses)
        return Circuit(dt=p.dt, neurons=neurons, projections=tuple(projections))

    def roles(self) -> Roles:
        strength = {
            name: Redrawable("w", functools.partial(self._weights, name))
            for name in topologies.PATHWAYS
        }
        return Roles(
            rest=self.parameters.v_rest,
            drive="I_b",
            stimulus=1000 * pA,
            excitability="all neurons of a type are identical, and differ only in their wiring",
            strength=strength if self.parameters.synaptic_spread else "synaptic_spread is zero",
        )

    def measure(self, run: Run) -> dict[str, Any]:
        return self.population_rates(run) | super().measure(run)

    def bursting(self, spikes: Spikes) -> Spikes:
        return spikes.of(self.populations["excitatory"])
