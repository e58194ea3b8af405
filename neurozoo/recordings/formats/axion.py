"""What an Axion spike list says beside its spikes: its wells, and how long it lasts."""

import re

import numpy as np
from numpy.typing import NDArray

from neurozoo.recordings.found import Well
from neurozoo.recordings.text.dialect import cells

FOOTER = re.compile(r"\n[,;\t\"]*well information", re.I)
_MANY = 100
_TIME = r"(?:(\d+)h)?\s*(?:(\d+)m)?\s*(\d+(?:[.,]\d+)?)s"
_SECTION = re.compile(rf"actual file section run\W+{_TIME} to {_TIME}", re.I)


def window(
    lines: list[str], t: NDArray[np.float64], notes: list[str]
) -> tuple[float, float] | None:
    """The part of the recording that was analysed, from a setting such as ``0s to 2m30s``."""
    if not (match := _SECTION.search("\n".join(lines))):
        return None
    parts = [float(part.replace(",", ".")) for part in match.groups("0")]
    start, stop = (float(own @ [3600, 60, 1]) for own in np.reshape(parts, (2, 3)))
    if t.min(initial=np.inf) < start - 1:  # the times count from the start of the section
        start, stop = 0, stop - start
    last = t.max(initial=start)
    if len(t) > _MANY and stop - last > max(0.1 * (stop - start), 3 * np.diff(np.sort(t)).max()):
        notes.append(
            f"Its settings say that it lasts until {stop:g} s, but the spikes of the whole plate "
            f"end at {last:g} s. The list seems to be cut off, so that setting is not used."
        )
        return None
    return start, stop


def wells(footer: str, delimiter: str) -> dict[str, Well]:
    """Each row of the footer is a property, and each column a well."""
    table = [dict(enumerate(cells(line, delimiter))) for line in footer.splitlines()]
    label = next((k for row in table for k, cell in row.items() if cell.lower() == "well"), 0)
    rows = {row.get(label, "").lower(): row for row in table}

    def cell(name: str, column: int) -> str:
        return rows.get(name, {}).get(column, "")

    return {
        name.upper(): Well(
            " ".join(filter(None, (cell("treatment", k), cell("concentration", k)))),
            cell("active", k).lower() not in ("false", "falsch", "0", "no"),
        )
        for k, name in rows.get("well", {}).items()
        if re.fullmatch(r"[A-Za-z]\d{1,2}", name)
    }
