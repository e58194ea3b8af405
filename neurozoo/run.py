"""What a simulation recorded, its final state, and where it came from."""

import copy
import dataclasses
import functools
import math
import os
from collections.abc import Callable, Iterable, Iterator, Mapping
from itertools import pairwise
from typing import TYPE_CHECKING, Any

import numpy as np
from brian2 import Hz, Quantity, second
from brian2.units.fundamentalunits import get_dimensions
from numpy.typing import NDArray

from neurozoo import registry, units
from neurozoo.analyses import doubts
from neurozoo.analyses.bursts import Rule, count_notes
from neurozoo.circuit import NEURONS, names
from neurozoo.engine.job import State
from neurozoo.errors import InputError, note, unknown
from neurozoo.model import Model
from neurozoo.protocols.base import Protocol
from neurozoo.protocols.selection import among
from neurozoo.runs import identity, quiet, showing, simulation, soundness
from neurozoo.runs.columns import Column
from neurozoo.runs.outcome import Outcome
from neurozoo.runs.provenance import Setup
from neurozoo.runs.samples import Record, Samples
from neurozoo.runs.stimuli import Stimuli
from neurozoo.runs.workspace import Workspace
from neurozoo.spikes import EDGE, Spikes

if TYPE_CHECKING:
    import pandas as pd
    from matplotlib.figure import Figure

_WINDOW_SPIKES, _MOST_HELD = 250_000, 5_000_000


class _MissingName(InputError, KeyError):
    __str__ = InputError.__str__


def _short(values: Mapping[str, Any]) -> dict[str, Any]:
    return {name.removeprefix(f"{NEURONS}."): value for name, value in values.items()}


class Variables(Mapping[str, Any]):
    """Values by name: ``"v"`` for the neurons, ``"exc_to_exc.w"`` for a projection."""

    def __init__(
        self,
        kind: str,
        values: Mapping[str, Any],
        more: Callable[[], Mapping[str, Any]] = dict,
    ) -> None:
        self._kind, self._own, self._more = kind, _short(values), more

    @functools.cached_property
    def _all(self) -> dict[str, Any]:
        return {**_short(self._more()), **self._own}

    def __getitem__(self, name: str) -> Any:
        short = name.removeprefix(f"{NEURONS}.")
        if short not in self._own and short not in self._all:
            raise _MissingName(str(unknown(self._kind, name, self._all)))
        value = self._own[short] if short in self._own else self._all[short]
        return value() if callable(value) else value

    def __iter__(self) -> Iterator[str]:
        return iter(self._all)

    def __len__(self) -> int:
        return len(self._all)

    def __repr__(self) -> str:
        return f"<{', '.join(self) or 'nothing'}>"


class Run:
    """A finished simulation, from `Model.run`, `Run.branch`, `load` or `resume`.

    Attributes
    ----------
    spike_counts
        The number of spikes of each neuron, also where the spikes themselves were not kept.
    loop_seconds
        The real time spent in the simulation loop alone.
    compiled
        Whether the compiler had to run.

    Examples
    --------
    >>> run = neurozoo.build("luccioli2014").run(6 * second)
    >>> run.rates.shape, run.summary()["n_bursts"] > 0
    ((100,), True)
    >>> list(run.to_pandas())
    ['neuron', 'time_s']
    """

    def __init__(
        self,
        setup: Setup,
        drawn: Mapping[str, Any],
        columns: Mapping[str, Column],
        final: State,
        spike_counts: NDArray[np.int64],
        stimuli: Stimuli,
        loop_seconds: float,
        compiled: bool,
        model: Model | None = None,
    ) -> None:
        self._setup, self._drawn, self._columns = setup, dict(drawn), dict(columns)
        self._final, self._stimuli, self._model = final, stimuli, model
        self.spike_counts, self.loop_seconds, self.compiled = spike_counts, loop_seconds, compiled
        for values in (*final.variables.values(), *final.seen.values()):
            values.flags.writeable = False  # every branch starts from these

    @property
    def model(self) -> Model:
        """The network that was run, with the arrays that were stored."""
        if self._model is None:
            self._model, changed = registry.restore(self._setup, self._drawn)
            made_by, found = self._setup.model_class, type(self._model).__qualname__
            now = identity.of_measuring(self._model)
            changed += [k for k, old in (self._setup.measuring or {}).items() if now.get(k) != old]
            if changed:
                note(
                    f"The model {self.model_name} has changed since this run was made, in "
                    f"{identity.listing(changed)}. The run's spikes are as they were stored, "
                    "but its model and its summary are those of today's code."
                )
            elif made_by not in (None, found):
                note(
                    f"This run was made with the class {made_by}, which is not imported. {found} "
                    "simulates the same, but its summary may measure otherwise."
                )
        return self._model

    @property
    def notes(self) -> list[str]:
        """What is suspect about this run, such as neurons that fired in every time step."""
        return self._unsound or self._burstless() or self._doubts

    @property
    def _unsound(self) -> list[str]:
        n_steps = self._setup.stop_step - self._setup.first_step
        return soundness.notes(self.spike_counts, n_steps, self._columns)

    def _burstless(self) -> list[str]:
        if self._model is None and not registry.knows(self.model_name):
            return []
        windows = self.spike_windows(self.model.transient)
        return quiet.notes(self.model, self._setup, windows, int(self.spike_counts.sum()))

    def _bursting_windows(self) -> Iterator[Spikes]:
        return map(self.model.bursting, self.spike_windows(self.model.transient))

    @functools.cached_property
    def _doubts(self) -> list[str]:
        if self._model is None and not registry.knows(self.model_name):
            return []
        rule = self.model.burst_rule
        return [] if rule is None else count_notes(self._bursting_windows, rule)

    def _fixed_rule(self) -> Rule | None:
        """Return the model's rule for bursts, with any threshold that it takes from this run."""
        rule = self.model.burst_rule
        if rule is None or not rule.is_relative or next(self._bursting_windows(), None) is None:
            return rule
        return rule.fixed_on(self._bursting_windows())

    def _counted_by(self, rule: Rule | None) -> "Run":
        """Return this run with another rule for bursts in its model."""
        other = copy.copy(self)
        other._model = copy.copy(self.model)
        vars(other._model)["burst_rule"] = rule
        vars(other).pop("_doubts", None)
        return other

    def _announced(self) -> "Run":
        """For a run that has just ended, whose other notes the simulation has given."""
        if not soundness.log.disabled and not self._unsound:
            # A rule that needs the spikes holds them all, for which a long run may have no room.
            rule = self._model and self._model.burst_rule
            is_large = rule and rule.needs_spikes and self.spike_counts.sum() > _MOST_HELD
            for remark in self._burstless() if is_large else self.notes:
                soundness.log.warning("%s", remark)
        return self

    @property
    def model_name(self) -> str:
        """The name of the model."""
        return self._setup.model

    @property
    def parameters(self) -> Any:
        """The model's parameters."""
        return self.model.parameters

    @property
    def seed(self) -> int:
        """The model's seed."""
        return self._setup.seed

    @property
    def protocols(self) -> tuple[Protocol, ...]:
        """The protocols as they were given, those of the runs that this one continues first."""
        return tuple(applied.protocol for applied in self._setup.protocols)

    @property
    def protocol_neurons(self) -> tuple[NDArray[np.intp], ...]:
        """The neurons that each protocol chose."""
        return tuple(applied.neurons for applied in self._setup.protocols)

    @property
    def versions(self) -> dict[str, str]:
        """The versions of the software that made this run."""
        return dict(self._setup.versions)

    @property
    def engine(self) -> str:
        """``tuned`` or ``stock``."""
        return self._setup.engine

    @property
    def n_neurons(self) -> int:
        """The number of neurons."""
        return len(self.spike_counts)

    @property
    def positions(self) -> NDArray[np.float64] | None:
        """The coordinates of each neuron, if the model has a space."""
        return self._drawn.get("positions")

    @property
    def t_start(self) -> Quantity:
        """When the run began, which is at zero unless it is a branch."""
        return self._setup.first_step * self._setup.dt

    @property
    def t_stop(self) -> Quantity:
        """When the run ended."""
        return self._setup.stop_step * self._setup.dt

    @property
    def duration(self) -> Quantity:
        """The simulated time."""
        return (self._setup.stop_step - self._setup.first_step) * self._setup.dt

    @property
    def rates(self) -> Quantity:
        """Each neuron's mean rate over the whole run."""
        return self.spike_counts / self.duration

    @property
    def has_spikes(self) -> bool:
        """Whether the spikes were kept, and not only counted."""
        return self._setup.keep_spikes

    @functools.cached_property
    def spikes(self) -> Spikes:
        """The spikes, with ``i`` and ``t`` as on a Brian2 ``SpikeMonitor``, and ``forced``."""
        neurons, steps = (column.read() for column in self._spike_columns())
        return self._spikes(neurons, steps, self.t_start, self.t_stop)

    def _spikes(self, neurons: Any, steps: Any, t_start: Quantity, t_stop: Quantity) -> Spikes:
        times, forced = steps * self._setup.dt, self._stimuli.is_forced(neurons, steps)
        return Spikes(
            neurons, times, n_neurons=self.n_neurons, t_start=t_start, t_stop=t_stop, forced=forced
        )

    def _spike_columns(self) -> tuple[Column, Column]:
        if not self.has_spikes:
            raise InputError(
                "This run only counted its spikes. Use its spike_counts, or run it again and "
                "keep them."
            )
        return self._columns["spike_neuron"], self._columns["spike_step"]

    @property
    def samples(self) -> Mapping[str, Samples]:
        """What each `Record` asked for, by the name of its variable."""
        readers = {
            request.variable: functools.partial(self._read_samples, number)
            for number, request in enumerate(self._setup.record)
        }
        return Variables("recorded variable", readers)

    def _read_samples(self, number: int) -> Samples:
        request, dt = self._setup.record[number], self._setup.dt
        period = units.whole_steps(request.every, dt, "every")
        steps = np.arange(
            -(-self._setup.first_step // period) * period, self._setup.stop_step, period
        )
        like = self._final.seen[request.key]
        rows = among(request.indices, len(like), request.variable)
        values = self._columns[f"sample_{number}"].read().reshape(len(steps), len(rows)).T
        if isinstance(like, Quantity):
            values = Quantity(values, dim=get_dimensions(like))
        return Samples(steps * dt, values, rows)

    @functools.cached_property
    def state(self) -> Mapping[str, Any]:
        """The final value of each variable, and of each constant such as a static weight."""
        return Variables("state variable", self._final.seen, self._constants)

    def _constants(self) -> dict[str, Any]:
        """These are not stored, so they are taken from the model, if that is known and the same."""
        if self._model is None and not registry.knows(self.model_name):
            return {}
        if self._setup.identity and simulation.changes(self.model, self._setup):
            return {}
        circuit = self.model.circuit()
        found = {
            f"{name}.{variable}": np.broadcast_to(value, len(group), subok=True)
            for name, group in circuit.groups.items()
            for variable, value in names.first_values(group).items()
        }
        found |= self._final.variables
        seen = found | self._final.seen
        return (
            found
            | showing.by_users_names(circuit, found)
            | {
                f"{alias.owner}.{alias.name}": seen[key]
                for alias in circuit.neurons.aliases
                if alias.owner and (key := f"{NEURONS}.{alias.variable}") in seen
            }
        )

    @property
    def stimuli(self) -> "pd.DataFrame":
        """One row for each stimulus that a neuron was given during this run.

        The columns are ``protocol`` (its place in `protocols`), ``kind`` (``current``, ``drive``,
        ``waveform``, ``jump`` or ``forced``), ``neuron``, ``start_s``, ``stop_s``, ``amplitude``
        (in SI units), ``site``, and, for jumps and forced spikes, whether the neuron ``spiked`` in
        that step. Each time that a `When` acted has one more row, of the kind ``feedback`` and
        with the neuron -1.
        """
        return self._stimuli.table(self._setup.dt, self._columns["response"].read())

    def summary(self, control: "Run | None" = None) -> dict[str, Any]:
        """Return the counts and the mean rate of the whole run, and then the model's own measures.

        The model's measures leave out its `Model.transient`. One that cannot be had, because the
        run is too short or kept no spikes, is None.

        Parameters
        ----------
        control
            The run with which this one is compared, such as another branch. If the rule for bursts
            takes a threshold from the data, it takes it from that run.

        Returns
        -------
        dict
            Plain numbers in SI units, which the names state.

        Examples
        --------
        >>> run = neurozoo.build("luccioli2014").run(6 * second)
        >>> list(run.summary())[:5]
        ['n_neurons', 'n_synapses', 'n_spikes', 'mean_rate_hz', 'n_bursts']
        """
        if control is not None:
            if not isinstance(control, Run):
                raise InputError(f"control must be a run; got {type(control).__name__}.")
            compared = self._counted_by(control._fixed_rule())
            doubts.tell(compared._doubts)
            return compared.summary()
        common = {
            "n_neurons": self.n_neurons,
            "n_synapses": len(self._drawn["sources"]),
            "n_spikes": int(self.spike_counts.sum()),
            "mean_rate_hz": float(np.mean(self.rates / Hz)),
        }
        return common | self.model.measure(self)

    def spike_windows(self, t_start: Quantity | None = None) -> Iterator[Spikes]:
        """The spikes from `t_start` on, in consecutive windows, for runs too long for memory.

        Each window but the last lasts a multiple of 100 ms. There is none if no spikes were kept.
        """
        setup, dt = self._setup, float(self._setup.dt)
        begin = float(
            self.t_start
            if t_start is None
            else max(self.t_start, units.scalar(t_start, "t_start", second))
        )
        end = float(self.t_stop)
        if not setup.keep_spikes or begin > end - dt / 2:
            return
        neurons, steps = self._spike_columns()
        length = 0.1 * max(int(10 * float(self.duration) * _WINDOW_SPIKES / max(len(steps), 1)), 1)
        edges = np.r_[np.arange(begin, end - dt / 2, length), end]
        rows = [steps.first_from(math.ceil((edge - EDGE) / dt)) for edge in edges]
        for (start, stop), (first, last) in zip(pairwise(edges), pairwise(rows), strict=True):
            yield self._spikes(
                neurons.read(first, last), steps.read(first, last), start * second, stop * second
            )

    def branch(
        self,
        duration: Quantity | str,
        protocols: Iterable[Protocol] = (),
        *,
        keep_protocols: bool = True,
        record: Iterable[Record] = (),
        keep_spikes: bool = True,
        threads: int = 1,
        out: str | os.PathLike[str] | None = None,
        checkpoint_every: Quantity | str | None = None,
        overwrite: bool = False,
        progress: bool = False,
    ) -> "Run":
        """Continue from the end of this run, which stays as it is and can be branched again.

        Time runs on, so the new protocols' times count from the start of the first run. If the
        model's equations or constants have changed since this run was made, it is refused. All
        parameters but one are those of `Model.run`.

        Parameters
        ----------
        keep_protocols
            Whether this run's protocols stay in force. If False, clamps, cuts, currents, `Set`
            and `Scale` end; values that were re-sampled stay.

        Returns
        -------
        Run
            It holds only what happened from the end of this one on.

        Examples
        --------
        >>> run = neurozoo.build("luccioli2014").run(6 * second)
        >>> run.branch(2 * second, [protocols.DeleteNeuron(9)])
        <Run of luccioli2014, seed 1, 6 s to 8 s: ... spikes>
        """
        if self._final.random is None:
            raise InputError(
                "A run of the stock engine cannot be continued, because Brian2 does not hand over "
                "its spikes in flight. Run it with the tuned engine."
            )
        model = self._model or registry.restore(self._setup, self._drawn)[0]
        simulation.require_same(model, self._setup)
        earlier = self._setup.protocols
        start = simulation.continued(model, self._final, earlier)
        if not keep_protocols:
            earlier = tuple(applied.ended(start.step) for applied in earlier)
            start = dataclasses.replace(start, shown={})
        setup = simulation.plan(
            model,
            duration,
            protocols,
            record=record,
            keep_spikes=keep_spikes,
            precision=self._setup.precision,
            checkpoint_every=checkpoint_every,
            start=start,
            earlier=earlier,
        )
        outcome = simulation.execute(model, setup, start, out, overwrite, progress, threads)
        return Run(*outcome, model)._announced()

    def to_pandas(self) -> "pd.DataFrame":
        """One row for each spike: ``neuron`` and ``time_s``."""
        return self.spikes.to_pandas()

    def to_neo(self) -> list[Any]:
        """A ``neo.SpikeTrain`` for each neuron, with its position if it has one."""
        return self.spikes.to_neo(positions=self.positions)

    def save(self, path: str | os.PathLike[str], *, overwrite: bool = False) -> None:
        """Write one HDF5 file that `neurozoo.load` reads back."""
        from neurozoo.runs import runfile

        cost = self.loop_seconds, self.compiled
        stored = self._setup, self._drawn, self._columns, self._final, self.spike_counts
        runfile.save(Outcome(*stored, self._stimuli, *cost), path, overwrite)

    @property
    def _identifier(self) -> str:
        """Differs between any two runs that are not the same, also if they hold no identity."""
        return self._setup.digest[:32] + identity.digest([self._drawn, self._final])

    def plot(self) -> "Figure":
        """Activity and a raster with the protocols marked, as `plotting.overview` draws them."""
        from neurozoo.plotting import overview

        return overview(self)

    def __repr__(self) -> str:
        window = f"{units.show(self.t_start)} to {units.show(self.t_stop)}"
        count = f"{self.spike_counts.sum():,} spikes"
        return f"<Run of {self.model_name}, seed {self.seed}, {window}: {count}>"


def load(path: str | os.PathLike[str]) -> Run:
    """Read the run file at `path`, and return its `Run`. Nothing in it is executed or compiled.

    Examples
    --------
    >>> neurozoo.build("luccioli2014").run(1 * second).save("run.h5")
    >>> neurozoo.load("run.h5")
    <Run of luccioli2014, seed 1, 0 ms to 1 s: ... spikes>
    """
    from neurozoo.runs import runfile

    return Run(*runfile.read(path))


def resume(path: str | os.PathLike[str], *, threads: int = 1, progress: bool = False) -> Run:
    """Finish an interrupted run from its last checkpoint, and write its run file.

    The result equals that of an uninterrupted run. A run that is already finished is just loaded,
    and one whose model has changed since it was begun is refused.

    Parameters
    ----------
    path
        The `out` of the interrupted run.
    threads
        As for `Model.run`. It need not be the number that the run began with.
    progress
        Whether to show a progress bar on standard error.

    Returns
    -------
    Run
        The whole run, from its beginning.

    Examples
    --------
    Had this run been stopped halfway, the second line would finish it:

    >>> run = neurozoo.build("luccioli2014").run(2 * second, out="long.h5")
    >>> len(neurozoo.resume("long.h5").spikes) == len(run.spikes)
    True
    """
    if Workspace.holds_checkpoint(path):
        outcome = simulation.finish(
            path, lambda *stored: registry.restore(*stored)[0], progress, threads
        )
        return Run(*outcome)._announced()
    run = load(path)
    Workspace.require_finished(path, run._setup)
    note(f"{path} holds a finished run, and no later one has left a trace. Nothing was resumed.")
    return run
