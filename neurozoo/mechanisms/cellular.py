"""Mechanisms of the neurons."""

from dataclasses import dataclass

from brian2 import Hz, Quantity, ms, second

from neurozoo import units
from neurozoo.circuit import Neurons, syntax
from neurozoo.circuit.edits import Editor
from neurozoo.components import currents, neurons
from neurozoo.mechanisms.base import Mechanism, required
from neurozoo.parameters import parameter
from neurozoo.protocols.context import Context
from neurozoo.protocols.subject import Subject

_VARDI = "As in vardi2015"


def _blank(edit: Editor) -> Neurons:
    """As many neurons without any code, for a component to work on."""
    return Neurons(n=edit.circuit.neurons.n, threshold="", reset="")


def _drive(model: Subject, name: str, current: Quantity | float) -> str:
    """The constant to which currents add, if `current` has its unit."""
    Context(model, None, 0).require_role("drive")
    roles = model.roles()
    units.scalar(current, f"{name}, a current of {model.name},", roles.stimulus)
    return roles.drive


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class ResponseFailures(Mechanism):
    """A neuron that is driven faster than a critical frequency fails to answer (Vardi et al. 2015).

    A crossing of the threshold then gives no spike, and the potential returns to the value at
    which a clamp would hold it. A forced spike never fails.

    Parameters
    ----------
    critical
        The rate that a neuron cannot exceed for long.
    forgetting
        How fast it forgets earlier intervals: each counts ``exp(-forgetting)`` times the next.
    extra
        A probability of failure that comes on top, at any rate.

    Examples
    --------
    >>> failures = mechanisms.ResponseFailures(critical=5 * Hz)
    >>> neurozoo.build("luccioli2014").with_mechanisms(failures).mechanisms
    (ResponseFailures(critical='5 Hz', forgetting=1.4, extra=0.0),)
    """

    critical: Quantity = parameter(
        10 * Hz, "f_c: the critical frequency", "Ours: between those of vardi2015", above=0
    )
    forgetting: float = parameter(
        1.4, "alpha: how fast past intervals are forgotten", _VARDI, at_least=0
    )
    extra: float = parameter(0.0, "C: failures at any rate", "Ours", at_least=0, at_most=1)

    label = "response_failures"
    laws = (neurons.FAILURES,)

    def add(self, edit: Editor, model: Subject) -> None:
        Context(model, None, 0).require_role("potential")
        own, roles = edit.circuit.neurons, model.roles()
        held = roles.held or {roles.potential: roles.rest}
        if own.on_crossing:
            raise self._refusal(model, "its neurons have response failures already")
        if len(held) > 1:
            raise self._refusal(
                model, f"its populations have several potentials ({', '.join(held)})"
            )
        if roles.potential not in {statement.name for statement in syntax.statements(own.reset)}:
            raise self._refusal(model, "its neurons have no reset, so a spike cannot be taken back")
        part = neurons.response_failures(
            _blank(edit),
            f_c=self.critical,
            alpha=self.forgetting,
            after_failure=held[roles.potential],
            floor=self.extra,
        )
        edit.graft(part, known={"v": roles.potential})


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Adaptation(Mechanism):
    """A current that grows with each of a neuron's spikes, decays, and is taken from its drive.

    Parameters
    ----------
    step
        Its rise at a spike, in the unit of the model's currents.
    tau
        The time in which it decays.

    Examples
    --------
    >>> model = neurozoo.build("luccioli2014")
    >>> adapting = model.with_mechanisms(mechanisms.Adaptation(step=0.1 * mV))
    >>> len(adapting.run(3 * second).spikes) < len(model.run(3 * second).spikes)
    True
    """

    step: Quantity = required("Rise of the current at a spike", "Yours", at_least=0)
    tau: Quantity = parameter(1 * second, "Decay of the current", "Ours", above=0)

    label = "adaptation"
    laws = (neurons.ADAPTATION,)

    def add(self, edit: Editor, model: Subject) -> None:
        drive = _drive(model, f"{self.label}.step", self.step)
        if neurons.ADAPTATION in edit.circuit.neurons.laws:
            raise self._refusal(model, "its neurons adapt already")
        new = edit.graft(neurons.adaptation(_blank(edit), step=self.step, tau=self.tau, apart=True))
        edit.add_current(drive, f"-{new['I_a']}", "", "", {})


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Noise(Mechanism):
    """A Gaussian current of its own for each neuron (an Ornstein-Uhlenbeck process), from 0.

    Parameters
    ----------
    sd
        Its standard deviation, in the unit of the model's currents.
    tau
        The time in which it forgets its past.

    Examples
    --------
    >>> model = neurozoo.build("luccioli2014").with_mechanisms(mechanisms.Noise(sd=0.1 * mV))
    >>> model.rebuilt(**{"noise.sd": 0.3 * mV}).mechanisms
    (Noise(sd='300 uV', tau='5 ms'),)
    """

    sd: Quantity = required("Standard deviation of the current", "Yours", at_least=0)
    tau: Quantity = parameter(5 * ms, "Time in which it forgets its past", "Ours", above=0)

    label = "noise"
    laws = (currents.NOISE,)

    def add(self, edit: Editor, model: Subject) -> None:
        drive = _drive(model, f"{self.label}.sd", self.sd)
        if currents.NOISE in edit.circuit.neurons.laws:
            raise self._refusal(model, "its neurons have this noise already")
        currents.noise(edit, drive, self.sd, self.tau)
