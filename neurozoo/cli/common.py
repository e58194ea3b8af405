"""Options and printing that commands share."""

import contextlib
import json
import math
from collections.abc import Callable, Iterator, Mapping, Sequence
from typing import TYPE_CHECKING, Any

import click

from neurozoo import arguments
from neurozoo.arguments import find_model as find_model
from neurozoo.arguments import model_file as model_file
from neurozoo.arguments import numbers as numbers
from neurozoo.arguments import pairs as pairs
from neurozoo.errors import InputError
from neurozoo.runs.interruption import Interrupted

if TYPE_CHECKING:
    from neurozoo.cli.paramfile import Request
    from neurozoo.model import Model

Decorator = Callable[[Callable[..., Any]], Callable[..., Any]]


def options(*decorators: Decorator) -> Decorator:
    """Several options as one, in the order given."""

    def apply(function: Callable[..., Any]) -> Callable[..., Any]:
        for decorator in reversed(decorators):
            function = decorator(function)
        return function

    return apply


as_json = click.option("--json", "as_json", is_flag=True, help="Print one JSON object.")
quiet = click.option("--quiet", is_flag=True, help="Show no progress.")
force = click.option(
    "--force", "--overwrite", "force", is_flag=True, help="Replace what the output holds."
)
seed = click.option("--seed", metavar="N", help="The seed of the network.  [default: 1]")
precision = click.option(
    "--precision",
    type=click.Choice(["double", "single"]),
    default="double",
    show_default=True,
    help="Of the state. Time is always double.",
)
no_spikes = click.option(
    "--no-spikes", is_flag=True, help="Keep only each neuron's count of spikes."
)
model = options(
    click.argument("model_name", metavar="MODEL"),
    click.option("--duration", metavar="TIME", help="Simulated time.  [default: the model's]"),
    click.option(
        "--set",
        "assignments",
        metavar="NAME=VALUE",
        multiple=True,
        help="Set a parameter; see `info`.",
    ),
    click.option("--keep-degree", is_flag=True, help=arguments.KEEP_DEGREE),
    click.option(
        "--params",
        metavar="FILE.toml",
        multiple=True,
        help="Parameters, mechanisms and protocols. Several files add up. Options override them.",
    ),
)
parallel = options(
    click.option(
        "--jobs",
        type=click.IntRange(min=1),
        metavar="N",
        help="Local processes.  [default: one a core]",
    ),
    click.option("--scheduler", metavar="ADDRESS", help="Run on this Dask scheduler instead."),
)


def batch_options(given: Mapping[str, Any]) -> dict[str, Any]:
    """The keywords for ``--out``, `force`, `parallel` and `quiet`."""
    named = {name: given[name] for name in ("out", "jobs", "scheduler")}
    return named | {"overwrite": given["force"], "progress": not given["quiet"]}


@contextlib.contextmanager
def resumable(out: str | None) -> Iterator[None]:
    """If the work is interrupted, say how to go on."""
    try:
        yield
    except KeyboardInterrupt as stop:
        kept = f"Finished runs are kept in {out}. Run the same command to go on." if out else ""
        raise Interrupted(getattr(stop, "number", 2), kept) from None


def request(kind: "type[Model]", given: Mapping[str, Any]) -> "Request":
    """The parameter files, if any, with the options of `model` and `seed` laid over them."""
    from neurozoo import units
    from neurozoo.cli import paramfile

    seed, duration, asked = given.get("seed"), given["duration"], paramfile.Request()
    for path in given["params"]:
        if (own := paramfile.read(path)).model not in (None, kind.name):
            raise InputError(f"{path} is for {own.model}, not for {kind.name}.")
        asked.add(own)
    asked.parameters |= pairs(given["assignments"], "--set")
    asked.parameters |= {"keep_degree": True} if given["keep_degree"] else {}
    for name in ("seed", "duration", "redraw", "folder"):
        if name in asked.parameters:
            raise InputError(
                f"{name} is not a parameter of the model. See `neurozoo info {kind.name}` and "
                "--help."
            )
    asked.seed = asked.seed if seed is None else seed
    asked.duration = asked.duration if duration is None else duration
    if asked.duration is not None:
        asked.duration = units.positive_time(asked.duration, "The duration")
    return asked


def report(facts: Mapping[str, Any], as_json: bool) -> None:
    """Print facts as one JSON object, or one to a line."""
    facts = {
        k: None if isinstance(v, float) and not math.isfinite(v) else v for k, v in facts.items()
    }
    if as_json:
        click.echo(json.dumps(facts))
        return
    columns([(name, shown(value)) for name, value in facts.items()])


def shown(value: object) -> str:
    """One cell of what is printed."""
    if isinstance(value, bool | None):
        return "-" if value is None else str(value).lower()
    return f"{value:.5g}" if isinstance(value, float) else str(value)


def columns(rows: Sequence[Sequence[str]]) -> None:
    """Print aligned columns."""
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    for row in rows:
        click.echo(
            "  ".join(text.ljust(width) for text, width in zip(row, widths, strict=True)).rstrip()
        )
