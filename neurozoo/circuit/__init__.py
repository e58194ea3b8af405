"""A network as Brian2 equations and NumPy arrays, and the only code that edits one."""

from neurozoo.circuit.data import (
    NEURONS,
    Changes,
    Circuit,
    Group,
    Neurons,
    Operation,
    PoissonDrive,
    Projection,
    Table,
)
from neurozoo.circuit.edits import clamp
from neurozoo.circuit.syntax import lines

__all__ = [
    "NEURONS",
    "Changes",
    "Circuit",
    "Group",
    "Neurons",
    "Operation",
    "PoissonDrive",
    "Projection",
    "Table",
    "clamp",
    "lines",
]
