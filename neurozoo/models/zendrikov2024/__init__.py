"""Zendrikov and Paraskevov 2024: population spikes that start from a few steady sites."""

from neurozoo.models.zendrikov2024 import theory
from neurozoo.models.zendrikov2024.network import Zendrikov2024
from neurozoo.models.zendrikov2024.parameters import Parameters

build = Zendrikov2024.build
from_neurosim = Zendrikov2024.from_neurosim

__all__ = ["Parameters", "build", "from_neurosim", "theory"]
