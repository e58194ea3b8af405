"""A finished sweep or scan, from its folder alone: what it holds, and doing it again."""

import inspect
import json
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np

from neurozoo import registry
from neurozoo.batches import ledger, points, recipes, sweeps, tables
from neurozoo.batches.recipes import Entry, Recipe
from neurozoo.batches.treatments import Dependent, Value
from neurozoo.errors import InputError, note
from neurozoo.mechanisms import Mechanism, attaching
from neurozoo.model import Model
from neurozoo.protocols.base import Protocol
from neurozoo.protocols.plain import from_plain
from neurozoo.runs import provenance
from neurozoo.runs.samples import Record
from neurozoo.utilities import text

if TYPE_CHECKING:
    import pandas as pd


def settings(folder: Path) -> dict[str, object]:
    """Return what a folder says of how it was made: its recipe, or else what its runs share."""
    if (folder / recipes.FILE).exists():
        return vars(Recipe.read(folder))
    if not (path := folder / ledger.SETTINGS).exists():
        raise InputError(f"{folder} is not the --out of a sweep, a scan or a fit.")
    try:
        stored = dict(json.loads(text.read(path)))
    except (ValueError, TypeError) as error:
        raise InputError(f"{path} is damaged ({error}). Ask for another copy.") from error
    return {name: value for name, value in stored.items() if name not in ledger.NO_SETTINGS}


def table(folder: Path) -> "pd.DataFrame":
    """Read a folder's ``results.csv``."""
    import pandas as pd

    about = settings(folder)
    if not (path := folder / ledger.TABLE).exists():
        raise InputError(f"{folder} has no {ledger.TABLE}. Run its command again to finish it.")
    try:
        found = pd.read_csv(path, keep_default_na=False, na_values="")
    except (OSError, ValueError) as error:
        raise InputError(f"Cannot read {path} as it was written ({error}).") from error
    if tables.ERROR not in found:
        raise InputError(f"{path} is not as it was written. Run its command again to renew it.")
    found.attrs["meanings"] = about.get("meanings", {})
    return found


def redo(folder: Path, own_model: type[Model] | None, **options: object) -> "pd.DataFrame":
    """Run the sweep of a folder again. The `options` say where, as for `sweep`."""
    if (folder / "fit.json").exists():
        raise InputError(f"{folder} holds a fit, and only a sweep can be redone from its folder.")
    if not (folder / recipes.FILE).exists():
        settings(folder)
        raise InputError(
            f"{folder} has no {recipes.FILE}, so it is no finished sweep of this release. Whoever "
            "made it can add that by running the sweep into it once more."
        )
    recipe = Recipe.read(folder)
    if recipe.needs:
        raise InputError(
            f"This sweep needs its maker's code: {', '.join(recipe.needs)}. Ask for their script."
        )
    if recipe.own_model and own_model is None:
        raise InputError(
            f"This sweep is of its maker's own {recipe.model}. Name its file with --model-file."
        )
    kind = own_model or registry.find(recipe.model)
    if kind.name != recipe.model:
        raise InputError(f"This sweep is of {recipe.model}, and that file defines {kind.name}.")
    kind = attaching.attached(
        kind, [from_plain(m, Mechanism, "mechanism") for m in recipe.mechanisms]
    )
    if others := {k: v for k, v in recipe.versions.items() if provenance.versions().get(k) != v}:
        note(f"It was made with {', '.join(f'{name} {own}' for name, own in others.items())}.")
    is_built = bool(recipe.network or recipe.redraw)
    sweep: Callable[..., pd.DataFrame] = sweeps.sweep
    return sweep(
        kind.build(1, redraw=recipe.redraw, **recipe.network) if is_built else kind,
        recipe.vary,
        duration=recipe.duration,
        parameters=recipe.parameters,
        keep_degree=recipe.keep_degree,
        protocols=_looked_up(recipe) if recipe.dependent else _protocols(recipe.protocols),
        control=recipe.control,
        record=[Record(**entry) for entry in recipe.record],  # type: ignore[arg-type]
        keep_spikes=recipe.keep_spikes,
        precision=recipe.precision,
        **({} if recipe.seeds is None else {"seeds": recipe.seeds}) | options,
    )


def _protocols(entries: Sequence[Entry]) -> list[Protocol]:
    return [from_plain(entry, Protocol, "protocol") for entry in entries]


def _looked_up(recipe: Recipe) -> Dependent:
    """A function that gives the protocols which the maker's function gave."""
    stored = {tables.digest(call["values"]): call["protocols"] for call in recipe.dependent}

    def protocols(**values: Value) -> list[Protocol]:
        if (key := tables.digest(points.plain(values))) not in stored:
            raise InputError(f"{recipes.FILE} does not hold them.")
        return _protocols(stored[key])  # type: ignore[arg-type]

    names = recipe.dependent[0]["values"]
    arguments = [inspect.Parameter(name, inspect.Parameter.KEYWORD_ONLY) for name in names]  # type: ignore[arg-type]
    protocols.__signature__ = inspect.Signature(arguments)  # type: ignore[attr-defined]
    return protocols


def n_differing(old: "pd.DataFrame", new: "pd.DataFrame") -> int:
    """Count the rows of two stored tables that differ in more than the last digits."""
    if len(old) != len(new):
        return len(new)
    differs = np.zeros(len(new), bool)
    for name in old.columns.intersection(new.columns).drop(tables.NOTE, errors="ignore"):
        one, other = old[name], new[name]
        if one.dtype.kind == other.dtype.kind == "f":
            differs |= ~np.isclose(one, other, rtol=1e-9, atol=0, equal_nan=True)
        else:
            differs |= ((one != other) & (one.notna() | other.notna())).to_numpy()
    return int(differs.sum())
