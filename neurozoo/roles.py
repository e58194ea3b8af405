"""What a model tells protocols about itself."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from numpy.typing import NDArray


@dataclass(frozen=True)
class Redrawable:
    """A constant that differs between elements, and how to draw it anew.

    Attributes
    ----------
    variable
        Its name in the equations.
    draw
        Takes a NumPy generator and indices, and returns a value for each index.

    Examples
    --------
    >>> drives = components.Redrawable("I_b", lambda random, cells: random.uniform(size=len(cells)))
    >>> drives.draw(np.random.default_rng(1), np.arange(3)).shape
    (3,)
    """

    variable: str
    draw: Callable[[np.random.Generator, NDArray[np.integer]], Any]


@dataclass(frozen=True, kw_only=True)
class Roles:
    """The names and values through which protocols act on a model. `Model.roles` returns them.

    Attributes
    ----------
    potential, rest
        The membrane potential, and the value at which a clamp holds it.
    drive
        The constant input in the equations, to which injected current adds.
    stimulus
        The drive that single-neuron stimulation sets by default.
    excitability
        What makes one neuron fire more readily than another; or the reason why there is none.
    strength
        The synaptic strength of each projection; or the reason why it cannot be drawn anew.
    blocked
        Neurons that the model itself keeps from firing.
    held
        Where to hold one potential at one value is not enough: each variable that a clamp holds,
        with its value. The threshold of a clamped neuron is then switched off as well.
    lacking
        The neurons that do not have the ``potential`` or the ``drive``.
    deaf
        The neurons whose potential ignores input while they are refractory, if only some do, so
        that its equation cannot say ``(unless refractory)``.

    Examples
    --------
    >>> roles = components.Roles(rest=-70 * mV, drive="I_b", stimulus=20 * mV)
    >>> roles.potential, neurozoo.build("luccioli2014").roles().drive
    ('v', 'I_b')
    """

    rest: Any
    drive: str
    stimulus: Any
    potential: str = "v"
    excitability: Redrawable | str = "the model declares no distribution of excitability"
    strength: Mapping[str, Redrawable] | str = "the model declares no distribution of strengths"
    blocked: NDArray[np.integer] = field(default_factory=lambda: np.zeros(0, int))
    held: Mapping[str, object] | None = None
    lacking: Mapping[str, NDArray[np.integer]] = field(default_factory=dict)
    deaf: NDArray[np.integer] = field(default_factory=lambda: np.zeros(0, int))


def below(excitability: Any, critical: Any) -> NDArray[np.float64]:
    """Zendrikov's score of trigger neurons: the excitability of those that cannot fire alone."""
    return np.where(excitability < critical, np.asarray(excitability), np.nan)
