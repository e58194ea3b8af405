"""Vardi et al. 2015: response failures keep an excitatory network at low rates."""

from neurozoo.models.vardi2015 import theory
from neurozoo.models.vardi2015.network import Vardi2015
from neurozoo.models.vardi2015.parameters import Parameters

build = Vardi2015.build
chain = Vardi2015.chain

__all__ = ["Parameters", "build", "chain", "theory"]
