"""A user's names never meet those that adoption makes up, and each can be found again."""

import numpy as np
from brian2 import Network, NeuronGroup, Synapses, ms

import neurozoo
from neurozoo.circuit import names


def places(group, name):
    found = names.find(group, name)
    return [
        (a.variable, a.owner, a.elements if a.elements is None else [*a.elements]) for a in found
    ]


def test_each_name_leads_to_where_its_owner_holds_it():
    A = NeuronGroup(2, "dv/dt = -v/tau : 1\ntau : second\nw : 1", method="euler", name="A")
    own = {"tau": 3 * ms, "pool": 2.0}
    equations = "dv/dt = -v/tau : 1\nw : volt\nout = pool*v : 1"
    B = NeuronGroup(1, equations, threshold="v > 1", method="euler", namespace=own, name="B")
    C = NeuronGroup(1, "x : 1", name="C")
    S = Synapses(B, C, "g : 1", on_pre="x += g*out_pre*ms/tau", namespace=own, name="S")
    S.connect()
    circuit = neurozoo.from_brian2(Network(A, B, C, S)).circuit()
    neurons, synapses = circuit.groups.values()
    assert places(neurons, "tau") == [("tau", "A", [0, 1]), ("tau", "B", [2])]
    assert places(neurons, "w") == [("w", "A", [0, 1]), ("w_B", "B", [2])]
    assert places(neurons, "x") == [("x", "C", [3])]
    assert places(synapses, "tau") == [("tau_S", "", None)]
    assert places(synapses, "pool") == [("pool_B", "B", None)]
    np.testing.assert_array_equal(synapses.constants["pool_B"], 2)
