"""Many runs into one table: what sweeps and scans share."""

import contextlib
import functools
import hashlib
import json
import math
from collections.abc import Callable, Mapping, Sequence
from typing import TYPE_CHECKING, Any

import numpy as np
from brian2 import Quantity

from neurozoo import units
from neurozoo.analyses import doubts
from neurozoo.batches import inputs, parallel, reuse
from neurozoo.batches.fingerprints import Fingerprint, Parts
from neurozoo.batches.ledger import Identity, Ledger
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


def _row(measure: Measure | None, task: Task) -> tuple[dict[str, Any], Identity, list[str]]:
    """Run a task. Return its cells, what was simulated, and what the measure has read."""
    with soundness.withheld():
        model = task.model()
        run = model.run(**task.options)
    simulated = {**(run._setup.identity or {}), **reuse.populations(model)}
    if task.control is not None:
        run = task.control.applied_to(run)
    measuring = functools.partial(measured, measure=measure)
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
) -> "pd.DataFrame":
    """Run what `out` does not yet hold, and return one row for each task.

    Parameters
    ----------
    model
        The class or the network from which the tasks make theirs.
    settings
        What all runs share, as for `Ledger.open`. A folder with other settings is refused.
    """
    import pandas as pd

    if workers.scheduler is None:
        toolchain.compiler()
    keyed = {digest(task.key): task for task in tasks}
    with (
        Ledger.open(out, settings, overwrite) as ledger,
        Progress(progress) as report,
    ):
        if out is not None:
            kinds = [type(protocol) for protocol in tasks[0].options["protocols"]]
            roots = {"measure": measure, "model": of_the_user(model), "protocols": kinds}
            code = Fingerprint(roots).parts
            ledger.adopt({_TABLE: code}, _stale(ledger, keyed, code, workers))
        missing = [key for key in keyed if ERROR in ledger.results.get(key, [ERROR])]
        outcomes = workers.run_all(functools.partial(_row, measure), [keyed[k] for k in missing])
        if missing and workers.scheduler is None:
            report("running", 0.0)
        with contextlib.closing(outcomes):
            for count, (index, outcome) in enumerate(outcomes, 1):
                failed = isinstance(outcome, parallel.Failure)
                cells, simulated, read = ({ERROR: outcome.message}, {}, []) if failed else outcome
                ledger.note_read(_TABLE, read)
                ledger.add(missing[index], cells, simulated)
                report("running", count / len(missing))
        # A label wins over a measure of the same name, such as a varied n_neurons.
        rows = [
            {**task.labels, **ledger.results[key], **task.labels} for key, task in keyed.items()
        ]
        names = list(dict.fromkeys(name for row in rows for name in row if name != ERROR))
        table = finish(
            pd.DataFrame({name: _column([row.get(name) for row in rows]) for name in names})
        )
        table[ERROR] = pd.array([row.get(ERROR) for row in rows], dtype="string")
        ledger.write_table(table)
    if noted := [row[NOTE] for row in rows if isinstance(row.get(NOTE), str)]:
        note(f"{len(noted)} of {len(rows)} runs have a note in their row. The first: {noted[0]}")
    table.attrs["n_run"] = len(missing)
    return table


def _column(values: list[Any]) -> Any:
    """Counts stay whole numbers, and flags stay flags, where some are missing."""
    import pandas as pd

    kinds = {type(value) for value in values if value is not None}
    if None in values and kinds in ({int}, {bool}):
        return pd.array(values)
    return np.array(values, float) if kinds <= {int, float} and kinds != {int} else values
