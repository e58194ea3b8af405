"""The ``run_args`` of ``device.run()``: other values for a script's variables and tables."""

from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import TypeAlias

import brian2 as b2
import numpy as np
from brian2.core.variables import ArrayVariable, VariableView
from numpy.typing import ArrayLike

from neurozoo.engine.live.replay import Journal
from neurozoo.errors import InputError, unknown

RunArgs = Mapping[VariableView | b2.TimedArray, ArrayLike] | Sequence[str] | None
Change: TypeAlias = tuple[ArrayVariable | VariableView | b2.TimedArray, ArrayLike]


def changes_of(run_args: RunArgs, journal: Journal) -> list[Change]:
    """Each thing of a script that is to be set, with its values. All are checked first."""
    changes = []
    for target, values in _checked(run_args, journal.runners()):
        if isinstance(target, b2.TimedArray):
            if not (copies := journal.copies_of(target)):
                raise InputError(f"run_args sets {target.name}, which the script does not use.")
            changes += [(table, values) for table in copies]
        elif journal.is_before_mark(getattr(target, "variable", target)):
            changes.append((target, values))
        else:
            raise InputError(
                f"run_args sets {target.name}, which does not exist yet where they take effect."
            )
    return changes


def _checked(run_args: RunArgs, runners: Sequence[b2.BrianObject]) -> list[Change]:
    if not isinstance(run_args, Mapping):
        return [_parsed(text, runners) for text in run_args or ()]
    for target, values in run_args.items():
        if not isinstance(target, VariableView | b2.TimedArray):
            raise TypeError(
                "The keys of run_args must be variables, such as group.v, or a TimedArray; got a "
                f"{type(target).__name__}."
            )
        if isinstance(values, str):
            raise TypeError(f"run_args takes numbers, and no expression such as {values!r}.")
        b2.units.fundamentalunits.fail_for_dimension_mismatch(
            target.dim, values, f"run_args gives {target.name} the wrong unit"
        )
        is_table = isinstance(target, b2.TimedArray)
        shape = np.shape(target.values if is_table else target[:])
        if np.size(values) != 1 and np.shape(values) != shape:
            raise TypeError(
                f"run_args gives {target.name} the shape {np.shape(values)}, not {shape}."
            )
    return [(target, np.array(values)) for target, values in run_args.items()]


def _parsed(text: str, runners: Sequence[b2.BrianObject]) -> Change:
    """An argument such as ``neurons.v=0.5``, in base units, or with the path of a binary file."""
    name, _, value = text.partition("=")
    known = {
        f"{runner.name}.{name}": variable
        for runner in runners
        for name, variable in getattr(runner, "variables", {}).items()
        if isinstance(variable, ArrayVariable) and not variable.read_only and name[0] != "_"
    }
    if name not in known:
        raise unknown("variable in run_args", name, known)
    if Path(value).is_file():
        return known[name], np.fromfile(value, known[name].dtype)
    try:
        return known[name], float({"true": "1", "false": "0"}.get(value.lower(), value))
    except ValueError:
        raise InputError(f"In run_args, {value!r} is neither a number nor a file.") from None


def apply(changes: Sequence[Change]) -> None:
    """Set each thing to its values."""
    for target, values in changes:
        if isinstance(target, b2.TimedArray):
            target.values[...] = values
        elif isinstance(target, VariableView):
            target.set_with_index_array(slice(None), values, False)
        else:
            target.set_value(values)
