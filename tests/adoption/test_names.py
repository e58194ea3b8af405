"""A user's names never meet those that adoption makes up, and each can be found again."""

import brian2 as b2
import numpy as np
import pytest
from brian2 import Hz, Network, NeuronGroup, Synapses, ms, mV

import neurozoo
from neurozoo.circuit import names, syntax
from tests.adoption.oracle import assert_as_brian2
from tests.helpers import assert_same_spikes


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


def network(new, alike, noisy=False):
    """With `new` names for some of its groups, variables, constants and temporaries."""

    def text(code):
        derived = {f"d{old}": f"d{name}" for old, name in new.items()}
        derived |= {old + end: name + end for old, name in new.items() for end in names.ENDINGS}
        return syntax.substituted(code, derived)

    def group(name, level, more, **options):
        equations = f"dv/dt = (bias + lift - v - adapt + gap)/(5*ms) : 1\nbias : 1\ngap : 1\n{more}"
        made = NeuronGroup(
            4,
            text(f"{equations}\ndadapt/dt = -adapt/(9*ms) : 1\nout = gain*v : 1"),
            threshold=text("v > theta"),
            reset=text("step = 0.1*v; adapt += step; v = 0"),
            method="euler",
            namespace={text("theta"): level, text("lift"): 0.2, text("gain"): 0.5},
            name=text(name),
            **options,
        )
        made.state(text("bias"))[:] = level + 0.5 + 0.13 * np.arange(4)
        return made

    A = group("A", 1.0, "kind : 1", refractory=1 * ms)
    B = group("B", 1.2, "kind : 1" if alike else "kind : volt")
    B.state(text("kind"))[:] = 2 if alike else 2 * mV
    B.run_regularly(text(f"v += 0.001*(i + kind/{1 if alike else 'mV'})"), name="pushing")
    S = Synapses(
        A,
        B,
        text("w : 1\nuses : 1\ngap_post = w*out_pre/N_pre : 1 (summed)"),
        on_pre=text("uses += 1; v_post += w*boost/uses"),
        namespace={text("boost"): 0.3, text("gain"): 0.5},
        name=text("S"),
    )
    S.connect()
    S.state(text("w"))[:], S.state(text("uses"))[:] = 0.1 + 0.01 * np.arange(16), 1
    rain = [b2.PoissonInput(A, text("v"), 10, 20 * Hz, 0.01)] if noisy else []
    return Network(A, B, S, rain)


RENAMINGS = {
    "of protocols": "bias=I_injected adapt=spike_count lift=is_clamped step=transmits w=pool",
    "with our endings": "adapt=kind_B gap=in_B bias=i_B uses=w_S lift=gap_from_S theta=level_pre",
    "of synapses": "boost=n_presynaptic w=gap_from_S uses=i_B gain=pool lift=refractory_period",
    "of copies": "gain=pool boost=pool_A bias=sources adapt=targets gap=positions S=sampler",
    "of C++": "v=double bias=new gain=template w=switch step=char boost=size_t theta=this",
    "of Brian2's objects": "theta=start bias=name w=pre uses=source adapt=order S=spike_tap",
    "of the ends": "A=post B=pre S=neurons boost=theta_post gap=j lift=delay",
    "of spikes": "boost=not_refractory S=on_post w=is_cut gain=lastupdate",
}


def renaming(label):
    return dict(pair.split("=") for pair in RENAMINGS[label].split())


@pytest.mark.parametrize("alike", [True, False])
@pytest.mark.parametrize("label", RENAMINGS)
def test_renaming_changes_no_spike(label, alike):
    new, plain = renaming(label), network({}, alike)
    expected = assert_as_brian2(neurozoo.from_brian2(plain), plain, 30 * ms)
    roles = {"drive": new.get("bias", "bias"), "potential": new.get("v", "v")}
    run = neurozoo.from_brian2(network(new, alike), **roles).run(30 * ms)
    assert_same_spikes(run.spikes, expected.spikes)


def test_the_names_of_poisson_input_are_free_too():
    new = {"v": "binomial_of", "bias": "poissoninput_rate", "lift": "events_at_any_rate"}
    one, other = (neurozoo.from_brian2(lambda n=n: network(n, True, True)) for n in ({}, new))
    assert_same_spikes(one.build().run(30 * ms).spikes, other.build().run(30 * ms).spikes)


def test_the_stock_engine_sets_variables_that_are_named_as_attributes():
    model = neurozoo.from_brian2(network(renaming("of Brian2's objects"), True))
    assert_same_spikes(model.run(30 * ms, engine="stock").spikes, model.run(30 * ms).spikes)


def test_a_group_may_keep_its_own_lastspike_beside_one_that_is_refractory():
    equations = "dv/dt = (2 + (t - lastspike)/(9*ms) - v)/(5*ms) : 1"
    spiking = {"threshold": "v > 1", "method": "euler"}
    own = NeuronGroup(
        1, f"{equations}\nlastspike : second", reset="v = 0; lastspike = t - ms", **spiking
    )
    other = NeuronGroup(1, equations, reset="v = 0", refractory=4 * ms, **spiking)
    whole = Network(own, other)
    assert_as_brian2(neurozoo.from_brian2(whole), whole, 30 * ms)
