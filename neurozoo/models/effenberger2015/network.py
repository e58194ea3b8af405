"""The model of the paper's Methods, with the variants of its Results."""

import functools
import math
from typing import Any

import numpy as np
from brian2 import mV, second

from neurozoo.circuit import Circuit, Neurons, PoissonDrive, Projection
from neurozoo.components import plasticity, space, topologies
from neurozoo.components.sampling import bounded_normal
from neurozoo.model import Comparison, Model
from neurozoo.models.effenberger2015.parameters import Parameters
from neurozoo.roles import Redrawable, Roles
from neurozoo.run import Run
from neurozoo.utilities.arrays import Flags, Floats, Indices

_WEIGHTED = ("exc_to_exc", "inh_to_exc")  # the other two keep a weight of 1


class Effenberger2015(Model):
    """A balanced network whose weights develop over five hours.

    Examples
    --------
    >>> from neurozoo.models import effenberger2015
    >>> effenberger2015.build(seed=1, n_neurons=500)
    <effenberger2015, seed 1: 500 neurons, ... synapses>
    """

    name = "effenberger2015"
    title = "STDP and homeostasis create driver neurons in a balanced network"
    citation = (
        "Effenberger, Jost and Levina 2015, PLoS Computational Biology, "
        "doi:10.1371/journal.pcbi.1004420"
    )
    parameter_class = Parameters
    parameters: Parameters
    comparison = Comparison(development=600 * second, duration=10 * second)
    default_duration = 60 * second

    def expected_synapses(self) -> float:
        p = self.parameters
        profiles = (p.torus_peak_exc, p.torus_width_exc), (p.torus_peak_inh, p.torus_width_inh)
        on_torus = max(peak * min(2 * math.pi * width**2, 1) for peak, width in profiles)
        return p.n_neurons**2 * (on_torus if "torus" in p.topology else p.density)

    def draw(self) -> dict[str, Any]:
        p, n, random = self.parameters, self.n_neurons, self.stream("topology")
        inhibitory = topologies.last_are_inhibitory(n, p.inhibitory_fraction)
        pools = {"exc": np.flatnonzero(~inhibitory), "inh": np.flatnonzero(inhibitory)}
        drawn: dict[str, Any] = {"inhibitory": inhibitory}
        if p.topology == "random":
            parts = [topologies.erdos_renyi(random, n, p.density)]
        elif p.topology == "fixed-in-degree":
            parts = [
                topologies.fixed_in_degree(random, n, pool, round(p.density * len(pool)))
                for pool in pools.values()
            ]
        else:
            positions = drawn["positions"] = space.scatter(self.stream("positions"), n, "square")
            if p.topology == "torus-grid":
                positions[inhibitory] = space.lattice(len(pools["inh"]))
            parts = [self._torus(random, positions, kind, pool) for kind, pool in pools.items()]
        drawn["pruned"] = np.sort(
            self.stream("topology", "pruned").choice(pools["exc"], p.n_pruned, replace=False)
        )
        links = self.own_links or self._prune(
            topologies.merge(n, *parts), drawn["pruned"], inhibitory
        )

        w = np.ones(len(links[0]))
        for name, own in topologies.pathways(links, inhibitory):
            if name in _WEIGHTED:
                w[own] = self._weights(name, self.stream("synapses", name), own)
        v = p.v_rest + self.stream("initial").random(n) * (p.v_threshold - p.v_rest)
        return drawn | {"sources": links[0], "targets": links[1], "w": w, "v": v}

    def _torus(
        self, random: np.random.Generator, positions: Floats, kind: str, senders: Indices
    ) -> topologies.Links:
        epsilon, sigma = (
            getattr(self.parameters, f"torus_{name}_{kind}") for name in ("peak", "width")
        )
        return space.connect_by_distance(
            random,
            positions,
            lambda d: epsilon * np.exp(-(d**2) / (2 * sigma**2)),
            sigma / 2,
            senders=senders,
            torus=True,
        )

    def _prune(
        self, links: topologies.Links, neurons: Indices, inhibitory: Flags
    ) -> topologies.Links:
        sources, targets = links
        random, kept = self.stream("topology", "pruning"), np.ones(len(sources), bool)
        candidates = np.flatnonzero(inhibitory[sources] & np.isin(targets, neurons))
        for neuron in neurons:
            inputs = candidates[targets[candidates] == neuron]
            kept[
                random.choice(
                    inputs, round(self.parameters.pruned_fraction * len(inputs)), replace=False
                )
            ] = False
        return sources[kept], targets[kept]

    def _weights(self, pathway: str, random: np.random.Generator, own: Indices) -> Floats:
        p = self.parameters
        mean, largest = (
            (1.0, p.max_weight_exc)
            if pathway == "exc_to_exc"
            else (p.inhibitory_weight, p.max_weight_inh)
        )
        room = min(mean, largest - mean)  # the same to both sides, so that the mean stays
        if p.initial_weights == "uniform":
            return random.uniform(mean - room, mean + room, len(own))
        sd = room / 4 if p.initial_weights == "gaussian" else 0
        return bounded_normal(random, len(own), mean, sd, mean - room, mean + room)

    def circuit(self) -> Circuit:
        p, drawn, poisson = self.parameters, self.drawn, self.parameters.drive == "poisson"
        neurons = Neurons(
            n=self.n_neurons,
            equations="""
                dv/dt = (-(v - E_L) + I_exc + I_inh + I_b)/tau_m : volt (unless refractory)
                dI_exc/dt = -I_exc/tau_e : volt
                dI_inh/dt = -I_inh/tau_i : volt
                """,
            threshold="v > V_thres",
            reset="v = V_reset",
            refractory="tau_ref",
            constants={
                "E_L": p.v_rest,
                "V_thres": p.v_threshold,
                "V_reset": p.v_reset,
                "tau_m": p.tau_membrane,
                "tau_e": p.tau_exc,
                "tau_i": p.tau_inh,
                "tau_ref": p.refractory,
                "I_b": 0 * mV if poisson else p.depolarisation,
            },
            initial={"v": drawn["v"]},
        )
        drives = (
            PoissonDrive("I_exc", p.depolarisation / (p.strength_exc * p.tau_exc), p.strength_exc),
        )

        synapses = {}
        for name, own in topologies.pathways(
            (drawn["sources"], drawn["targets"]), drawn["inhibitory"]
        ):
            source, weighted = name[:3], name in _WEIGHTED
            synapses[name] = Projection(
                name=name,
                sources=drawn["sources"][own],
                targets=drawn["targets"][own],
                on_pre=f"I_{source}_post += c_norm" + "*w" * weighted,
                constants={"c_norm": getattr(p, f"strength_{source}")}
                | ({"w": drawn["w"][own]} if weighted else {}),
            )

        if (p.excitatory_stdp, p.inhibitory_stdp) != ("none", "none"):
            neurons = plasticity.spike_traces(neurons, tau=p.tau_stdp, dt=p.dt)
        synapses["inh_to_exc"] = self._inhibitory_stdp(synapses["inh_to_exc"])
        excitatory = self._excitatory_stdp(synapses["exc_to_exc"])
        if p.homeostasis == "normalisation":
            neurons, excitatory = plasticity.normalisation(
                neurons, excitatory, every=p.normalisation_interval
            )
        elif p.homeostasis == "scaling":
            neurons, excitatory, synapses["rate_window"] = plasticity.rate_scaling(
                neurons,
                excitatory,
                gamma=p.scaling_rate,
                target=p.scaling_target,
                window=p.scaling_window,
                every=p.scaling_interval,
            )
        synapses["exc_to_exc"] = excitatory
        return Circuit(
            dt=p.dt, neurons=neurons, projections=tuple(synapses.values()), drives=drives * poisson
        )

    def _excitatory_stdp(self, synapses: Projection) -> Projection:
        p, rule = self.parameters, self.parameters.excitatory_stdp
        if rule == "none":
            return synapses
        return plasticity.pair_stdp(
            synapses,
            tau=p.tau_stdp,
            potentiation=p.learning_rate_exc,
            depression=p.learning_rate_exc * (p.depression_ratio_exc if rule == "additive" else 1),
            w_max=p.max_weight_exc,
            soft_potentiation=rule == "multiplicative",
            soft_depression=rule != "additive",
        )

    def _inhibitory_stdp(self, synapses: Projection) -> Projection:
        p = self.parameters
        rate, w_max = p.learning_rate_inh, p.max_weight_inh
        if p.inhibitory_stdp == "hebbian":
            return plasticity.pair_stdp(
                synapses,
                tau=p.tau_stdp,
                potentiation=p.potentiation_ratio_inh * rate,
                depression=rate,
                w_max=w_max,
            )
        if p.inhibitory_stdp == "vogels":
            return plasticity.rate_normalising_stdp(
                synapses,
                tau=p.tau_stdp,
                learning_rate=rate * w_max,
                target=p.vogels_rate,
                w_max=w_max,
            )
        return synapses

    def roles(self) -> Roles:
        return Roles(
            rest=self.parameters.v_rest,
            drive="I_b",
            stimulus=30 * mV,
            excitability="all neurons are identical, and differ only in their wiring",
            strength={
                name: Redrawable("w", functools.partial(self._weights, name)) for name in _WEIGHTED
            },
        )

    def measure(self, run: Run) -> dict[str, Any]:
        first = dict(
            topologies.pathways(
                (self.drawn["sources"], self.drawn["targets"]), self.drawn["inhibitory"]
            )
        )
        excitatory, inhibitory = (
            np.asarray(run.state.get(f"{name}.w", self.drawn["w"][first[name]]), float)
            for name in _WEIGHTED
        )
        return self.population_rates(run) | {
            "exc_weight_variance": float(excitatory.var()) if len(excitatory) else None,
            "inh_weight_mean": float(inhibitory.mean()) if len(inhibitory) else None,
        }
