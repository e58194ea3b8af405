"""Spikes in text: plain tables, and those of NEST, NeuroSim-TM, Axion and others."""

import csv
import dataclasses
import re
from pathlib import Path

import numpy as np

from neurozoo.errors import InputError
from neurozoo.recordings import labels, parts
from neurozoo.recordings.assembly import ELECTRODE, natural
from neurozoo.recordings.formats import axion, nest, neurosim, stated
from neurozoo.recordings.formats.columns import is_whole
from neurozoo.recordings.found import MICROMETRES, PER_SECOND, SAMPLES, Found, Options, require_size
from neurozoo.recordings.text import dialect as dialects
from neurozoo.recordings.text import markers, sections, trains
from neurozoo.recordings.text.dialect import Dialect
from neurozoo.recordings.text.rows import SEPARATOR, Rows
from neurozoo.recordings.text.sections import Section
from neurozoo.utilities import text

_HEAD_LINES, _HEAD_CHARACTERS, _LONGEST_LINE = 500, 1 << 22, 1 << 20
TOGETHER = "files of this recorder are read together"
_USUAL = {"NEST": "ms", "meaRtools": "s", "SONATA": "ms", "NeuroSim-TM": "ms"}
_QUOTED = re.compile(r'(?:^|(?<=[,;\t]))"(?:[^"]|""){0,2000}"(?=[,;\t]|$)', re.M)


def raster_in(folder: Path) -> Path | None:
    """The spikes of a NeuroSim-TM folder."""
    return neurosim.find(folder, "raster.txt") or neurosim.find(folder, "raster.txt.gz")


def _kind(path: Path, lines: list[str]) -> str:
    """The format, as far as the name or a mark in the file tells it."""
    name = path.name.lower().removesuffix(".gz")
    if nest.is_named_so(path) or any("# NEST version" in line for line in lines[:3]):
        return "NEST"
    marked = any(re.fullmatch(r'[-+e\d.,\s;"]+pm[\s;,"]*', line, re.I) for line in lines)
    if marked or (name == "raster.txt" and neurosim.find(path.parent, "input.txt")):
        return "NeuroSim-TM"
    if any("node_ids" in line.lower() and "timestamps" in line.lower() for line in lines[:20]):
        return "SONATA"
    return "meaRtools" if name.endswith(".times") else ""


def _with_whole_rows(content: str) -> str:
    """Notes at either end of a file may hold line breaks. These go behind their row, so that the
    other lines keep their numbers."""

    def mended(part: str) -> str:
        if all(line.count('"') % 2 == 0 for line in part.split("\n")):
            return part
        marked = _QUOTED.sub(lambda match: match[0].replace("\n", "\0"), part).split("\n")
        return "\n".join(line.replace("\0", " ") + "\n" * line.count("\0") for line in marked)

    if len(content) < 3 * _LONGEST_LINE:
        return mended(content)
    ends = content.find("\n", _LONGEST_LINE), content.rfind("\n", 0, -_LONGEST_LINE)
    head, tail = content[: ends[0]], content[ends[1] :]
    if not 0 < ends[0] < ends[1] or (mended(head), mended(tail)) == (head, tail):
        return content
    return mended(head) + content[ends[0] : ends[1]] + mended(tail)


def read(path: Path, options: Options) -> Found:
    """Read a file of text, and the other files of its recorder if it is NEST's."""
    files = nest.together_with(path)
    each = [
        from_text(file, *text.decode(file), options)
        for file in files
        if file.stat().st_size or len(files) == 1
    ]
    names = [name for part in each for name in part.names]
    if len(each) == 1 and len(files) == 1:
        return each[0]
    if not each or len(set(names)) < len(names):  # in NEST, a neuron is in one thread alone
        return from_text(path, *text.decode(path), options)
    require_size(path, sum(len(part.t) for part in each), len(names))
    firsts = np.cumsum([0, *(len(part.names) for part in each)])
    found = max(each, key=lambda part: len(part.names))
    found.i = np.concatenate([part.i + first for part, first in zip(each, firsts, strict=False)])
    found.t, found.names = np.concatenate([part.t for part in each]), names
    found.keep(np.array(sorted(range(len(names)), key=lambda k: natural(names[k])), int))
    found.notes.append(f"The {len(files)} {TOGETHER}.")
    return found


def from_text(path: Path, content: str, assumed: bool, options: Options) -> Found:
    """A table's channels are in the natural order of their names. `assumed` is whether its code
    page was."""
    if not content or content.isspace():
        raise InputError(f"{path} is empty.")
    content = markers.unfolded(_with_whole_rows(content))
    lines = content[:_HEAD_CHARACTERS].split("\n", _HEAD_LINES)[:_HEAD_LINES]
    try:
        if trains.is_datatool(lines):
            return trains.from_datatool(path, content, options)
        is_open = (
            options.neuron_column is None and options.time_column is None and not options.layout
        )
        if is_open and (texts := sections.beside(content, lines)):
            return parts.read(
                path,
                "table",
                [*texts],
                lambda n: from_text(path, texts[n], assumed, options),
                options,
            )
        layout = options.take("layout") if options.layout != "cells" else None
        kind = _kind(path, lines)
        dialect = None if layout == "lines" else dialects.sniff(path, lines, options, kind)
        if layout == "lines" or (not dialect and not layout and trains.has_a_line_for_each(lines)):
            return _from_lines(path, content, lines, options)
        if not dialect and (bare := _without_remarks(content)):
            found = from_text(path, bare[0], assumed, options)
            found.notes += [f"The column {name!r} holds text, and is not used." for name in bare[1]]
            return found
    except csv.Error as error:
        raise InputError(f"{path} is no table of text ({error}).") from None
    dialect = dialect or dialects.refuse(path, lines, options)
    found = _from_tables(path, content, lines, dialect, kind, options)
    if assumed and not all(map(str.isascii, found.names)):
        note = "It is not Unicode, so names are read as Windows-1252."
        found.notes.insert(0, f"{note} Save it as UTF-8 if they look wrong.")
    return found


def _from_lines(path: Path, content: str, lines: list[str], options: Options) -> Found:
    found = trains.from_lines(path, content)
    about = stated.above_a_table(path, filter(dialects.is_comment, lines))
    per_second = about.per_second(options, found.notes, is_whole=is_whole(found.t))
    found.t /= per_second
    about.set_window(found, per_second)
    if len(titles := sections.titles_of_parts(content)) > 1:
        found.notes.append(
            f"Its lines under {titles[0]!r} and {titles[1]!r} are all read as different channels "
            "of one recording. If they are not, save each part as a file of its own."
        )
    return found


def _begins_whole(lines: list[str], dialect: Dialect) -> bool:
    """Whether the times in the first rows are written as whole numbers."""
    rows = (dialects.cells(line, dialect.delimiter) for line in lines[dialect.first :])
    times = (row if dialect.channels else row[dialect.time : dialect.time + 1] for row in rows)
    return all(cell.isdecimal() for own in times for cell in own if dialects.NUMBER.fullmatch(cell))


def _without_remarks(content: str) -> tuple[str, list[str]] | None:
    """The table as it was before a spreadsheet quoted its lines or added columns without a number;
    and the names of those. None if there is no such change."""
    first = content.lstrip()[:_LONGEST_LINE].partition("\n")[0]
    delimiter = next((d for d in "\t;," if d in first), ",")
    if len(content) > 1 << 26:
        return None
    header, *rows = [row for row in csv.reader(content.split("\n"), delimiter=delimiter) if row]
    kept = [
        k for k in range(len(header)) if any(re.search(r"\d", "".join(r[k : k + 1])) for r in rows)
    ]
    lost = [name for k, name in enumerate(header) if k not in kept and name.strip()]
    has_content = any(any(row[len(header) :]) for row in rows)
    joined = "\n".join("\t".join(row[k] for k in kept if row[k:]) for row in (header, *rows))
    is_new = len(kept) < len(header) or (len(header) == 1 and '"' in first)
    is_safe = kept and not has_content and not any(map(labels.role, lost))
    return (joined, lost) if is_new and is_safe and joined != content else None


def _from_tables(
    path: Path, content: str, lines: list[str], dialect: Dialect, kind: str, options: Options
) -> Found:
    """Comments or repeated headers among the rows may part one table from the next."""
    top = lines[: dialect.first]
    whole = Section(sum(len(line) + 1 for line in top), len(content), len(top) + 1, top)
    each = [whole] if _is_axion(lines, dialect) else sections.below(content, whole, dialect)

    def read(own: list[Section]) -> Found:
        return _from_table(path, content, lines, dialect, kind, options, own)

    if len(each) == 1:
        return read(each)
    named, again = sections.named(each, dialect), sections.header_again(each, dialect)
    names, is_remark = list(named), not again or dialects.is_comment(top[-1])
    if (
        parts.are_meant(names, options)
        or (parts.are_labelled(names) and not is_remark)
        or _begin_anew(path, content, each, dialect, options)
    ):
        return parts.read(path, "table", names, lambda name: read([named[name]]), options)
    remedy = f"--split-by {parts.DATASET} analyses each part alone."
    if not is_remark:
        raise InputError(
            f"{path}, line {again}: the header stands again. If the rows below continue the table, "
            f"remove it. If they are another recording, {remedy}"
        )
    found = read(each)
    if again or parts.are_labelled(names):
        found.notes.append(
            f"It is headed anew above line {each[1].line:,}, but no channel's times begin anew, so "
            f"all rows are one table. {remedy}"
        )
    return found


def _begin_anew(
    path: Path, content: str, each: list[Section], dialect: Dialect, options: Options
) -> bool:
    """A channel is told by its name together with its well, its trial and the like."""
    told = [column for name, column in dialect.others.items() if labels.role(name)]
    plain = dataclasses.replace(dialect, labels=told, axes=[])
    rows = Rows(path, plain, max(PER_SECOND.values()), options.decimal)
    channels, times = rows.read(content, each)
    is_headed = sections.header_again(each, dialect) is not None
    return sections.begin_anew(channels, times, rows.sizes, is_headed)


def _from_table(
    path: Path,
    content: str,
    lines: list[str],
    dialect: Dialect,
    kind: str,
    options: Options,
    each: list[Section],
) -> Found:
    notes = list[str]()
    others, plate = dialect.others, {}
    labels.require_spikes(path, list(others))
    if kind == "NEST" and not dialect.channels:
        nest.require_spikes(path, list(others))
    if _is_axion(lines, dialect):
        dialect.format = "Axion"
        if footer := axion.FOOTER.search(content, max(len(content) - _LONGEST_LINE, 0)):
            each = [each[0]._replace(stop=footer.start())]
            plate = axion.wells(content[footer.start() :], dialect.delimiter)
        # Settings stand in the first two columns, under no header of their own.
        others = {k: v for k, v in others.items() if v > 1 or min(dialect.neuron, dialect.time) < 2}
    elif kind and not dialect.channels:
        dialect.format = kind
    told = [] if dialect.channels else labels.chosen(path, list(others), options, notes)
    dialect.labels = [others[name] for name in told]
    why = f"as is usual in {kind} files" if kind in _USUAL else ""
    above = [*lines[: dialect.first], *each[0].above] if dialect.format != "Axion" else []
    about = stated.above_a_table(path, above)
    whole = _begins_whole(lines, dialect)
    per_second = about.per_second(
        options, notes, is_whole=whole, unit=dialect.unit, usual=_USUAL.get(kind), why=why
    )
    if (
        kind == "NEST"
        and whole
        and not (dialect.unit or options.time_unit or options.sampling_rate)
    ):
        notes.append(nest.MAY_BE_STEPS)
    is_counted = options.sampling_rate == per_second or dialect.unit == SAMPLES
    dialect.in_samples = is_counted and dialect.delimiter == ";"
    rows = Rows(path, dialect, per_second, options.take("decimal"))
    channels, times = rows.read(content, each)
    keys = [key.split(SEPARATOR) for key in rows.channels]
    found = Found(dialect.format, channels, times, [key[0] for key in keys], notes=notes)
    found.indexed, found.complete = dialect.indexed, bool(dialect.channels)
    found.window = axion.window(lines, times, notes) if dialect.format == "Axion" else None
    if rows.places:
        found.positions = [rows.places[k] for k in range(len(keys))]
        found.position_unit = dialect.position_unit
    if dialect.channels:
        markers.take_out(path, found)
    elif len(others) > len(told):
        _require_spikes(path, found, [name for name in others if name not in told])
    about.set_window(found, per_second)
    values = {name: [key[k] for key in keys] for k, name in enumerate(told, 1)}
    if dialect.format == "meaRtools":
        _add_layout(path, found, values)
    labels.apply(found, path, values, options)
    found.plate |= plate if not options.split_by else {}
    if dialect.format == "NeuroSim-TM" and neurosim.find(path.parent, "input.txt"):
        _add_surroundings(path, found)
    return found


def _require_spikes(path: Path, found: Found, others: list[str]) -> None:
    """Samples of a potential have the same evenly spaced times in every channel."""
    counts = np.bincount(found.i, minlength=1)
    if counts.min() == counts.max() >= 20:
        steps = np.diff(times := np.unique(found.t))
        if len(times) == counts[0] and np.ptp(steps) < 1e-3 * steps.mean():
            raise InputError(
                f"{path} holds sampled values ({others[-1]}), not spikes: all its channels have "
                "the same evenly spaced times. Detect the spikes first."
            )


def _is_axion(lines: list[str], dialect: Dialect) -> bool:
    header = lines[dialect.first - 1].lower() if dialect.first and not dialect.channels else ""
    rows = (dialects.cells(line, dialect.delimiter) for line in lines[dialect.first :])
    names = (row[dialect.neuron] for row in rows if row[dialect.neuron :] and row[dialect.neuron])
    return "electrode" in header and bool(ELECTRODE.fullmatch(next(names, "")))


def _add_surroundings(path: Path, found: Found) -> None:
    n, duration, positions = neurosim.surroundings(path.parent)
    if found.names and int(found.names[-1]) >= n:
        raise InputError(
            f"{path} has spikes of neuron {found.names[-1]}, and that does not fit the {n:,} "
            "neurons in input.txt."
        )
    found.i, found.names = np.array(found.names, np.int32)[found.i], list(map(str, range(n)))
    # The raster may hold one step more than SIM_TIME.
    found.window = 0, max(duration, found.t.max(initial=0))
    found.positions, found.position_unit, found.complete = positions, "L", True


def _add_layout(path: Path, found: Found, values: dict[str, list[str]]) -> None:
    """The ``.pos`` file beside meaRtools' spikes lists all channels, with place and well."""
    stem = re.sub(r"(?i)\.times(\.gz)?$", "", path.name)
    if values or not (layout := path.with_name(f"{stem}.pos")).is_file():
        return
    lines = [line for line in text.read(layout).split("\n") if not dialects.is_comment(line)]
    delimiter = next((d for d in dialects.DELIMITERS if d in "".join(lines[:3])), ",")
    header, *rows = [row for line in lines if (row := dialects.cells(line, delimiter))] or [[]]
    header = [name.lower() for name in header]
    try:
        table = {row[0]: dict(zip(header, row, strict=True)) for row in rows}
        names = list(dict.fromkeys([*found.names, *table]))
        found.positions = [
            [float(table[n][axis].replace(",", ".")) for axis in "xy"] for n in names
        ]
    except (KeyError, ValueError) as error:
        raise InputError(
            f"{layout} must have the columns Channel, x and y, and a row for each channel of "
            f"{path.name} ({error}). Mend it, or move it away."
        ) from None
    found.names, found.position_unit, found.complete = names, MICROMETRES, True
    if "well" in header and len(set(wells := [table[name]["well"] for name in names])) > 1:
        values["well"] = wells
