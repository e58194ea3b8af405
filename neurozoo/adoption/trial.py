"""Find out before any run whether an engine will take an adopted circuit."""

import contextlib

import brian2 as b2
import numpy as np

from neurozoo.circuit import Circuit
from neurozoo.engine import toolchain
from neurozoo.engine.circuits import skeleton
from neurozoo.engine.tuned import build
from neurozoo.engine.tuned.capture import Untunable
from neurozoo.engine.tuned.inputs import LONGEST_DELAY
from neurozoo.errors import CompilerError, InputError


def require_runnable(circuit: Circuit) -> None:
    """Check its numbers, generate its program, and compile that if a user wrote some of the C++."""
    _require_in_range(circuit)
    try:
        recipe, _ = skeleton.program(circuit, False, lambda: None)
    except Untunable:  # the stock engine takes it, but Brian2's checks still apply
        from neurozoo.engine.circuits import hooks

        with contextlib.suppress(Untunable):
            hooks.generate(skeleton.of(circuit), False)
        return
    theirs = [
        alias.name
        for group in circuit.groups.values()
        for alias in group.aliases
        if isinstance(group.constants.get(alias.variable), b2.Function)
    ]
    if theirs and toolchain.description() != "none":  # a stored run opens without a compiler
        try:
            with build.program(recipe, lambda *_: None):
                pass
        except CompilerError as error:
            functions = ", ".join(dict.fromkeys(theirs))
            raise InputError(f"the C++ of {functions} fails with: {error.first_line}") from None


def _require_in_range(circuit: Circuit) -> None:
    for group in circuit.groups.values():
        for name, values in {**group.arrays(), **group.initial}.items():
            plain = np.asarray(values)
            if plain.dtype.kind == "i" and np.any(plain != plain.astype(np.int32)):
                raise InputError(f"the integer {name} of {group.name} needs more than 32 bits")
    for links in circuit.projections:
        steps = np.trunc(np.r_[links.delay / circuit.dt, links.post_delay / circuit.dt] + 0.5)
        if not np.all((steps >= 0) & (steps <= LONGEST_DELAY)):
            raise InputError(f"the delays of {links.name} are not 0 to {LONGEST_DELAY:,} steps")
