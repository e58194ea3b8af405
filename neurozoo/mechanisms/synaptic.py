"""Plasticity. It multiplies what a synapse transmits, whatever the unit and name of the weight."""

import dataclasses
from dataclasses import KW_ONLY, dataclass

import numpy as np
from brian2 import Hz, Quantity, ms

from neurozoo.circuit import Neurons, Projection, flow, names
from neurozoo.circuit.edits import Editor
from neurozoo.components import plasticity, synapses
from neurozoo.description import Law
from neurozoo.errors import InputError, unknown
from neurozoo.mechanisms.base import Mechanism
from neurozoo.parameters import parameter
from neurozoo.protocols.subject import Subject

_ZENDRIKOV, _EFFENBERGER = "As in zendrikov2024", "As in effenberger2015"


@dataclass(frozen=True, eq=False, repr=False)
class _Synaptic(Mechanism):
    projection: str

    def __post_init__(self) -> None:
        if not isinstance(self.projection, str):
            raise InputError(
                f'{type(self).__name__} takes a projection first, such as "exc_to_exc"; '
                f"got {self.projection!r}."
            )
        super().__post_init__()

    def _found(self, edit: Editor, model: Subject) -> tuple[Projection, flow.Transmission]:
        known = {projection.name: projection for projection in edit.circuit.projections}
        if self.projection not in known:
            raise unknown("projection", self.projection, known)
        own = known[self.projection]
        if np.isin(own.sources, model.roles().blocked).all():
            raise self._refusal(model, f"{own.name} has no synapse that can ever be used")
        if not (found := flow.transmission(edit.circuit, own)).targets:
            raise self._refusal(
                model, f"a spike in {own.name} sends nothing that makes a target fire"
            )
        return own, found


def _blank(projection: Projection) -> Projection:
    """The same links without any code, for a component to work on."""
    return Projection(name=projection.name, sources=projection.sources, targets=projection.targets)


@dataclass(frozen=True, eq=False, repr=False)
class ShortTermPlasticity(_Synaptic):
    """Depression, and facilitation if you wish, after Tsodyks and Markram.

    What a synapse transmits is multiplied by the share of resources that the spike releases, over
    `release`. So a spike after a long rest has the effect that it had before.

    Parameters
    ----------
    projection
        The name of the synapses, such as ``"exc_to_exc"``.
    release, tau_recovery, tau_inactivation
        The share of recovered resources that a spike uses, and the times in which they return.
    tau_facilitation
        If above 0, each spike raises that share for about so long.

    Examples
    --------
    >>> depression = mechanisms.ShortTermPlasticity("exc_to_exc", release=0.3)
    >>> neurozoo.build("effenberger2015", n_neurons=500).with_mechanisms(depression).mechanisms
    (ShortTermPlasticity(projection='exc_to_exc', release=0.3, tau_recovery='800 ms', ...),)
    """

    _: KW_ONLY
    release: float = parameter(
        0.5, "U: the share that a spike releases", _ZENDRIKOV, above=0, at_most=1
    )
    tau_recovery: Quantity = parameter(800 * ms, "Recovery of resources", _ZENDRIKOV, above=0)
    tau_inactivation: Quantity = parameter(3 * ms, "Their inactivation", _ZENDRIKOV, above=0)
    tau_facilitation: Quantity = parameter(
        0 * ms, "Decay of facilitation; 0 for none", "Ours", at_least=0
    )

    label = "short_term_plasticity"

    @property
    def laws(self) -> tuple[Law, ...]:  # type: ignore[override]
        use = synapses.FACILITATION if self.tau_facilitation > 0 else synapses.STEADY_USE
        return synapses.RESOURCES, use

    def add(self, edit: Editor, model: Subject) -> None:
        own, found = self._found(edit, model)
        if found.passing:
            changing = ", ".join(sorted(found.passing))
            raise self._refusal(model, f"{own.name} has short-term plasticity already ({changing})")
        part = synapses.tsodyks_markram(
            _blank(own),
            U=self.release,
            tau_I=self.tau_inactivation,
            tau_rec=self.tau_recovery,
            tau_facil=self.tau_facilitation if self.tau_facilitation > 0 else None,
        )
        new = edit.graft(part, first=True)
        edit.multiply(own.name, found.targets, f"({new['released']}/{new['U']})")


class _Learning(_Synaptic):
    def _learn(self, edit: Editor, model: Subject, rule: "plasticity.Rule") -> None:
        own, found = self._found(edit, model)
        if found.learnt:
            raise self._refusal(
                model, f"{own.name} learns already ({', '.join(sorted(found.learnt))})"
            )
        if own.on_post and np.any(np.asarray(own.post_delay)):
            raise self._refusal(model, f"in {own.name}, the target's spikes arrive with a delay")
        part = _blank(own).extend(equations="w : 1", initial={"w": 1.0})
        new = edit.graft(rule(part), wanted={"w": "efficacy"})
        edit.multiply(own.name, found.targets, new["w"])


@dataclass(frozen=True, eq=False, repr=False)
class STDP(_Learning):
    """Spike-timing-dependent plasticity over all pairs of spikes.

    Each synapse learns an ``efficacy``, which starts at 1 and multiplies what it transmits. A pair
    adds ``potentiation*exp(-d/tau)`` if the target fires `d` after the source's spike arrives, and
    else takes off ``depression*exp(-d/tau)``, also if both fall into one time step.

    Parameters
    ----------
    projection
        The name of the synapses, such as ``"exc_to_exc"``.
    tau, potentiation, depression
        The width of the window, and its two heights.
    maximum
        The efficacy stays between 0 and this.

    Examples
    --------
    >>> model = neurozoo.build("luccioli2014").with_mechanisms(mechanisms.STDP("exc_to_exc"))
    >>> efficacy = model.run(3 * second).state["exc_to_exc.efficacy"]
    >>> print(efficacy.min() < 1 < efficacy.max())
    True
    """

    _: KW_ONLY
    tau: Quantity = parameter(20 * ms, "Time constant of the window", _EFFENBERGER, above=0)
    potentiation: float = parameter(0.01, "Rise for a pair at no distance", "Ours", at_least=0)
    depression: float = parameter(0.01, "Fall for a pair at no distance", "Ours", at_least=0)
    maximum: float = parameter(2.0, "Largest efficacy", "Ours", at_least=1)

    label = "stdp"
    laws = (plasticity.pair_law(),)

    def add(self, edit: Editor, model: Subject) -> None:
        def rule(part: Projection) -> Projection:
            return plasticity.pair_stdp(
                part,
                tau=self.tau,
                potentiation=self.potentiation / self.maximum,
                depression=self.depression / self.maximum,
                w_max=self.maximum,
                own_traces=True,
            )

        self._learn(edit, model, rule)


@dataclass(frozen=True, eq=False, repr=False)
class InhibitorySTDP(_Learning):
    """The rule of Vogels et al. 2011, by which inhibition drives each target towards a rate.

    Each synapse learns an ``efficacy``, as under `STDP`. A pair in either order adds
    ``learning_rate*exp(-d/tau)``, and each arriving spike takes off
    ``2*learning_rate*target*tau``.

    Parameters
    ----------
    projection
        The name of the inhibitory synapses, such as ``"inh_to_exc"``.
    tau, learning_rate, target
        The width and height of the window, and the rate that is aimed at.
    maximum
        The efficacy stays between 0 and this.

    Examples
    --------
    >>> rule = mechanisms.InhibitorySTDP("inh_to_exc", target=3 * Hz)
    >>> neurozoo.build("bauermeister2020").with_mechanisms(rule).mechanisms
    (InhibitorySTDP(projection='inh_to_exc', tau='20 ms', learning_rate=0.01, target='3 Hz', ...),)
    """

    _: KW_ONLY
    tau: Quantity = parameter(20 * ms, "Time constant of the window", _EFFENBERGER, above=0)
    learning_rate: float = parameter(0.01, "Rise for a pair at no distance", "Ours", at_least=0)
    target: Quantity = parameter(5 * Hz, "Rate that is aimed at", _EFFENBERGER, at_least=0)
    maximum: float = parameter(5.0, "Largest efficacy", _EFFENBERGER, at_least=1)

    label = "inhibitory_stdp"
    laws = (plasticity.RATE_NORMALISING_STDP,)

    def add(self, edit: Editor, model: Subject) -> None:
        def rule(part: Projection) -> Projection:
            return plasticity.rate_normalising_stdp(
                part,
                tau=self.tau,
                learning_rate=self.learning_rate,
                target=self.target,
                w_max=self.maximum,
                own_traces=True,
            )

        own, _ = self._found(edit, model)
        if np.isin(own.sources, model.populations.get("excitatory", ())).any():
            raise self._refusal(
                model,
                f"{own.name} is excitatory, so the rule would drive rates away from the target",
            )
        self._learn(edit, model, rule)


@dataclass(frozen=True, eq=False, repr=False)
class Normalisation(_Synaptic):
    """At regular times, scale what has been learnt so that its sum onto each neuron stays.

    That is the ``efficacy`` of `STDP` or `InhibitorySTDP`, or a weight that the model itself
    learns. As in Effenberger's model, a value may then exceed its maximum until the next spike.

    Parameters
    ----------
    projection
        The name of the synapses, such as ``"exc_to_exc"``.
    every
        The time between two normalisations.

    Examples
    --------
    >>> both = mechanisms.STDP("exc_to_exc"), mechanisms.Normalisation("exc_to_exc")
    >>> neurozoo.build("luccioli2014").with_mechanisms(*both).mechanisms[1]
    Normalisation(projection='exc_to_exc', every='100 ms')
    """

    _: KW_ONLY
    every: Quantity = parameter(100 * ms, "Time between normalisations", _EFFENBERGER, above=0)

    label = "normalisation"
    laws = (plasticity.NORMALISATION,)

    def add(self, edit: Editor, model: Subject) -> None:
        own, found = self._found(edit, model)
        if own.sum_every is not None or plasticity.NORMALISATION in own.laws:
            raise self._refusal(model, f"{own.name} is normalised already")
        if len(found.weights) != 1:
            raise self._refusal(model, f"{own.name} does not learn one weight. Add STDP to it too")
        (weight,) = found.weights
        first = names.numbers(own)[weight] * np.ones(len(own))
        neurons = Neurons(n=edit.circuit.neurons.n, threshold="", reset="")
        neurons, part = plasticity.normalisation(
            neurons, _blank(own), every=self.every, first=first
        )
        theirs = {f"{old}_post": f"{new}_post" for old, new in edit.graft(neurons).items()}
        if flow.has_sums(own):  # which are taken in every step
            part = dataclasses.replace(part, sum_every=None)
        edit.graft(part, known=theirs | {"w": weight})
