"""The model of the paper's Methods of simulation."""

from typing import Any, Self

import numpy as np
from brian2 import Hz, Quantity, second

from neurozoo import units
from neurozoo.circuit import Changes, Circuit, Neurons, PoissonDrive, Projection
from neurozoo.components import topologies
from neurozoo.components.neurons import response_failures
from neurozoo.errors import InputError
from neurozoo.model import Model
from neurozoo.models.vardi2015.parameters import Parameters
from neurozoo.roles import Redrawable, Roles
from neurozoo.run import Run
from neurozoo.utilities.arrays import Indices


class Vardi2015(Model):
    """Chains of strong excitatory links, in which each neuron is a low-pass filter.

    Examples
    --------
    >>> from neurozoo.models import vardi2015
    >>> vardi2015.build(seed=1)
    <vardi2015, seed 1: 2,000 neurons, ... synapses>
    """

    name = "vardi2015"
    title = "Response failures keep an excitatory network at low firing rates"
    citation = "Vardi et al. 2015, Frontiers in Neural Circuits, doi:10.3389/fncir.2015.00029"
    parameter_class = Parameters
    parameters: Parameters
    transient = 4 * second
    default_duration = 59 * second

    @classmethod
    def chain(cls, critical_frequencies: Quantity, seed: int = 1, **parameters: Any) -> Self:
        """One neuron, or a chain of them, with these critical frequencies (Figs. 2 and 3).

        Stimulate it with ``protocols.Train(0, times, jump=2)``.
        """
        f_c = units.sequence(critical_frequencies, "A critical frequency", Hz)
        if not len(f_c) or np.any(f_c <= 0 * Hz):
            raise InputError("A chain needs at least one critical frequency, each above zero.")
        return cls.build(seed, topology="chain", n_neurons=len(f_c), **parameters).with_arrays(
            f_c=f_c
        )

    def expected_synapses(self) -> float:
        p = self.parameters  # a stimulus of the kick-off takes about as much memory as a synapse
        return p.n_neurons * (1 + p.extra_links + float(p.kick_rate * p.kick_duration))

    def draw(self) -> dict[str, Any]:
        p, n = self.parameters, self.n_neurons
        if p.topology == "chain":
            sources, targets = topologies.merge(n, (np.arange(n - 1), np.arange(1, n)))
            f_c = Quantity([p.critical_low, p.critical_high])[np.arange(n) % 2]
        else:
            # Each neuron has one input and one output, and a few links are added at random.
            random = self.stream("topology")
            while np.any((successor := random.permutation(n)) == np.arange(n)):
                pass
            extra = topologies.erdos_renyi(random, n, p.extra_links / n)
            sources, targets = topologies.merge(n, (np.arange(n), successor), extra)
            f_c = self._critical_frequencies(self.stream("excitability"), np.arange(n))
        sources, targets = self.own_links or (sources, targets)

        # The kick-off: Poisson stimuli, of which one at time T survives with exp(-T/tau_kick).
        random = self.stream("input", "kick-off")
        size = random.poisson(n * p.kick_rate * p.kick_duration) if p.topology == "network" else 0
        times = random.random(size) * p.kick_duration
        times = times[random.random(size) < np.exp(-times / p.tau_kick)]
        return {
            "sources": sources,
            "targets": targets,
            "delay": p.min_delay
            + self.stream("synapses").random(len(sources)) * (p.max_delay - p.min_delay),
            "f_c": f_c,
            "kick_times": times,
            "kick_neurons": random.integers(n, size=len(times)),
        }

    def _critical_frequencies(self, random: np.random.Generator, neurons: Indices) -> Quantity:
        p, share = self.parameters, random.random(len(neurons))
        return p.critical_low + (share if p.variant == "c" else share < 0.5) * (
            p.critical_high - p.critical_low
        )

    def circuit(self) -> Circuit:
        p, drawn = self.parameters, self.drawn
        neurons = Neurons(
            n=self.n_neurons,
            # I_ext is zero in the paper. It is where protocols inject current.
            equations="dv/dt = (I_ext - v)/tau : 1 (unless refractory)",
            threshold="v > 1",
            reset="v = v_reset",
            refractory="tau_ref",
            method="euler",
            constants={
                "tau": p.tau_membrane,
                "tau_ref": p.refractory,
                "v_reset": p.v_reset,
                "I_ext": 0.0,
            },
            initial={"v": p.v_start},
        )
        if p.response_failures:  # Methods, Eq. 1
            floor = p.extra_failures if p.variant == "d" else 0.0
            neurons = response_failures(
                neurons,
                f_c=drawn["f_c"],
                alpha=p.forgetting,
                after_failure=p.v_failure,
                floor=floor,
            )
        synapses = Projection(
            name="exc_to_exc",
            sources=drawn["sources"],
            targets=drawn["targets"],
            on_pre="v_post += J",
            delay=drawn["delay"],
            constants={"J": p.strength},
        )
        kicks = Changes(
            variable="v",
            steps=units.steps(drawn["kick_times"], p.dt),
            indices=drawn["kick_neurons"],
            values=p.strength,
            add=True,
        )
        noise = (PoissonDrive("v", p.spontaneous_rate, p.strength),) if p.variant == "e" else ()
        return Circuit(
            dt=p.dt, neurons=neurons, projections=(synapses,), changes=(kicks,), drives=noise
        )

    def roles(self) -> Roles:
        return Roles(
            rest=0.0,
            drive="I_ext",
            stimulus=2.0,
            excitability=Redrawable("f_c", self._critical_frequencies)
            if self.parameters.response_failures
            else "without response failures all neurons are alike",
            strength="every link has the same strength, far above threshold",
        )

    def criteria(self) -> dict[str, Any]:
        return {"slowest link": -self.drawn["f_c"]}

    def measure(self, run: Run) -> dict[str, Any]:
        rates, last = self.settled_rates(run), run.spike_windows(run.t_stop - 0.1 * second)
        return {
            "settled_rate_hz": None if rates is None else float(rates.mean()),
            "rate_sd_hz": None if rates is None else float(rates.std()),
            "survived": any(map(len, last)) if run.has_spikes else None,
        }
