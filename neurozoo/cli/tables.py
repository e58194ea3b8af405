"""``scan`` and ``sweep``."""

from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from neurozoo.cli import common
from neurozoo.errors import InputError, SimulationError

if TYPE_CHECKING:
    import pandas as pd

_OUT = "A folder for results.csv. Run again, only what is missing is done."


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

    The duration is that of the perturbation, which follows the model's transient.
    """
    kind = common.find_model(given["model_name"])
    from neurozoo.batches import scans

    asked = common.request(kind, given)
    neurons, currents = given["neurons"], given["currents"]
    _tabulate(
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


@click.command()
@common.model
@click.option(
    "--vary",
    metavar="NAME=A,B,...",
    multiple=True,
    help="The values of a parameter, each with its unit.",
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
    """Run a grid of parameters and seeds into one table."""
    kind = common.find_model(given["model_name"])
    from neurozoo.batches import sweeps

    asked = common.request(kind, given)
    vary = {
        name: values.split(",") for name, values in common.pairs(given["vary"], "--vary").items()
    }
    if asked.redraw:
        raise InputError(
            "A sweep draws every stream from its seeds. Remove [redraw] from the file."
        )
    # What varies overrides the file, as any option does; only --set can contradict it.
    overridden = vary.keys() - common.pairs(given["assignments"], "--set").keys()
    seeds = 1 if asked.seed is None else asked.seed
    _tabulate(
        sweeps.sweep,
        given,
        kind,
        vary,
        seeds=seeds if given["seeds"] is None else common.numbers(given["seeds"], "--seeds"),
        duration=asked.duration,
        parameters={
            name: value for name, value in asked.parameters.items() if name not in overridden
        },
        protocols=asked.protocols,
        keep_spikes=not given["no_spikes"],
        precision=given["precision"],
    )


def _tabulate(function: Any, given: dict[str, Any], *arguments: Any, **options: Any) -> None:
    out = given["out"]
    with common.resumable(out):
        table: pd.DataFrame = function(*arguments, **options, **common.batch_options(given))
    errors = table["error"].dropna()
    facts = {"n_rows": len(table), "n_run": table.attrs["n_run"], "n_failed": len(errors)}
    if out:
        common.report(facts | {"results": str(Path(out, "results.csv"))}, given["as_json"])
    elif given["as_json"]:
        common.report(
            facts | {"rows": table.astype(object).where(table.notna(), None).to_dict("records")},
            True,
        )
    else:
        click.echo(table.to_csv(index=False), nl=False)
    if len(errors):
        raise SimulationError(
            f"{len(errors)} of {len(table)} runs failed; see the column error. The first: "
            f"{errors.iloc[0]}"
        )
