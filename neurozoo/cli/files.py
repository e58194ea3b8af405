"""``plot``, ``export`` and ``cache``."""

import io
from pathlib import Path

import click

from neurozoo.cli import common, tables
from neurozoo.cli.describing import is_folder_of_results
from neurozoo.errors import InputError
from neurozoo.utilities import startup


@click.command()
@click.argument("path", metavar="RUN.h5|DIR")
@click.argument("out", metavar="FIGURE.png")
@common.model_file
@common.force
def plot(path: str, out: str, force: bool) -> None:
    """Draw a run, or the folder of a sweep or a scan.

    Of a run, that is its activity, a raster and, in space, a wave and the map of its sites.
    """
    startup.import_brian2()
    from neurozoo import plotting
    from neurozoo.batches import folders
    from neurozoo.run import load
    from neurozoo.utilities import outputs

    target = outputs.check(out, force)
    kind = target.suffix.lower().removeprefix(".")
    if kind not in ("png", "pdf", "svg"):
        raise InputError(
            f"Cannot tell a format from the name {target.name}. End it in .png, .pdf or .svg."
        )
    drawn = io.BytesIO()  # Matplotlib's PDF writer hides a full disk behind an error of its own
    if not is_folder_of_results(source := Path(path).expanduser()):
        figure = plotting.overview(load(path))
    elif (source / "fit.json").exists():
        raise InputError(f"{path} holds a fit, whose figures are in its report.html.")
    else:
        figure = tables.figure_of(folders.table(source))
    figure.savefig(drawn, format=kind, dpi=150)
    with outputs.atomically(target) as partial:
        partial.write_bytes(drawn.getvalue())
    click.echo(f"Wrote {target}")


@click.command()
@click.argument("path", metavar="RUN.h5")
@click.argument("out", metavar="OUT.csv|OUT.nwb")
@click.option(
    "--metadata",
    metavar="NAME=TEXT",
    multiple=True,
    help="A field of NWB, such as experimenter, institution, keywords or species.",
)
@common.force
@common.as_json
def export(path: str, out: str, metadata: tuple[str, ...], force: bool, as_json: bool) -> None:
    """Write a run's spikes as a table of neuron,time_s, or as NWB."""
    startup.import_brian2()
    from neurozoo.recordings import export
    from neurozoo.run import load

    run = load(path)
    export.export(run, out, force, common.pairs(metadata, "--metadata"))
    common.report({"n_spikes": int(run.spike_counts.sum()), "out": out}, as_json)


@click.command()
@click.argument("action", type=click.Choice(["info", "clear"]), default="info")
@common.as_json
def cache(action: str, as_json: bool) -> None:
    """Show or clear the cache of compiled models."""
    from neurozoo.engine import cache

    facts = {"n_removed": cache.clear()} if action == "clear" else {}
    sizes = [size for _, size in cache.entries()]
    common.report(
        {"folder": str(cache.directory()), "n_builds": len(sizes), "size_mb": sum(sizes) / 1e6}
        | {"limit_mb": cache.limit() / 1e6, **facts},
        as_json,
    )
