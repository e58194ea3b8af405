"""What an Axion spike list says of its wells, below the spikes."""

import re

from neurozoo.recordings.dialect import cells
from neurozoo.recordings.found import Well

FOOTER = re.compile(r"\n[,;\t\"]*well information", re.I)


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
