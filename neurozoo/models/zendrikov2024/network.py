"""The model of section 2.1, with the extensions of the Discussion."""

import math
import os
from typing import Any, Self

import numpy as np
from brian2 import Quantity, amp, ms, second

from neurozoo.analyses.activity import population_activity
from neurozoo.analyses.bursts import ActivityThreshold
from neurozoo.circuit import Circuit, Neurons, Projection
from neurozoo.components import space, topologies
from neurozoo.components.neurons import adaptation
from neurozoo.components.sampling import bounded_normal
from neurozoo.components.synapses import tsodyks_markram
from neurozoo.model import Comparison, Model
from neurozoo.models.zendrikov2024 import neurosim, theory
from neurozoo.models.zendrikov2024.parameters import Parameters
from neurozoo.roles import Redrawable, Roles, below
from neurozoo.run import Run
from neurozoo.utilities.arrays import Flags, Floats, Indices

_FOREVER = 1e9 * second


class Zendrikov2024(Model):
    """A culture of integrate-and-fire neurons in a plane, driven by its own pacemakers.

    Examples
    --------
    >>> from neurozoo.models import zendrikov2024
    >>> zendrikov2024.build(seed=1, n_neurons=2000)
    <zendrikov2024, seed 1: 2,000 neurons, ... synapses>
    """

    name = "zendrikov2024"
    title = "Population spikes from steady nucleation sites in a planar culture"
    citation = "Zendrikov and Paraskevov 2024, Neural Networks, doi:10.1016/j.neunet.2024.106589"
    parameter_class = Parameters
    parameters: Parameters
    burst_rule = ActivityThreshold()
    transient = 100 * ms  # the first population spike is an artefact of the initial conditions
    comparison = Comparison(  # a fifth of the neurons, with the same mean degree
        duration=10 * second,
        parameters={
            "n_neurons": 10_000,
            "connection_length": 0.01 * 5**0.5,
            "long_range_probability": 5 / 32767,
        },
    )

    @classmethod
    def from_neurosim(
        cls, folder: str | os.PathLike[str], seed: int = 1, **parameters: Any
    ) -> Self:
        """A network saved by the authors' simulator, NeuroSim-TM, with its conventions.

        Parameters
        ----------
        folder
            It holds ``input.txt`` and the network's files, with or without the prefix ``saved_``.
        seed
            Used by protocols only.
        **parameters
            Changes to parameters that the saved network does not fix, such as ``inhibition=True``.
        """
        values, drawn, duration = neurosim.translate(folder, parameters)
        model = cls(
            Parameters.create(values), seed, drawn=drawn, origin=f"NeuroSim-TM folder {folder}"
        )
        model.default_duration = duration
        return model

    def expected_synapses(self) -> float:
        p = self.parameters
        length = min(p.length_constant, 1)
        near = (
            2 * math.pi * length**2
            if space.DIMENSIONS[p.geometry] == 2
            else 8 * math.pi * length**3
        )
        return p.n_neurons**2 * min(near + p.long_range_probability, 1)

    def draw(self) -> dict[str, Any]:
        p, n = self.parameters, self.n_neurons
        positions = space.scatter(self.stream("positions"), n, p.geometry)
        inhibitory = topologies.last_are_inhibitory(n, p.inhibitory_fraction)

        length, p_min = p.length_constant, p.long_range_probability
        links = self.own_links or space.connect_by_distance(
            self.stream("topology"),
            positions,
            lambda r: theory.connection_probability(r, p),  # Eq. 1
            scale=length,
            ceiling=lambda r: np.exp(-r / length) + p_min,
        )

        # Section 2.1.3: each synapse has its own parameters, and those from inhibitory neurons
        # facilitate.
        size = len(links[0])
        J, U = np.zeros(size) * amp, np.zeros(size)
        tau_rec, tau_facil = np.zeros(size) * second, np.zeros(size) * second
        for name, own in topologies.pathways(links, inhibitory):
            source, count = name[:3], len(own)
            release = getattr(p, f"release_{source}")
            recovery = getattr(p, f"tau_recovery_{source}")
            J[own] = self._strengths(name, self.stream("synapses", name, "J"), count)
            U[own] = self._spread(
                self.stream("synapses", name, "U"), count, release, 0, min(4 * release, 1)
            )
            tau_rec[own] = self._spread(
                self.stream("synapses", name, "rec"), count, recovery, p.dt, 4 * recovery
            )
            if source == "inh":
                random = self.stream("synapses", name, "facil")
                tau_facil[own] = self._spread(
                    random, count, p.tau_facilitation, p.dt, 4 * p.tau_facilitation
                )

        return {
            "positions": positions,
            "inhibitory": inhibitory,
            "I_b": self._currents(self.stream("excitability"), n),
            "v_start": self.stream("initial").random(n),
            "sources": links[0],
            "targets": links[1],
            "J": J,
            "U": U,
            "tau_rec": tau_rec,
            "tau_facil": tau_facil,
        }

    def _spread(
        self,
        random: np.random.Generator,
        size: int,
        mean: Quantity | float,
        low: Quantity | float,
        high: Quantity | float,
    ) -> Quantity | Floats:
        return bounded_normal(random, size, mean, self.parameters.synaptic_spread * mean, low, high)

    def _strengths(self, pathway: str, random: np.random.Generator, size: int) -> Quantity:
        mean = getattr(self.parameters, f"strength_{pathway}")
        return self._spread(random, size, mean, *sorted([0 * mean, 4 * mean]))

    def _currents(self, random: np.random.Generator, size: int) -> Quantity:
        p = self.parameters  # Eq. 9
        return bounded_normal(random, size, p.current_mean, p.current_sd, 0 * amp, p.current_max)

    def circuit(self) -> Circuit:
        drawn, inhibitory = self.drawn, self.drawn["inhibitory"]
        projections = tuple(
            self._projection(name, own)
            for name, own in topologies.pathways((drawn["sources"], drawn["targets"]), inhibitory)
            # Synapses from or onto a blocked neuron can have no effect.
            if self.parameters.inhibition or name == "exc_to_exc"
        )
        return Circuit(dt=self.parameters.dt, neurons=self._neurons(), projections=projections)

    @property
    def _blocked(self) -> Flags:
        return self.drawn["inhibitory"] & (not self.parameters.inhibition)

    def _neurons(self) -> Neurons:
        p, drawn, n = self.parameters, self.drawn, self.n_neurons
        as_neurosim = p.conventions == "neurosim"
        synaptic = "I_syn*(1 - dt/tau_I)" if as_neurosim else "I_syn"  # there it decays first
        inputs = f"{synaptic} + I_b - I_a" if p.adaptation else f"{synaptic} + I_b"
        refractory = Quantity([p.refractory_exc, p.refractory_inh])
        if as_neurosim:
            refractory = (neurosim.countdown(refractory, p.dt) + 1) * p.dt
        # A blocked neuron starts at rest and is refractory for ever, which holds it there.
        tau_ref = refractory[drawn["inhibitory"].astype(int)] + self._blocked * _FOREVER
        v_start = (p.random_potentials & ~self._blocked) * drawn["v_start"]

        # Eq. 14, summed over a neuron's synapses: they share tau_I, so one current is exact.
        # The synapses of blocked neurons start with some active resources too.
        total = np.bincount(drawn["targets"], np.asarray(drawn["J"]), n)
        current = total * p.initial_active * ~self._blocked
        neurons = Neurons(
            n=n,
            equations=f"""
                dv/dt = (V_rest - v + ({inputs})*R_m)/tau_m  # Eq. 7
                    : volt (unless refractory)
                dI_syn/dt = -I_syn/tau_I : amp
                """,
            threshold="v >= V_th",
            reset="v = V_reset",
            refractory="tau_ref",
            method="euler",
            n_idle=int(np.argmin(self._blocked[::-1])),
            constants={
                "V_rest": p.v_rest,
                "V_th": p.v_threshold,
                "V_reset": p.v_reset,
                "R_m": p.resistance,
                "tau_m": p.tau_membrane,
                "tau_I": p.tau_inactivation,
                "tau_ref": tau_ref,
                "I_b": drawn["I_b"],
            },
            initial={
                "v": p.v_rest + v_start * (p.v_threshold - p.v_rest),
                "I_syn": current * amp,
            },
        )
        if p.adaptation:  # Eq. 30
            neurons = adaptation(neurons, step=p.adaptation_step, tau=p.tau_adaptation)
        return neurons

    def _projection(self, name: str, own: Indices) -> Projection:
        p, as_neurosim = self.parameters, self.parameters.conventions == "neurosim"
        sources, targets, J, U, tau_rec, tau_facil = (
            self.drawn[key][own] for key in ("sources", "targets", "J", "U", "tau_rec", "tau_facil")
        )
        lengths = space.distances(self.drawn["positions"], sources, targets)
        delay = p.min_delay + lengths * (p.side / p.spike_speed)  # Eq. 6
        if as_neurosim:
            delay = neurosim.delay_steps(lengths, p) * p.dt
        facilitates, plastic = bool(np.any(tau_facil > 0 * second)), p.stdp and name == "exc_to_exc"
        projection = Projection(
            name=name,
            sources=sources,
            targets=targets,
            on_pre="I_syn_post += J*released",  # Eq. 14
            delay=delay,
            constants={"J": J},
            # Section 2.3. The authors' simulator has taken one step by the time that it calls zero.
            initial={"y": p.initial_active, "z": p.initial_inactive, "t_last": -p.dt * as_neurosim},
        )
        projection = tsodyks_markram(  # Eqs. 15 and 16
            projection.extend(initial={"u": U} if facilitates else {}),
            U=None if plastic else U,
            tau_I=p.tau_inactivation,
            tau_rec=tau_rec,
            tau_facil=tau_facil if facilitates else None,
            depression=p.depression,
            euler=as_neurosim,
        )
        if plastic:  # Eq. 29
            projection = projection.extend(
                equations="""
                    u : 1
                    da_pre_trace/dt = -a_pre_trace/tau_pre_trace : 1 (event-driven)
                    da_post_trace/dt = -a_post_trace/tau_post_trace : 1 (event-driven)
                    """,
                on_pre="""
                    u -= u*a_post_trace
                    a_pre_trace += K_pre_trace*(1 - a_pre_trace)
                    """,
                on_post="""
                    u += (1 - u)*a_pre_trace
                    a_post_trace += K_post_trace*(1 - a_post_trace)
                    """,
                constants={
                    "K_pre_trace": p.stdp_rate_pre,
                    "K_post_trace": p.stdp_rate_post,
                    "tau_pre_trace": p.tau_stdp_pre,
                    "tau_post_trace": p.tau_stdp_post,
                },
                initial={"u": p.release_exc},
            )
        return projection

    def roles(self) -> Roles:
        p = self.parameters

        def strength(name: str) -> Redrawable:
            return Redrawable("J", lambda random, own: self._strengths(name, random, len(own)))

        excitability = Redrawable("I_b", lambda random, own: self._currents(random, len(own)))
        strengths = {name: strength(name) for name in topologies.PATHWAYS}
        return Roles(
            rest=p.v_rest,
            drive="I_b",
            stimulus=p.current_max,
            excitability=excitability if p.current_sd else "current_sd is zero",
            strength=strengths if p.synaptic_spread else "synaptic_spread is zero",
            blocked=np.flatnonzero(self._blocked),
        )

    def measure(self, run: Run) -> dict[str, Any]:
        pacemakers = self.drawn["I_b"] > self.parameters.critical_current
        activity = [
            population_activity(window).values for window in run.spike_windows(self.transient)
        ]
        return {
            "mean_out_degree": self.n_synapses / self.n_neurons,
            "pacemaker_fraction": float(pacemakers.mean()),
            "baseline_activity": float(np.median(np.concatenate(activity))) if activity else None,
            **super().measure(run),
        }

    def criteria(self) -> dict[str, Any]:
        # Section 2.1.3: a non-pacemaker that one of its synapses can make fire.
        drawn, p = self.drawn, self.parameters
        needed = theory.threshold_strength(drawn["I_b"], p=p)[drawn["targets"]]
        strong = (drawn["J"] >= needed) & ~drawn["inhibitory"][drawn["sources"]]
        has_strong = np.bincount(drawn["targets"][strong], minlength=self.n_neurons) > 0
        return {"trigger": np.where(has_strong, below(drawn["I_b"], p.critical_current), np.nan)}
