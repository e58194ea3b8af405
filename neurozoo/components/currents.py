"""Another current in the equations of existing neurons."""

import dataclasses
import re
from collections.abc import Mapping

from brian2 import Quantity
from brian2.utils.stringtools import get_identifiers

from neurozoo.circuit import Circuit, Operation, lines
from neurozoo.components.naming import unclaimed
from neurozoo.errors import note


def add_current(
    circuit: Circuit,
    drive: str,
    term: str,
    equations: str,
    reset: str,
    constants: Mapping[str, object],
) -> Circuit:
    """With `term` added wherever the equations use `drive`. See `Model.with_current`."""
    neurons = circuit.neurons.with_term(drive, f"({drive} + ({term}))")
    neurons = neurons.extend(
        equations=equations, reset=reset, constants=unclaimed(neurons, constants)
    )
    is_noisy = any(re.fullmatch(r"xi(_\w+)?", n) for n in get_identifiers(lines(term, equations)))
    if is_noisy and neurons.method not in ("euler", "heun", "milstein"):
        note(
            f"The method {neurons.method} cannot integrate xi, so these neurons use euler, which "
            "is less exact. with_noise keeps the method."
        )
        neurons = neurons.replace(method="euler")
    return dataclasses.replace(circuit, neurons=neurons)


def add_noise(circuit: Circuit, drive: str, sd: Quantity, tau: Quantity) -> Circuit:
    """With an Ornstein-Uhlenbeck current, which takes one exact step before each of the neurons."""
    step = """
        _noise_left = exp(-dt/tau_noise)
        noise = noise*_noise_left + sqrt(1 - _noise_left**2)*randn()
        """
    constants = {"sd_noise": sd, "tau_noise": tau}
    circuit = add_current(circuit, drive, "sd_noise*noise", "noise : 1", "", constants)
    return circuit.extend_neurons(operations=[Operation(lines(step), "before_groups")])
