"""A network in the tables of Nordlie, Gewaltig and Plesser 2009, read from its circuit."""

from collections.abc import Iterable, Iterator
from typing import Any

import numpy as np
from brian2 import Quantity, have_same_dimensions, second

from neurozoo import units
from neurozoo.cards import equations, mechanisms
from neurozoo.cards.markup import code, fenced, table, text
from neurozoo.circuit import Circuit, Group, Projection, syntax
from neurozoo.model import Model

_FOR_EVER_S = 1e9


def _rounded(value: Any) -> str:
    short = float(f"{float(value):.3g}") + 0.0  # which makes -0 into 0
    if short >= _FOR_EVER_S and have_same_dimensions(value, second):
        return "for ever"
    return units.show(Quantity(short, dim=value.dim) if isinstance(value, Quantity) else short)


def _values(value: Any) -> str:
    """One value; a few; or the mean and range of many."""
    if not isinstance(value, np.ndarray | float | int):
        return text(type(value).__name__)
    flat = np.ravel(value)
    different = flat[np.unique(np.asarray(flat), return_index=True)[1]]
    if len(different) <= 3:
        return " or ".join(map(_rounded, different))
    return f"mean {_rounded(flat.mean())}; {_rounded(flat.min())} to {_rounded(flat.max())}"


def _formulas(label: str, formulas: Iterable[str]) -> Iterator[str]:
    if found := list(formulas):
        yield f"**{label}**"
        yield from (f"$$\n{formula}\n$$" for formula in found)


def _operations(group: Group) -> Iterator[str]:
    for operation in group.operations:
        every = "step" if operation.every is None else units.show(operation.every)
        yield from _formulas(f"Every {every}", equations.statements(operation.code))


def _rules(projection: Projection) -> list[str]:
    return [
        *_formulas("Between spikes", equations.dynamics(projection.equations)),
        *_formulas("When a spike arrives", equations.statements(projection.on_pre)),
        *_formulas("When the target fires", equations.statements(projection.on_post)),
        *_operations(projection),
    ]


def _constants(groups: list[Any]) -> Iterator[str]:
    columns = [
        {**g.constants, **{f"{name} at the start": v for name, v in g.initial.items()}}
        for g in groups
    ]
    rows = []
    for name in dict.fromkeys(name for column in columns for name in column):
        variable, _, when = name.partition(" ")
        cells = (_values(column[name]) if name in column else "" for column in columns)
        rows.append([f"${equations.symbol(variable)}$ {when}", *cells])
    if rows:
        yield table(["Symbol", *(code(group.name) for group in groups)], rows)


def _connectivity(circuit: Circuit) -> str:
    def degrees(ends: Any) -> str:
        counts = np.unique(ends, return_counts=True)[1]
        return f"{counts.mean():.1f} \N{PLUS-MINUS SIGN} {counts.std():.1f}"

    rows = [
        [code(p.name), f"{len(p):,}", degrees(p.targets), degrees(p.sources), _values(p.delay)]
        for p in circuit.projections
        if len(p)
    ]
    return table(
        ["Projection", "Synapses", "Inputs of a target", "Outputs of a source", "Delay"], rows
    )


def _plasticity(circuit: Circuit) -> str:
    rows = []
    for p in filter(len, circuit.projections):
        triggers = {"arriving spikes": p.on_pre, "the target's spikes": p.on_post}
        triggers["time"] = "\n".join(operation.code for operation in p.operations)
        held = {*p.constants, *syntax.declared(p.equations)} - {"t_last"}
        cells = []
        for what, lines in triggers.items():
            if names := sorted(held & {statement.name for statement in syntax.statements(lines)}):
                cells.append(f"{', '.join(f'${equations.symbol(n)}$' for n in names)} with {what}")
        rows.append([code(p.name), "; ".join(cells) or "Nothing: it is static"])
    return table(["Projection", "What changes in a synapse"], rows)


def _inputs(model: Model, circuit: Circuit) -> str:
    drive = model.roles().drive
    rows = (
        [["Constant", f"${equations.symbol(drive)}$", _values(circuit.neurons.constants[drive])]]
        if drive in circuit.neurons.constants
        else []
    )
    rows += [
        [
            "Poisson",
            f"${equations.symbol(d.variable)}$",
            f"{_values(d.weight)} at {_rounded(d.rate)}",
        ]
        for d in circuit.drives
    ]
    rows += [
        [
            "Timed",
            f"${equations.symbol(c.variable)}$",
            f"{len(c.steps):,} stimuli of {_values(c.values)}, up to "
            f"{_rounded(c.steps.max() * circuit.dt)}",
        ]
        for c in circuit.changes
        if len(c.steps)
    ]
    return table(["Kind", "Acts on", "Size"], rows)


def describe(model: Model) -> Iterator[str]:
    """The paragraphs of the section on the model."""
    yield (
        f"These tables describe the network of seed {model.seed} with the default parameters. The "
        "equations are typeset from the Brian2 code that is simulated."
    )
    yield from sections(model)


def sections(model: Model) -> Iterator[str]:
    """The populations, wiring, equations and inputs of one network."""
    circuit, blocked = model.circuit(), model.roles().blocked
    neurons = circuit.neurons
    yield from filter(None, mechanisms.sections(model))
    yield "### Populations"
    yield table(
        ["Population", "Neurons", "Indices", "Held at rest"],
        (
            [
                text(name),
                f"{len(own):,}",
                f"{own.min()} to {own.max()}",
                f"{np.isin(own, blocked).sum():,}",
            ]
            for name, own in model.populations.items()
        ),
    )
    if written := getattr(model, "as_written", None):  # of an adopted network
        for heading, blocks in written.items():
            yield f"### {text(heading)}"
            for label, block in blocks.items():
                yield from (f"**{text(label)}**", fenced(block, "text"))
        yield from ("### Values", *(t for g in circuit.groups.values() for t in _constants([g])))
        return
    yield from ("### Connectivity", _connectivity(circuit), "### Neurons")
    yield f"Brian2's method {code(neurons.method)} takes steps of {units.show(circuit.dt)}."
    yield from _formulas("Dynamics", equations.dynamics(neurons.equations))
    yield from _formulas("Threshold", [equations.expression(neurons.threshold)])
    yield from _formulas(
        "At a crossing, before the threshold is tested again",
        equations.statements(neurons.on_crossing),
    )
    yield from _formulas("At a spike", equations.statements(f"{neurons.on_spike}\n{neurons.reset}"))
    yield from _formulas(
        "Refractory for", map(equations.expression, filter(None, [neurons.refractory]))
    )
    yield from (*_operations(neurons), *_constants([neurons]), "### Synapses")
    alike: dict[tuple[str, ...], list[Projection]] = {}
    for projection in filter(len, circuit.projections):
        alike.setdefault(tuple(_rules(projection)), []).append(projection)
    for rules, projections in alike.items():
        yield f"#### {', '.join(code(p.name) for p in projections)}"
        yield from (*rules, *_constants(projections))
    yield from ("### Plasticity", _plasticity(circuit), "### Input", _inputs(model, circuit))
