"""Faults to put into the engine with `generated --fault NAME`, which must then fail."""

import numpy as np

from neurozoo.engine.tuned import hoisting, inputs, rounding, statements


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


FAULTS = {fault.__name__: fault for fault in (regrouping, own_sum, table)}
