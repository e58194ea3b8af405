"""What a model is built from: its declarations, its circuit, and shared mechanisms and graphs."""

from neurozoo.circuit import Circuit, Group, Neurons, Operation, PoissonDrive, Projection
from neurozoo.components.neurons import adaptation, response_failures
from neurozoo.components.plasticity import normalisation, pair_stdp, spike_traces
from neurozoo.components.sampling import bounded_normal
from neurozoo.components.space import connect_by_distance, scatter
from neurozoo.components.synapses import tsodyks_markram
from neurozoo.components.topologies import erdos_renyi, last_are_inhibitory, pathways
from neurozoo.description import Description, Equation, Law, Symbol
from neurozoo.parameters import Parameters, parameter
from neurozoo.roles import Redrawable, Roles

__all__ = [
    "Circuit",
    "Description",
    "Equation",
    "Group",
    "Law",
    "Neurons",
    "Operation",
    "Parameters",
    "PoissonDrive",
    "Projection",
    "Redrawable",
    "Roles",
    "Symbol",
    "adaptation",
    "bounded_normal",
    "connect_by_distance",
    "erdos_renyi",
    "last_are_inhibitory",
    "normalisation",
    "pair_stdp",
    "parameter",
    "pathways",
    "response_failures",
    "scatter",
    "spike_traces",
    "tsodyks_markram",
]
