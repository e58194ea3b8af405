"""Many runs into one table: what sweeps and scans share."""

import contextlib
import functools
import hashlib
import json
import math
from collections.abc import Callable, Iterator, Mapping, Sequence
from typing import TYPE_CHECKING, Any

import numpy as np
from brian2 import Quantity

from neurozoo import units
from neurozoo.analyses import doubts
from neurozoo.batches import inputs, parallel, reuse, sources
from neurozoo.batches.fingerprints import Fingerprint, Parts
from neurozoo.batches.ledger import TABLE, Identity, Ledger
from neurozoo.batches.reuse import Task
from neurozoo.engine import toolchain
from neurozoo.errors import InputError, note
from neurozoo.model import Model
from neurozoo.run import Run
from neurozoo.runs import identity, soundness
from neurozoo.utilities.outputs import Pathlike
from neurozoo.utilities.progress import Progress

if TYPE_CHECKING:
    import pandas as pd

Measure = Callable[[Run], Any]
Cells = dict[str, float | str | None]
ERROR, NOTE = "error", "note"
_TABLE = "table"


def cell(name: str, value: Any) -> tuple[str, Any]:
    """A value as a table holds it: a quantity in SI units, with the unit in the column's name."""
    if np.ndim(value) or not (
        value is None or isinstance(value, str) or np.asarray(value).dtype.kind in "biuf"
    ):
        raise InputError(
            f"The measure {name!r} must be one number or text; got {type(value).__name__}."
        )
    if isinstance(value, Quantity) and not value.is_dimensionless:
        return f"{name}_{units.symbol(value).replace('Hz', 'hz').replace('/', '_per_')}", float(
            value
        )
    plain = np.asarray(value).item()
    return name, None if isinstance(plain, float) and math.isnan(plain) else plain


def measured(run: Run, measure: Measure | None) -> dict[str, Any]:
    """The cells that a run adds to its row, with its notes and the doubts that the measure met."""
    with doubts.collected() as notes:
        doubts.tell(run._unsound or run._doubts)  # that a run has no burst is in its row already
        result = run.summary() if measure is None else measure(run)
    named = result if isinstance(result, Mapping) else {"value": result}
    if ERROR in named:
        raise InputError(f"A measure cannot be called {ERROR!r}: that column holds failures.")
    cells = dict(cell(str(name), value) for name, value in named.items())
    if notes:
        cells[NOTE] = " ".join(str(text) for text in (cells.get(NOTE), *notes) if text)
    return cells


def of_the_user(model: Model | type[Model]) -> tuple[type[Model], dict[str, object]]:
    """Return a model's class, and what the user has given it: links, arrays or a burst rule."""
    if not isinstance(model, Model):
        return model, {}
    own = {
        name: value
        for name, value in vars(model).items()
        if name not in ("_drawn", "origin", "parameters", "redraw", "seed")
        and not isinstance(getattr(type(model), name, None), functools.cached_property)
    }
    if model.redraw:
        own["redraw"] = model.redraw
    if model.origin != "drawn":
        own["arrays"] = model.own_links if model.origin.endswith("own links") else model.drawn
    return type(model), own


def digest(value: Any) -> str:
    """A short key for plain data."""
    return hashlib.sha256(json.dumps(value, sort_keys=True).encode()).hexdigest()[:24]


def _row(measuring: Callable[[Run], Cells], task: Task) -> tuple[Cells, Identity, list[str]]:
    """Run a task. Return its cells, what was simulated, and what the measure has read."""
    try:
        with soundness.withheld(), soundness.limited(task.highest_rate_hz):
            model = task.model()
            run = model.run(**task.options)
    except soundness.Exploded as reason:
        return {NOTE: str(reason)}, {}, []
    simulated = {**(run._setup.identity or {}), **reuse.populations(model)}
    if task.control is not None:
        run = task.control.applied_to(run)
    cells, read = inputs.watched(lambda: parallel.attempt(measuring, run))
    if isinstance(cells, parallel.Failure):  # what it has read may serve later rows
        return {ERROR: cells.message}, {}, read
    return cells, simulated, read


def _stale(
    ledger: Ledger, tasks: Mapping[str, Task], code: Parts, workers: parallel.Workers
) -> list[str]:
    """Refuse a folder after an edit. If its rows may be out of date, say why and list them."""
    if not (done := [key for key, result in ledger.results.items() if ERROR not in result]):
        return []
    edits, reason = reuse.compare(ledger.code.get(_TABLE), code)
    known = [(tasks[key], old) for key in done if key in tasks and (old := ledger.identities[key])]
    if isinstance(changed := reuse.other_network(known, workers), parallel.Failure):
        reason = f"they cannot be checked ({changed.message})"
    elif ledger.code and not edits and (drawn := list(filter(identity.is_drawn, changed))):
        reason = f"their networks now differ in {identity.listing(drawn)}"  # as by a data file
    elif changed:
        edits["model"] = changed
    if edits:
        raise ledger.refusal([f"{k} ({identity.listing(names)})" for k, names in edits.items()])
    former = {digest(task.former_key) for task in tasks.values()} - tasks.keys()
    if not ledger.code and former.intersection(done):
        reason += (
            ", before the model was corrected. Its card says which parameters bring the former "
            "model back"
        )
    if reason:
        note(f"The stored runs are done again, because {reason}.")
    return done if reason else []


class Batch:
    """Runs tasks, in one call of `rows` or in many, and keeps their results in a ledger.

    Attributes
    ----------
    n_run
        How many tasks it has run, and not found in the ledger.
    """

    def __init__(
        self,
        ledger: Ledger,
        measuring: Callable[[Run], Cells],
        roots: Mapping[str, object],
        workers: parallel.Workers,
        report: Progress,
    ) -> None:
        self.ledger, self.n_run = ledger, 0
        self._measuring, self.workers, self._report = measuring, workers, report
        self._unchecked = roots if ledger.folder else None

    def rows(self, tasks: Sequence[Task], n_before: int = 0, n_after: int = 0) -> list[Cells]:
        """Return the labels and results of each task. Progress counts so many around them."""
        ledger, keyed = self.ledger, {digest(task.key): task for task in tasks}
        if self._unchecked is not None:
            code, self._unchecked = Fingerprint(self._unchecked).parts, None
            ledger.adopt({_TABLE: code}, _stale(ledger, keyed, code, self.workers))
        missing = [key for key in keyed if ERROR in ledger.results.get(key, [ERROR])]
        row, total = functools.partial(_row, self._measuring), n_before + len(missing) + n_after
        outcomes = self.workers.run_all(row, [keyed[key] for key in missing])
        if missing and self.workers.scheduler is None:
            self._report("running", n_before / total)
        with contextlib.closing(outcomes):
            for count, (index, outcome) in enumerate(outcomes, 1):
                failed = isinstance(outcome, parallel.Failure)
                cells, simulated, read = ({ERROR: outcome.message}, {}, []) if failed else outcome
                ledger.note_read(_TABLE, read)
                ledger.add(missing[index], cells, simulated)
                self._report("running", (n_before + count) / total)
        self.n_run += len(missing)
        # A label wins over a measure of the same name, such as a varied n_neurons.
        return [{**t.labels, **ledger.results[digest(t.key)], **t.labels} for t in tasks]


@contextlib.contextmanager
def batch(
    measuring: Callable[[Run], Cells],
    roots: Mapping[str, object],
    settings: Mapping[str, object],
    *,
    out: Pathlike | None,
    overwrite: bool,
    workers: parallel.Workers,
    progress: bool,
    own: tuple[str, ...] = (TABLE,),
) -> Iterator[Batch]:
    """Open a batch, whose results are kept in `out`.

    Parameters
    ----------
    roots
        The user's code by name, as for `Fingerprint`. A folder of other code is refused.
    settings, own
        What all runs share, and the files that the caller will write, as for `Ledger.open`.
    """
    if workers.scheduler is None:
        toolchain.compiler()
    with (
        Ledger.open(out, settings, overwrite, own) as ledger,
        Progress(progress) as report,
        workers.kept() as kept,
    ):
        yield Batch(ledger, measuring, roots, kept, report)


def frame(rows: Sequence[Cells]) -> "pd.DataFrame":
    """Make a table of rows, with the column ``error`` last."""
    import pandas as pd

    names = list(dict.fromkeys(name for row in rows for name in row if name != ERROR))
    table = pd.DataFrame({name: _column([row.get(name) for row in rows]) for name in names})
    table[ERROR] = pd.array([row.get(ERROR) for row in rows], dtype="string")
    return table


def tabulate(
    tasks: Sequence[Task],
    measure: Measure | None,
    model: Model | type[Model],
    settings: Mapping[str, object],
    *,
    out: Pathlike | None,
    overwrite: bool,
    workers: parallel.Workers,
    progress: bool,
    finish: "Callable[[pd.DataFrame], pd.DataFrame]" = lambda table: table,
    beside: Mapping[str, str] | None = None,
) -> "pd.DataFrame":
    """Run what `out` does not yet hold, and return one row for each task.

    Parameters
    ----------
    model
        The class or the network from which the tasks make theirs.
    settings
        What all runs share, as for `Ledger.open`. A folder with other settings is refused.
    finish
        Adds columns to the table.
    beside
        The text of more files by their names, which are written with the table.
    """
    # neurozoo's own are known by its version, so a dose may bring other ones than the last call's.
    every = {type(protocol): None for task in tasks for protocol in task.options["protocols"]}
    kinds = [kind for kind in every if not sources.is_library(kind.__module__)]
    with batch(
        functools.partial(measured, measure=measure),
        {"measure": measure, "model": of_the_user(model), "protocols": kinds},
        settings,
        out=out,
        overwrite=overwrite,
        workers=workers,
        progress=progress,
        own=(TABLE, *(beside or ())),
    ) as opened:
        rows = opened.rows(tasks)
        table = frame(rows)
        table = finish(table.drop(columns=ERROR)).assign(**{ERROR: table[ERROR]})
        opened.ledger.write_table(table)
        for name, text in (beside or {}).items():
            opened.ledger.write_file(name, text)
    if noted := [row[NOTE] for row in rows if isinstance(row.get(NOTE), str)]:
        note(f"{len(noted)} of {len(rows)} runs have a note in their row. The first: {noted[0]}")
    table.attrs["n_run"] = opened.n_run
    return table


def _column(values: list[Any]) -> Any:
    """Counts stay whole numbers, and flags stay flags, where some are missing."""
    import pandas as pd

    kinds = {type(value) for value in values if value is not None}
    if None in values and kinds in ({int}, {bool}):
        return pd.array(values)
    return np.array(values, float) if kinds <= {int, float} and kinds != {int} else values
