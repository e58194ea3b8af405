"""Keep with a DataFrame what its rows do not show, for as long as these are unchanged.

pandas hands ``attrs`` on to every selection of rows, of which the description would be untrue.
"""

import json
from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    import pandas as pd

_KEY = "neurozoo"


def _fingerprint(table: "pd.DataFrame") -> list[str | int]:
    """It is the same for any order of the rows."""
    from pandas.util import hash_pandas_object

    return [*map(str, table.columns), int(hash_pandas_object(table, index=False).sum())]


def describe(table: "pd.DataFrame", about: Mapping[str, Any]) -> "pd.DataFrame":
    """Store plain data as text, which pandas copies at no cost."""
    table.attrs[_KEY] = json.dumps({**about, "rows": _fingerprint(table)})
    return table


def described(table: "pd.DataFrame") -> dict[str, Any]:
    """What was stored; or nothing, if the table has changed since."""
    about = json.loads(table.attrs.get(_KEY, "{}"))
    is_alike = about and about["rows"][:-1] == list(map(str, table.columns))
    return about if is_alike and about["rows"] == _fingerprint(table) else {}
