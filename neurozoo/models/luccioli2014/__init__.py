"""Luccioli et al. 2014: a few functional hubs on which population bursts depend."""

from neurozoo.models.luccioli2014 import theory
from neurozoo.models.luccioli2014.network import Luccioli2014
from neurozoo.models.luccioli2014.parameters import Parameters

build = Luccioli2014.build

__all__ = ["Parameters", "build", "theory"]
