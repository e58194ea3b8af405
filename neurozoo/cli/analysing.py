"""``analyze``."""

import dataclasses
from typing import Any

import click

from neurozoo.cli import common
from neurozoo.errors import InputError, unknown
from neurozoo.utilities import startup

_IN_A_LINE = ("n_neurons", "n_active", "n_spikes", "mean_rate_hz", "n_bursts")

reading = common.options(
    click.option("--t-start", metavar="TIME", help="The start of the window."),
    click.option(
        "--t-stop", metavar="TIME", help="Its end.  [default: the file's, or after the last spike]"
    ),
    click.option(
        "--time-unit",
        type=click.Choice(["s", "ms", "us", "ns", "min"]),
        help="Of a file that names none.",
    ),
    click.option("--sampling-rate", metavar="RATE", help="If times count samples, such as 30kHz."),
    click.option(
        "--neuron-column",
        metavar="NAME|N",
        help="A column's or array's name, or its number from 1.",
    ),
    click.option("--time-column", metavar="NAME|N", help="The same for the times."),
    click.option(
        "--layout",
        type=click.Choice(["rows", "columns", "lines", "cells"]),
        help="A row for each spike, or a column, a line or a cell for each channel.",
    ),
    click.option(
        "--decimal", type=click.Choice(["point", "comma"]), help="The decimal mark of a table."
    ),
    click.option("--n-neurons", metavar="N", help="How many were observed, silent ones included."),
    click.option(
        "--dataset", metavar="NAME", help="The table, sheet, stream or cell array to read."
    ),
    click.option(
        "--split-by",
        metavar="COLUMN",
        multiple=True,
        help="Analyse each of its values alone. 'dataset' stands for the datasets of a file.",
    ),
    click.option(
        "--part-duration",
        metavar="TIME",
        multiple=True,
        help="Of parts that follow each other, such as doses: once for all, or once for each.",
    ),
    click.option("--ignore-column", metavar="COLUMN", multiple=True, help="Pool its values."),
    click.option(
        "--keep-noise", is_flag=True, help="Keep the units that are marked as noise or unassigned."
    ),
)
"""The options that say how a recording is read."""


@click.command()
@click.argument("paths", metavar="FILE...", nargs=-1, required=True)
@click.option(
    "--bursts",
    metavar="RULE",
    help="adaptive, above-baseline, active-channels, or a model's name for its paper's rule.  "
    "[default: a run's own rule, else adaptive]",
)
@click.option("--bin", "bin_size", metavar="TIME", help="The rule's bin.  [default: the rule's]")
@click.option(
    "--merge-gap",
    metavar="TIME",
    help="Network spikes less than this apart are one burst.  [default: from the data]",
)
@click.option(
    "--min-rate", metavar="RATE", help="Of an active channel, such as 0.1Hz.  [default: 5/min]"
)
@click.option(
    "--min-active",
    type=click.IntRange(min=1),
    metavar="N",
    help="Channels in one bin, for active-channels.  [default: 11]",
)
@click.option("--well", "wells", metavar="NAME", multiple=True, help="Only this well of a plate.")
@reading
@click.option(
    "--out",
    metavar="DIR",
    help="A folder for the tables and report.html. Without it, only a summary.",
)
@common.model_file
@common.force
@common.as_json
def analyze(paths: tuple[str, ...], **given: Any) -> None:
    """Find rates, bursts, leaders, functional links and origins, in any number of files.

    FILE is a run; NWB; SONATA; a folder of Kilosort, Phy or SpikeInterface; a table as text or
    .xlsx; .npz, .mat or HDF5; a file of NEST or NeuroSim-TM; an export of Axion, Multi Channel
    Systems, Maxwell, 3Brain or NeuroExplorer; or a maker's binary file that Neo reads.
    Each well of a plate is analysed alone.
    """
    startup.import_brian2()
    from brian2 import Hz

    from neurozoo import units
    from neurozoo.recordings.found import Options
    from neurozoo.recordings.reading import read_all
    from neurozoo.recordings.report import findings

    rule = findings.named_rule(given["bursts"], None, given["min_active"])
    least = (
        {"min_rate": units.scalar(given["min_rate"], "--min-rate", 1 * Hz)}
        if given["min_rate"]
        else {}
    )
    choices = findings.Choices(rule, given["bin_size"], given["merge_gap"], **least)
    of_readers = given.keys() & {field.name for field in dataclasses.fields(Options)}
    recordings = read_all(paths, {name: given[name] for name in of_readers})
    surveys = [
        findings.Survey(recording, choices, list(given["wells"])) for recording in recordings
    ]
    known = {part.well for survey in surveys for part in survey.parts} - {""}
    words = {word for well in known for word in (well.lower(), well.lower().partition(" ")[0])}
    for name in (name for name in given["wells"] if name.lower() not in words):
        if not known:
            raise InputError("--well is for the spike list of a plate, and this is none.")
        raise unknown("well", name, {well for own in recordings for well in own.wells})
    summaries, written = [survey.summary() for survey in surveys], {}
    if given["out"] is not None:
        from neurozoo.recordings.report import writing

        folder = writing.prepare(given["out"], given["force"])
        writing.write(surveys, folder)
        written = {"report": str(folder / writing.REPORT)}
    if given["as_json"]:
        facts = [
            summary | {"notes": s.notes} for summary, s in zip(summaries, surveys, strict=True)
        ]
        paired = {name: [own.get(name) for own in facts] for own in facts for name in own}
        common.report((facts[0] if len(facts) == 1 else paired) | written, True)
        return
    for survey, summary in zip(surveys, summaries, strict=True):
        rows = summary.pop("wells", []) or summary.pop("populations", [])
        common.report(summary, False)
        if rows:
            labels = ["well", *["treatment"] * any(row.get("treatment") for row in rows)]
            labels += ["active"] * (not all(row.get("active", True) for row in rows))
            names = [name for name in ("population", *labels, *_IN_A_LINE) if name in rows[0]]
            common.columns([names, *([common.shown(row[name]) for name in names] for row in rows)])
        for note in survey.notes:
            about = f" on {survey.recording.source}" * (len(surveys) > 1)
            click.echo(f"Note{about}: {note}", err=True)
        click.echo()
    common.report(written, False)
