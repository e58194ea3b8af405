"""A model, as the layers beneath `neurozoo.Model` know it."""

import typing
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from brian2 import Quantity
from numpy.typing import NDArray

from neurozoo.circuit import Circuit
from neurozoo.protocols.plain import Declared
from neurozoo.roles import Roles
from neurozoo.spikes import Spikes


class Subject(typing.Protocol):
    """What protocols and runs need of a `neurozoo.Model`, which describes each member."""

    name: typing.ClassVar[str]
    parameters: Any
    seed: int
    redraw: dict[str, int]
    origin: str
    transient: typing.ClassVar[Quantity]
    burst_rule: typing.ClassVar[Any]
    default_duration: Quantity

    @property
    def n_neurons(self) -> int: ...
    @property
    def drawn(self) -> Mapping[str, NDArray[Any]]: ...
    @property
    def positions(self) -> NDArray[np.float64] | None: ...
    @property
    def populations(self) -> Mapping[str, NDArray[np.intp]]: ...
    @property
    def mechanisms(self) -> Sequence[Declared]: ...
    @property
    def is_bursting(self) -> bool: ...
    def expected_synapses(self) -> float: ...
    def rebuilt(self, seed: int | None = None, **parameters: object) -> "Subject": ...
    def draw(self) -> Mapping[str, NDArray[np.generic]]: ...
    def circuit(self) -> Circuit: ...
    def roles(self) -> Roles: ...
    def bursting(self, spikes: Spikes) -> Spikes: ...
    def stream(self, name: str, *purpose: object) -> np.random.Generator: ...
