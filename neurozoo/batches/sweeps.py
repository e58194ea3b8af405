"""Points and seeds in, one table out."""

import functools
from collections.abc import Callable, Iterable, Mapping
from typing import TYPE_CHECKING, Any

import numpy as np
from brian2 import Quantity

from neurozoo import registry, units
from neurozoo.adoption.adopted import Adopted
from neurozoo.batches import parallel, points, recipes, tables
from neurozoo.batches.controls import Control, RunOptions
from neurozoo.batches.points import MOST_RUNS as MOST_RUNS
from neurozoo.batches.points import SEED, Point, Vary
from neurozoo.batches.treatments import Dependent, Protocols, Treatment
from neurozoo.errors import InputError, note, unknown
from neurozoo.model import Model
from neurozoo.parameters import FLAG, KEEP_DEGREE, whole_number
from neurozoo.protocols.base import Protocol
from neurozoo.runs import simulation
from neurozoo.runs.samples import Record
from neurozoo.utilities import memory
from neurozoo.utilities.outputs import Pathlike

if TYPE_CHECKING:
    import pandas as pd


class _Unsaid(int):
    """The seed 1 where none was given, so that a built model can keep its own."""


_FIRST = _Unsaid(1)


def sweep(
    model: Any,
    vary: "Vary | None" = None,
    *,
    seeds: Iterable[int] | int = _FIRST,
    duration: Quantity | str | None = None,
    parameters: Mapping[str, Any] | None = None,
    keep_degree: bool = False,
    protocols: Protocols | Dependent = (),
    measure: tables.Measure | None = None,
    control: Mapping[str, Quantity | float | str] | None = None,
    record: Iterable[Record] = (),
    keep_spikes: bool = True,
    precision: str = "double",
    out: Pathlike | None = None,
    overwrite: bool = False,
    jobs: int | None = None,
    scheduler: Any = None,
    progress: bool = False,
) -> "pd.DataFrame":
    """Run a model at many points and seeds, and collect a few numbers from each run.

    Parameters
    ----------
    model
        A model's name, module or class; or a built model, whose seed and parameters then are the
        defaults, and whose own links and arrays stay.
    vary
        A grid, with the values of each parameter: ``{"r_E": [1, 2], "r_I": [1, 2]}``. Or the
        points, as a list of dicts or as a DataFrame, whose columns may name their unit as the
        result's do. A point may have its own ``seed``. A field of a protocol can vary too, under
        a name such as ``"scale.value"``.
    seeds
        The seeds to run at each point, or one seed.
    duration, record, keep_spikes, precision
        As for `Model.run`.
    protocols
        As for `Model.run`; or a function that takes varied values by name, and returns the
        protocols of that point. Its arguments need not be parameters of the model.
    parameters
        Values that are the same at all points.
    keep_degree
        Whether networks of another ``n_neurons`` keep the mean number of links of a neuron.
    measure
        Takes a `Run`, and returns a number or a dict of them. `Run.summary` by default.
    control
        The values at which the varied parameters are untreated, such as ``{"r_E": 1}``. If the
        rule for bursts takes a threshold from the data, each run takes it from the run that has
        these values, and otherwise the same values and seed.
    out
        A folder for ``results.csv``, and for what ``neurozoo redo`` needs. Called again, the
        sweep runs only what is missing or failed. If the model or the measure has changed since,
        the folder is refused.
    overwrite
        Whether to discard what `out` holds.
    jobs
        The number of local processes; one for each core by default.
    scheduler
        The address of a Dask scheduler, or a ``distributed.Client``, to use instead.
    progress
        Whether to show a progress bar on standard error.

    Returns
    -------
    DataFrame
        One row for each run. Quantities are in SI units, named in the column (``dt_s``). ``error``
        is empty unless the run failed. If a run has `Run.notes`, or its measure meets a doubt
        about a count of bursts, that is in a column ``note``.

    Examples
    --------
    A dose-response curve, with a drug that weakens the synapses:

    >>> table = neurozoo.sweep(
    ...     "luccioli2014",
    ...     {"dose": [0, 0.9]},
    ...     protocols=lambda dose: [protocols.Scale("exc_to_exc.w", 1 - dose)],
    ...     duration="5 s",
    ...     jobs=1,
    ... )
    >>> (table["n_bursts"] > 0).tolist()
    [True, False]
    """
    kind, built = registry.model_class(model), model if isinstance(model, Model) else None
    declared, fixed = kind.parameter_class.declarations(), dict(parameters or {})
    sizing = (
        {KEEP_DEGREE: True} if FLAG.check(KEEP_DEGREE, fixed.pop(KEEP_DEGREE, keep_degree)) else {}
    )
    for name in (name for name in fixed if name not in declared):
        raise unknown("parameter", name, declared)
    fixed = {name: declared[name].check(name, value) for name, value in fixed.items()}
    usual = {name: entry.default for name, entry in declared.items()}
    inherited = dict(built.parameters.items()) if built else {}
    common, treatment = usual | inherited | fixed, Treatment(protocols)
    variables = points.Variables(declared, common, treatment)
    listed = variables.points({} if vary is None else vary)
    varied = [name for name in listed[0] if name != SEED]
    for name in (name for name in varied if name in fixed):
        raise InputError(f"{name} is both varied and fixed. Choose one.")
    for name in (name for name in varied if name in declared and name in treatment.variables):
        note(f"{name} is a parameter, so the model is built with it, and the protocols get it too.")
    for name in (name for name in control or () if name not in varied):
        raise unknown("varied parameter for the control", name, varied)
    untreated = {name: variables.check(name, value) for name, value in (control or {}).items()}
    for name in untreated.keys() & declared.keys():
        declared[name].check(name, untreated[name])
    if SEED in listed[0] and seeds is not _FIRST:
        raise InputError("These points have their own seeds, so give no others.")
    seeds = built.seed if built and seeds is _FIRST else seeds
    seed_list = [whole_number(seed, "A seed", at_least=0) for seed in points.many(seeds)]
    points.distinct(seed_list, "seeds")
    points.require_few(len(listed) * len(seed_list))
    simulation.check_engine("tuned", precision)
    if measure is not None and not callable(measure):
        raise InputError(f"measure must be a function that takes a run; got {measure!r}.")
    options = {
        "duration": units.positive_time(
            (built or kind).default_duration if duration is None else duration, "The duration"
        ),
        "protocols": treatment.fixed or (),
        "record": simulation.listed(record, Record, "record"),
        "keep_spikes": keep_spikes,
        "precision": precision,
    }

    maker = _Tasks(built or kind, common, fixed | sizing, treatment, options, untreated)
    tasks, needs = [], []
    for point in listed:
        own = [int(point[SEED])] if SEED in point else seed_list
        tasks += maker.of({name: point[name] for name in varied}, own)
        needs += [need(kind, inherited | fixed | maker.of_model(point) | sizing)] * len(own)
    rule, transient = (built or kind).burst_rule, (built or kind).transient
    if measure is None and options["duration"] <= transient:
        note(
            f"{kind.name} settles for {units.show(transient)} before its own measures begin, so "
            "they are empty here. Run it for longer."
        )
    if varied and measure is None and not untreated and keep_spikes and rule and rule.is_relative:
        note(
            f"Each run of {kind.name} takes its threshold for bursts from its own spikes. To "
            "compare treatments, name the untreated values with control= or --control."
        )
    kept = {k: v for k, v in inherited.items() if np.any(v != usual[k]) and k not in varied}
    settings = {
        "model": kind.name,
        **sizing,
        **({"control": points.plain(untreated)} if untreated else {}),
        "parameters": kind.parameter_class.as_released(points.plain(kept | fixed)),
        **{
            name: [item.to_plain() for item in v] if isinstance(v, tuple) else units.to_plain(v)
            for name, v in options.items()
        },
    }
    every = [protocol for task in tasks for protocol in task.options["protocols"]]
    recipe = recipes.Recipe.of(
        built or kind, settings, kept, fixed, listed, seed_list, maker.dependent, every, measure
    )
    table = tables.tabulate(
        tasks,
        measure,
        built or kind,
        settings,
        out=out,
        overwrite=overwrite,
        workers=parallel.Workers(jobs, scheduler, needs),
        progress=progress,
        beside={recipes.FILE: recipe.to_json()} if out is not None else {},
    )
    table.attrs["meanings"] = recipe.meanings
    return table


class _Tasks:
    """Makes the tasks of each point.

    Attributes
    ----------
    dependent
        If a function gives the protocols: its arguments and what it gave, for each call so far.
    """

    def __init__(
        self,
        model: Model | type[Model],
        common: Point,
        given: Point,
        treatment: Treatment,
        options: RunOptions,
        untreated: Point,
    ) -> None:
        """`common` has the values of all parameters, and `given` those to build the model with."""
        self._model, self._common, self._given = model, points.plain(common), given
        self._treatment, self._options, self._untreated = treatment, options, untreated
        self._controls: dict[str, Control] = {}
        self._protocols: dict[str, tuple[Protocol, ...]] = {}
        self.dependent: list[tuple[Point, tuple[Protocol, ...]]] = []

    def of_model(self, point: Point) -> Point:
        """Return those values of a point that are the model's parameters."""
        return {name: value for name, value in point.items() if name in self._common}

    def of(self, point: Point, seeds: Iterable[int]) -> list[tables.Task]:
        """Return a task for each seed."""
        kind = self._model.parameter_class
        values = self._common | points.plain(self.of_model(point))
        uncorrected = points.plain(kind.former())
        key, former = (tables.digest(kind.as_released(values | own)) for own in ({}, uncorrected))
        labels, options = dict(map(tables.cell, point, point.values())), self._options_at(point)
        more = []
        if self._treatment.fixed is None or point.keys() - values.keys():
            # The control's protocols set the threshold for bursts, so they belong to a row too.
            both = map(self._protocols_at, (point, point | self._untreated))
            more = [[protocol.to_plain() for protocol in own] for own in both]
        return [
            tables.Task(
                labels | {SEED: seed},
                [key, seed, *more],
                self._builder(point, seed),
                options,
                [former, seed, *more],
                self._control(point | self._untreated, seed) if self._untreated else None,
            )
            for seed in seeds
        ]

    def _builder(self, point: Point, seed: int) -> Callable[[], Model]:
        return functools.partial(build, self._model, seed, self._given | self.of_model(point))

    def _options_at(self, point: Point) -> RunOptions:
        return {**self._options, "protocols": self._protocols_at(point)}

    def _protocols_at(self, point: Point) -> tuple[Protocol, ...]:
        taken = {name: value for name, value in point.items() if name in self._treatment.variables}
        if (key := tables.digest(points.plain(taken))) not in self._protocols:
            self._protocols[key] = self._treatment.at(taken)
            if self._treatment.fixed is None:
                self.dependent.append((taken, self._protocols[key]))
        return self._protocols[key]

    def _control(self, point: Point, seed: int) -> Control:
        control = Control(self._builder(point, seed), self._options_at(point))
        return self._controls.setdefault(tables.digest([points.plain(point), seed]), control)


def build(model: Model | type[Model], seed: int, parameters: Point) -> Model:
    """Draw a network of a class, or draw a built one anew."""
    draw: Callable[..., Model] = model.rebuilt if isinstance(model, Model) else model.build
    return draw(seed, **parameters)


def need(kind: type[Model], parameters: Point) -> float:
    """Find the memory for one run, without drawing its network."""
    if issubclass(kind, Adopted):  # whose size is not known before it is built
        return 0.0
    try:
        undrawn = kind(kind.parameter_class.create(parameters), 0, drawn={})
        return memory.needed(undrawn.n_neurons, undrawn.expected_synapses())
    except Exception:  # the point's own row will say what is wrong
        return 0.0
