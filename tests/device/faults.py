"""Faults to put into the engine with `generated --fault NAME`, which must then fail."""

import numpy as np

from neurozoo.engine.live import watching
from neurozoo.engine.tuned import hoisting, inputs, library, rounding, statements


def regrouping():
    """Division by a constant becomes multiplication, wherever it stands."""
    rounding.approximate = lambda found, *_: {id(statement) for statement in found}
    hoisting.is_abrupt = lambda node: False


def own_sum():
    """A synapse's update joins the loop of a sum that it reads."""
    statements.Code.touches = lambda code, variable: False


def table():
    """A table's time is not rounded as Brian2 rounds it."""
    right = inputs.Inputs._table

    def wrong(self, key, clock_dt):
        values, (name, shape) = right(self, key, clock_dt)
        parts = shape[1] * 64
        return values, (name, np.r_[shape[0] * shape[1] / parts, parts, shape[2:]])

    inputs.Inputs._table = wrong


def views():
    """A view that a script keeps of an array is overlooked."""
    watching.WatchingDevice.is_held = lambda device, variable: False


def constants():
    """What was worked out from constants is kept when they change."""
    right = library.Library.lend

    def wrong(self, name, values):
        is_later = name == "has_same_constants" and name in self._lent
        right(self, name, np.array(1, np.int64) if is_later else values)

    library.Library.lend = wrong


FAULTS = {fault.__name__: fault for fault in (regrouping, own_sum, table, views, constants)}
