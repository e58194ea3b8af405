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
from neurozoo.batches import parallel
from neurozoo.batches.ledger import Ledger
from neurozoo.batches.reuse import CODE, ERROR, Task, reusable
from neurozoo.engine import toolchain
from neurozoo.errors import InputError, note
from neurozoo.model import Model
from neurozoo.run import Run
from neurozoo.runs import soundness
from neurozoo.utilities.outputs import Pathlike
from neurozoo.utilities.progress import Progress

if TYPE_CHECKING:
    import pandas as pd

Measure = Callable[[Run], Any]
NOTE = "note"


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
    """The cells that a run adds to its row."""
    result = run.summary() if measure is None else measure(run)
    named = result if isinstance(result, Mapping) else {"value": result}
    if ERROR in named:
        raise InputError(f"A measure cannot be called {ERROR!r}: that column holds failures.")
    return dict(cell(str(name), value) for name, value in named.items())


def attributes(model: Model) -> dict[str, object]:
    """What the user has set on a network, such as another burst rule."""
    settled = ("_drawn", "_translation", "origin", "parameters", "populations", "redraw", "seed")
    return {name: value for name, value in vars(model).items() if name not in settled}


def digest(value: Any) -> str:
    """A short key for plain data."""
    return hashlib.sha256(json.dumps(value, sort_keys=True).encode()).hexdigest()[:24]


def _row(measure: Measure | None, task: Task) -> tuple[dict[str, Any], dict[str, str]]:
    with soundness.withheld():
        run = task.model().run(**task.options)
    cells = measured(run, measure)
    if run._unsound:  # that a run has no burst is in its row already
        cells[NOTE] = " ".join(str(text) for text in (cells.get(NOTE), *run._unsound) if text)
    return cells, dict(run._setup.identity or {})


def tabulate(
    tasks: Sequence[Task],
    measure: Measure | None,
    model_code: object,
    settings: Mapping[str, object],
    settings_v1: Callable[[], Mapping[str, object]],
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
    model_code
        The model's class, and whatever else of it a measure could read.
    settings, settings_v1
        What all runs share, as for `Ledger.open`. A folder with other settings is refused.
    """
    import pandas as pd

    if workers.scheduler is None:
        toolchain.compiler()
    keyed = {digest(task.key): task for task in tasks}
    with (
        Ledger.open(out, settings, overwrite, settings_v1=settings_v1) as ledger,
        Progress(progress) as report,
    ):
        code = {"measure": measure, "model": model_code}
        done, mark = (set(), "") if out is None else reusable(ledger, keyed, code, workers)
        missing = [key for key in keyed if key not in done]
        if outdated := sum(digest(keyed[key].former_key) in ledger.results for key in missing):
            note(
                f"{outdated} of the stored runs are done again, because they were made before the "
                "model was corrected. Its card says which parameters bring the former model back."
            )
        outcomes = workers.run_all(functools.partial(_row, measure), [keyed[k] for k in missing])
        if missing and workers.scheduler is None:
            report("running", 0.0)
        with contextlib.closing(outcomes):
            for count, (index, outcome) in enumerate(outcomes, 1):
                failed = isinstance(outcome, parallel.Failure)
                cells, simulated = (
                    ({ERROR: outcome.message}, dict[str, str]()) if failed else outcome
                )
                ledger.add(missing[index], cells, {**simulated, CODE: mark})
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
    if noted := [row[NOTE] for row in rows if soundness.EVERY_STEP in str(row.get(NOTE))]:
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
