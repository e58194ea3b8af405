"""Which of the rows that a folder holds still belong to the model and the measure."""

import collections
import contextlib
import dataclasses
import time
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass
from typing import Any

from neurozoo.batches import parallel
from neurozoo.batches.ledger import Ledger
from neurozoo.errors import note
from neurozoo.model import Model
from neurozoo.runs import identity, simulation

ERROR, CODE = "error", "code"
"""The cell of a row that failed, and the part of a row's identity that is its code's digest."""
_CHECK_HERE_SECONDS = 2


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
    """

    labels: Mapping[str, object]
    key: object
    model: Callable[[], Model]
    options: Mapping[str, Any]
    former_key: object = None


def _changes(stored: tuple[Task, Mapping[str, str]]) -> list[str]:
    """In what a task's run would differ from the stored one. The network is drawn, but not run."""
    task, old = stored
    model = task.model()
    setup = simulation.plan(model, **task.options)
    old = {name: value for name, value in old.items() if name != CODE}
    return simulation.changes(model, dataclasses.replace(setup, identity=old))


def _all_changes(
    stored: list[tuple[Task, Mapping[str, str]]], workers: parallel.Workers
) -> Iterator[tuple[int, list[str] | parallel.Failure]]:
    """`_changes` for each stored run, with its index."""
    # Workers take seconds to start, in which many small networks can be checked here.
    until, here = time.monotonic() + _CHECK_HERE_SECONDS, 0
    while here < len(stored) and workers.scheduler is None and time.monotonic() < until:
        yield here, parallel.attempt(_changes, stored[here])
        here += 1
    with contextlib.closing(workers.run_all(_changes, stored[here:])) as others:
        yield from ((here + index, outcome) for index, outcome in others)


def reusable(
    ledger: Ledger, tasks: Mapping[str, Task], code: Mapping[str, object], workers: parallel.Workers
) -> tuple[set[str], str]:
    """The keys whose stored rows still hold, and the digest of the `code` that makes new ones.

    An edit is refused, so that results are never replaced unasked. Where neurozoo's measures or the
    software beneath have changed, or sameness cannot be shown, the runs are done again.
    """
    from neurozoo.batches import fingerprints

    found = fingerprints.of(code, mentioned=["measure"] if code["measure"] is None else [])
    difference, mark = fingerprints.compare(ledger.code, found), fingerprints.digest(found)
    has_results = any(ERROR not in result for result in ledger.results.values())
    edited = {k: names for k, names in difference.by_user.items() if names and has_results}
    done = [key for key in tasks if ERROR not in ledger.results.get(key, {ERROR: None})]
    known = {key: old for key in done if (old := ledger.identities[key])}
    stale = {key: difference.reason for key, old in known.items() if old[CODE] != mark}
    keys = list(known)
    for index, changed in _all_changes([(tasks[key], known[key]) for key in keys], workers):
        if isinstance(changed, parallel.Failure):
            stale[keys[index]] = f"they cannot be checked ({changed.message})"
        elif changed and (edited or not any(map(identity.is_drawn, changed))):
            edited["model"] = changed
        elif changed:  # by a file that the model reads, or by another version of NumPy
            drawn = identity.listing(list(filter(identity.is_drawn, changed)))
            stale[keys[index]] = f"their networks now differ in {drawn}"
        if edited:
            break
    if edited:
        raise ledger.refusal([f"{k} ({identity.listing(names)})" for k, names in edited.items()])
    for reason, count in collections.Counter(stale.values()).items():
        note(f"{count} of the stored runs are done again, because {reason}.")
    kept = [key for key in done if key not in stale]
    ledger.unchecked(kept)
    ledger.adopt(found)
    return set(kept), mark
