"""A grid of parameters and seeds in, one table out."""

import dataclasses
import functools
import itertools
from collections.abc import Iterable, Mapping
from typing import TYPE_CHECKING, Any

import numpy as np
from brian2 import Quantity

from neurozoo import registry, units
from neurozoo.adoption.adopted import Adopted
from neurozoo.batches import parallel, tables
from neurozoo.batches.controls import Control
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

MOST_RUNS = 1_000_000


class _Unsaid(int):
    """The seed 1 where none was given, so that a built model can keep its own."""


_FIRST = _Unsaid(1)


def sweep(
    model: Any,
    vary: Mapping[str, Iterable[Any]] | None = None,
    *,
    seeds: Iterable[int] | int = _FIRST,
    duration: Quantity | str | None = None,
    parameters: Mapping[str, Any] | None = None,
    keep_degree: bool = False,
    protocols: Iterable[Protocol] = (),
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
    """Run every combination of parameter values and seeds.

    Parameters
    ----------
    model
        A model's name, module or class; or a built model, whose seed and parameters then are the
        defaults, and whose own links and arrays stay.
    vary
        The values of each parameter that varies.
    seeds
        The seeds to run at each point, or one seed.
    duration, protocols, record, keep_spikes, precision
        As for `Model.run`.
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
        A folder for ``results.csv``. Called again, the sweep runs only what is missing or failed.
        If the model or the measure has changed since, the folder is refused.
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
    """
    kind, built = registry.model_class(model), model if isinstance(model, Model) else None
    declared = kind.parameter_class.declarations()
    vary, fixed = dict(vary or {}), dict(parameters or {})
    sizing = (
        {KEEP_DEGREE: True} if FLAG.check(KEEP_DEGREE, fixed.pop(KEEP_DEGREE, keep_degree)) else {}
    )
    seeds = built.seed if built and seeds is _FIRST else seeds
    for name in [*vary, *fixed]:
        if name not in declared:
            raise unknown("parameter", name, declared)
        if name in vary and name in fixed:
            raise InputError(f"{name} is both varied and fixed. Choose one.")
    fixed = {name: declared[name].check(name, value) for name, value in fixed.items()}
    # A wrong unit is a slip, and is refused here. A value out of range is a point that fails.
    axes = {
        name: _distinct(
            [dataclasses.replace(declared[name], bounds={}).check(name, v) for v in _many(values)],
            name,
        )
        for name, values in vary.items()
    }
    for name in set(control or ()) - set(vary):
        raise unknown("varied parameter for the control", name, vary)
    untreated = {name: declared[name].check(name, v) for name, v in (control or {}).items()}
    seed_list = _distinct(
        [whole_number(seed, "A seed", at_least=0) for seed in _many(seeds)], "seeds"
    )
    if (
        n_runs := len(seed_list) * np.prod([float(len(axis)) for axis in axes.values()])
    ) > MOST_RUNS:
        raise InputError(
            f"That makes {n_runs:,.0f} runs; the limit is {MOST_RUNS:,}. Split the sweep."
        )
    simulation.check_engine("tuned", precision)
    if measure is not None and not callable(measure):
        raise InputError(f"measure must be a function that takes a run; got {measure!r}.")
    options = {
        "duration": units.positive_time(
            (built or kind).default_duration if duration is None else duration, "The duration"
        ),
        "protocols": simulation.listed(protocols, Protocol, "protocols"),
        "record": simulation.listed(record, Record, "record"),
        "keep_spikes": keep_spikes,
        "precision": precision,
    }

    usual = {name: entry.default for name, entry in declared.items()}
    inherited = dict(built.parameters.items()) if built else {}
    common = {name: units.to_plain(value) for name, value in (usual | inherited | fixed).items()}
    as_released = kind.parameter_class.as_released
    uncorrected = {name: units.to_plain(v) for name, v in kind.parameter_class.former().items()}
    tasks, needs, controls = [], [], dict[str, Control]()
    for combination in itertools.product(*axes.values()):
        varied = dict(zip(axes, combination, strict=True))
        labels = dict(tables.cell(name, value) for name, value in varied.items())
        values = common | {name: units.to_plain(v) for name, v in varied.items()}
        point, former = (tables.digest(as_released(values | own)) for own in ({}, uncorrected))
        for seed in seed_list:
            build = functools.partial(_build, built or kind, seed, fixed | varied | sizing)
            row = labels | {"seed": seed}
            shared = None
            if untreated:
                plain = values | {name: units.to_plain(v) for name, v in untreated.items()}
                given = fixed | varied | untreated | sizing
                reference = Control(functools.partial(_build, built or kind, seed, given), options)
                shared = controls.setdefault(tables.digest([plain, seed]), reference)
            tasks.append(tables.Task(row, [point, seed], build, options, [former, seed], shared))
        needs += [_need(kind, inherited | fixed | varied | sizing)] * len(seed_list)
    rule = (built or kind).burst_rule
    if vary and measure is None and not untreated and keep_spikes and rule and rule.is_relative:
        note(
            f"Each run of {kind.name} takes its threshold for bursts from its own spikes. To "
            "compare treatments, name the untreated values with control= or --control."
        )
    fixed = {k: v for k, v in inherited.items() if np.any(v != usual[k]) and k not in vary} | fixed
    settings = {
        "model": kind.name,
        **sizing,
        **({"control": {k: units.to_plain(v) for k, v in untreated.items()}} if untreated else {}),
        "parameters": as_released({name: units.to_plain(value) for name, value in fixed.items()}),
        **{
            name: [item.to_plain() for item in v] if isinstance(v, tuple) else units.to_plain(v)
            for name, v in options.items()
        },
    }
    return tables.tabulate(
        tasks,
        measure,
        built or kind,
        settings,
        out=out,
        overwrite=overwrite,
        workers=parallel.Workers(jobs, scheduler, needs),
        progress=progress,
    )


def _build(model: Model | type[Model], seed: int, parameters: Mapping[str, Any]) -> Model:
    return (model.rebuilt if isinstance(model, Model) else model.build)(seed, **parameters)


def _need(kind: type[Model], parameters: Mapping[str, object]) -> float:
    """The memory for one run, found without drawing its network."""
    if issubclass(kind, Adopted):  # whose size is not known before it is built
        return 0.0
    try:
        undrawn = kind(kind.parameter_class.create(parameters), 0, drawn={})
        return memory.needed(undrawn.n_neurons, undrawn.expected_synapses())
    except Exception:  # the point's own row will say what is wrong
        return 0.0


def _many(values: Any) -> list[Any]:
    single = (
        isinstance(values, str)
        or not isinstance(values, Iterable)
        or getattr(values, "ndim", 1) == 0
    )
    return [values] if single else list(itertools.islice(values, MOST_RUNS + 1))


def _distinct(values: list[Any], name: str) -> list[Any]:
    if not values:
        raise InputError(f"{name} has no values.")
    if len({units.to_plain(value) for value in values}) < len(values):
        raise InputError(f"{name} holds a value twice, which would count the same run twice.")
    return values
