"""From a model and protocols to a run: plan it, drive the engine, keep what it records."""

import dataclasses
import functools
import os
from collections.abc import Callable, Iterable, Mapping
from typing import Any

import numpy as np
from brian2 import Quantity

from neurozoo import units
from neurozoo.circuit import NEURONS, Circuit
from neurozoo.engine import toolchain
from neurozoo.engine.job import Columns, State
from neurozoo.errors import InputError, note, unknown
from neurozoo.protocols import base, wiring
from neurozoo.protocols.base import Applied, Protocol
from neurozoo.protocols.context import Context
from neurozoo.protocols.subject import Subject
from neurozoo.runs import identity, interruption, privileged, soundness, stimuli, triggers
from neurozoo.runs.columns import Spools
from neurozoo.runs.outcome import Outcome
from neurozoo.runs.provenance import Setup, versions
from neurozoo.runs.samples import Record
from neurozoo.runs.segments import Segments
from neurozoo.runs.upgrading import upgraded
from neurozoo.runs.workspace import Workspace
from neurozoo.spikes import Spikes
from neurozoo.utilities.progress import Progress

ENGINES, PRECISIONS = ("tuned", "stock"), ("double", "single")
_SPIKES = ("spike_neuron", "spike_step")


def plan(
    model: Subject,
    duration: Quantity | str,
    protocols: Iterable[Protocol] = (),
    *,
    record: Iterable[Record] = (),
    keep_spikes: bool = True,
    engine: str = "tuned",
    precision: str = "double",
    checkpoint_every: Quantity | str | None = None,
    start: State | None = None,
    earlier: tuple[Applied, ...] = (),
) -> Setup:
    """Check what was asked for, and settle which neurons each protocol addresses."""
    check_engine(engine, precision)
    if engine == "stock" and checkpoint_every is not None:
        raise InputError("The stock engine cannot write checkpoints. Use the tuned engine.")
    dt = model.parameters.dt
    first_step = start.step if start else 0
    stop_step = first_step + units.whole_steps(duration, dt, "The duration")
    if checkpoint_every is not None:
        checkpoint_every = units.whole_steps(checkpoint_every, dt, "The time between checkpoints")
    requests = listed(record, Record, "record")
    if len({r.variable.removeprefix(f"{NEURONS}.") for r in requests}) < len(requests):
        raise InputError("A variable can be recorded only once in a run.")

    def control(over: Quantity, keep_spikes: bool) -> Outcome:
        setup = plan(
            model, over, keep_spikes=keep_spikes, precision=precision, start=start, earlier=earlier
        )
        return execute(model, setup, start)

    def control_rates(over: Quantity) -> Quantity:
        return control(over, False).spike_counts / (units.whole_steps(over, dt, "over") * dt)

    def control_spikes(over: Quantity) -> Spikes:
        outcome = control(over, True)
        neurons, steps = (outcome.columns[name].read() for name in _SPIKES)
        window = {"t_start": first_step * dt, "t_stop": outcome.setup.stop_step * dt}
        return Spikes(neurons, steps * dt, n_neurons=model.n_neurons, **window)

    given = listed(protocols, Protocol, "protocols")
    find = functools.partial(privileged.find, control=control_spikes)
    context = Context(model, start, stop_step, control_rates, find)
    return Setup(
        model=model.name,
        parameters=model.parameters.to_plain(),
        seed=model.seed,
        redraw=model.redraw,
        origin=model.origin,
        first_step=first_step,
        stop_step=stop_step,
        protocols=base.apply(context, earlier, given),
        record=requests,
        keep_spikes=bool(keep_spikes),
        engine=engine,
        precision=precision,
        checkpoint_steps=checkpoint_every,
        versions=versions() | {"compiler": toolchain.description()},
        measuring=identity.of_measuring(model),
        mechanisms=[mechanism.to_plain() for mechanism in model.mechanisms] or None,
        model_class=type(model).__qualname__,
    )


def check_engine(engine: str, precision: str) -> None:
    """Raise `InputError` unless the two exist and go together."""
    if engine not in ENGINES:
        raise unknown("engine", engine, ENGINES)
    if precision not in PRECISIONS:
        raise unknown("precision", precision, PRECISIONS)
    if (engine, precision) == ("stock", "single"):
        raise InputError("Single precision needs the tuned engine, which keeps time in double.")


def listed(items: Any, kind: type, name: str) -> tuple[Any, ...]:
    """One or many of `kind`, as a tuple."""
    found = tuple(items) if isinstance(items, Iterable) and not isinstance(items, str) else (items,)
    for item in found:
        if not isinstance(item, kind):
            raise InputError(f"{name} takes a list of {kind.__name__} objects; got {item!r}.")
    return found


def execute(
    model: Subject,
    setup: Setup,
    start: State | None,
    out: str | os.PathLike[str] | None = None,
    overwrite: bool = False,
    progress: bool = False,
    threads: int = 1,
) -> Outcome:
    """Simulate a planned run, and write it to `out` if that is given."""
    toolchain.compiler()
    if out is None and setup.checkpoint_steps:
        raise InputError(
            "Checkpoints are kept beside the run file, so name one with --out or out=."
        )
    context, report = Context(model, start, setup.stop_step), Progress(progress)
    segments = Segments(context, setup, start, threads, report)
    origin = {identity.START: identity.digest(start)} if start else {}
    setup = dataclasses.replace(
        setup, identity=identity.identify(context, setup.protocols) | origin
    )
    if out is None:
        return _simulate(model, setup, start, segments, None, report)
    with Workspace.create(out, setup, model.drawn, start, overwrite) as workspace:
        return _simulate(model, setup, start, segments, workspace, report)


def changes(model: Subject, setup: Setup) -> list[str]:
    """In what `model` differs from the one that made a run, as far as the run can tell."""
    if setup.identity is None:
        return []
    try:
        return identity.changes(
            setup.identity, Context(model, None, setup.stop_step), setup.protocols
        )
    except KeyError as missing:  # the model reads an array that the run does not hold
        return [f"the drawn {missing.args[0]}"]


def whole_circuit(model: Subject, setup: Setup) -> Circuit:
    """The model under its protocols, as it is if the run is made in one piece."""
    context = Context(model, None, setup.stop_step)
    effects = [effect for _, effect in base.effects(context, setup.protocols)]
    return wiring.Wiring(context, effects, 0, setup.stop_step).circuit


def require_same(model: Subject, setup: Setup, equations_v1: str | None = None) -> None:
    """Refuse to continue a run with another model than the one that made it."""
    changed = changes(model, setup)
    if equations_v1:
        circuit = whole_circuit(model, setup)
        if equations_v1 not in map(identity.of_equations_v1, identity.wordings(circuit)):
            changed = ["the code"]
    if changed:
        other = setup.model_class not in (None, type(model).__qualname__)
        other &= not type(model).__module__.endswith("_made")  # such a class cannot be imported
        raise InputError(
            f"The equations or values of {setup.model} have changed since this run was made, in "
            f"{identity.listing(changed)}, so it cannot be continued. "
            + (
                f"It was made with the class {setup.model_class}: import that, or name its file "
                "with --model-file."
                if other
                else "Undo the change, or start a new run."
            )
        )
    if setup.identity is None:
        unknown = "constants" if equations_v1 else "equations and constants"
        note(
            f"This run is in the first file format, which holds too little to check the {unknown} "
            f"of {setup.model}. It goes on with today's. If the model was edited since, or the run "
            "was of a subclass, start a new run instead."
        )


def finish(
    path: str | os.PathLike[str],
    restore: Callable[[Setup, Mapping[str, Any]], Subject],
    progress: bool,
    threads: int = 1,
) -> Outcome:
    """Go on from the last checkpoint of `path`, with the model that `restore` finds for it."""
    with Workspace.reopen(path) as workspace:
        setup = workspace.setup
        model = restore(setup, workspace.drawn)
        require_same(model, setup, workspace.equations_v1)
        context = Context(model, workspace.start, setup.stop_step)
        start = workspace.start and continued(model, workspace.start, setup.protocols)
        state = workspace.checkpoint and upgraded(workspace.checkpoint, context, setup.protocols)
        if start and state:  # a checkpoint of version 2 lacks what a branch only took over
            state = dataclasses.replace(state, variables={**start.variables, **state.variables})
        context, report = Context(model, start, setup.stop_step), Progress(progress)
        segments = Segments(context, setup, state or start, threads, report)
        return _simulate(model, setup, start, segments, workspace, report)


def continued(model: Subject, final: State, protocols: Iterable[Applied]) -> State:
    """The state from which a branch goes on, given the final one of a run under `protocols`."""
    ever = [dataclasses.replace(applied, until=None) for applied in protocols]
    return upgraded(final, Context(model, None, final.step), ever)


def _simulate(
    model: Subject,
    setup: Setup,
    start: State | None,
    segments: Segments,
    workspace: Workspace | None,
    progress: Progress,
) -> Outcome:
    recorded, n = workspace.spools if workspace else Spools(), model.n_neurons
    # Stimuli follow from the set-up, so no checkpoint holds them: a resumed run lists them anew.
    given = Spools(scratch=workspace.path.parent if workspace else None)
    with progress, segments:
        keeper = workspace if segments.engine == "tuned" else None
        with interruption.deferred(active=bool(keeper)) as signals:
            for end, rows in segments.stretches():
                given.append(rows)
                awaited = stimuli.awaiting(rows, n)
                while segments.step < end:
                    pause = min(keeper.next_stop(segments.step), end) if keeper else end
                    for news in segments.advance(pause, awaited):
                        for columns in news:
                            recorded.append(_kept(columns, setup.keep_spikes))
                        if keeper and segments.step < setup.stop_step:
                            _checkpoint(keeper, segments, signals)
        final = segments.final()
    counts = final.variables[segments.count].astype(np.int64)
    counts -= start.variables[segments.count] if start else 0
    looped = segments.looped(start, recorded.columns)
    outcome = Outcome(
        dataclasses.replace(setup, engine=segments.engine),
        model.drawn,
        recorded.columns,
        final,
        counts,
        stimuli.Stimuli(triggers.merged(given.columns, looped) if looped else given.columns, n),
        segments.loop_seconds + (workspace.loop_seconds if workspace else 0),
        segments.compiled,
    )
    if workspace:
        workspace.finish(outcome)
    for remark in soundness.notes(counts, setup.stop_step - setup.first_step, outcome.columns):
        soundness.log.warning("%s", remark)
    return outcome


def _checkpoint(workspace: Workspace, segments: Segments, signals: list[int]) -> None:
    """Save if it is time, and stop if a signal has come."""
    if signals or workspace.due(segments.step, segments.loop_seconds):
        workspace.save(segments.state(), segments.loop_seconds)
        if signals:
            raise interruption.Interrupted(signals[0], workspace.advice())


def _kept(columns: Columns, keep_spikes: bool) -> Columns:
    return {name: rows for name, rows in columns.items() if keep_spikes or name not in _SPIKES}
