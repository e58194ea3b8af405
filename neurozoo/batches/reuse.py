"""Whether the results that a folder holds are still those that its code would give."""

import contextlib
import dataclasses
import math
import time
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any

from neurozoo.batches import parallel
from neurozoo.batches.controls import Control
from neurozoo.batches.fingerprints import MODULES, SOFTWARE, Parts
from neurozoo.batches.ledger import EARLIER, Identity
from neurozoo.model import Model
from neurozoo.runs import identity, simulation

_CHECK_HERE_SECONDS, _POPULATIONS = 2, "its populations"


@dataclass(frozen=True)
class Task:
    """One run of a table.

    Attributes
    ----------
    labels
        The cells that begin its row.
    key
        Plain data that tells it from every other in the table.
    model
        Makes or returns its network.
    options
        The arguments of `Model.run`.
    former_key
        Its key before the model's defaults were corrected.
    control
        The run that sets its threshold for bursts.
    highest_rate_hz
        If its mean rate passes this, it is cut short, and its row has only a note.
    """

    labels: Mapping[str, float | str | None]
    key: object
    model: Callable[[], Model]
    options: Mapping[str, Any]
    former_key: object = None
    control: Control | None = None
    highest_rate_hz: float = math.inf


def compare(old: Parts | None, new: Parts) -> tuple[dict[str, list[str]], str]:
    """Name the user's edits in each root, and say why results may be out of date, if they may."""
    if old is None:
        return {}, f"an earlier release of neurozoo stored them (the folder {EARLIER} has a copy)"
    changed = dict[str, list[str]]()
    for section, parts in new.items():
        for name, before in old.get(section, {}).items():
            if before and parts.get(name) not in (None, before):
                changed.setdefault(section, []).append(name)
    if SOFTWARE in changed:  # which may change any other digest
        return {}, f"{identity.listing(changed[SOFTWARE])} changed"
    if changed:
        edits = {root: names for root, names in changed.items() if root != MODULES}
        return edits, f"{identity.listing([n for same in changed.values() for n in same])} changed"
    sections = [*new.values(), *old.values()]
    if unknown := {n: None for parts in sections for n, part in parts.items() if part is None}:
        return {}, f"{identity.listing(list(unknown))} cannot be compared with what it was"
    return {}, "" if old == new else "the code has changed"


def populations(model: Model) -> dict[str, str]:
    """Identify a network's populations, which change its measures but not its run."""
    return {_POPULATIONS: identity.digest(model.populations)}


def _changes(stored: tuple[Task, Identity]) -> list[str]:
    """Name in what a task's run would differ from the stored one. Its network is only drawn."""
    task, old = stored
    model = task.model()
    simulated = {name: part for name, part in old.items() if name not in ("code", _POPULATIONS)}
    setup = dataclasses.replace(simulation.plan(model, **task.options), identity=simulated)
    others = [name for name, now in populations(model).items() if old.get(name, now) != now]
    return simulation.changes(model, setup) + others


def other_network(
    stored: list[tuple[Task, Identity]], workers: parallel.Workers
) -> list[str] | parallel.Failure:
    """Name the changes of the first task whose network is not that of its stored identity."""
    # Workers take seconds to start, in which many small networks can be checked here.
    until, waiting = time.monotonic() + _CHECK_HERE_SECONDS, stored[::-1]
    while waiting and workers.scheduler is None and time.monotonic() < until:
        if changed := parallel.attempt(_changes, waiting.pop()):
            return changed
    with contextlib.closing(workers.run_all(_changes, waiting)) as outcomes:
        return next((changed for _, changed in outcomes if changed), [])
