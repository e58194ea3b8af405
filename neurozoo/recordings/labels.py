"""The columns beside the neuron and the time: wells, populations, trials, treatments, quality."""

import re
from collections.abc import Mapping, Sequence
from pathlib import Path

import numpy as np
import pandas as pd

from neurozoo.errors import InputError, unknown
from neurozoo.recordings import phases
from neurozoo.recordings.assembly import ELECTRODE, natural
from neurozoo.recordings.found import MOST_CHANNELS, Found, Options, Well, option

_ENDING = r"s?([ _.-]?(ids?|index|idx|name|label|number|num|nr|no|#))?"
_TRIAL = r"trial|sweep|repetition|repeat|rep|epoch|episode|segment|block|stimulus|stim"
_ROLES = {
    "well": "well",
    "population": r"population|pop|(cell|neuron)[ _]?(type|class)"
    "|type|layer|area|region|probe|shank",
    "part of a channel": "ch|channel|chan|electrode|tetrode",
    "quality": r"quality|ks[ _]?label",
    "treatment": r"treatment|dose.*|compound.*|drug|concentration"
    "|condition|genotype|group",
    "apart": rf"{_TRIAL}|session|recording|file|plate|culture|dish|chip|mea|run|seed|phase|day|div"
    "|experiment|date|subject|animal|mouse|slice|network",
}
_QUALITIES = {"good", "mua", "noise", "unsorted", ""}
_HARMLESS = re.compile(
    r"|unnamed.*|index|.*(amp|volt|height|width|snr|depth|peak).*|[xyz]\b.*", re.I
)
_EVENTS = re.compile(
    r".*burst.*|(size|(spike|n)[ _]?count|n[ _]?spikes|number of spikes|(mean )?firing[ _]rate)"
    r"\s*([(\[].*)?|duration.*",
    re.I,
)


def role(name: str) -> str | None:
    """What a column of this name tells."""
    bare = re.sub(r"\s*[(\[].*", "", name).strip()
    return next((k for k, v in _ROLES.items() if re.fullmatch(f"({v}){_ENDING}", bare, re.I)), None)


def require_spikes(source: object, names: Sequence[str]) -> None:
    """Refuse a table whose other columns show that a row is no single spike."""
    telling = [name for name in names if _EVENTS.fullmatch(name.strip())]
    if any(re.search(r"size|count|n[ _]?spikes|number|rate", name, re.I) for name in telling):
        lasting = any(re.search("duration|burst", name, re.I) for name in telling)
        raise InputError(
            f"{source} lists {'bursts' if lasting else 'counts or rates'}, not spikes: it has the "
            f"column {telling[0]!r}. Export the time of each spike instead."
        )


def chosen(source: object, names: Sequence[str], options: Options, notes: list[str]) -> list[str]:
    """Of the other columns of a table, those whose values tell channels apart."""
    lower = {name.lower(): name for name in names}
    given = {key: options.take(key) or () for key in ("split_by", "ignore_column")}
    for name in (*given["split_by"], *given["ignore_column"]):
        if name.lower() not in lower:
            raise unknown(f"further column of {source}", name, names)
    split, ignored = ({lower[name.lower()] for name in own} for own in given.values())
    used = [name for name in names if name in split or (role(name) and name not in ignored)]
    left = [n for n in names if n not in (*used, *ignored) and not _HARMLESS.fullmatch(n)]
    if left:
        notes.append(
            f"These columns are not used: {', '.join(left[:10])}. If one tells recordings apart, "
            "name it with --split-by."
        )
    return used


def _joined(table: pd.DataFrame, columns: Sequence[str], named: bool = False) -> list[str]:
    rows = table[list(columns)].to_numpy().tolist()
    return [
        " ".join(f"{k} {v}" if named else v for k, v in zip(columns, row, strict=True) if v)
        for row in rows
    ]


def _without_ids(columns: list[str]) -> list[str]:
    """``Well Label`` says all that ``Well ID`` does."""
    stem = re.compile(r"[ _.-]?(label|name)$", re.I)
    named = {stem.sub("", name).lower() for name in columns if stem.search(name)}
    return [
        n for n in columns if re.sub(r"[ _.-]?id$", "", n.lower()) not in named or stem.search(n)
    ]


def apply(
    found: Found, source: object, values: Mapping[str, Sequence[str]], options: Options
) -> None:
    """Settle the channels of `found`, each of which so far is one combination of a name and of the
    `values` of other columns. They end in the natural order of their wells and names."""
    table = pd.DataFrame(
        {name: list(own) for name, own in values.items()}, index=range(len(found.names))
    )
    split = [c for c in table if c.lower() in map(str.lower, options.split_by or ())]
    columns: dict[str | None, list[str]] = {kind: [] for kind in _ROLES}
    for column in _without_ids([c for c in table if c not in split]):
        is_quality = column.lower() == "group" and set(table[column].str.lower()) <= _QUALITIES
        columns["quality" if is_quality else role(column)].append(column)
    names, wells = list(found.names), _joined(table, columns["well"][:1])
    if not any(wells) and all(map(ELECTRODE.fullmatch, names)):
        wells = [re.split("[_-]", name)[0].upper() for name in names]
    labels = _joined(table, split, True)
    parts = list(map(_part, wells, labels))
    for column in (*columns["apart"], *columns["treatment"]):
        if (count := table[column].groupby(np.array(parts)).nunique().max()) > 1:
            raise InputError(
                f"{source} has {count:,} values in its column {column!r}"
                f"{' within one well' * any(wells)}, which must not be pooled. Analyse each alone "
                f"with --split-by {column!r}, or pool them with {option('ignore_column')}."
            )
    populations = _joined(table, columns["population"])
    owners = _joined(table, columns["population"] + columns["part of a channel"])
    if len(set(zip(parts, owners, names, strict=True))) > len(set(zip(parts, names, strict=True))):
        names = [f"{owner}/{name}" for owner, name in zip(owners, names, strict=True)]
        found.indexed = False
    elif columns["well"] and len(set(zip(wells, names, strict=True))) > len(set(names)):
        names = [f"{well}_{name}" for well, name in zip(wells, names, strict=True)]
        found.indexed = False
    treatments = _treatments(table, columns["treatment"])
    found.plate |= {p: Well(t) for p, t in zip(parts, treatments, strict=True) if p}
    if any(treatments) and not any(parts):
        found.notes.append(f"All its spikes are under the treatment {treatments[0]}.")
    first: dict[tuple[str, str], int] = {}
    for number, key in enumerate(zip(parts, names, strict=True)):
        first.setdefault(key, number)
    windows = phases.windows(found, source, wells, labels, options) if split else {}
    if any(role(c) == "treatment" or re.fullmatch(f"({_TRIAL}){_ENDING}", c, re.I) for c in split):
        own = windows or dict.fromkeys(zip(wells, labels, strict=True))
        _fill_parts(first, {_part(*key): key[0] for key in own}, wells, source)
    for key, window in windows.items():
        part = found.plate.setdefault(_part(*key), Well())
        part.window, part.phase_of = window, key[0]
    keys = sorted(first, key=lambda key: (natural(key[0]), natural(key[1])))
    place, rows = {key: k for k, key in enumerate(keys)}, [first[key] for key in keys]
    found.i = np.array([place[key] for key in zip(parts, names, strict=True)], np.int32)[found.i]
    found.names, found.wells = [key[1] for key in keys], [key[0] for key in keys] * any(parts)
    found.populations = [populations[k] for k in rows] * (len(set(populations)) > 1)
    quality = _joined(table, columns["quality"][:1])
    found.quality = [quality[k] for k in rows] * any(quality)
    found.positions = None if found.positions is None else np.asarray(found.positions)[rows]


def describe(
    found: Found,
    source: Path | str,
    properties: Mapping[str, Sequence[str | float | None]],
    options: Options,
) -> None:
    """Take wells, populations, quality and parts from what is known of each unit, in order."""
    told: dict[str | None, list[str]] = {}
    columns = {
        name: ["" if value is None or value != value else str(value) for value in values]
        for name, values in properties.items()
    }
    for name, texts in columns.items():
        is_judged = re.fullmatch("(cluster_)?group|label", name, re.I)
        if is_judged and {text.lower() for text in texts} <= _QUALITIES:
            told["quality"] = texts  # a person's labels overrule the sorter's
        elif len(set(texts)) > 1 or role(name) == "quality":
            told.setdefault(role(name), texts)
    found.wells, found.quality = told.get("well", ()), told.get("quality", ())
    found.populations = told.get("population", ())
    _set_units_apart(found, source, pd.DataFrame(columns, range(len(found.names))), options)


def _set_units_apart(
    found: Found, source: Path | str, table: pd.DataFrame, options: Options
) -> None:
    """Units of different trials, sessions or doses did not fire together."""
    used = chosen(source, list(table), options, [])
    split = [c for c in used if c.lower() in map(str.lower, options.split_by or ())]
    wells, labels = list(found.wells) or [""] * len(table), _joined(table, split, True)
    parts = list(map(_part, wells, labels))
    # A sorter's "group" is a shank, and a value that no two units share is no trial.
    for column in (c for c in used if role(c) in ("apart", "treatment") and c != "group"):
        count = table[column].groupby(np.array(parts)).nunique().max()
        if count > 1 and table[column].duplicated().any():
            raise InputError(
                f"{source} has units with {count:,} values of {column!r}, which must not be "
                f"pooled. Name it in {option('split_by')} to analyse each alone; or, if they are "
                f"different neurons that were recorded together, in {option('ignore_column')}."
            )
    if split:
        found.wells = parts
        for key, window in phases.windows(found, source, wells, labels, options).items():
            found.plate[_part(*key)] = Well(window=window, phase_of=key[0])


def _part(well: str, label: str) -> str:
    return f"{well} {label}".strip()


def _treatments(table: pd.DataFrame, columns: Sequence[str]) -> list[str]:
    """A value from a column such as ``Dose [pM]`` gets its unit."""
    units = {name: match[1] for name in columns if (match := re.search(r"[(\[](.+)[)\]]", name))}
    told = {name: table[name] + f" {unit}" for name, unit in units.items()}
    return _joined(table.assign(**told).where(table != "", ""), columns)


def _fill_parts(
    first: dict[tuple[str, str], int], trials: Mapping[str, str], wells: list[str], source: object
) -> None:
    """A channel that is silent in one trial, or under one dose, was still observed."""
    channels: dict[str, dict[str, int]] = {}
    for (_, name), number in first.items():
        channels.setdefault(wells[number], {})[name] = number
    if sum(len(channels[well]) for well in trials.values()) > MOST_CHANNELS:
        raise InputError(
            f"{source} has over {MOST_CHANNELS:,} channels in all its trials. Split it."
        )
    for part, well in trials.items():
        for name, number in channels[well].items():
            first.setdefault((part, name), number)
