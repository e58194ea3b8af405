"""``scan``, ``sweep`` and ``redo``."""

import contextlib
import io
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from neurozoo.cli import common
from neurozoo.errors import InputError, SimulationError, note
from neurozoo.utilities import startup

if TYPE_CHECKING:
    import pandas as pd
    from matplotlib.figure import Figure

_FIGURE, _MAKER = "results.png", "neurozoo"
_OUT = f"A folder for results.csv and {_FIGURE}. Run again, only what is missing is done."


@click.command()
@common.model
@common.seed
@click.option(
    "--perturbation",
    type=click.Choice(["delete", "stimulate"]),
    required=True,
    help="What is done to each neuron.",
)
@click.option(
    "--neurons",
    default="all",
    metavar="LIST",
    help="Indices (0-9,42) or a population.  [default: all]",
)
@click.option(
    "--currents",
    "--current",
    metavar="A,B,...",
    help="Currents to stimulate with.  [default: the model's]",
)
@click.option("--out", metavar="DIR", help=f"{_OUT} Without it, the table is printed.")
@common.parallel
@common.force
@common.quiet
@common.as_json
def scan(**given: Any) -> None:
    """Delete or stimulate each neuron in turn, against a control.

    The duration is that of the perturbation, which follows the model's transient. Neurons that
    change the count of bursts by over 90% are named as critical.
    """
    kind = common.find_model(given["model_name"])
    from neurozoo import analyses, plotting
    from neurozoo.batches import scans

    asked = common.request(kind, given)
    kind = asked.model_class(kind)
    neurons, currents = given["neurons"], given["currents"]
    table = _tabulate(
        scans.scan,
        given,
        kind.build(
            1 if asked.seed is None else asked.seed, redraw=asked.redraw, **asked.parameters
        ),
        given["perturbation"],
        neurons=neurons if neurons[:1].isalpha() else common.numbers(neurons, "--neurons"),
        currents=None if currents is None else currents.split(","),
        duration=asked.duration,
        protocols=asked.protocols,
    )
    found = analyses.critical_neurons(table)
    facts = {"critical_silencing": found.silencing, "critical_raising": found.raising}
    _report(table, given, plotting.plot_scan, facts | {"critical": found.statement})
    if not given["as_json"]:
        click.echo(found.statement, err=not given["out"])  # beside a printed table, not in it
    _require_success(table)


@click.command()
@common.model
@click.option(
    "--vary",
    metavar="NAME=A,B,...",
    multiple=True,
    help="The values of a parameter, each with its unit; or of a field of a protocol in --params, "
    "such as scale.value.",
)
@click.option(
    "--points",
    metavar="FILE.csv",
    help="In place of --vary: a table with a column for each parameter, and a row for each point.",
)
@click.option(
    "--control",
    metavar="NAME=VALUE",
    multiple=True,
    help="The untreated value of a varied parameter. Its run sets the threshold for bursts.",
)
@click.option("--seeds", metavar="LIST", help="Such as 1-10.  [default: 1]")
@common.precision
@common.no_spikes
@click.option("--out", metavar="DIR", required=True, help=_OUT)
@common.parallel
@common.force
@common.quiet
@common.as_json
def sweep(**given: Any) -> None:
    """Run a model at many points and seeds, into one table."""
    kind = common.find_model(given["model_name"])
    from neurozoo.batches import points, sweeps

    asked = common.request(kind, given)
    kind = asked.model_class(kind)
    vary = {
        name: values.split(",") for name, values in common.pairs(given["vary"], "--vary").items()
    }
    if vary and given["points"]:
        raise InputError("Give --vary or --points, not both.")
    rows = points.read(Path(given["points"]).expanduser()) if given["points"] else []
    if asked.redraw:
        raise InputError(
            "A sweep draws every stream from its seeds. Remove [redraw] from the file."
        )
    # What varies overrides the file, as any option does; only --set can contradict it.
    declared = kind.parameter_class.declarations()
    usual = {name: entry.default for name, entry in declared.items()}
    varied = {points.named(column, usual)[0] for column in (rows[0] if rows else vary)}
    overridden = varied - common.pairs(given["assignments"], "--set").keys()
    seeds = asked.seed if given["seeds"] is None else common.numbers(given["seeds"], "--seeds")
    table = _tabulate(
        sweeps.sweep,
        given,
        kind,
        rows or vary,
        **{} if seeds is None else {"seeds": seeds},
        duration=asked.duration,
        parameters={
            name: value for name, value in asked.parameters.items() if name not in overridden
        },
        protocols=asked.protocols,
        control=common.pairs(given["control"], "--control"),
        keep_spikes=not given["no_spikes"],
        precision=given["precision"],
    )
    _report(table, given, figure_of, {})
    _require_success(table)


@click.command()
@click.argument("folder", metavar="DIR")
@click.option("--out", metavar="DIR", required=True, help="Another folder, for the new results.")
@click.option("--model-file", metavar="FILE.py", help="The file of its model, if that is not ours.")
@common.parallel
@common.force
@common.quiet
@common.as_json
def redo(**given: Any) -> None:
    """Run a sweep again from its folder alone, and compare the two tables."""
    startup.import_brian2()
    from neurozoo.batches import folders

    folder, out = (Path(given[name]).expanduser() for name in ("folder", "out"))
    if folder.resolve() == out.resolve():
        raise InputError("Name another folder with --out, so that the two can be compared.")
    before = folders.table(folder)
    kind = common.find_model(given["model_file"]) if given["model_file"] else None
    table = _tabulate(folders.redo, given, folder, kind)
    n_differing = folders.n_differing(before, folders.table(out))
    _report(table, given, figure_of, {"n_differing": n_differing})
    if not given["as_json"]:
        click.echo(
            f"{n_differing} of the {len(table)} rows differ from those in {given['folder']}."
            if n_differing
            else f"Every row is the same as in {given['folder']}."
        )
    _require_success(table)


def figure_of(table: "pd.DataFrame") -> "Figure":
    """Draw the table of a sweep or a scan."""
    from neurozoo.plotting.tables import plot_scan, plot_sweep, varying

    if table.columns[0] == "perturbation":
        return plot_scan(table)
    return plot_sweep(table, x=None if "seed" not in table or varying(table) else "seed")


def _tabulate(
    function: "Callable[..., pd.DataFrame]",
    given: dict[str, Any],
    *arguments: object,
    **options: object,
) -> "pd.DataFrame":
    with common.resumable(given["out"]):
        return function(*arguments, **options, **common.batch_options(given))


def _report(
    table: "pd.DataFrame",
    given: dict[str, Any],
    plot: "Callable[[pd.DataFrame], Figure]",
    for_json: Mapping[str, object],
) -> None:
    out, n_failed = given["out"], int(table["error"].count())
    facts = {"n_rows": len(table), "n_run": table.attrs["n_run"], "n_failed": n_failed}
    facts |= for_json if given["as_json"] else {}
    if out:
        drawn = _draw(table, plot, Path(out, _FIGURE).expanduser(), given["force"])
        figure = str(Path(out, _FIGURE)) if drawn else None
        files = {"results": str(Path(out, "results.csv")), "figure": figure}
        common.report(facts | files, given["as_json"])
    elif given["as_json"]:
        rows = table.astype(object).where(table.notna(), None).to_dict("records")
        common.report(facts | {"rows": rows}, True)
    else:
        click.echo(table.to_csv(index=False), nl=False)


def _draw(
    table: "pd.DataFrame", plot: "Callable[[pd.DataFrame], Figure]", path: Path, force: bool
) -> bool:
    """Bring the figure up to date with the table. A file that we did not draw stays as it is."""
    from neurozoo.utilities import outputs

    if path.exists() and not (path.is_file() and (force or _is_ours(path))):
        note(f"{path} was not drawn by neurozoo, so it is kept. Move it away to get the figure.")
        return False
    picture = io.BytesIO()
    try:
        plot(table).savefig(picture, format="png", dpi=150, metadata={"Software": _MAKER})
    except InputError as reason:
        path.unlink(missing_ok=True)  # it would show an earlier table
        if table["error"].isna().any():  # otherwise the error that follows says it all
            note(f"There is no figure. {reason}")
        return False
    with outputs.atomically(path) as partial:
        partial.write_bytes(picture.getvalue())
    return True


def _is_ours(path: Path) -> bool:
    from PIL import Image

    with contextlib.suppress(OSError), Image.open(path) as image:
        return image.info.get("Software") == _MAKER
    return False


def _require_success(table: "pd.DataFrame") -> None:
    if len(errors := table["error"].dropna()):
        raise SimulationError(
            f"{len(errors)} of {len(table)} runs failed; see the column error. The first: "
            f"{errors.iloc[0]}"
        )
