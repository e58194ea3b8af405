"""Declared, timed changes that the models share: stimulate, silence, set, re-sample.

Times count from the start of the simulation and are rounded to the nearest step. Wherever a
protocol takes ``neurons``, it takes an index, indices, a slice, a mask, the name of a population,
`Between` or `Ranked`; or ``"pioneers"``, ``"drivers"`` or ``"functional hubs"``, which a control
run finds.
"""

from neurozoo.protocols.adjusting import Scale, Set
from neurozoo.protocols.base import Protocol
from neurozoo.protocols.feedback import RateAbove, RateBelow, When
from neurozoo.protocols.resampling import Resample, ResampleAfterSpike
from neurozoo.protocols.selection import Between, Ranked
from neurozoo.protocols.silencing import DeleteNeuron, Silence
from neurozoo.protocols.stimulation import (
    CurrentPulses,
    CurrentStep,
    CurrentWaveform,
    ForceSpikes,
    PoissonSites,
    StimulateNeuron,
    Train,
)

__all__ = [
    "Between",
    "CurrentPulses",
    "CurrentStep",
    "CurrentWaveform",
    "DeleteNeuron",
    "ForceSpikes",
    "PoissonSites",
    "Protocol",
    "Ranked",
    "RateAbove",
    "RateBelow",
    "Resample",
    "ResampleAfterSpike",
    "Scale",
    "Set",
    "Silence",
    "StimulateNeuron",
    "Train",
    "When",
]
