"""Another current in the equations of existing neurons."""

from collections.abc import Mapping

from brian2 import Quantity
from brian2.units.fundamentalunits import DIMENSIONLESS

from neurozoo.circuit import Circuit, Operation, lines, syntax
from neurozoo.circuit.data import Constant
from neurozoo.circuit.edits import Editor
from neurozoo.description import Law
from neurozoo.errors import note

NOISE = Law(
    "Each neuron's drive gains a current $I_noise$ of its own. $xi$ is white noise.",
    "dI_noise/dt = -I_noise/tau_noise + sd_noise*sqrt(2/tau_noise)*xi",
)


def add_current(
    circuit: Circuit,
    drive: str,
    term: str,
    equations: str,
    reset: str,
    constants: Mapping[str, Constant],
) -> Circuit:
    """With `term` added wherever the equations use `drive`. See `Model.with_current`."""
    edit, method = Editor(circuit), circuit.neurons.method
    edit.add_current(drive, term, equations, reset, constants)
    is_noisy = any(n.partition("_")[0] == "xi" for n in syntax.identifiers(lines(term, equations)))
    if is_noisy and method not in ("euler", "heun", "milstein"):
        note(
            f"The method {method} cannot integrate xi, so these neurons use euler, which "
            "is less exact. with_noise keeps the method."
        )
        return edit.circuit.with_neurons(method="euler")
    return edit.circuit


def add_noise(circuit: Circuit, drive: str, sd: Quantity, tau: Quantity) -> Circuit:
    """The circuit with `noise`."""
    noise(edit := Editor(circuit), drive, sd, tau)
    return edit.circuit


def noise(edit: Editor, drive: str, sd: Quantity, tau: Quantity) -> None:
    """Add an Ornstein-Uhlenbeck current, which takes one exact step before each of the neurons."""
    value, left = edit.variable("noise", DIMENSIONLESS), edit.fresh("_noise_left")
    edit.add_current(drive, f"{edit.constant('sd_noise', sd)}*{value}", "", "", {})
    step = f"""
        {left} = exp(-dt/{edit.constant("tau_noise", tau)})
        {value} = {value}*{left} + sqrt(1 - {left}**2)*randn()
        """
    edit.add_operation(Operation(lines(step), "before_groups"))
    edit.circuit = edit.circuit.extend_neurons(laws=[NOISE])
