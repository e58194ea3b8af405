"""Effenberger, Jost and Levina 2015: driver neurons that plasticity creates."""

from neurozoo.models.effenberger2015 import theory
from neurozoo.models.effenberger2015.network import Effenberger2015
from neurozoo.models.effenberger2015.parameters import Parameters

build = Effenberger2015.build

__all__ = ["Parameters", "build", "theory"]
