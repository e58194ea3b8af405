"""What can be added to any model with `Model.with_mechanisms`: plasticity, failures, noise.

A mechanism is plain data. Its parameters become the model's, under names such as
``"adaptation.step"``, so they can be varied, set during a run and stored.
"""

from neurozoo.mechanisms.base import Mechanism
from neurozoo.mechanisms.cellular import Adaptation, Noise, ResponseFailures
from neurozoo.mechanisms.synaptic import (
    STDP,
    InhibitorySTDP,
    Normalisation,
    ShortTermPlasticity,
)

__all__ = [
    "STDP",
    "Adaptation",
    "InhibitorySTDP",
    "Mechanism",
    "Noise",
    "Normalisation",
    "ResponseFailures",
    "ShortTermPlasticity",
]
