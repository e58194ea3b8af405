"""From a model's name to ``claims.json``, the figures and the report."""

import collections
import contextlib
import json
import shlex
import traceback
import warnings
from collections.abc import Iterable, Iterator, Mapping
from pathlib import Path
from typing import Any

from neurozoo import registry
from neurozoo.batches.ledger import Ledger
from neurozoo.engine import toolchain
from neurozoo.errors import InputError, note, unknown
from neurozoo.model import Model
from neurozoo.parameters import whole_number
from neurozoo.plotting import numbers, style
from neurozoo.reproduction import records, report, study
from neurozoo.reproduction.claims import Claim
from neurozoo.reproduction.records import CLAIMS, FORMAT_VERSION
from neurozoo.reproduction.study import Experiment, Illustration, Results, Row, Size, Study
from neurozoo.reproduction.trials import Trials, clear
from neurozoo.runs import provenance
from neurozoo.utilities import outputs
from neurozoo.utilities.outputs import Pathlike

REPORT, FIGURES = "report.html", "figures"


def reproduce(
    model: str | type[Model],
    experiments: Iterable[str] = (),
    *,
    out: Pathlike,
    scale: str = "paper",
    size: Mapping[str, int] | None = None,
    overwrite: bool = False,
    jobs: int | None = None,
    scheduler: Any = None,
    progress: bool = False,
    figures: str | Iterable[str] = (),
) -> dict[str, Any]:
    """Rerun a paper, and write ``claims.json``, ``figures/`` and ``report.html`` to `out`.

    Called again with the same folder, it does only the trials that are missing, or whose model or
    code has changed.

    Parameters
    ----------
    model
        The model's name or class.
    experiments
        The names of some experiments; all by default. Those that they need are run too.
    scale
        ``paper``, or ``quick`` for a reduced run that judges nothing but formulas.
    size
        Other values for the counts and durations of the scale, such as ``{"seeds": 100}``. Below
        those of the paper scale there are no verdicts.
    overwrite, jobs, scheduler, progress
        As for `neurozoo.sweep`.
    figures
        ``pdf``, ``svg`` or both. Each figure is then also written in that form, and the numbers
        that it shows as a CSV file. Such files from an earlier call are always renewed.

    Returns
    -------
    dict
        The content of ``claims.json``.

    Examples
    --------
    >>> record = neurozoo.reproduce("vardi2015", ["periodic"], scale="quick", out="report", jobs=1)
    >>> record["model"], record["reduced"]
    ('vardi2015', True)
    """
    kind = registry.model_class(model)
    names = [experiments] if isinstance(experiments, str) else list(experiments)
    return conduct(
        study.find(kind),
        {"model": kind.name, "title": kind.title, "citation": kind.citation},
        ["reproduce", kind.name, *names],
        names,
        models=[kind],
        out=out,
        scale=scale,
        size=size or {},
        overwrite=overwrite,
        jobs=jobs,
        scheduler=scheduler,
        progress=progress,
        figures=figures,
    )


def conduct(
    plan: Study,
    about: Mapping[str, str],
    command: list[str],
    names: list[str],
    *,
    out: Pathlike,
    scale: str,
    size: Mapping[str, int],
    overwrite: bool,
    record_name: str = CLAIMS,
    models: Iterable[type[Model]] = (),
    figures: str | Iterable[str] = (),
    **options: Any,
) -> dict[str, Any]:
    """Carry out any study. `about` heads its record, and `command` is how to ask for it.

    `models` are those that it simulates: when one has changed, its stored trials are done again.
    """
    chosen, sizes = _chosen(plan, names), _sizes(plan, scale, size)
    forms = {figures} if isinstance(figures, str) else set(figures)
    for form in forms - set(style.VECTOR_FORMS):
        raise unknown("form of figures", form, style.VECTOR_FORMS)
    _note_slips(plan)
    judge = all(sizes[name] >= least for name, least in plan.sizes["paper"].items())
    if options["scheduler"] is None:
        toolchain.compiler()
    folder = Path(out).expanduser()
    settings = {"reproduction of": about["model"], "scale": scale}
    networks = [kind.build(**kind.comparison.parameters) for kind in models]
    with Ledger.open(folder, settings, overwrite, own=(record_name, REPORT)) as ledger:
        if overwrite:
            clear(folder)
        trials = Trials(ledger, folder, sizes, networks, **options)
        trials.run(chosen)
        results, done = trials.results, set(trials.results)
        changed = [word for name in size for word in ("--size", f"{name}={sizes[name]}")]
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", RuntimeWarning)  # a mean of nothing is NaN, as meant
            claims = [_assess(c, results, judge) for c in plan.claims if set(c.needs) <= done]
            possible = (figure for figure in plan.figures if set(figure.needs) <= done)
            drawn = [_draw(figure, results, folder, judge, forms) for figure in possible]
        record = {
            "format_version": FORMAT_VERSION,
            **about,
            "scale": scale,
            "reduced": not judge,
            "size": sizes,
            "command": shlex.join(
                ["neurozoo", *command, "--scale", scale, *changed, "--out", "DIR"]
            ),
            "cost": {
                "core_seconds": round(sum(seconds for _, seconds in trials.costs.values())),
                "processor": provenance.processor(),
            },
            "versions": provenance.versions(),
            "verdict": records.verdict(plan, claims),
            "claims": claims,
            "experiments": [
                {
                    "name": e.name,
                    "method": e.method.format(**sizes),
                    "size": trials.sizes[e.name],
                    "n_trials": trials.costs[e.name][0],
                    "core_seconds": round(trials.costs[e.name][1], 1),
                }
                for e in chosen
            ],
            "figures": drawn,
            "limits": list(plan.limits),
            "tables": _tables(plan, results),
        }
        records.write(record, folder / record_name)
        with outputs.atomically(folder / REPORT) as partial:
            partial.write_text(report.render(record, folder), encoding="utf-8")
    return record


def _chosen(plan: Study, names: list[str]) -> list[Experiment]:
    known = {experiment.name: experiment for experiment in plan.experiments}
    wanted = list(names or known)
    for name in wanted:
        if name not in known:
            raise unknown("experiment", name, known)
        wanted += [need for need in known[name].needs if need not in wanted]
    return [experiment for name, experiment in known.items() if name in wanted]


def _tables(plan: Study, results: Results) -> dict[str, list[Row]]:
    """The study's tables, but for those that read an experiment which was not asked for."""
    left_out, found = {e.name for e in plan.experiments} - set(results), {}
    for name, table in plan.tables.items():
        try:
            found[name] = json.loads(table(results).to_json(orient="records", double_precision=4))
        except KeyError as error:
            if not left_out.intersection(error.args):
                raise
    return found


def _note_slips(plan: Study) -> None:
    """A study may leave out experiments on purpose, so these stop nothing."""
    known = [experiment.name for experiment in plan.experiments]
    needs = {f"claim {c.id}": c.needs for c in plan.claims}
    for part, names in (needs | {f"figure {f.name}": f.needs for f in plan.figures}).items():
        for name in (name for name in names if name not in known):
            note(f"The {part} is left out. {unknown('experiment', name, known)}")
    for name, count in collections.Counter(claim.id for claim in plan.claims).items():
        if count > 1:
            note(f"{count} claims have the id {name}. Give each its own.")
    ids = [claim.id for claim in plan.claims]
    for claim in (claim for claim in plan.claims if claim.counted_with not in ("", *ids)):
        note(f"The claim {claim.id} is not counted. {unknown('claim', claim.counted_with, ids)}")


def _sizes(plan: Study, scale: str, changes: Mapping[str, int]) -> Size:
    if scale not in plan.sizes:
        raise unknown("scale", scale, plan.sizes)
    sizes = dict(plan.sizes[scale])
    for name, value in changes.items():
        if name not in sizes:
            raise unknown("size", name, sizes)
        sizes[name] = whole_number(value, name)
        if sizes[name] < (least := plan.sizes["quick"][name]):
            raise InputError(f"{name} must be at least {least}, its size in a quick run.")
    return sizes


@contextlib.contextmanager
def _blamed_on(part: str) -> Iterator[None]:
    """Tell in which part of a study, and in which of its lines, an error arose."""
    try:
        yield
    except Exception as error:
        frames = traceback.extract_tb(error.__traceback__)[1:]
        own = [f for f in frames if Path(f.filename).parent != Path(__file__).parent]
        place = f" in {Path(own[0].filename).name}, line {own[0].lineno}" if own else ""
        raise InputError(
            f"The {part} failed{place} ({type(error).__name__}: {error}). The trials are kept, so "
            "mend it and run the same command again."
        ) from error


def _assess(claim: Claim, results: Results, judge: bool) -> Row:
    with _blamed_on(f"claim {claim.id}"):
        return claim.assess(results, judge)


def _draw(
    figure: Illustration, results: Results, folder: Path, judged: bool, forms: set[str]
) -> dict[str, str]:
    with _blamed_on(f"figure {figure.name}"):
        drawing = figure.draw(results)
    stem, usual = f"{FIGURES}/{figure.name}", style.file_type(drawing)
    files = {usual: style.encode(drawing, "" if judged else "Reduced run")}
    if not isinstance(drawing, style.Animation):
        earlier = {form for form in style.VECTOR_FORMS if (folder / f"{stem}.{form}").exists()}
        files |= {form: style.as_vectors(drawing, form) for form in forms | earlier}
        if len(files) > 1 or (folder / f"{stem}.csv").exists():
            files["csv"] = numbers.of(drawing).to_csv(index=False).encode()
    (folder / FIGURES).mkdir(exist_ok=True)
    for ending, content in files.items():
        with outputs.atomically(folder / f"{stem}.{ending}") as partial:
            partial.write_bytes(content)
    return {"file": f"{stem}.{usual}", "source": figure.source, "caption": figure.caption}
