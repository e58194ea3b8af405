"""Another current in the equations of existing neurons."""

from collections.abc import Mapping

from brian2 import Quantity
from brian2.units.fundamentalunits import DIMENSIONLESS

from neurozoo.circuit import Circuit, Operation, lines, syntax
from neurozoo.circuit.data import Constant
from neurozoo.circuit.edits import Editor
from neurozoo.errors import note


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
    """With an Ornstein-Uhlenbeck current, which takes one exact step before each of the neurons."""
    edit = Editor(circuit)
    noise, left = edit.variable("noise", DIMENSIONLESS), edit.fresh("_noise_left")
    edit.add_current(drive, f"{edit.constant('sd_noise', sd)}*{noise}", "", "", {})
    step = f"""
        {left} = exp(-dt/{edit.constant("tau_noise", tau)})
        {noise} = {noise}*{left} + sqrt(1 - {left}**2)*randn()
        """
    edit.add_operation(Operation(lines(step), "before_groups"))
    return edit.circuit
