"""Summed variables keep the place in a time step that Brian2 gives them."""

import numpy as np
import pytest
from brian2 import Network, NeuronGroup, Synapses, ms

import neurozoo
from tests.adoption.oracle import assert_as_brian2


def cells(name):
    equations = "dv/dt = (2 + 0.1*i - v + gap)/(10*ms) : 1\ngap : 1\ntotal : 1"
    group = NeuronGroup(10, equations, threshold="v > 1", reset="v = 0", method="euler", name=name)
    group.gap, group.total = 0.3, 1
    return group


def assert_same_state(network, *groups):
    model = neurozoo.from_brian2(network)
    state = assert_as_brian2(model, network, 40 * ms).state
    for group in groups:
        for name in ("v", "gap"):
            ours = state[name][model.populations[group.name]]
            np.testing.assert_allclose(ours, getattr(group, name)[:], rtol=1e-9)


@pytest.mark.parametrize("name", ["a_first", "links", "z_last"])
def test_a_sum_onto_a_subgroup_comes_before_or_after_each_step_by_its_name(name):
    one, other = cells("cells"), cells("more")
    both = "gap_post = (v_pre - v_post)/10 : 1 (summed)\ngap_pre = v_post/20 : 1 (summed)"
    links = Synapses(other[:4], one[7:], both, name=name)
    slow = "ds/dt = (1 - s)/(5*ms) : 1 (clock-driven)\ngap_post = s*v_pre/9 : 1 (summed)"
    rest = Synapses(one, one[:3], slow, method="euler", name=f"{name}_too")
    links.connect(), rest.connect()
    assert_same_state(Network(one, other, links, rest), one, other)


def test_a_sum_reads_what_an_earlier_one_has_just_written():
    one, other = cells("cells"), cells("more")
    first = Synapses(one, other, "total_post = 1 + v_pre : 1 (summed)", name="first")
    second = Synapses(one, other, "gap_post = v_pre/total_post : 1 (summed)", name="second")
    first.connect(), second.connect()
    assert_same_state(Network(one, other, first, second), one, other)


@pytest.mark.parametrize("written", [False, True])
def test_a_sum_over_no_synapses_is_zero(written):
    group = cells("cells")
    if written:
        group.gap = 0
        group.run_regularly("gap += 0.1", when="end")
    links = Synapses(group, group, "gap_post = v_pre : 1 (summed)")
    links.connect(p=0)
    assert_same_state(Network(group, links), group)
