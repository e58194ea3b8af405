"""`neurozoo.fit`: from a model, a recording and ranges to a `Fit` and its folder."""

from collections.abc import Mapping

from brian2 import Quantity

from neurozoo import registry, units
from neurozoo.batches import ledger, tables
from neurozoo.errors import InputError, note, unknown
from neurozoo.fitting import cultures, generic_culture, report, search
from neurozoo.fitting.cultures import Source
from neurozoo.fitting.measuring import Array, Measurer, Measures
from neurozoo.fitting.ranges import Ends, Range
from neurozoo.fitting.result import Fit, Part
from neurozoo.fitting.simulating import Simulator, Where
from neurozoo.model import Model
from neurozoo.parameters import KEEP_DEGREE, whole_number
from neurozoo.runs import identity
from neurozoo.utilities.outputs import Pathlike

_MOST_NOTES = 12


def fit(
    model: str | type[Model] | Model,
    recording: Source | Mapping[str, Source],
    ranges: Mapping[str, Ends] | None = None,
    *,
    n_runs: int = 600,
    measures: Measures | None = None,
    parameters: Mapping[str, Quantity | float | str] | None = None,
    duration: Quantity | str | None = None,
    array: Mapping[str, Quantity | str | int] | None = None,
    seed: int = 1,
    out: Pathlike | None = None,
    overwrite: bool = False,
    jobs: int | None = None,
    scheduler: object = None,
    progress: bool = False,
) -> Fit:
    """Find the parameters with which a model behaves like a culture, and how sure they are.

    The model is seen through as many electrodes as the culture has active ones, and both are
    measured by the same code.

    Parameters
    ----------
    model
        A model's name, module or class, or a built one with its mechanisms. ``"generic_culture"``
        is ours to start from, and needs no ranges.
    recording
        A `Recording`, or whatever `read_recording` takes. Each well of a plate gets a fit of its
        own from the same runs, and so does each recording in a dict.
    ranges
        The lowest and highest value of each parameter to fit, with units. Values are taken to be
        equally likely on a logarithmic scale, unless the range holds zero.
    n_runs
        The most runs to spend.
    measures
        What must agree: names of standard measures, and functions of your own. A function takes a
        `Recording`, and returns a number or a dict of them. By default they are the rate, the
        bursts' rate, duration and regularity, and the share of the spikes in bursts.
    parameters
        Values of parameters that are not fitted.
    duration
        For how long each run is measured, once it has settled. By default it is the time of 30 of
        the culture's bursts, from 30 to 200 s, and no longer than the recording.
    array
        Options of `virtual_array`, such as ``{"neurons": "excitatory"}``. By default each
        electrode hears one neuron.
    seed
        Of the fit. Each run has a seed of its own, which follows from this.
    out
        A folder for ``report.html``, the samples and the runs. Called again, the fit does only the
        runs that are missing, also after an interruption or with a larger `n_runs`.
    overwrite, jobs, scheduler, progress
        As for `neurozoo.sweep`.

    Returns
    -------
    Fit
        The `Fit.samples`, the `Fit.best` model, and whether it `Fit.reaches` the recording.

    Examples
    --------
    A simulation stands in for the culture here, so we know what should come out.

    >>> run = neurozoo.build("generic_culture", drive="9 mV").run("40 s")
    >>> culture = neurozoo.virtual_array(run, 60, neurons_per_electrode=1)
    >>> result = neurozoo.fit("generic_culture", culture, {"drive": ("3 mV", "15 mV")}, n_runs=60)
    >>> low, high = result.samples["drive_V"].quantile([0.005, 0.995])
    >>> print(result.reaches, low < 0.009 < high)
    True True
    """
    kind = registry.model_class(model)
    declared = kind.parameter_class.declarations()
    fixed = dict(parameters or {})
    for name in (name for name in fixed if name not in (*declared, KEEP_DEGREE)):
        raise unknown("parameter", name, declared)
    fixed = {k: declared[k].check(k, v) if k in declared else v for k, v in fixed.items()}
    fitted = [Range.of(name, ends, declared) for name, ends in _ranges(kind, ranges, fixed).items()]
    seed, measurer = whole_number(seed, "The seed", at_least=0), Measurer(measures)
    chosen, left_out = cultures.gather(recording, measurer)
    if (n_runs := whole_number(n_runs, "n_runs")) < (fewest := search.fewest_runs(len(chosen))):
        raise InputError(
            f"n_runs must be at least {fewest}, to cover the ranges and then check each "
            f"recording's fit; got {n_runs}."
        )

    subject = model if isinstance(model, Model) else kind
    dt = fixed.get(
        "dt", model.parameters.dt if isinstance(model, Model) else declared["dt"].default
    )
    given = None if duration is None else units.positive_time(duration, "The duration")
    length = cultures.run_length(chosen, measurer, given)
    typical = sorted(chosen, key=lambda culture: culture.n_active)[len(chosen) // 2]
    simulator = Simulator(
        subject,
        fixed,
        Array.like(typical.recording, array or {}),
        measurer,
        units.steps(max(subject.transient, length / 10), dt) * dt,
        units.steps(length, dt) * dt,
    )
    settings = {
        "ranges": {own.name: units.to_plain([own.low, own.high]) for own in fitted},
        "fitted measures": measurer.fitted(chosen[0].measured),
        "recording": identity.digest(
            [[own.well, own.recording.spikes.i, own.recording.spikes.t_] for own in chosen]
        ),
        "seed": seed,
    }
    where = Where(out, overwrite, jobs, scheduler, progress)
    largest = {own.name: own.high for own in fitted}
    with simulator.batch(where, settings, (ledger.TABLE, *report.FILES), largest) as batch:
        course = search.Search(simulator, batch, fitted, chosen, n_runs, seed)
        parts = list(map(Part, chosen, course.carry_out()))
        is_plate = bool(chosen[0].well)
        runs = tables.frame(course.rows).drop(columns=[] if is_plate else ["well"])
        runs.attrs["n_run"] = batch.n_run
        result = Fit(simulator, fitted, parts, runs, left_out, seed, is_plate)
        if out is not None:
            batch.ledger.write_table(runs)
            report.write(result, batch.ledger)
    _tell(result)
    return result


def _ranges(
    kind: type[Model], given: Mapping[str, Ends] | None, fixed: Mapping[str, object]
) -> Mapping[str, Ends]:
    if given is None and issubclass(kind, generic_culture.GenericCulture):
        given = {name: ends for name, ends in generic_culture.RANGES.items() if name not in fixed}
    if not given or not isinstance(given, Mapping):
        raise InputError(
            f"Say which parameters of {kind.name} to fit, each with its range: "
            '{"name": (low, high)} in Python, or --vary NAME=LOW..HIGH. Or fit '
            f"{registry.GENERIC}, which has ranges of its own."
        )
    for name in (name for name in given if name in fixed):
        raise InputError(f"{name} is both fitted and fixed. Choose one.")
    return given


def _tell(result: Fit) -> None:
    if failed := result.runs[tables.ERROR].dropna().tolist():
        note(f"{len(failed)} runs failed, and count as misses. The first: {failed[0]}")
    if len(result.notes) <= _MOST_NOTES:
        for text in result.notes:
            note(text)
        return
    missed = [name for name, own in result.wells.items() if not own.reaches]
    note(
        f"{len(result.wells)} wells were fitted, and {len(result.left_out)} left out. The model "
        f"cannot reach: {', '.join(missed) or 'none'}. The fit's notes have more on each."
    )
