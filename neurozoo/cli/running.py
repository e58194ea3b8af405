"""``run`` and ``resume``."""

from typing import TYPE_CHECKING, Any

import click

from neurozoo.cli import common
from neurozoo.errors import InputError
from neurozoo.utilities import startup

if TYPE_CHECKING:
    from neurozoo.run import Run


_threads = click.option(
    "--threads",
    type=click.IntRange(min=1),
    default=1,
    show_default=True,
    help="The most cores to use. Any number gives the same result.",
)


@click.command()
@common.model
@common.seed
@click.option(
    "--from-neurosim", metavar="DIR", help="Run a network saved by NeuroSim-TM (zendrikov2024)."
)
@click.option(
    "--engine",
    type=click.Choice(["tuned", "stock"]),
    default="tuned",
    show_default=True,
    help="stock is Brian2's standalone device as it ships.",
)
@common.precision
@_threads
@click.option(
    "--record",
    metavar="VARIABLE=INTERVAL",
    multiple=True,
    help="Sample a variable: v=1ms, exc_to_exc.w=60s.",
)
@common.no_spikes
@click.option(
    "--checkpoint-every", metavar="TIME", help="Simulated time.  [default: about 30 s of real time]"
)
@click.option("--out", metavar="RUN.h5", help="The run file. Without it, nothing is kept.")
@common.force
@common.quiet
@common.as_json
def run(**given: Any) -> None:
    """Simulate a model."""
    kind = common.find_model(given["model_name"])
    from neurozoo.engine import toolchain
    from neurozoo.runs.naming import require_run_name
    from neurozoo.runs.samples import Record
    from neurozoo.utilities import outputs

    asked = common.request(kind, given)
    kind = asked.model_class(kind)
    seed, out = 1 if asked.seed is None else asked.seed, given["out"]
    record = [Record(*pair) for pair in common.pairs(given["record"], "--record").items()]
    if out is not None:
        require_run_name(outputs.check(out, given["force"]))
    elif record:
        raise InputError("What --record samples is kept in the run file. Name one with --out.")
    toolchain.compiler()
    if given["from_neurosim"] is None:
        model = kind.build(seed, redraw=asked.redraw, **asked.parameters)
    elif not hasattr(kind, "from_neurosim"):
        raise InputError(f"--from-neurosim is for zendrikov2024, not for {kind.name}.")
    elif asked.redraw:
        raise InputError("A saved network is already drawn, so nothing of it can be redrawn.")
    else:
        model = kind.from_neurosim(given["from_neurosim"], seed, **asked.parameters)
    result = model.run(
        asked.duration,
        asked.protocols,
        record=record,
        keep_spikes=not given["no_spikes"],
        engine=given["engine"],
        precision=given["precision"],
        threads=given["threads"],
        out=out,
        checkpoint_every=given["checkpoint_every"],
        overwrite=given["force"],
        progress=not given["quiet"],
    )
    _report(result, out, given["as_json"])


@click.command(context_settings={"ignore_unknown_options": True, "allow_extra_args": True})
@click.argument("path", metavar="RUN.h5")
@common.model_file
@_threads
@common.quiet
@common.as_json
def resume(path: str, threads: int, quiet: bool, as_json: bool) -> None:
    """Finish an interrupted run from its last checkpoint."""
    if click.get_current_context().args:
        raise InputError(
            "A run can only be resumed with the parameters that it was begun with, so resume "
            "takes just RUN.h5. For others, start a new run."
        )
    startup.import_brian2()
    import neurozoo

    _report(neurozoo.resume(path, threads=threads, progress=not quiet), path, as_json)


def _report(result: "Run", out: str | None, as_json: bool) -> None:
    about = {"model": result.model_name, "seed": result.seed, "duration_s": float(result.duration)}
    cost = {"engine": result.engine, "loop_s": result.loop_seconds, "compiled": result.compiled}
    notes = {"notes": result.notes} if as_json else {}  # which standard error has had already
    common.report(about | result.summary() | cost | {"out": out} | notes, as_json)
