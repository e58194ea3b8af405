"""A mechanism is plain data: its parameters are the model's, and a run file holds it."""

import json
import subprocess
import sys

import networkx
import numpy as np
import pytest
from brian2 import Hz, Network, NeuronGroup, Synapses, ms, mV, pA, second

import neurozoo
from neurozoo import InputError
from neurozoo import mechanisms as M
from neurozoo import protocols as P
from tests.helpers import FIXTURES, ROOT, ZOO, assert_same_spikes, small

RULES = M.STDP("exc_to_exc", potentiation=0.05), M.Adaptation(step=0.02 * mV)
FILE = """
stdp.depression = 0.02

[[mechanisms]]
type = "STDP"
projection = "exc_to_exc"
potentiation = 0.05

[[mechanisms]]
type = "Adaptation"
step = "0.02 mV"
"""
T = 0.5 * second


def plastic(step=0.02 * mV, **more):
    rule = M.STDP("exc_to_exc", potentiation=0.05, **more)
    return small("luccioli2014").with_mechanisms(rule, M.Adaptation(step=step))


def test_its_parameters_are_rebuilt_set_and_swept():
    expected = plastic(0.1 * mV).run(T)
    rebuilt = plastic().rebuilt(**{"adaptation.step": "0.1 mV"})
    assert rebuilt.mechanisms == expected.model.mechanisms != RULES
    assert_same_spikes(rebuilt.run(T).spikes, expected.spikes)
    assert_same_spikes(plastic().run(T, [P.Scale("adaptation.step", 5)]).spikes, expected.spikes)
    table = neurozoo.sweep(plastic(), {"adaptation.step": [0.02, 0.1] * mV}, duration=T, jobs=2)
    counts = [len(plastic().run(T).spikes), len(expected.spikes)]
    assert table["n_spikes"].tolist() == counts and counts[0] != counts[1]


def test_a_folder_of_another_mechanism_is_not_used_again(tmp_path):
    def count(model):
        return neurozoo.sweep(model, duration=T, jobs=1, out=tmp_path / "grid")["n_spikes"][0]

    assert count(plastic()) == count(plastic()) == len(plastic().run(T).spikes)
    with pytest.raises(InputError, match="differ"):
        count(plastic(0.1 * mV))


def test_a_run_file_branches_in_a_program_without_any_code(tmp_path):
    model = plastic().rebuilt(**{"stdp.depression": 0.02})
    model.run(T, out=tmp_path / "a.h5")
    program = "import neurozoo as z; z.load('a.h5').branch('0.5 s', out='b.h5')"
    subprocess.run([sys.executable, "-c", program], cwd=tmp_path, check=True)
    assert_same_spikes(neurozoo.load(tmp_path / "b.h5").spikes, model.run(2 * T).spikes.between(T))


def test_the_order_of_the_calls_does_not_matter():
    model, rules = (
        small("bauermeister2020"),
        [M.STDP("exc_to_exc"), M.STDP("inh_to_exc", tau=5 * ms)],
    )
    one, other = (
        model.with_mechanisms(*rules),
        model.with_mechanisms(rules[0]).with_mechanisms(rules[1]),
    )
    assert one.parameters == other.parameters
    assert one.parameters.to_plain()["stdp_2.tau"] == "0.005 s"
    assert all("efficacy" in one.circuit().groups[rule.projection].initial for rule in rules)


def test_the_command_line_takes_and_shows_them(call, tmp_path):
    (tmp_path / "m.toml").write_text(FILE)
    given = "luccioli2014", "--params", "m.toml"
    more = "--set", "adaptation.step=0.1mV", "--seed", 3, "--duration", "0.5s", "--out", "a.h5"
    assert call("run", *given, *more)[0] == 0
    assert_same_spikes(
        neurozoo.load("a.h5").spikes, plastic(0.1 * mV, depression=0.02).run(T).spikes
    )
    stored = json.loads(call("info", "a.h5", "--json")[1])["mechanisms"]
    assert [entry["type"] for entry in stored] == ["STDP", "Adaptation"]
    for shown in call("info", "a.h5")[1], call("info", *given)[1]:
        assert "dI_a/dt = -I_a/tau_a + Delta_I_a*S_post" in shown and "stdp.maximum" in shown
    for shown in call("card", *given)[1], plastic()._repr_markdown_():
        assert "Adaptation(step='20 uV', tau='1 s')" in shown and "is taken from the drive" in shown


def adopted():
    equations = "dv/dt = (I + g - v)/(10*ms) : 1\ndg/dt = -g/(5*ms) : 1\nI : 1"
    firing = {"threshold": "v > 1", "reset": "v = 0", "method": "euler"}
    exc, inh = (NeuronGroup(8, equations, name=name, **firing) for name in ("exc", "inh"))
    exc.I, inh.I = "1.1 + 0.1*i", "1.2 + 0.1*i"
    links = [
        Synapses(source, exc, on_pre=f"g += {weight}", delay=1 * ms, name=f"{source.name}_to_exc")
        for source, weight in ((exc, 0.05), (inh, -0.05))
    ]
    for own in links:
        own.connect()
    return neurozoo.from_brian2(Network(exc, inh, *links), drive="I", inhibitory="inh")


def each_mechanism(model):
    current = 0.02 if np.isnan(float(model.roles().stimulus)) else 0.02 * model.roles().stimulus
    stdp = [] if model.name == "effenberger2015" else [M.STDP("exc_to_exc")]
    return {
        "ShortTermPlasticity": [M.ShortTermPlasticity("exc_to_exc")],
        "STDP": [M.STDP("exc_to_exc")],
        "InhibitorySTDP": [M.InhibitorySTDP("inh_to_exc")],
        "Normalisation": [*stdp, M.Normalisation("exc_to_exc")],
        "ResponseFailures": [M.ResponseFailures()],
        "Adaptation": [M.Adaptation(step=current)],
        "Noise": [M.Noise(sd=current)],
    }


def table_row(name):
    """What the manual says of a model. All that can be added to it is run, in one go."""
    model, cells, allowed = adopted() if name == "adopted" else small(name), [], {}
    for rules in each_mechanism(model).values():
        try:
            model.with_mechanisms(*rules)
        except InputError as refusal:
            cells.append("has it" if "already" in str(refusal) else "no synapses")
        else:
            cells.append("yes")
            allowed |= dict.fromkeys(rules)
    changed, control = (own.run(T).spike_counts for own in (model.with_mechanisms(*allowed), model))
    assert changed.sum() > 0 and changed.tolist() != control.tolist()
    return f"| {'An adopted network' if name == 'adopted' else f'`{name}`'} | {' | '.join(cells)} |"


@pytest.mark.parametrize("name", [*ZOO, "adopted"])
def test_the_manual_says_which_mechanism_runs_on_which_model(name):
    row, manual = table_row(name), (ROOT / "docs" / "mechanisms.md").read_text()
    is_listed = row.partition(" | ")[0] in manual  # a new paper needs no edit outside its package
    assert row in manual.splitlines() or not is_listed, row


@pytest.mark.parametrize(
    ("name", "make", "message"),
    [
        ("bauermeister2020", lambda: [M.InhibitorySTDP("exc_to_exc")], "is excitatory"),
        ("bauermeister2020", lambda: [M.STDP("exc_to_ex")], "Did you mean 'exc_to_exc'"),
        ("bauermeister2020", lambda: [M.Normalisation("exc_to_exc")], "Add STDP"),
        ("bauermeister2020", lambda: [M.STDP("exc_to_exc")] * 2, "learns already"),
        ("bauermeister2020", lambda: [M.Adaptation(step=1 * mV)], "wrong unit"),
        ("bauermeister2020", lambda: [M.Noise(sd=1 * pA)] * 2, "already"),
        ("bauermeister2020", lambda: [M.ResponseFailures(critical=0 * Hz)], "must be above 0"),
        ("bauermeister2020", lambda: [M.STDP("exc_to_exc", tau=20)], "stdp.tau needs a unit"),
        ("bauermeister2020", lambda: [M.STDP], "Give objects of"),
    ],
)
def test_what_makes_no_sense_is_refused(name, make, message):
    with pytest.raises(InputError, match=message):
        small(name).with_mechanisms(*make())


def test_a_projection_without_synapses_cannot_learn():
    with pytest.raises(InputError, match="no synapse that can ever be used"):
        small("luccioli2014").with_links([], []).with_mechanisms(M.STDP("exc_to_exc"))


def test_a_model_takes_the_links_and_positions_of_another(tmp_path):
    space = neurozoo.build("zendrikov2024", n_neurons=500, keep_degree=True)
    model = neurozoo.build("bauermeister2020", n_neurons=500).with_links(space)
    model.run(10 * ms, out=tmp_path / "a.h5")
    for own in model, model.rebuilt(seed=2, r_E=2), neurozoo.load(tmp_path / "a.h5").model:
        for array in "sources", "targets", "positions":
            np.testing.assert_array_equal(own.drawn[array], space.drawn[array])
    with pytest.raises(InputError, match="n_neurons=500"):
        small("luccioli2014").with_links(space)


def test_a_model_gives_its_graph_to_networkx():
    model = neurozoo.build("zendrikov2024", n_neurons=200, keep_degree=True)
    graph, matrix = model.to_networkx(), np.zeros((200, 200))
    matrix[model.drawn["sources"], model.drawn["targets"]] = 1
    np.testing.assert_array_equal(networkx.to_numpy_array(graph), matrix)
    assert graph.nodes[199] == {"population": "inhibitory", "pos": tuple(model.positions[199])}
    twice = model.with_links([0, 0], [1, 1]).to_networkx()
    assert twice.number_of_edges(0, 1) == 2


def test_a_stored_run_with_mechanisms_and_a_loop_goes_on():
    """The file holds 0.3 s of a 30-neuron luccioli2014. Never write it again."""
    stored = neurozoo.load(FIXTURES / "mechanisms-v3.h5")
    assert stored.model.mechanisms == RULES and "feedback" in set(stored.stimuli["kind"])
    whole = stored.model.run(0.6 * second, stored.protocols)
    assert_same_spikes(stored.spikes, whole.spikes.between(t_stop=0.3 * second))
    assert_same_spikes(stored.branch(0.3 * second).spikes, whole.spikes.between(0.3 * second))


def test_a_command_takes_a_file_that_adds_mechanisms(call, tmp_path):
    (tmp_path / "mine.py").write_text(
        "import neurozoo\nfrom neurozoo.mechanisms import Adaptation\n"
        "model = neurozoo.build('luccioli2014').with_mechanisms(Adaptation(step='0.02 mV'))\n"
    )
    status, printed, _ = call("info", "mine.py")
    assert status == 0 and "adaptation.step = 20 uV" in printed
