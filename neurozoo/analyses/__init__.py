"""Pure functions from spikes to arrays and tables.

Wherever one takes ``spikes``, it takes a live Brian2 ``SpikeMonitor``, a run or `neurozoo.Spikes`.
"""

from neurozoo.analyses.activity import Activity, firing_rates, population_activity
from neurozoo.analyses.bursts import (
    AboveBaseline,
    ActiveFraction,
    ActivityThreshold,
    HalfMaximum,
    population_bursts,
)
from neurozoo.analyses.nucleation import NucleationMap, nucleation_map, nucleation_sites

__all__ = [
    "AboveBaseline",
    "ActiveFraction",
    "Activity",
    "ActivityThreshold",
    "HalfMaximum",
    "NucleationMap",
    "firing_rates",
    "nucleation_map",
    "nucleation_sites",
    "population_activity",
    "population_bursts",
]
