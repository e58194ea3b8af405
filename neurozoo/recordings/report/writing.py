"""Write the findings of some files as tables and as one page."""

from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from neurozoo.errors import InputError
from neurozoo.plotting import style
from neurozoo.recordings.report import figures
from neurozoo.recordings.report.findings import Findings, Survey, describe
from neurozoo.recordings.report.measures import MEASURES
from neurozoo.utilities import outputs, pages, spreadsheets
from neurozoo.utilities.outputs import Pathlike

REPORT = "report.html"
_TABLES = ("summary", "rates", "bursts", "channel_bursts", "leaders", "links", "origins")
_MOST_DRAWN, _MOST_LISTED = 8, 10


def prepare(out: Pathlike, overwrite: bool) -> Path:
    """Make the folder, and check that no file in it would be replaced unasked."""
    folder = Path(out).expanduser()
    try:
        folder.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise InputError(f"Cannot use {folder} as a folder: {error.strerror}.") from error
    for name in (REPORT, *(f"{table}.csv" for table in _TABLES)):
        outputs.check(folder / name, overwrite)
    return folder


def _table(surveys: Sequence[Survey], name: str) -> pd.DataFrame:
    parts = []
    for survey in surveys:
        for part in survey.parts:
            own = pd.DataFrame([_row(part)]) if name == "summary" else getattr(part, name)
            if own is not None:
                own = own.reset_index(drop=name in ("summary", "links"))
                own.insert(0, "well", part.well)
                own.insert(0, "file", survey.recording.source)
                parts.append(own)
    if not parts:
        return pd.DataFrame(columns=["file", "burst", "time_s", "x", "y"])
    table = pd.concat([part for part in parts if len(part)] or parts[:1])
    for column in {"file", "well", "treatment", "population", "name", "source", "target"} & set(
        table
    ):
        table[column] = table[column].map(spreadsheets.as_text)
    is_plate = any(part.well for survey in surveys for part in survey.parts)
    of_plates = ["well", "treatment", "active"] if name == "summary" else ["well"]
    return table if is_plate else table.drop(columns=of_plates)


def _row(part: Findings) -> dict[str, Any]:
    labels = {name: value for name, value in part.labels.items() if name != "well"}
    return labels | part.summary() | {"rule": describe(part.rule)}


def _shown(value: Any) -> str:
    if isinstance(value, float):
        return "" if np.isnan(value) else f"{value:,.0f}" if abs(value) >= 1000 else f"{value:.3g}"
    return "" if value is None else f"{value:,}" if isinstance(value, int) else str(value)


def _drawn(surveys: Sequence[Survey]) -> list[Findings]:
    """Each file's busiest part, and then the other wells that burst."""
    ranked = [sorted(s.parts, key=lambda p: (p.bursts.empty, -len(p.spikes))) for s in surveys]
    others = [part for parts in ranked for part in parts[1:] if len(part.bursts)]
    chosen = [*(parts[0] for parts in ranked), *others][:_MOST_DRAWN]
    return [part for survey in surveys for part in survey.parts if part in chosen]


def _page(surveys: Sequence[Survey]) -> str:
    drawn, parts = _drawn(surveys), [part for survey in surveys for part in survey.parts]
    sources = {survey.recording.source for survey in surveys}
    is_plain = len({Path(source).name for source in sources}) == len(sources)
    short = {source: Path(source).name if is_plain else source for source in sources}
    sides = [
        {
            "file": short[part.recording.source],
            **part.labels,
            "image": style.encode(figure),
            "leaders": part.leaders.head(_MOST_LISTED).to_dict("records"),
            "n_links": int(part.connectivity[1].linked.sum()),
        }
        for part, figure in zip(drawn, figures.side_by_side(drawn), strict=True)
    ]
    rows = [
        {"file": short[part.recording.source], **part.labels, **part.summary()} for part in parts
    ]
    files = [
        {
            "summary": survey.summary(),
            "plate": (figure := figures.plate(survey.parts)) and style.encode(figure),
            "notes": survey.notes,
        }
        for survey in surveys
    ]
    measures = {name: words for name, words in MEASURES.items() if any(name in r for r in rows)}
    values = {"rows": rows, "files": files, "sides": sides, "measures": measures}
    return pages.render(__package__, "survey.html", **values, shown=_shown)


def write(surveys: Sequence[Survey], folder: Path) -> None:
    """Write a CSV file of each table, and the report."""
    files = {f"{name}.csv": _table(surveys, name).to_csv(index=False) for name in _TABLES}
    files[REPORT] = _page(surveys)
    for name, text in files.items():
        # Excel reads a CSV file as UTF-8 only if it has the mark.
        encoding = "utf-8" if text.isascii() or name == REPORT else "utf-8-sig"
        with outputs.atomically(folder / name) as partial:
            partial.write_text(text, encoding, errors="replace", newline="")
