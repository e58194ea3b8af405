"""A circuit as ordinary Brian2 objects, on whichever device is active."""

from collections.abc import Iterator, Mapping
from typing import Any

import brian2 as b2
import numpy as np
from brian2.equations.equations import PARAMETER, EquationError, SingleEquation
from brian2.units.fundamentalunits import get_dimensions

from neurozoo import units
from neurozoo.circuit import (
    NEURONS,
    Changes,
    Circuit,
    Neurons,
    PoissonDrive,
    Projection,
    Table,
    checks,
    lines,
    names,
    syntax,
)
from neurozoo.circuit.edits import TRANSMITS, Editor
from neurozoo.engine.isolation import rejected
from neurozoo.errors import InputError

SPIKE_SUBSETS = ("fired", "outgoing")
"""Events that only neurons which have just spiked can have."""
CHANGES_SLOT, CHANGES_ORDER = "before_start", -10_000  # in the order given, and before all else
_CONTROL_ORDER = -100

# Brian2's Poisson input is binomial. With this many sources it cannot be told from Poisson.
_POISSON_SOURCES = 100_000
_KINDS = {"b": "boolean", "i": "integer", "u": "integer", "f": "float"}


def network(circuit: Circuit) -> b2.Network:
    """The whole circuit, with its timed changes and its drive."""
    clock = b2.Clock(circuit.dt, name="step_clock")
    groups = dynamics(circuit, clock)
    result, edit = b2.Network(*groups.values()), Editor(circuit)
    value = edit.fresh("new_value")
    for number, changes in enumerate(circuit.changes):
        if len(changes.steps):
            result.add(*_timed_changes(changes, number, groups[changes.group], clock, value))
    for number, drive in enumerate(circuit.drives):
        result.add(*_drive(drive, number, groups[NEURONS], edit))
    return result


def _drive(
    drive: PoissonDrive, number: int, neurons: b2.NeuronGroup, edit: Editor
) -> list[b2.BrianObject]:
    """What must be added to the network for a drive, beside the neurons."""
    if not np.ndim(drive.rate) and not np.ndim(drive.weight):
        rate = drive.rate / _POISSON_SOURCES
        return [b2.PoissonInput(neurons, drive.variable, _POISSON_SOURCES, rate, drive.weight)]
    # A table of one row holds a value for each neuron, without another variable in the equations.
    rate, weight = (edit.fresh(f"drive_{number}_{name}") for name in ("rate", "weight"))
    for name, values in zip((rate, weight), drive.for_each(len(neurons)), strict=True):
        neurons.namespace[name] = b2.TimedArray(values[None], neurons.clock.dt, name=f"_{name}")
    code = f"{drive.variable} += poisson({rate}(t, i)*dt)*{weight}(t, i)"
    neurons.run_regularly(code, when="synapses", name=f"poissoninput_{number}_each")
    return []


def dynamics(circuit: Circuit, clock: b2.Clock) -> dict[str, Any]:
    """The ``NeuronGroup``, and a ``Synapses`` object for each projection that has synapses."""
    checks.require_unambiguous(circuit)
    circuit = with_refractory_constant(circuit)
    try:
        groups = {NEURONS: _neuron_group(circuit, circuit.neurons, clock)}
        for controller in circuit.controllers:
            own = groups[controller.name] = _neuron_group(circuit, controller, clock)
            for order, part in enumerate((own.thresholder, own.resetter), _CONTROL_ORDER):
                part["spike"].when, part["spike"].order = CHANGES_SLOT, order
        for projection in filter(len, circuit.projections):
            own = groups[projection.name] = _synapses(circuit, projection, groups)
            if projection.source != NEURONS:
                own.pre.when, own.pre.order = CHANGES_SLOT, _CONTROL_ORDER + 2
        for name, group in groups.items():
            _prepare(group, circuit.groups[name], clock)
    except InputError:
        raise
    except (
        EquationError,
        b2.DimensionMismatchError,
        SyntaxError,
        AttributeError,
        ValueError,
    ) as error:
        raise rejected(error) from error
    return groups


def with_refractory_constant(circuit: Circuit) -> Circuit:
    """With a refractory period that is given as a time, or one for each neuron, as a constant."""
    period = circuit.neurons.refractory
    if not isinstance(period, b2.Quantity):
        return circuit
    edit = Editor(circuit)
    name = edit.constant("refractory_period_given", period)
    return edit.circuit.with_neurons(refractory=name)


def _prepare(group: Any, declared: Neurons | Projection, clock: b2.Clock) -> None:
    for variable, value in {**declared.arrays(), **declared.initial}.items():
        group.state(variable)[:] = value  # setattr would take `start` or `pre` for Brian2's own
    for order, operation in enumerate(declared.operations):
        name = f"{declared.name}_operation_{order}"
        runner = group.run_regularly(
            lines(operation.code),
            clock=_clock(operation.every, clock, name),
            when=operation.when,
            order=order if operation.order is None else operation.order,
            name=name,
        )
        runner.check_units = operation.checks_units


def _clock(period: b2.Quantity | None, clock: b2.Clock, owner: str) -> b2.Clock:
    if period is None:
        return clock
    n_steps = units.whole_steps(period, clock.dt, f"The period of {owner}")
    return b2.Clock(n_steps * clock.dt, name=f"{owner}_clock")


def _neuron_group(circuit: Circuit, neurons: Neurons, clock: b2.Clock) -> b2.NeuronGroup:
    events = {}
    if neurons.on_crossing:
        events["crossing"] = f"({neurons.threshold}) and not_refractory"
    if neurons.on_spike:
        events["fired"] = "timestep(t - lastspike, dt) == 0"
    if neurons.transmits:
        events["outgoing"] = f"timestep(t - lastspike, dt) == 0 and ({neurons.transmits})"
    threshold = neurons.threshold
    if neurons.forced:
        threshold = f"({threshold}) or ({neurons.forced})"
    reset = lines(neurons.reset)
    if TRANSMITS not in {*names.stored(neurons), *neurons.constants}:
        reset = syntax.substituted(reset, {TRANSMITS: f"({neurons.transmits or 1})"})
    group = b2.NeuronGroup(
        neurons.n,
        _equations(circuit, neurons),
        threshold=threshold,
        reset=reset,
        # Even without a refractory period, the events above need `lastspike`.
        refractory=neurons.refractory or ("0*second" if events else False),
        events=dict(events),  # Brian2 adds to it
        method=neurons.method,
        namespace=_namespace(neurons),
        clock=clock,
        name=neurons.name,
    )
    for event in events:
        when = "after_thresholds" if event in SPIKE_SUBSETS else "before_thresholds"
        group.set_event_schedule(event, when=when, order=0)
    if neurons.on_crossing:
        group.run_on_event("crossing", lines(neurons.on_crossing), "before_thresholds", order=1)
    if neurons.on_spike:
        group.run_on_event("fired", lines(neurons.on_spike), "before_synapses")
    return group


def _synapses(
    circuit: Circuit, projection: Projection, groups: Mapping[str, b2.NeuronGroup]
) -> b2.Synapses:
    neurons = groups[NEURONS]
    code = {"pre": lines(projection.on_pre), "post": lines(projection.on_post)}
    delays = {"pre": projection.delay, "post": projection.post_delay}
    # A delay of zero may come without its unit.
    delays = {side: np.asarray(delay) * b2.second for side, delay in delays.items() if code[side]}
    can_be_cut = circuit.neurons.transmits and projection.source == projection.target
    events = {"pre": "outgoing" if can_be_cut else "spike", "post": "spike"}
    synapses = b2.Synapses(
        groups[projection.source],
        groups[projection.target],
        _equations(circuit, projection),
        on_pre=code["pre"] or None,
        on_post=code["post"] or None,
        on_event={side: events[side] for side in delays},
        delay={side: delay for side, delay in delays.items() if np.ndim(delay) == 0},
        method=projection.method,
        namespace=_namespace(projection),
        clock=neurons.clock,
        name=projection.name,
    )
    synapses.connect(i=projection.sources, j=projection.targets)
    for side, delay in delays.items():
        if np.ndim(delay):
            getattr(synapses, side).delay = delay
    clock = _clock(projection.sum_every, neurons.clock, f"{projection.name}_sums")
    for name, updater in synapses.summed_updaters.items():
        updater.order = dict(projection.sum_orders).get(name, updater.order)
        updater._clock = clock  # Brian2 has no argument for this
    return synapses


def _equations(circuit: Circuit, group: Neurons | Projection) -> b2.Equations:
    """The group's equations, with a declaration of each constant that is an array."""
    changed = {changes.variable for changes in circuit.changes if changes.group == group.name}
    writers = circuit.groups.values() if isinstance(group, Neurons) else [group]
    assigned = ((w, s.name) for w in writers for s in syntax.statements(lines(*w.blocks())))
    meant = (names.meaning(circuit, writer, name) for writer, name in assigned)
    changed |= {name for owner, name in meant if owner == group.name}
    declarations = [
        SingleEquation(
            PARAMETER,
            name,
            get_dimensions(values),
            var_type=_KINDS[values.dtype.kind],
            flags=[] if name in changed else ["constant"],
        )
        for name, values in group.arrays().items()
    ]
    return b2.Equations(lines(group.equations)) + b2.Equations(declarations)


def declared_variables(group: Any) -> set[str]:
    """The names in the equations of a Brian2 group, which keeps event-driven ones apart."""
    event_driven = getattr(group, "event_driven", None)
    return group.equations.names | (event_driven.names if event_driven else set())


def _namespace(group: Neurons | Projection) -> dict[str, Any]:
    arrays = group.arrays()
    for name, values in arrays.items():
        if len(values) != len(group):
            raise InputError(f"{group.name}.{name} has {len(values)} values, not {len(group)}.")
    return {
        name: b2.TimedArray(value.values, value.dt, name=f"_{group.name}_{name}")
        if isinstance(value, Table)
        else value
        for name, value in group.constants.items()
        if name not in arrays
    }


def _timed_changes(
    changes: Changes, number: int, target: b2.Group, clock: b2.Clock, value: str
) -> Iterator[b2.BrianObject]:
    """One generator cell for each step with writes, and one synapse for each write."""
    steps, cells = np.unique(changes.steps, return_inverse=True)
    order = CHANGES_ORDER + 2 * number
    generator = b2.SpikeGeneratorGroup(
        len(steps),
        np.arange(len(steps)),
        steps * clock.dt,
        clock=clock,
        when=CHANGES_SLOT,
        order=order,
        name=f"changes_{number}_times",
    )
    variable = target.variables[changes.variable]
    kind = _KINDS[np.dtype(variable.dtype).kind]
    writer = b2.Synapses(
        generator,
        target,
        b2.Equations([SingleEquation(PARAMETER, value, variable.dim, var_type=kind)]),
        on_pre=f"{changes.variable}_post {'+=' if changes.add else '='} {value}",
        namespace={},
        clock=clock,
        name=f"changes_{number}",
    )
    writer.connect(i=cells, j=changes.indices)
    setattr(writer, value, changes.values)
    writer.pre.when, writer.pre.order = CHANGES_SLOT, order + 1
    yield generator
    yield writer
