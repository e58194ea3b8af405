"""Keep the constants of a mechanism from replacing those of the group that it is added to."""

from collections.abc import Mapping

import numpy as np
from brian2.units.fundamentalunits import get_dimensions

from neurozoo.circuit import Neurons, Projection
from neurozoo.errors import InputError


def unclaimed(group: Neurons | Projection, constants: Mapping[str, object]) -> Mapping[str, object]:
    """The `constants`, unless the group has one of their names for another value."""
    for name, value in constants.items():
        own = group.constants.get(name, value)
        if get_dimensions(own) != get_dimensions(value) or not np.array_equal(
            np.asarray(own), np.asarray(value)
        ):
            raise InputError(
                f"{group.name} has a constant {name!r}, and the mechanism that you add to it needs "
                "that name for another value. Rename yours."
            )
    return constants
