"""Pure functions from spikes to arrays and tables.

Wherever one takes ``spikes``, it takes a live Brian2 ``SpikeMonitor``, a run or `neurozoo.Spikes`.

The examples take for granted that NumPy is ``np``, that pandas is ``pd``, and that Brian2's units,
``neurozoo``, its parts and its ``Spikes`` are imported.
"""

from neurozoo.analyses.activity import Activity, firing_rates, population_activity
from neurozoo.analyses.adaptive import Adaptive
from neurozoo.analyses.bursts import (
    AboveBaseline,
    ActiveChannels,
    ActiveFraction,
    ActivityThreshold,
    HalfMaximum,
    fluctuation_peaks,
    population_bursts,
)
from neurozoo.analyses.channels import active_channels, channel_bursts, tiling_coefficients
from neurozoo.analyses.connectivity import (
    Correlograms,
    FunctionalLinks,
    cross_correlograms,
    functional_connectivity,
)
from neurozoo.analyses.decoding import Decoding, decode, response_features
from neurozoo.analyses.graphs import clustering, links_within, path_length
from neurozoo.analyses.nucleation import (
    NucleationMap,
    map_similarity,
    nucleation_map,
    nucleation_sites,
)
from neurozoo.analyses.onsets import burst_onsets
from neurozoo.analyses.pioneers import (
    first_spike_latencies,
    leading_neurons,
    order_separation,
    order_similarity,
)
from neurozoo.analyses.responses import response_patterns, response_runs
from neurozoo.analyses.scans import CriticalNeurons, critical_neurons
from neurozoo.analyses.trains import (
    Spectrum,
    interval_cv,
    isolated_spikes,
    pair_correlations,
    spike_spectrum,
)
from neurozoo.analyses.triggered import (
    Triggered,
    spike_triggered_deviation,
    synchrony_events,
    triggered_rate,
)
from neurozoo.analyses.weights import driver_neurons, mean_outgoing_weights, power_law_exponent
from neurozoo.analyses.windows import between_bursts

__all__ = [
    "AboveBaseline",
    "ActiveChannels",
    "ActiveFraction",
    "Activity",
    "ActivityThreshold",
    "Adaptive",
    "Correlograms",
    "CriticalNeurons",
    "Decoding",
    "FunctionalLinks",
    "HalfMaximum",
    "NucleationMap",
    "Spectrum",
    "Triggered",
    "active_channels",
    "between_bursts",
    "burst_onsets",
    "channel_bursts",
    "clustering",
    "critical_neurons",
    "cross_correlograms",
    "decode",
    "driver_neurons",
    "firing_rates",
    "first_spike_latencies",
    "fluctuation_peaks",
    "functional_connectivity",
    "interval_cv",
    "isolated_spikes",
    "leading_neurons",
    "links_within",
    "map_similarity",
    "mean_outgoing_weights",
    "nucleation_map",
    "nucleation_sites",
    "order_separation",
    "order_similarity",
    "pair_correlations",
    "path_length",
    "population_activity",
    "population_bursts",
    "power_law_exponent",
    "response_features",
    "response_patterns",
    "response_runs",
    "spike_spectrum",
    "spike_triggered_deviation",
    "synchrony_events",
    "tiling_coefficients",
    "triggered_rate",
]
