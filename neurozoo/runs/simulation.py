"""From a model and protocols to a run: plan it, drive the engine, keep what it records."""

import contextlib
import dataclasses
import functools
import os
from collections.abc import Callable, Iterable, Iterator, Mapping
from typing import Any

import numpy as np
from brian2 import Quantity

from neurozoo import units
from neurozoo.circuit import NEURONS
from neurozoo.engine import circuits, toolchain
from neurozoo.engine.job import Columns, Job, Report, Simulation, State
from neurozoo.engine.tuned.capture import Untunable
from neurozoo.errors import InputError, note, unknown
from neurozoo.parameters import whole_number
from neurozoo.protocols import wiring
from neurozoo.protocols.base import Applied, Protocol
from neurozoo.protocols.context import Context, Subject
from neurozoo.runs import identity, interruption, privileged, soundness, stimuli
from neurozoo.runs.columns import Spools
from neurozoo.runs.outcome import Outcome
from neurozoo.runs.provenance import Setup, versions
from neurozoo.runs.samples import Record
from neurozoo.runs.workspace import Workspace
from neurozoo.spikes import Spikes
from neurozoo.utilities.progress import Progress

ENGINES, PRECISIONS = ("tuned", "stock"), ("double", "single")
_COUNT, _SPIKES = f"{NEURONS}.spike_count", ("spike_neuron", "spike_step")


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
        protocols=(*earlier, *(protocol.apply(context) for protocol in given)),
        record=requests,
        keep_spikes=bool(keep_spikes),
        engine=engine,
        precision=precision,
        checkpoint_steps=checkpoint_every,
        versions=versions() | {"compiler": toolchain.description()},
        measuring=identity.of_measuring(model),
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
    context = Context(model, start, setup.stop_step)
    job, wired = _job(model, setup, start, context, threads)
    toolchain.compiler()
    if out is None and setup.checkpoint_steps:
        raise InputError(
            "Checkpoints are kept beside the run file, so name one with --out or out=."
        )
    origin = {identity.START: identity.digest(start)} if start else {}
    setup = dataclasses.replace(
        setup, identity=identity.identify(context, setup.protocols) | origin
    )
    if out is None:
        return _simulate(model, setup, job, wired, None, progress)
    with Workspace.create(out, setup, model.drawn, start, overwrite) as workspace:
        return _simulate(model, setup, job, wired, workspace, progress)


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


def require_same(model: Subject, setup: Setup, equations_v1: str | None = None) -> None:
    """Refuse to continue a run with another model than the one that made it."""
    changed = changes(model, setup)
    if equations_v1:
        circuit = _job(model, setup, None)[0].circuit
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
        job, wired = _job(model, setup, workspace.start, threads=threads)
        if workspace.checkpoint:
            # A branch may have taken over values that nothing in it writes, and so no checkpoint
            # holds.
            inherited = job.start.variables if job.start else {}
            variables = {**inherited, **workspace.checkpoint.variables}
            job = dataclasses.replace(
                job, start=dataclasses.replace(workspace.checkpoint, variables=variables)
            )
        return _simulate(model, setup, job, wired, workspace, progress)


def _job(
    model: Subject,
    setup: Setup,
    start: State | None,
    context: Context | None = None,
    threads: int = 1,
) -> tuple[Job, wiring.Wiring]:
    threads = whole_number(threads, "threads", at_least=1)
    if threads > 1 and setup.engine == "stock":
        raise InputError("Threads need the tuned engine.")
    recorded = {request.key: request.every for request in setup.record}
    context = context or Context(model, start, setup.stop_step)
    wired = wiring.Wiring(context, setup.protocols, recorded)
    circuit = wired.circuit.extend_neurons(
        equations="spike_count : integer", reset="spike_count += 1"
    )
    if start:
        start = dataclasses.replace(start, variables=wired.carried_over(start.variables))
    unbounded = soundness.unbounded(circuit)
    job = Job(
        circuit=circuit,
        stop=setup.stop_step,
        seed=int(model.stream("input", "noise").integers(2**63)),
        start=start,
        samplings=tuple(request.sampling(circuit) for request in setup.record),
        keep_spikes=setup.keep_spikes or wired.has_hits,
        single_precision=setup.precision == "single",
        threads=threads,
        watched=soundness.hidden_by_reset(circuit, unbounded),
        unbounded=unbounded,
    )
    return job, wired


@contextlib.contextmanager
def _start(job: Job, setup: Setup, report: Report) -> Iterator[tuple[Simulation, str]]:
    with contextlib.ExitStack() as stack:
        simulation: Simulation | None = None
        if setup.engine == "tuned":
            try:
                simulation = stack.enter_context(circuits.start(job, report))
            except Untunable as reason:
                if job.start or job.single_precision or setup.checkpoint_steps:
                    raise InputError(
                        f"Only the stock engine can run this model: {reason}."
                    ) from None
                note(f"Running on the stock engine, because {reason}.")
        if simulation:
            yield simulation, "tuned"
        else:
            from neurozoo.engine import stock

            yield stack.enter_context(stock.start(job, report)), "stock"


def _simulate(
    model: Subject,
    setup: Setup,
    job: Job,
    wired: wiring.Wiring,
    workspace: Workspace | None,
    progress: bool,
) -> Outcome:
    recorded, n, watch = (
        workspace.spools if workspace else Spools(),
        job.circuit.neurons.n,
        soundness.Watch(job),
    )
    # Stimuli follow from the set-up, so no checkpoint holds them: a resumed run lists them anew.
    given = Spools(scratch=workspace.path.parent if workspace else None)
    with Progress(progress) as report, _start(job, setup, report) as (simulation, engine):
        keeper = workspace if engine == "tuned" else None
        with interruption.deferred(active=bool(keeper)) as signals:
            for end, writes, rows in wired.stretches(whole=engine == "stock"):
                given.append(rows)
                if end <= simulation.step:
                    continue
                simulation.feed(writes)
                if simulation.step == job.first_step:
                    report("simulating", 0.0)
                awaited = stimuli.awaiting(rows, n)
                for columns in _advance(simulation, end, keeper):
                    watch.look(simulation, columns)
                    recorded.append(_kept(columns, awaited, watch, n, setup.keep_spikes))
                    if (
                        keeper
                        and simulation.step < job.stop
                        and (signals or keeper.due(simulation))
                    ):
                        keeper.save(watch.state(simulation), simulation.loop_seconds)
                        if signals:
                            raise interruption.Interrupted(signals[0], keeper.advice())
        final = watch.state(simulation)
    origin = workspace.start if workspace else job.start
    counts = final.variables[_COUNT].astype(np.int64) - (origin.variables[_COUNT] if origin else 0)
    outcome = Outcome(
        dataclasses.replace(setup, engine=engine),
        model.drawn,
        recorded.columns,
        _with_constants(final, job, wired.adjusted),
        counts,
        stimuli.Stimuli(given.columns, n),
        simulation.loop_seconds + (workspace.loop_seconds if workspace else 0),
        simulation.compiled,
    )
    if workspace:
        workspace.finish(outcome)
    for remark in soundness.notes(counts, setup.stop_step - setup.first_step, outcome.columns):
        soundness.log.warning("%s", remark)
    return outcome


def _advance(simulation: Simulation, end: int, keeper: Workspace | None) -> Iterator[Columns]:
    """Up to the step `end`, with a pause wherever a checkpoint is set."""
    while simulation.step < end:
        yield from simulation.advance(
            min(keeper.next_stop(simulation.step), end) if keeper else end
        )


def _kept(
    columns: Columns, awaited: stimuli.Keys, watch: soundness.Watch, n: int, keep_spikes: bool
) -> Columns:
    """What a run keeps of the engine's newest columns."""
    neurons, steps = (columns.get(name, np.zeros(0, int)) for name in _SPIKES)
    spikes = stimuli.keys(neurons, steps, n)
    found = {
        "response": spikes[stimuli.among(awaited, spikes)],
        soundness.RESTLESS: watch.restless(spikes),
    }
    return found | {k: v for k, v in columns.items() if keep_spikes or k not in _SPIKES}


def _with_constants(final: State, job: Job, adjusted: Mapping[str, Quantity]) -> State:
    """Add what this run left alone, but recorded or took over from the run before it."""
    variables = {**(job.start.variables if job.start else adjusted), **final.variables}
    for sampling in job.samplings:
        group = job.circuit.groups[sampling.group]
        values = {**group.constants, **group.initial}.get(sampling.variable, 0)
        variables.setdefault(f"{group.name}.{sampling.variable}", values * np.ones(len(group), int))
    return dataclasses.replace(final, variables=variables)
