"""Bauermeister, Keren and Braun 2020: pioneer neurons that lead network spikes."""

from neurozoo.models.bauermeister2020 import theory
from neurozoo.models.bauermeister2020.network import Bauermeister2020
from neurozoo.models.bauermeister2020.parameters import Parameters

build = Bauermeister2020.build

__all__ = ["Parameters", "build", "theory"]
