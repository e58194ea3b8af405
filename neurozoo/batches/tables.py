"""Many runs into one table: what sweeps and scans share."""

import contextlib
import functools
import hashlib
import inspect
import json
import math
import types
from collections.abc import Callable, Mapping, Sequence
from typing import TYPE_CHECKING, Any

import numpy as np
from brian2 import Quantity

from neurozoo import units
from neurozoo.batches import parallel
from neurozoo.batches.ledger import Ledger
from neurozoo.engine import toolchain
from neurozoo.errors import InputError
from neurozoo.run import Run
from neurozoo.utilities.outputs import Pathlike
from neurozoo.utilities.progress import Progress

if TYPE_CHECKING:
    import pandas as pd

Measure = Callable[[Run], Any]
ERROR = "error"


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


def digest(value: Any) -> str:
    """A short key for plain data."""
    return hashlib.sha256(json.dumps(value, sort_keys=True).encode()).hexdigest()[:24]


def fingerprint(value: Any, seen: tuple[int, ...] = ()) -> Any:
    """Plain data that changes when a user's function does, or a value or helper in it."""
    if id(value) in seen:
        return None
    inner = functools.partial(fingerprint, seen=(*seen, id(value)))
    if isinstance(value, types.FunctionType):
        used = inspect.getclosurevars(value)
        own = {
            name: inner(item)
            for name, item in {**used.globals, **used.nonlocals}.items()
            if not callable(item) or getattr(item, "__module__", None) == value.__module__
        }
        return digest(
            [inner(value.__code__), inner(value.__defaults__), inner(value.__kwdefaults__), own]
        )
    if isinstance(value, types.CodeType):
        return [value.co_code.hex(), value.co_names, inner(value.co_consts)]
    if isinstance(value, functools.partial):
        return inner((value.func, value.args, value.keywords))
    if isinstance(value, np.ndarray):
        return [hashlib.sha256(value.tobytes()).hexdigest(), str(getattr(value, "dim", ""))]
    if isinstance(value, Mapping):
        return {str(key): inner(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [inner(item) for item in value]
    if isinstance(value, str | int | float | None):
        return value
    return getattr(value, "__qualname__", type(value).__qualname__)


def tabulate(
    function: Callable[[Any], Mapping[str, Any]],
    points: Sequence[tuple[Mapping[str, Any], Any, Any]],
    settings: Mapping[str, Any],
    *,
    out: Pathlike | None,
    overwrite: bool,
    jobs: int | None,
    scheduler: Any,
    progress: bool,
    finish: "Callable[[pd.DataFrame], pd.DataFrame]" = lambda table: table,
) -> "pd.DataFrame":
    """Run what `out` does not yet hold, and return one row for each point.

    Parameters
    ----------
    points
        For each run: the cells that label its row, plain data that tells it from any other, and the
        argument of `function`.
    settings
        What all runs share. A folder with other settings is refused.
    """
    import pandas as pd

    if scheduler is None:
        toolchain.compiler()
    keys = [digest(identity) for _, identity, _ in points]
    with Ledger.open(out, settings, overwrite) as ledger, Progress(progress) as report:
        done = {key for key, result in ledger.results.items() if ERROR not in result}
        missing = [index for index, key in enumerate(keys) if key not in done]
        outcomes = parallel.run_all(
            function, [points[index][2] for index in missing], jobs, scheduler
        )
        if missing and scheduler is None:
            report("running", 0.0)
        with contextlib.closing(outcomes):
            for count, (index, outcome) in enumerate(outcomes, 1):
                failed = isinstance(outcome, parallel.Failure)
                ledger.add(keys[missing[index]], {ERROR: outcome.message} if failed else outcome)
                report("running", count / len(missing))
        # A label wins over a measure of the same name, such as a varied n_neurons.
        rows = [
            {**labels, **ledger.results[key], **labels}
            for (labels, _, _), key in zip(points, keys, strict=True)
        ]
        names = list(dict.fromkeys(name for row in rows for name in row if name != ERROR))
        table = finish(
            pd.DataFrame({name: _column([row.get(name) for row in rows]) for name in names})
        )
        table[ERROR] = pd.array([row.get(ERROR) for row in rows], dtype="string")
        ledger.write_table(table)
    table.attrs["n_run"] = len(missing)
    return table


def _column(values: list[Any]) -> Any:
    """Counts stay whole numbers, and flags stay flags, where some are missing."""
    import pandas as pd

    kinds = {type(value) for value in values if value is not None}
    if None in values and kinds in ({int}, {bool}):
        return pd.array(values)
    return np.array(values, float) if kinds <= {int, float} and kinds != {int} else values
