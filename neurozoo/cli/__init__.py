"""The ``neurozoo`` command: arguments in, text out. It imports Brian2 only once it is needed."""

import os
import signal
import sys
from types import FrameType
from typing import NoReturn

import click

from neurozoo import __version__, arguments
from neurozoo.cli import analysing, catalogue, files, fitting, papers, running, scripting, tables
from neurozoo.runs.interruption import Interrupted


class _Commands(click.Group):
    def list_commands(self, context: click.Context) -> list[str]:
        return list(self.commands)

    def invoke(self, context: click.Context) -> object:
        try:
            return super().invoke(context)
        except KeyboardInterrupt as stop:  # before click turns it into a bare "Aborted!"
            arguments.fail(
                f"Interrupted. {stop}".strip(), 128 + getattr(stop, "number", signal.SIGINT)
            )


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
    scripting.protocol,
    tables.scan,
    tables.sweep,
    tables.redo,
    papers.reproduce,
    papers.compare,
    analysing.analyze,
    scripting.analysis,
    fitting.fit,
    files.plot,
    files.export,
    files.cache,
):
    neurozoo.add_command(_command)


def _terminate(number: int, frame: FrameType | None) -> NoReturn:
    raise Interrupted(number)


def main() -> None:
    """Exit with 2 for a user's mistake, 1 for a run that failed, and 128 + N for the signal N."""
    signal.signal(signal.SIGTERM, _terminate)
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")  # its threads cost start-up time, for no use
    sys.exit(arguments.execute(neurozoo, "neurozoo"))
