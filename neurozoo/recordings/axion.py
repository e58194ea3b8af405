"""What an Axion spike list says of its wells, below the spikes."""

import re

from neurozoo.recordings.dialect import cells
from neurozoo.recordings.found import Well

FOOTER = re.compile(r"\n\"?well information", re.I)


def wells(footer: str, delimiter: str) -> dict[str, Well]:
    """Each row of the footer is a property, and each column a well."""
    rows = {
        row[0].lower(): row[1:] for line in footer.splitlines() if (row := cells(line, delimiter))
    }

    def cell(name: str, column: int) -> str:
        return [*rows.get(name, [])[column : column + 1], ""][0]

    return {
        name.upper(): Well(
            " ".join(filter(None, (cell("treatment", k), cell("concentration", k)))),
            cell("active", k).lower() not in ("false", "falsch", "0", "no"),
        )
        for k, name in enumerate(rows.get("well", ()))
        if name
    }
