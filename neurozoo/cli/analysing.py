"""``analyze``."""

from typing import Any

import click

from neurozoo.cli import common
from neurozoo.errors import InputError
from neurozoo.utilities import startup

_READER = (
    "time_unit",
    "neuron_column",
    "time_column",
    "layout",
    "decimal",
    "t_start",
    "t_stop",
    "n_neurons",
)


@click.command()
@click.argument("paths", metavar="FILE [FILE]", nargs=-1, required=True)
@click.option(
    "--bursts",
    metavar="RULE",
    help="above-baseline, active-channels, or a model's name for its paper's rule.  [default: a "
    "run's own rule, else above-baseline]",
)
@click.option("--bin", "bin_size", metavar="TIME", help="The rule's bin.  [default: the rule's]")
@click.option(
    "--min-active",
    type=click.IntRange(min=1),
    metavar="N",
    help="Channels in one bin, for active-channels.  [default: 11]",
)
@click.option("--well", "wells", metavar="NAME", multiple=True, help="Only this well of a plate.")
@click.option("--t-start", metavar="TIME", help="The start of the window.")
@click.option(
    "--t-stop", metavar="TIME", help="Its end.  [default: the file's, or after the last spike]"
)
@click.option(
    "--time-unit", type=click.Choice(["s", "ms", "us"]), help="Of a table that names none."
)
@click.option(
    "--neuron-column", metavar="NAME|N", help="Of a table: its name, or its number from 1."
)
@click.option("--time-column", metavar="NAME|N", help="The same for the times.")
@click.option(
    "--layout",
    type=click.Choice(["rows", "columns"]),
    help="A row for each spike, or a column for each channel.",
)
@click.option(
    "--decimal", type=click.Choice(["point", "comma"]), help="The decimal mark of a table."
)
@click.option("--n-neurons", metavar="N", help="Of a table, silent ones included.")
@click.option(
    "--out",
    metavar="DIR",
    help="A folder for the tables and report.html. Without it, only a summary.",
)
@common.model_file
@common.force
@common.as_json
def analyze(paths: tuple[str, ...], **given: Any) -> None:
    """Find rates, bursts, leaders, functional links and origins; in two files, side by side.

    FILE is a run, NWB, the HDF5 of an electrode array, a table (also gzipped), NEST's .gdf or .dat,
    a NeuroSim-TM raster or its folder, or an Axion spike list.
    """
    if len(paths) > 2:
        raise InputError(f"analyze takes one file or two; got {len(paths)}.")
    startup.import_brian2()
    from neurozoo.recordings import findings
    from neurozoo.recordings.reading import read_recording

    rule = findings.named_rule(given["bursts"], given["bin_size"], given["min_active"])
    recordings = [read_recording(path, **{name: given[name] for name in _READER}) for path in paths]
    surveys = [findings.Survey(recording, rule, list(given["wells"])) for recording in recordings]
    if given["wells"] and not any(survey.parts[0].well for survey in surveys):
        raise InputError("--well is for the spike list of a plate, and this is none.")
    summaries, written = [survey.summary() for survey in surveys], {}
    if given["out"] is not None:
        from neurozoo.recordings import report

        folder = report.prepare(given["out"], given["force"])
        report.write(surveys, folder)
        written = {"report": str(folder / report.REPORT)}
    if given["as_json"]:
        facts = [
            summary | {"notes": s.notes} for summary, s in zip(summaries, surveys, strict=True)
        ]
        paired = {name: [own.get(name) for own in facts] for own in facts for name in own}
        common.report((facts[0] if len(facts) == 1 else paired) | written, True)
        return
    for survey, summary in zip(surveys, summaries, strict=True):
        wells = summary.pop("wells", [])
        common.report(summary, False)
        if wells:
            names = ("well", "n_neurons", "n_spikes", "n_bursts")
            common.columns([names, *([str(well[name]) for name in names] for well in wells)])
        for note in survey.notes:
            click.echo(f"Note: {note}", err=True)
        click.echo()
    common.report(written, False)
