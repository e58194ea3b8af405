"""What the ``neurozoo`` command and the scripts share: reading arguments, and exit statuses."""

import logging
import sys
from collections.abc import Iterable
from typing import TYPE_CHECKING, NoReturn

import click

from neurozoo import registry
from neurozoo.errors import InputError, NeurozooError
from neurozoo.utilities import startup

if TYPE_CHECKING:
    from neurozoo.model import Model

_MOST_LISTED = 1_000_000
KEEP_DEGREE = "With another n_neurons, keep the mean number of links of a neuron."

model_file = click.option(
    "--model-file",
    metavar="FILE.py",
    expose_value=False,
    callback=lambda _, __, path: path and find_model(path, of_a_run=True),
    help="The file of your own model, if the run is of one.",
)


def find_model(name: str, of_a_run: bool = False) -> "type[Model]":
    """The model of this name, or in this Python file."""
    startup.import_brian2()
    return (
        registry.from_file(name, of_a_run=of_a_run)
        if name.lower().endswith(".py")
        else registry.find(name)
    )


def pairs(texts: Iterable[str], option: str) -> dict[str, str]:
    """Turn ``NAME=VALUE`` arguments into a dict of texts. An error names the `option`.

    Examples
    --------
    >>> scripts.pairs(["tau_m=20ms", "w=2"], "--to")
    {'tau_m': '20ms', 'w': '2'}
    """
    found: dict[str, str] = {}
    for text in texts:
        name, equals, value = (part.strip() for part in text.partition("="))
        if not (name and equals and value):
            raise InputError(f"{option} takes NAME=VALUE; got {text!r}.")
        if name in found:
            raise InputError(f"{option} names {name} twice. Give it once.")
        found[name] = value
    return found


def numbers(text: str, option: str) -> list[int]:
    """Whole numbers from a list with ranges, such as ``1-10,15``."""
    found: list[int] = []
    for part in text.split(","):
        ends = [end.strip() for end in part.replace("\N{EN DASH}", "-").split("-")]
        if (
            len(ends) > 2
            or not all(end.isdecimal() and len(end) < 19 for end in ends)
            or int(ends[0]) > int(ends[-1])
        ):
            raise InputError(
                f"{option} takes numbers and rising ranges, such as 1-10,15; got {text!r}."
            )
        if len(found) + int(ends[-1]) - int(ends[0]) >= _MOST_LISTED:
            raise InputError(f"{option} names more than {_MOST_LISTED:,} numbers.")
        found += range(int(ends[0]), int(ends[-1]) + 1)
    return found


def fail(message: str, status: int) -> NoReturn:
    """End the program with one message on standard error."""
    click.echo(message, err=True)
    sys.exit(status)


def execute(command: click.Command, name: str) -> int | None:
    """Run a command. Exit with 2 for a user's mistake, and with 1 for a run that failed."""
    handler, log = logging.StreamHandler(), logging.getLogger("neurozoo")
    handler.setFormatter(logging.Formatter("Note: %(message)s"))
    log.addHandler(handler)
    try:
        return command.main(prog_name=name, standalone_mode=False)
    except click.exceptions.NoArgsIsHelpError as error:
        fail(error.format_message(), 2)
    except click.UsageError as error:
        path = error.ctx.command_path if error.ctx else name
        fail(f"Error: {error.format_message()} See `{path} --help`.", 2)
    except NeurozooError as error:
        fail(f"Error: {error}", 2 if isinstance(error, InputError) else 1)
    except MemoryError:
        fail("Error: Out of memory. Use a smaller network, or keep fewer spikes or samples.", 1)
    finally:
        log.removeHandler(handler)
