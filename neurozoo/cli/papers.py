"""``reproduce`` and ``compare``."""

from collections.abc import Callable
from pathlib import Path
from typing import Any

import click

from neurozoo.cli import common
from neurozoo.utilities import startup

_study = common.options(
    click.option(
        "--scale",
        type=click.Choice(["paper", "quick"]),
        default="paper",
        show_default=True,
        help="quick is a reduced run of a minute or two, with no verdict on simulations.",
    ),
    click.option(
        "--size",
        metavar="NAME=N",
        multiple=True,
        help="Change a count or duration of the scale, such as seeds=100.",
    ),
    click.option(
        "--out",
        metavar="DIR",
        required=True,
        help="A folder for the results. Run again, only what is missing is done.",
    ),
    click.option(
        "--figures",
        type=click.Choice(["pdf", "svg"]),
        multiple=True,
        help="Also write each figure in this form, and its numbers as a CSV file.",
    ),
    common.parallel,
    common.force,
    common.quiet,
    common.as_json,
)


@click.command()
@click.argument("model_name", metavar="MODEL")
@click.argument("experiments", metavar="[EXPERIMENT]...", nargs=-1)
@_study
def reproduce(**given: Any) -> None:
    """Rerun a paper: its experiments, figures and claims.

    It writes claims.json, figures/ and report.html. `neurozoo info MODEL` names the experiments.
    """
    kind = common.find_model(given["model_name"])
    from neurozoo.reproduction import runner

    _conduct(runner.reproduce, runner.CLAIMS, given, kind.name, given["experiments"])


@click.command()
@click.argument("models", metavar="[MODEL]...", nargs=-1)
@_study
def compare(**given: Any) -> None:
    """Rank neurons by every paper's criterion, and test each by silencing.

    It writes comparison.json, a figure and report.html, by default for all models.
    """
    startup.import_brian2()
    names = [common.find_model(name).name for name in given["models"]]
    from neurozoo.comparison import study

    _conduct(study.compare, study.RECORD, given, names)


def _conduct(
    function: Callable[..., Any], name: str, given: dict[str, Any], *arguments: Any
) -> None:
    from neurozoo.reproduction import report, runner

    size = common.pairs(given["size"], "--size")
    with common.resumable(given["out"]):
        options = {"scale": given["scale"], "size": size, "figures": given["figures"]}
        record = function(*arguments, **options, **common.batch_options(given))
    files = {
        "record": str(Path(given["out"], name)),
        "report": str(Path(given["out"], runner.REPORT)),
    }
    if record["claims"] and not given["as_json"]:
        shown = report.accepted, report.result, report.verdict
        rows = [(c["id"], c["kind"], *(show(c) for show in shown)) for c in record["claims"]]
        common.columns([("claim", "kind", "accepted", "measured", "verdict"), *rows])
        click.echo(f"\n{record['verdict']}\n" * bool(record["verdict"]))
    counts = {f"n_{verdict}": count for verdict, count in report.tally(record).items()}
    counts |= {f"n_formulas_{name}": n for name, n in report.tally(record, formulas=True).items()}
    about = {name: record[name] for name in ("model", "scale", "reduced")}
    cost = {"core_seconds": record["cost"]["core_seconds"]}
    common.report(about | (counts if record["claims"] else {}) | cost | files, given["as_json"])
