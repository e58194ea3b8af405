"""``fit``."""

import dataclasses
import json
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from neurozoo import arguments, registry
from neurozoo.cli import analysing, common, describing
from neurozoo.errors import InputError, unknown

if TYPE_CHECKING:
    import pandas as pd

    from neurozoo.fitting.result import Fit
    from neurozoo.protocols.base import Protocol
    from neurozoo.recordings.recording import Recording


@click.command()
@click.argument("names", metavar="[MODEL] FILE", nargs=-1, required=True)
@click.option(
    "--vary",
    metavar="NAME=LOW..HIGH",
    multiple=True,
    help="A parameter to fit, with its range: r_E=0.05..4 or adaptation.step=0.5pA..30pA.",
)
@click.option("--n-runs", metavar="N", default="600", show_default=True, help="At least 50.")
@click.option(
    "--measure",
    "measures",
    metavar="NAME",
    multiple=True,
    help="Fit only these, such as active_rate_hz.  [default: five, of the rate and the bursts]",
)
@click.option(
    "--predict", metavar="FILE.toml", help="Then run the protocols of this file on the fit."
)
@click.option("--well", "wells", metavar="NAME", multiple=True, help="Only this well of a plate.")
@click.option(
    "--duration", metavar="TIME", help="Of a run, as measured.  [default: some 30 bursts]"
)
@click.option(
    "--set", "assignments", metavar="NAME=VALUE", multiple=True, help="Fix a parameter; see `info`."
)
@click.option("--keep-degree", is_flag=True, help=arguments.KEEP_DEGREE)
@click.option("--params", metavar="FILE.toml", multiple=True, help="Parameters and mechanisms.")
@click.option(
    "--array",
    metavar="NAME=VALUE",
    multiple=True,
    help="Of the virtual array: neurons=excitatory, neurons_per_electrode=3 or dead_time=2ms.",
)
@click.option("--seed", metavar="N", help="The seed of the fit.  [default: 1]")
@analysing.reading
@click.option(
    "--out",
    metavar="DIR",
    required=True,
    help="A folder for report.html and the tables. Run again, only what is missing is done.",
)
@common.parallel
@common.force
@common.quiet
@common.as_json
def fit(names: tuple[str, ...], **given: Any) -> None:
    """Fit a model to a culture, or to each well of a plate.

    FILE is whatever `analyze` reads. Without a MODEL it is generic_culture, which needs no --vary.
    """
    if len(names) > 2:
        raise InputError("Give one FILE, after the MODEL if you name one.")
    kind = common.find_model(names[0] if len(names) == 2 else registry.GENERIC)
    from neurozoo.fitting import fitter
    from neurozoo.fitting.prediction import check
    from neurozoo.recordings.found import Options
    from neurozoo.recordings.reading import read_all

    if len(names) == 1 and registry.is_installed(names[0]) and not Path(names[0]).exists():
        raise InputError(f"Name the recording too: neurozoo fit {names[0]} FILE.")
    asked, ranges = common.request(kind, given), common.pairs(given["vary"], "--vary")
    if asked.protocols or asked.redraw:
        raise InputError(
            "A fit takes only parameters and mechanisms from --params. To run protocols on it, "
            "name their file with --predict."
        )
    protocols = _protocols(given["predict"]) if given["predict"] else []
    if protocols:
        check(asked.model_class(kind).build(1, **asked.parameters), protocols)
    of_readers = given.keys() & {field.name for field in dataclasses.fields(Options)}
    (recording,) = read_all(names[-1:], {name: given[name] for name in of_readers})
    # What is fitted overrides the file, as any option does; only --set can contradict it.
    overridden = ranges.keys() - common.pairs(given["assignments"], "--set").keys()
    where = common.batch_options(given)
    with common.resumable(given["out"]):
        result = fitter.fit(
            asked.model_class(kind),
            _chosen(recording, given["wells"]),
            ranges or None,
            n_runs=given["n_runs"],
            measures=given["measures"] or None,
            parameters={k: v for k, v in asked.parameters.items() if k not in overridden},
            duration=asked.duration,
            array=common.pairs(given["array"], "--array"),
            seed=1 if asked.seed is None else asked.seed,
            **where,
        )
        where["out"] = None
        prediction = result.predict(protocols, **where) if protocols else None
    _report(result, prediction, protocols, Path(given["out"]).expanduser(), given["as_json"])


def _protocols(path: str) -> "list[Protocol]":
    from neurozoo.cli import paramfile

    asked = paramfile.read(path)
    if not asked.protocols or asked.parameters or asked.mechanisms:
        raise InputError(f"{path} must hold [[protocols]], and no parameters or mechanisms.")
    return asked.protocols


def _chosen(recording: "Recording", names: tuple[str, ...]) -> "Recording | dict[str, Recording]":
    if not names:
        return recording
    if not recording.wells:
        raise InputError("--well is for the spike list of a plate, and this is none.")
    known = {well.lower(): well for well in recording.wells}
    for name in (name for name in names if name.lower() not in known):
        raise unknown("well", name, recording.wells)
    wells = {known[name.lower()]: recording.wells[known[name.lower()]] for name in names}
    return wells if len(wells) > 1 else next(iter(wells.values()))


def _report(
    result: "Fit",
    prediction: "pd.DataFrame | None",
    protocols: "list[Protocol]",
    folder: Path,
    as_json: bool,
) -> None:
    from neurozoo.batches.ledger import Ledger
    from neurozoo.fitting import report
    from neurozoo.utilities import spreadsheets

    facts = {"n_run": result.runs.attrs["n_run"], "report": str(folder / report.REPORT)}
    if prediction is not None:
        files, described = Ledger(folder), json.dumps([own.to_plain() for own in protocols])
        in_words = " and ".join(describing.in_short(own) for own in protocols)
        listed = prediction.reset_index().assign(protocols=described)
        files.write_file(report.PREDICTION, spreadsheets.to_csv(listed))
        files.write_file(report.REPORT, report.page(result, prediction, in_words))
    if as_json:
        rows = None if prediction is None else prediction.reset_index().to_json(orient="records")
        common.report(result.summary() | facts | {"prediction": rows and json.loads(rows)}, True)
        return
    for table in (result.parameters, result.measures, prediction):
        if table is not None:
            flat = table.reset_index()
            cells = flat.astype(object).where(flat.notna(), None).to_numpy()
            common.columns([list(flat), *([common.shown(cell) for cell in row] for row in cells)])
            click.echo()
    common.report({"reaches": result.reaches} | facts, False)
