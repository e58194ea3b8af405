"""What a card holds, and in which order."""

import re

import pytest
from brian2 import ms

import neurozoo
from neurozoo import InputError, registry
from neurozoo.cards import card, equations, methods
from neurozoo.cards.formulas import latex
from neurozoo.components.synapses import STEADY_USE
from neurozoo.description import Equation, Symbol
from tests.helpers import ROOT, SMALL, VARIANTS


def groups_of(name):
    for changes in ({}, *VARIANTS.get(name, ())):
        yield from neurozoo.build(name, **SMALL[name] | changes).circuit().groups.values()


@pytest.mark.parametrize("name", SMALL)
def test_a_card_has_its_parts_in_order_and_the_networks_equations(name):
    kind, record = registry.find(name), card.read_record(ROOT / "models" / name, name)
    text = card.markdown(kind, record, claims_link="claims.md")
    marks = ["![", "```python", '"facts"', "## Does the paper hold?", "## The model", "<svg"]
    marks += ["As simulated", "For your Methods", "@article", "## Parameters", "## Variants"]
    places = [text.index(mark) for mark in marks]
    assert places == sorted(places) and "](https://doi.org/10." in text
    for group in neurozoo.build(name).circuit().groups.values():
        assert all(formula in text for formula in equations.dynamics(group.equations))
    assert not re.search(r"\\texttt|(?<!\d)-0 |1000000000", text)
    assert not re.search("clip|exprel", text.partition("As simulated")[0])
    page = card.claims_page(kind, record, ".", "card.md")
    assert page.count("![") == len(record["figures"])
    assert len(re.findall(r"^\| (?!Claim |---)", page, re.MULTILINE)) == len(record["claims"])
    assert not re.search("--size", re.sub("`.*?`", "", page))


@pytest.mark.parametrize("name", SMALL)
def test_a_description_has_each_mechanism_once_and_names_what_is_in_the_code(name):
    parts, groups = list(methods.find(registry.find(name)).parts()), list(groups_of(name))
    laws = [part.law for part in parts if isinstance(part, Equation)]
    assert len(set(laws)) == len(laws)
    assert {law for group in groups for law in group.laws} - {STEADY_USE} <= set(laws)
    named = {p.name if p.code is None else p.code for p in parts if isinstance(p, Symbol)}
    assert named - {""} <= {constant for group in groups for constant in group.constants}


def test_only_a_papers_own_model_has_its_verdicts(call, tmp_path):
    record = card.read_record(ROOT / "models" / "vardi2015", "vardi2015")
    assert record["verdict"] in " ".join(call("info", "vardi2015")[1].split())
    assert call("card", "vardi2015")[1].count("![") >= len(record["figures"])
    (tmp_path / "more.toml").write_text('[[mechanisms]]\ntype = "Adaptation"\nstep = 0.1')
    for words in (["vardi2015", "--params", "more.toml"], [ROOT / "docs" / "culture.py"]):
        assert "Does the paper hold" not in call("info", *words)[1]
        assert "This card has no verdicts" in call("card", *words)[1]


def test_another_persons_model_shows_the_laws_of_the_parts_that_it_uses(call):
    text = call("card", ROOT / "docs" / "culture.py")[1]
    assert r"\frac{\mathrm{d}z}{\mathrm{d}t} = \frac{y}{\tau_{I}} - " in text and "<svg" in text


@pytest.mark.parametrize(
    ("formula", "typeset"),
    [
        ("tau*dv/dt = -(v - E)/a", r"\tau\,\frac{\mathrm{d}v}{\mathrm{d}t} = -\frac{v - E}{a}"),
        ("a - (b - c)*d**2", r"a - \left(b - c\right)\,{d}^{2}"),
        ("a - (b - c)", r"a - \left(b - c\right)"),
        ("g = sum(j, a + b)", r"g = \sum_{j} \left(a + b\right)"),
        ("a <= b", r"a \le b"),
    ],
)
def test_formulas_keep_their_order_and_their_brackets(formula, typeset):
    assert latex(formula) == typeset


@pytest.mark.parametrize("formula", ["a +", "a.b", "a % 2"])
def test_what_is_no_formula_is_refused(formula):
    with pytest.raises(InputError):
        latex(formula)


def test_equations_are_typeset_as_written():
    (formula,) = equations.dynamics("dv_star/dt = (E_L - v_star)/tau_m : volt (unless refractory)")
    assert formula.startswith(r"\frac{\mathrm{d}v_{\mathrm{star}}}{\mathrm{d}t} = \frac{E_{L} - v_")
    assert r"\tau_{m}" in formula and "unless refractory" in formula
    assert list(equations.statements("y *= a + b  # c")) == [r"y \leftarrow y\,\left(a + b\right)"]


def test_a_changed_default_changes_the_card(monkeypatch):
    kind = registry.find("luccioli2014")
    before = card.markdown(kind)

    class Changed(kind.parameter_class):
        tau_membrane: object = neurozoo.components.parameter(31 * ms, "<b>|$x$", "*Ours*")

    monkeypatch.setattr(kind, "parameter_class", Changed)
    after = card.markdown(kind)
    assert "31 ms" not in before
    assert r"| `tau_membrane` | 31 | ms | \<b\>\|\$x\$ | \*Ours\* |" in after
    assert r"$\tau_{m}$  | 31 ms" in after
    assert "| Membrane time constant | 31 ms | `tau_membrane` | `tau_m` |" in after
