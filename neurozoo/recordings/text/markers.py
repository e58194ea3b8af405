"""The columns of a table of channels that hold no spikes, as in NeuroExplorer's text."""

import re
from pathlib import Path

import numpy as np

from neurozoo.analyses.windows import covered
from neurozoo.recordings.found import Found
from neurozoo.recordings.text import trains
from neurozoo.recordings.text.dialect import NUMBER
from neurozoo.spikes import EDGE

_EDGE = re.compile(r"(|.*?[ _.-])(start|begin|stop|end)s?", re.I)
_EVENT = re.compile(
    r"(evt|event|marker|stim(ulus|ulation)?|trig(ger)?|ttl|kbd|keyboard|strobed|allfile|startstop)"
    r"s?([ _.-].*|\d*)",
    re.I,
)


def unfolded(content: str) -> str:
    """A table that stands in one line, its names first, with a line for each of its rows."""
    if re.search(r"\S[^\n]*\n\s*[^\s,;]", content[: 1 << 16]):
        return content
    line = re.sub(r"^\s*\n|\n\s*$", "", content)
    delimiter = next((d for d in "\t;," if d in line), "")
    if "\n" in line or not delimiter:
        return content
    parts = line.split(delimiter)
    n = next((k for k, part in enumerate(parts) if NUMBER.fullmatch(part.strip(' "'))), 0)
    rows = (delimiter.join(parts[k : k + n]) for k in range(0, len(parts), n or len(parts)))
    return "\n".join(rows) if n else content


def take_out(path: Path, found: Found) -> None:
    """Leave out events, and take the window from a pair of columns such as ``Sweep_Start``."""
    edges: dict[str, dict[bool, int]] = {}
    for column, name in enumerate(found.names):
        if match := _EDGE.fullmatch(name):
            edges.setdefault(match[1].lower(), {})[match[2].lower() in ("start", "begin")] = column
    pairs = [(own[True], own[False]) for own in edges.values() if len(own) == 2]
    events = {k for k, name in enumerate(found.names) if _EVENT.fullmatch(name)}
    marks = sorted(events.union(*(own.values() for own in edges.values())))
    intervals = [[np.sort(found.t[found.i == column]) for column in pair] for pair in pairs]
    if marks:
        names = ", ".join(found.names[column] for column in marks)
        found.notes.append(f"These columns are taken for markers, not for channels: {names}.")
        found.keep(np.setdiff1d(np.arange(len(found.names)), marks))
    for starts, stops in intervals:
        is_sound = len(starts) == len(stops) > 0 and (starts[1:] >= stops[:-1]).all()
        if is_sound and covered(found.t, starts, stops + 2 * EDGE).all():
            found.window = float(starts[0]), float(stops[-1])
            found.unobserved = np.column_stack(
                [np.full(len(starts) - 1, -1), stops[:-1], starts[1:]]
            )
            if len(starts) > 1:
                found.notes.append(
                    f"It has {len(starts):,} sweeps. Rates count their {np.sum(stops - starts):g} "
                    "s, and not the time between them."
                )
            break
    trains.require_times(path, found)
