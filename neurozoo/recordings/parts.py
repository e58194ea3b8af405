"""A file with several datasets of spikes: read them as wells or probes, or ask which is meant."""

import math
import re
from collections.abc import Callable, Mapping, Sequence
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from neurozoo.errors import InputError, unknown
from neurozoo.recordings import phases
from neurozoo.recordings.found import Found, Options, Well, option, require_size
from neurozoo.spikes import EDGE

DATASET = "dataset"
"""Stands for the datasets of a file in ``split_by`` and ``ignore_column``, as if for a column."""
_WORD = r"(?<![A-Za-z\d])(?:{})(?![A-Za-z\d])"
WELL = re.compile(_WORD.format(r"(?:(?i:well)[ _-]?)?([A-H]\d{1,2})|((?i:well)[ _-]?[a-h]?\d+)"))
PROBE = re.compile(
    _WORD.format(
        r"((?:probe|shank|imec|tetrode|tt|electrode|channel|ch|population|pop)"
        r"(?:[ _-]?\d+|[ _-][a-z]|(?-i:(?<=[a-z])[A-Z])))"
        r"|(exc(?:itatory)?|inh(?:ibitory)?)"
    ),
    re.I,
)


def label(pattern: re.Pattern[str], name: str) -> str:
    """The well or the probe that a name mentions, or an empty text."""
    return " ".join(match[1] or match[2] for match in pattern.finditer(name))


def _labels(pattern: re.Pattern[str], names: Mapping[str, str]) -> dict[str, str]:
    """The label of each dataset, if each has its own and they differ in nothing else."""
    found = {name: label(pattern, told) for name, told in names.items()}
    is_alike = len({pattern.sub("", told) for told in names.values()}) == 1
    is_distinct = all(found.values()) and len(set(found.values())) == len(found)
    return found if is_alike and is_distinct else {}


def matching(wanted: str, names: Sequence[str]) -> list[str]:
    """The name that is `wanted`; or else those in which it stands, as ``b`` does in ``a.b.c``."""
    for marks in ("[/.]", "[/._ -]"):
        whole, *dotted = (f".{re.sub(marks, '.', n).strip('.')}." for n in (wanted, *names))
        exact = [name for name, own in zip(names, dotted, strict=True) if own == whole]
        if found := exact or [n for n, own in zip(names, dotted, strict=True) if whole in own]:
            return found
    return []


def are_labelled(names: Sequence[str]) -> bool:
    """Whether these names differ only in a well, or only in a probe or a population."""
    return any(_labels(pattern, {name: name for name in names}) for pattern in (WELL, PROBE))


def are_meant(names: Sequence[str], options: Options) -> bool:
    """Whether parts of these names are datasets for certain: called wells, or asked for."""
    columns = (*(options.split_by or ()), *(options.ignore_column or ()))
    is_chosen = options.dataset is not None and matching(str(options.dataset), names)
    are_wells = are_labelled(names) and all("well" in name.lower() for name in names)
    return bool(are_wells or is_chosen or DATASET in map(str.lower, columns))


def _asks_for_datasets(options: Options, name: str) -> bool:
    """Take `DATASET` out of an option's columns, and tell whether it was among them."""
    given = getattr(options, name) or ()
    rest = tuple(column for column in given if column.lower() != DATASET)
    setattr(options, name, rest or None)
    return len(rest) < len(given)


def read(
    source: Path | str,
    kind: str,
    names: Sequence[str],
    read_one: Callable[[str], Found],
    options: Options,
    wells: Mapping[str, str] | None = None,
) -> Found:
    """Read the datasets of these `names`, each a `kind` of thing such as a sheet.

    `wells` has the well of those whose name does not tell it.
    """
    if (wanted := options.take("dataset")) is not None:
        of_well = [name for name in names if (wells or {}).get(name) == wanted]
        if not (chosen := of_well or matching(str(wanted), names)):
            raise unknown(f"{kind} of {source}", wanted, names)
        names = chosen
    if len(names) == 1:
        return read_one(names[0])

    def each(labels: Mapping[str, str]) -> dict[str, Found]:
        found = {}
        for name in names:
            try:
                found[labels[name]] = read_one(name)
            except InputError as error:
                raise InputError(f"In the {kind} {name}: {error}") from None
        return found

    is_split = _asks_for_datasets(options, "split_by")
    is_pooled = _asks_for_datasets(options, "ignore_column")
    own = {name: name for name in names}
    by_well = _labels(WELL, {name: (wells or own).get(name, name) for name in names})
    by_probe = _labels(PROBE, own)
    if by_well and not is_pooled:
        return _as_wells(each(by_well), source)
    if is_split:
        return _as_parts(each(own), source, options)
    if by_probe or is_pooled:
        return as_populations(each(by_probe or own), source)
    listed = ", ".join(names[:20]) + (", ..." if len(names) > 20 else "")
    raise InputError(
        f"{source} has spikes in more than one {kind}: {listed}. Choose one with "
        f"{option('dataset')}, or analyse each alone with --split-by {DATASET}."
    )


def _for_each_channel(parts: Mapping[str, Found], attribute: str) -> list[str]:
    return [
        value
        for part in parts.values()
        for value in getattr(part, attribute) or [""] * len(part.names)
    ]


def _owners(parts: Mapping[str, Found]) -> list[str]:
    return [name for name, part in parts.items() for _ in part.names]


def _span(part: Found) -> tuple[float, float] | None:
    """The window, if the file tells both its ends."""
    start, stop = part.window or part.likely_window
    return None if start is None or stop is None else (start, stop)


def _joined(parts: Mapping[str, Found], source: Path | str, mark: str | None) -> Found:
    """All channels in a row. Where names repeat, each gets its part and the `mark` in front."""
    each = list(parts.values())
    firsts = np.cumsum([0, *(len(part.names) for part in each)])
    require_size(source, sum(len(part.t) for part in each), firsts[-1])
    names = _for_each_channel(parts, "names")
    if mark and len(set(names)) < len(names):
        names = [f"{owner}{mark}{name}" for owner, name in zip(_owners(parts), names, strict=True)]
    i = np.concatenate([part.i + first for part, first in zip(each, firsts, strict=False)])
    found = Found(each[0].format, i, np.concatenate([part.t for part in each]), names)
    found.notes = list(dict.fromkeys(note for part in each for note in part.notes))
    found.complete = all(part.complete for part in each)
    for attribute in ("wells", "populations", "quality"):
        if any(values := _for_each_channel(parts, attribute)):
            setattr(found, attribute, values)
    placed = [np.asarray(part.positions) for part in each if part.positions is not None]
    if sum(map(len, placed)) == len(names) > 0 and len({p.shape[1:] for p in placed}) == 1:
        found.positions, found.position_unit = np.concatenate(placed), each[0].position_unit
    _settle_window(found, each)
    found.unobserved = _unobserved(found, each)
    return found


def _settle_window(found: Found, each: Sequence[Found]) -> None:
    """The window of all holds that of each. Those that tell only their start last equally long."""
    filled = [part for part in each if len(part.t)]
    starts = [start for p in filled if (start := (p.window or p.likely_window)[0]) is not None]
    if not filled or len(starts) < len(filled):
        return
    if len(set(starts)) == 1 and not any(map(_span, filled)):
        found.likely_window = starts[0], None
        return
    length = max(math.floor(p.t.max() - start) + 1 for p, start in zip(filled, starts, strict=True))
    for part, start in zip(filled, starts, strict=True):
        if not _span(part):
            part.likely_window = start, start + length
    spans = np.array([span for part in each if (span := _span(part))])
    found.likely_window = float(spans.min()), float(spans.max())


def _unobserved(found: Found, each: Sequence[Found]) -> NDArray[np.float64]:
    """The gaps of each part, and the time outside its own window. Gaps of all stay such."""
    common = set.intersection(*({tuple(row) for row in p.unobserved if row[0] < 0} for p in each))
    rows, first, whole = sorted(common), 0, _span(found)
    for part in each:
        own = [row for row in map(tuple, part.unobserved) if row not in common]
        if whole and (span := _span(part)):
            ends = ((whole[0], span[0]), (span[1], whole[1]))
            own += [(-1, start, stop) for start, stop in ends if stop - start > EDGE]
        for who, start, stop in own:
            channels = range(len(part.names)) if who < 0 else [who]
            rows += [(first + channel, start, stop) for channel in channels]
        first += len(part.names)
    return np.array(rows, float).reshape(-1, 3)


def _set_apart(found: Found, parts: Mapping[str, Found]) -> None:
    """Make each part a well, or as many wells as it has itself."""
    inner = _for_each_channel(parts, "wells")
    found.wells = [_within(own, name) for own, name in zip(inner, _owners(parts), strict=True)]
    for name, part in parts.items():
        for own, well in (part.plate or {w: Well() for w in part.wells} or {"": Well()}).items():
            key, window = _within(own, name), well.window or _span(part)
            phase_of = _within(well.phase_of, name) if well.window else key
            found.plate[key] = Well(well.treatment, well.active, window, phase_of)


def _within(well: str, part: str) -> str:
    return well if part in well.split() else f"{well} {part}".strip()


def _as_wells(parts: Mapping[str, Found], source: Path | str) -> Found:
    """Each dataset is a well of one plate."""
    found = _joined(parts, source, "_")
    _set_apart(found, parts)
    return found


def _as_parts(parts: Mapping[str, Found], source: Path | str, options: Options) -> Found:
    """Each dataset is analysed alone. They may have been recorded at different times."""
    found = _joined(parts, source, None)
    _set_apart(found, parts)
    if _span(found) is None and len(found.t):
        inner = _for_each_channel(parts, "wells")
        windows = phases.windows(found, source, inner, _owners(parts), options)
        for key, window in windows.items():
            part = found.plate.setdefault(_within(*key), Well())
            part.window, part.phase_of = window, key[0]
        if not windows:
            found.notes.append(
                "All its datasets are taken to last equally long. If they do not, read one at a "
                "time with --dataset."
            )
    return found


def as_populations(parts: Mapping[str, Found], source: Path | str) -> Found:
    """The datasets were recorded together, as by several probes."""
    found = _joined(parts, source, "/")
    found.populations, found.positions = _owners(parts), None  # each probe has its own axes
    found.notes.append(
        f"Its {len(parts)} datasets are read as populations of one recording "
        f"({', '.join(list(parts)[:8])}). --dataset chooses one."
    )
    return found
