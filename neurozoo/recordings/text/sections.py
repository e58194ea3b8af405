"""Several tables in one text: below each other, or side by side."""

import io
import re
from collections.abc import Iterable, Iterator, Sequence
from typing import NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from neurozoo.recordings import labels, parts
from neurozoo.recordings.text.dialect import (
    COMMENTS,
    DELIMITERS,
    NEURON,
    NUMBER,
    SPACES,
    TIME,
    Dialect,
    cells,
    is_comment,
    is_remark,
    is_row,
    with_unit,
)

_COMMENT = re.compile(rf'\n[ \t"]*(?:{"|".join(COMMENTS)})')
_AROUND_A_TITLE = '#%/ \t",;'
_FILLED = re.compile(r'[^\s,;"]')
_NO_HEADER = re.compile("(?!)")
_MOST_TITLES = 10


class Section(NamedTuple):
    """Rows between two places in a text, the number of the first, and the lines that head them."""

    start: int
    stop: int
    line: int
    above: list[str]


def _line_at(content: str, start: int) -> str:
    end = content.find("\n", start)
    return content[start : end if end >= 0 else len(content)]


def _header(lines: Sequence[str], dialect: Dialect) -> re.Pattern[str]:
    """Fits the line that names the columns, in any case and spacing; or none, if there is none."""
    names = cells(lines[dialect.first - 1], dialect.delimiter) if dialect.first else []
    if len(names) < 2 or all(map(NUMBER.fullmatch, names)):
        return _NO_HEADER
    gap = (
        r'[ \t"]+' if dialect.delimiter == SPACES else rf'[ "]*{re.escape(dialect.delimiter)}[ "]*'
    )
    return re.compile(rf'[ \t"]*{gap.join(map(re.escape, names))}[ \t",;]*$', re.I | re.M)


def _above_header(content: str, start: int, dialect: Dialect) -> int:
    """Where the titles of a repeated header begin. A bad row is no title: it has a number."""
    for _ in range(_MOST_TITLES):
        before = content.rfind("\n", 0, start - 1) + 1
        if not before or any(map(NUMBER.fullmatch, _fields(content, before, dialect))):
            break
        start = before
    return start


def _fields(content: str, start: int, dialect: Dialect) -> list[str]:
    """Those of a line that may be a row. In ``Trial 2``, spaces do not part fields."""
    fields = cells(_line_at(content, start), dialect.delimiter)
    is_title = dialect.delimiter == SPACES and fields and fields[0].isalpha()
    return [] if is_title and not is_row(" ".join(fields), SPACES, dialect.time) else fields


def _breaks(content: str, whole: Section, dialect: Dialect) -> Iterator[range]:
    """The comments among the rows, and each repetition of the header with its titles."""
    span = max(whole.start - 1, 0), whole.stop
    if any(content.find(mark[0], *span) >= 0 for mark in COMMENTS):
        for match in _COMMENT.finditer(content, *span):
            if is_remark(line := _line_at(content, start := match.start() + 1), dialect):
                yield range(start, start + len(line) + 1)
    header = _header(whole.above, dialect)
    if header is not _NO_HEADER and not is_comment(whole.above[-1]):
        for match in re.compile(f"\n{header.pattern}", header.flags).finditer(content, *span):
            yield range(_above_header(content, match.start() + 1, dialect), match.end() + 1)


def below(content: str, whole: Section, dialect: Dialect) -> list[Section]:
    """The stretches of rows between comments and repeated headers."""
    breaks = _breaks(content, whole, dialect)
    found, start, line, above = list[Section](), whole.start, whole.line, list(whole.above)
    for gap in (*sorted(breaks, key=lambda gap: gap.start), range(whole.stop, whole.stop)):
        if has_rows := _FILLED.search(content, start, gap.start):
            found.append(Section(start, gap.start, line, above))
            above = []
        above += content[gap.start if has_rows else start : gap.stop].split("\n")[:-1]
        line += content.count("\n", start, gap.stop)
        start = max(start, gap.stop)
    return found if len(found) > 1 else [whole]


def _title(lines: Sequence[str], header: re.Pattern[str] = _NO_HEADER) -> str:
    """The last line that names a well or a probe, or else the last one."""
    own = [line.strip(_AROUND_A_TITLE) for line in lines if not header.match(line)]
    for pattern in (parts.WELL, parts.PROBE):
        if named := [line for line in own if pattern.search(line)]:
            return named[-1]
    return next(filter(None, reversed(own)), "")


def _distinct(titles: Sequence[str]) -> list[str]:
    if all(titles) and len(set(titles)) == len(titles):
        return list(titles)
    return [f"table {number}" for number in range(1, len(titles) + 1)]


def named(sections: Sequence[Section], dialect: Dialect) -> dict[str, Section]:
    """Each by its title, or by its number unless all have their own."""
    header = _header(sections[0].above, dialect)
    titles = _distinct([_title(section.above, header) for section in sections])
    return dict(zip(titles, sections, strict=True))


def header_again(sections: Sequence[Section], dialect: Dialect) -> int | None:
    """The number of the first line that repeats the header, if one does."""
    header = _header(sections[0].above, dialect)
    for section in sections[1:]:
        for back, line in enumerate(reversed(section.above), 1):
            if header.match(line):
                return section.line - back
    return None


def begin_anew(
    channels: NDArray[np.int32], times: NDArray[np.float64], sizes: Sequence[int], is_headed: bool
) -> bool:
    """Whether a channel's times go back from one section to the next, as in another recording.

    Where only comments part the sections, times that also go back within one are just unsorted.
    """
    owner = np.repeat(np.arange(len(sizes), dtype=np.int32), sizes)
    if is_headed:
        spans = pd.Series(times).groupby([channels, owner]).agg(["min", "max"])
        return bool((spans["min"] < spans["max"].groupby(level=0).shift()).any())
    order = np.argsort(channels, kind="stable")
    goes_back = (np.diff(times[order]) < 0) & (np.diff(channels[order]) == 0)
    return bool(goes_back.any() and np.diff(owner[order])[goes_back].all())


def titles_of_parts(content: str) -> list[str]:
    """The comments such as ``# trial 2``, which begin with a word that tells recordings apart."""
    starts = (match.start() for match in _COMMENT.finditer(f"\n{content}"))
    comments = (_line_at(content, start).strip(_AROUND_A_TITLE) for start in starts)
    by_word: dict[str, list[str]] = {}
    for line in comments:
        if labels.role(word := re.split(r"[\W\d_]", line)[0]) in ("well", "apart"):
            by_word.setdefault(word, []).append(line)
    return max(by_word.values(), key=len, default=[])


def _role(name: str) -> str:
    bare = with_unit(name)[0]
    return "neuron" if NEURON.fullmatch(bare) else "time" if TIME.fullmatch(bare) else ""


def is_header(names: Sequence[str]) -> bool:
    """Whether these fields name a neuron and a time."""
    return {"neuron", "time"} <= {*map(_role, names)}


def _firsts(names: Sequence[str]) -> list[int]:
    """The first column of each table, if the same neuron and time stand there more than once."""
    roles = {k: name for k, name in enumerate(names) if _role(name)}
    pair = list(roles.values())[:2]
    if not is_header(pair) or [*roles.values()] != pair * (len(roles) // 2):
        return []
    columns = list(roles)
    steps = zip(columns[1:-1:2], columns[2::2], strict=True)
    return [0, *(max(first - columns[0], last + 1) for last, first in steps)]


def _without_well(name: str) -> str:
    return parts.WELL.sub("", name).strip(" _.:-").replace("()", "").strip()


def beside(content: str, lines: Sequence[str]) -> dict[str, str]:
    """The text of each table, if there are several with the same header in one line."""
    for number, line in enumerate(lines[:20]):
        for delimiter in (d for d in DELIMITERS if d != SPACES and line.count(d) > 2):
            header = cells(line, delimiter)
            if len(firsts := _firsts([_without_well(name) for name in header])) > 1:
                return _cut(content.split("\n"), number, delimiter, firsts)
    return {}


def _quoted(fields: Iterable[str]) -> list[str]:
    return ['"{}"'.format(field.replace('"', '""')) if field else "" for field in fields]


def _cut(lines: list[str], header: int, delimiter: str, firsts: list[int]) -> dict[str, str]:
    """Each table keeps the numbers of its lines, and the settings above it."""
    spans = [slice(*ends) for ends in zip(firsts, [*firsts[1:], None], strict=True)]
    *above, names = (cells(line, delimiter) for line in lines[: header + 1])
    bare, titles, tables = list(map(_without_well, names)), [], []
    for span in spans:
        wells = [parts.label(parts.WELL, name) for name in names[span]]
        titles.append(_title([*(cell for row in above for cell in row[span][:1]), *wells]))
        text = io.StringIO()
        text.write("\n".join([*lines[:header], delimiter.join(_quoted(bare[span])), ""]))
        first, second = (k for k in range(len(bare))[span] if _role(bare[k]))
        tables.append((span, first, second, text))
    padding = [""] * len(names)
    for line in lines[header + 1 :]:
        row = _quoted(cells(line, delimiter)) if '"' in line else line.split(delimiter)
        row += padding[len(row) :]
        for span, first, second, text in tables:  # one may end before the others
            text.write(delimiter.join(row[span]) + "\n" if row[first] or row[second] else "\n")
    return {
        name: text.getvalue() for name, (*_, text) in zip(_distinct(titles), tables, strict=True)
    }
