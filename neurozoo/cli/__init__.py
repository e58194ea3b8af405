"""The ``neurozoo`` command: arguments in, text out. It imports Brian2 only once it is needed."""

import logging
import os
import signal
import sys
from types import FrameType
from typing import NoReturn

import click

from neurozoo import __version__
from neurozoo.cli import analysing, catalogue, files, papers, running, tables
from neurozoo.errors import InputError, NeurozooError
from neurozoo.runs.interruption import Interrupted


class _Commands(click.Group):
    def list_commands(self, context: click.Context) -> list[str]:
        return list(self.commands)

    def invoke(self, context: click.Context) -> object:
        try:
            return super().invoke(context)
        except KeyboardInterrupt as stop:  # before click turns it into a bare "Aborted!"
            _fail(f"Interrupted. {stop}".strip(), 128 + getattr(stop, "number", signal.SIGINT))


@click.group(
    cls=_Commands,
    context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 100},
)
@click.version_option(__version__, prog_name="neurozoo")
def neurozoo() -> None:
    """Run published spiking-network models of population bursts.

    Type quantities with their units: 10s, "0.1 ms", 15.9mV, 5h. Durations are simulated time.
    A MODEL is a name from `list`, or the Python file of your own.
    """


for _command in (
    catalogue.list_models,
    catalogue.info,
    catalogue.card,
    running.run,
    running.resume,
    tables.scan,
    tables.sweep,
    papers.reproduce,
    papers.compare,
    analysing.analyze,
    files.plot,
    files.export,
    files.cache,
):
    neurozoo.add_command(_command)


def _fail(message: str, status: int) -> NoReturn:
    click.echo(message, err=True)
    sys.exit(status)


def _terminate(number: int, frame: FrameType | None) -> NoReturn:
    raise Interrupted(number)


def main() -> None:
    """Exit with 2 for a user's mistake, 1 for a run that failed, and 128 + N for the signal N."""
    handler = logging.StreamHandler()
    handler.setFormatter(logging.Formatter("Note: %(message)s"))
    logging.getLogger("neurozoo").addHandler(handler)
    signal.signal(signal.SIGTERM, _terminate)
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")  # its threads cost start-up time, for no use
    try:
        sys.exit(neurozoo.main(prog_name="neurozoo", standalone_mode=False))
    except click.exceptions.NoArgsIsHelpError as error:
        _fail(error.format_message(), 2)
    except click.UsageError as error:
        command = error.ctx.command_path if error.ctx else "neurozoo"
        _fail(f"Error: {error.format_message()} See `{command} --help`.", 2)
    except NeurozooError as error:
        _fail(f"Error: {error}", 2 if isinstance(error, InputError) else 1)
    except MemoryError:
        _fail("Error: Out of memory. Use a smaller network, or keep fewer spikes or samples.", 1)
