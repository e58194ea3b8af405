"""Drive an engine through a run, starting it anew wherever protocols change code or constants.

Each segment goes on from the state of the one before, just as a branch or a resumed run does.
"""

import contextlib
import itertools
from collections.abc import Iterator, Mapping, Sequence

import numpy as np

from neurozoo.circuit import NEURONS
from neurozoo.engine import circuits
from neurozoo.engine.circuits import skeleton
from neurozoo.engine.job import Columns, Job, Report, Simulation, State
from neurozoo.engine.tuned.capture import Untunable
from neurozoo.errors import InputError, note
from neurozoo.parameters import whole_number
from neurozoo.protocols import base, delivery, stretches, wiring
from neurozoo.protocols.context import Context
from neurozoo.protocols.effects import Hits, Loop, Redraw, Volleys
from neurozoo.runs import soundness, stimuli, triggers
from neurozoo.runs.columns import Column
from neurozoo.runs.provenance import Setup
from neurozoo.runs.showing import Showing
from neurozoo.utilities.arrays import Indices


class Segments(contextlib.AbstractContextManager["Segments"]):
    """A planned run from `state` on, which is its start or a checkpoint.

    Use it in a ``with`` block. What cannot be run is refused by the time that this begins.

    Attributes
    ----------
    step, loop_seconds, compiled
        As of a `Simulation`, over all segments so far.
    engine
        The one that is used.
    """

    _simulation: Simulation

    def __init__(
        self, context: Context, setup: Setup, state: State | None, threads: int, report: Report
    ) -> None:
        self._threads = whole_number(threads, "threads", at_least=1)
        if self._threads > 1 and setup.engine == "stock":
            raise InputError("Threads need the tuned engine.")
        self._context, self._setup, self._state, self._report = context, setup, state, report
        self._numbered = base.effects(context, setup.protocols)
        self._effects = [effect for _, effect in self._numbered]
        self.step, self.engine = state.step if state else 0, setup.engine
        self._first, self._earlier_seconds, self.compiled = self.step, 0.0, False
        self._stack = contextlib.ExitStack()
        self._changing = wiring.edges(self._effects)
        redraws = {effect.step for effect in self._effects if isinstance(effect, Redraw)}
        self._edges = self._within(self._changing | redraws)
        self._prepare(*self._edges[:2])

    def _within(self, steps: set[int]) -> list[int]:
        first, stop = self._first, self._setup.stop_step
        inner = sorted(s for s in steps if first < s < stop) if self.engine == "tuned" else []
        return [first, *inner, stop]

    def _wired(self, first: int, stop: int) -> wiring.Wiring:
        return wiring.Wiring(self._context, self._effects, first, stop, self._state)

    def _prepare(self, first: int, stop: int) -> None:
        setup, self._wiring = self._setup, self._wired(first, stop)
        self._showing, circuit = Showing(self._context, self._wiring, setup), self._wiring.circuit
        unbounded = soundness.unbounded(circuit)
        has_hits = any(isinstance(effect, Hits | Volleys | Loop) for effect in self._effects)
        self._job = Job(
            circuit=circuit,
            stop=stop,
            seed=int(self._context.model.stream("input", "noise").integers(2**63)),
            start=self._wiring.start,
            samplings=self._showing.of_engine,
            keep_spikes=setup.keep_spikes or has_hits,
            single_precision=setup.precision == "single",
            threads=self._threads,
            watched=soundness.hidden_by_reset(circuit, unbounded),
            unbounded=unbounded,
        )
        self._watch, self._latest = soundness.Watch(self._job), self._under_way(self._state)

    def _under_way(self, state: State | None) -> dict[int, Indices]:
        loops = self._wiring.loops.items()
        return {n: triggers.under_way(own.loop, own.name, state) for n, own in loops}

    def __enter__(self) -> "Segments":
        is_single = self._setup.precision == "single"
        try:
            # The later programs are written now, so that none is refused in the middle of a run.
            for span in itertools.pairwise(self._within(self._changing)[1:]):
                circuit = self._wired(*span).circuit
                skeleton.program(circuit, is_single, lambda: self._report("compiling", 0.0))
            self._start()
        except Untunable as reason:
            if self._state or is_single or self._setup.checkpoint_steps:
                raise InputError(f"Only the stock engine can run this model: {reason}.") from None
            note(f"Running on the stock engine, because {reason}.")
            self.engine, self._edges = "stock", [self._first, self._setup.stop_step]
            self._prepare(*self._edges)
            self._start()
        return self

    def __exit__(self, *_: object) -> None:
        self._stack.close()

    def _start(self) -> None:
        job, length = self._job, self._setup.stop_step - self._first

        def report(stage: str, share: float) -> None:
            step = job.first_step + share * (job.stop - job.first_step)
            self._report(stage, (step - self._first) / length if stage == "simulating" else share)

        if self.engine == "tuned":
            self._simulation = self._stack.enter_context(circuits.start(job, report))
        else:
            from neurozoo.engine import stock

            self._simulation = self._stack.enter_context(stock.start(job, report))
        self.compiled |= self._simulation.compiled

    @property
    def loop_seconds(self) -> float:
        return self._earlier_seconds + self._simulation.loop_seconds

    @property
    def count(self) -> str:
        """The key of each neuron's number of spikes in a state."""
        return f"{NEURONS}.{self._wiring.count}"

    def stretches(self) -> Iterator[tuple[int, delivery.Rows]]:
        """Where each stretch of the whole run stops, and its stimuli. Advance to there in turn."""
        run = self._setup.first_step, self._setup.stop_step
        edges: Sequence[int] = sorted({*run, *self._edges})
        for stretch in stretches.cut(self._numbered, edges, whole=self.engine == "stock"):
            if stretch.first == self._job.stop:
                self._state, self._earlier_seconds = self.state(), self.loop_seconds
                self._stack.close()
                self._prepare(stretch.first, edges[edges.index(stretch.first) + 1])
                self._start()
            if stretch.first >= self._first:
                self._simulation.feed(self._wiring.changes(stretch))
            if stretch.first == self._first:
                self._report("simulating", 0.0)
            yield stretch.stop, delivery.rows(self._numbered, stretch, *run)

    def advance(self, stop: int, awaited: stimuli.Keys) -> Iterator[Iterator[Columns]]:
        """Simulate up to the step `stop`. At each pause, hand over all that is new.

        The column ``response`` has the spikes that are `awaited`, or that a loop has asked for.
        """
        n = self._job.circuit.neurons.n
        for found in self._simulation.advance(stop):
            first, self.step = self.step, self._simulation.step
            self._watch.look(self._simulation, found)
            neurons, steps = (found.get(f"spike_{x}", np.zeros(0, int)) for x in ("neuron", "step"))
            spikes, news = (
                stimuli.keys(neurons, steps, n),
                self._showing.columns(found, first, self.step),
            )
            found, answered = next(news), stimuli.among(awaited, spikes)
            if self._wiring.loops:
                answered |= stimuli.among(stimuli.awaiting(self._looped(found, first), n), spikes)
            found |= {
                "response": spikes[answered],
                soundness.RESTLESS: self._watch.restless(spikes),
            }
            yield itertools.chain([found], news)

    def _looped(self, found: Columns, first: int) -> delivery.Rows:
        """The stimuli that loops have given since the step `first`."""
        loops = self._wiring.loops.items()
        steps = {n: np.r_[self._latest[n], found[triggers.column(own.loop)]] for n, own in loops}
        self._latest = {n: own[-1:] for n, own in steps.items()}
        return triggers.rows(self._numbered, steps, first, self.step)

    def looped(self, start: State | None, recorded: Mapping[str, Column]) -> list[delivery.Rows]:
        """At the end, all stimuli that loops have given since `start`; nothing if there is none."""
        earlier, loops = self._under_way(start), self._wiring.loops.items()
        steps = {
            n: np.r_[earlier[n], recorded[triggers.column(own.loop)].read()] for n, own in loops
        }
        run = self._setup.first_step, self._setup.stop_step
        return [triggers.rows(self._numbered, steps, *run)] if steps else []

    def state(self) -> State:
        """The state at `step`, from which a run can go on."""
        return self._wiring.settled(self._watch.state(self._simulation))

    def final(self) -> State:
        """The state at the end, with all that a user sees of it."""
        return self._showing.final(self.state())
