"""From a model and protocols to a run: plan it, drive the engine, keep what it records."""

import contextlib
import dataclasses
import logging
import os
from collections.abc import Callable, Iterable, Iterator, Mapping
from typing import Any

import numpy as np
from brian2 import Quantity

from neurozoo import units
from neurozoo.circuit import NEURONS, Circuit
from neurozoo.engine import toolchain
from neurozoo.engine.job import Job, Report, Simulation, State
from neurozoo.engine.tuned import simulation as tuned
from neurozoo.engine.tuned.capture import Untunable
from neurozoo.errors import InputError, SimulationError, unknown
from neurozoo.protocols import wiring
from neurozoo.protocols.base import Applied, Protocol
from neurozoo.protocols.context import Context, Subject
from neurozoo.protocols.delivery import Stimuli
from neurozoo.runs import interruption
from neurozoo.runs.columns import Spools
from neurozoo.runs.outcome import Outcome
from neurozoo.runs.provenance import Setup, versions
from neurozoo.runs.samples import Record
from neurozoo.runs.workspace import Workspace
from neurozoo.utilities.progress import Progress

ENGINES, PRECISIONS = ("tuned", "stock"), ("double", "single")
_COUNT = f"{NEURONS}.spike_count"
_log = logging.getLogger("neurozoo")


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

    def control_rates(over: Quantity) -> Quantity:
        control = plan(
            model, over, keep_spikes=False, precision=precision, start=start, earlier=earlier
        )
        return execute(model, control, start).spike_counts / ((control.stop_step - first_step) * dt)

    given = listed(protocols, Protocol, "protocols")
    context = Context(model, start, stop_step, control_rates)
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
        versions=versions(),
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
) -> Outcome:
    """Simulate a planned run, and write it to `out` if that is given."""
    job, stimuli = _job(model, setup, start)
    toolchain.compiler()
    if out is None:
        if setup.checkpoint_steps:
            raise InputError(
                "Checkpoints are kept beside the run file, so name one with --out or out=."
            )
        return _simulate(model, setup, job, stimuli, Spools(), None, progress)
    with Workspace.create(out, setup, model.drawn, start, overwrite, job.circuit) as workspace:
        return _simulate(model, setup, job, stimuli, workspace.spools, workspace, progress)


def finish(
    path: str | os.PathLike[str],
    restore: Callable[[Setup, Mapping[str, Any]], Subject],
    progress: bool,
) -> Outcome:
    """Go on from the last checkpoint of `path`, with the model that `restore` finds for it."""
    with Workspace.reopen(path) as workspace:
        setup = workspace.setup
        model = restore(setup, workspace.drawn)
        job, stimuli = _job(model, setup, workspace.start)
        workspace.require_same(job.circuit)
        if workspace.checkpoint:
            # A branch may have taken over values that nothing in it writes, and so no checkpoint
            # holds.
            inherited = job.start.variables if job.start else {}
            variables = {**inherited, **workspace.checkpoint.variables}
            job = dataclasses.replace(
                job, start=dataclasses.replace(workspace.checkpoint, variables=variables)
            )
        return _simulate(model, setup, job, stimuli, workspace.spools, workspace, progress)


def _job(model: Subject, setup: Setup, start: State | None) -> tuple[Job, Stimuli]:
    context = Context(model, start, setup.stop_step)
    circuit, stimuli = wiring.wire(context, setup.protocols)
    circuit = circuit.extend_neurons(equations="spike_count : integer", reset="spike_count += 1")
    _check_indices(circuit)
    if start:
        start = dataclasses.replace(start, variables=wiring.carried_over(start.variables))
    job = Job(
        circuit=circuit,
        stop=setup.stop_step,
        seed=int(model.stream("input", "noise").integers(2**63)),
        start=start,
        samplings=tuple(request.sampling(circuit) for request in setup.record),
        keep_spikes=setup.keep_spikes or stimuli.await_responses,
        single_precision=setup.precision == "single",
    )
    return job, stimuli


def _check_indices(circuit: Circuit) -> None:
    """The compiled code trusts every index, and a model's arrays may have come from a file."""
    checks = [
        (p.name, ends, circuit.neurons.n)
        for p in circuit.projections
        for ends in (p.sources, p.targets)
    ]
    checks += [(c.variable, c.indices, len(circuit.groups[c.group])) for c in circuit.changes]
    for name, values, n in checks:
        if len(values) and not 0 <= values.min() <= values.max() < n:
            raise InputError(f"The indices of {name} must be from 0 to {n - 1}.")


@contextlib.contextmanager
def _start(job: Job, setup: Setup, report: Report) -> Iterator[tuple[Simulation, str]]:
    with contextlib.ExitStack() as stack:
        simulation: Simulation | None = None
        if setup.engine == "tuned":
            try:
                simulation = stack.enter_context(tuned.start(job, report))
            except Untunable as reason:
                if job.start or job.single_precision or setup.checkpoint_steps:
                    raise InputError(
                        f"Only the stock engine can run this model: {reason}."
                    ) from None
                _log.warning("Running on the stock engine, because %s.", reason)
        if simulation:
            yield simulation, "tuned"
        else:
            from neurozoo.engine import stock

            yield stack.enter_context(stock.start(job, report)), "stock"


def _simulate(
    model: Subject,
    setup: Setup,
    job: Job,
    stimuli: Stimuli,
    spools: Spools,
    workspace: Workspace | None,
    progress: bool,
) -> Outcome:
    with Progress(progress) as report, _start(job, setup, report) as (simulation, engine):
        keeper = workspace if engine == "tuned" else None
        with interruption.deferred(active=bool(keeper)) as signals:
            report("simulating", 0.0)
            while simulation.step < job.stop:
                stop = keeper.next_stop(simulation.step) if keeper else job.stop
                for columns in simulation.advance(stop):
                    columns["response"] = stimuli.responses(columns)
                    if not setup.keep_spikes:
                        columns.pop("spike_neuron", None), columns.pop("spike_step", None)
                    spools.append(columns)
                    if (
                        keeper
                        and simulation.step < job.stop
                        and (signals or keeper.due(simulation))
                    ):
                        keeper.save(_finite(simulation.state()), simulation.loop_seconds)
                        if signals:
                            raise interruption.Interrupted(signals[0], keeper.advice())
        final = _finite(simulation.state())
    origin = workspace.start if workspace else job.start
    counts = final.variables[_COUNT].astype(np.int64) - (origin.variables[_COUNT] if origin else 0)
    run = Outcome(
        dataclasses.replace(setup, engine=engine),
        model.drawn,
        spools.columns,
        _with_constants(final, job),
        counts,
        stimuli,
        simulation.loop_seconds + (workspace.loop_seconds if workspace else 0),
        simulation.compiled,
    )
    if workspace:
        workspace.finish(run)
    return run


def _finite(state: State) -> State:
    for name, values in state.variables.items():
        if not np.all(np.isfinite(np.asarray(values))):
            raise SimulationError(
                f"{name} became infinite or undefined, so the run is void. Check for a time step "
                "that is too long, or for two equal time constants."
            )
    return state


def _with_constants(final: State, job: Job) -> State:
    """Add what this run left alone, but recorded or took over from the run before it."""
    variables = {**(job.start.variables if job.start else {}), **final.variables}
    for sampling in job.samplings:
        group = job.circuit.groups[sampling.group]
        values = {**group.constants, **group.initial}.get(sampling.variable, 0)
        variables.setdefault(f"{group.name}.{sampling.variable}", values * np.ones(len(group), int))
    return dataclasses.replace(final, variables=variables)
