"""The neurons on which a network's bursts depend, read from the table of a scan."""

from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from neurozoo.errors import InputError

if TYPE_CHECKING:
    import pandas as pd

CRITICAL_PERCENT = 90
_FEW_BURSTS = 10


class CriticalNeurons(NamedTuple):
    """What `critical_neurons` returns.

    Attributes
    ----------
    silencing, raising
        The neurons whose perturbation stops the bursts, and those whose perturbation raises their
        count. Both are None if the scan cannot tell.
    statement
        The same in words, with any reason for doubt.

    Examples
    --------
    >>> table = pd.DataFrame({"perturbation": ["control", "delete"], "neuron": [None, 3]})
    >>> print(analyses.critical_neurons(table.assign(n_bursts=0)).statement)
    No neuron can be called critical: the control has no bursts.
    """

    silencing: list[int] | None
    raising: list[int] | None
    statement: str


def control_of(table: "pd.DataFrame") -> "pd.Series":
    """The row of a scan's control."""
    if not {"perturbation", "neuron"} <= set(getattr(table, "columns", ())):
        raise InputError("Expected the table of a scan, with the columns perturbation and neuron.")
    controls = table[table["perturbation"] == "control"]
    if not len(controls):
        raise InputError("This table has lost the row of its control. Keep that row in it.")
    return controls.iloc[0]


def critical_neurons(table: "pd.DataFrame") -> CriticalNeurons:
    """Name the neurons whose perturbation changes the count of bursts by over 90% (Luccioli).

    A neuron that was stimulated with several currents is named if any of them does so.

    Parameters
    ----------
    table
        From `neurozoo.scan`, or its ``results.csv`` as pandas reads it.

    Returns
    -------
    CriticalNeurons
        Those that silence the bursts, those that raise their count, and a statement in words.

    Examples
    --------
    >>> table = pd.DataFrame({"perturbation": ["control", "delete", "delete"]})
    >>> table = table.assign(neuron=[None, 3, 4], n_bursts=[50, 2, 45])
    >>> analyses.critical_neurons(table).silencing
    [3]
    """
    import pandas as pd

    def untold(reason: str) -> CriticalNeurons:
        return CriticalNeurons(None, None, f"No neuron can be called critical: {reason}.")

    control = control_of(table)
    if pd.notna(control.get("error")):
        return untold("the control failed")
    if pd.isna(usual := control.get("n_bursts")):
        return untold("the model defines no burst, or none were measured")
    if not usual:
        return untold("the control has no bursts")
    rows = table[table["perturbation"] != "control"]
    # In whole numbers, so that a change of exactly 90% is never rounded to more.
    change = 100 * (rows["n_bursts"].to_numpy(float, na_value=np.nan) - usual)
    if np.isnan(change).all():
        return untold("no perturbed run has a result")
    silencing, raising = (
        sorted({int(neuron) for neuron in rows["neuron"][sign * change > CRITICAL_PERCENT * usual]})
        for sign in (-1, 1)
    )
    bursts = f"the control's {usual:.0f} burst{'s' * int(usual != 1)}"
    if silencing or raising:
        quiet, loud = (", ".join(map(str, found)) or "none" for found in (silencing, raising))
        statement = (
            f"Critical neurons, which change {bursts} by over {CRITICAL_PERCENT}%. Silencing them: "
            f"{quiet}. Raising their count: {loud}."
        )
    else:
        statement = (
            f"No scanned neuron is critical: none changes {bursts} by over {CRITICAL_PERCENT}%."
        )
    if usual < _FEW_BURSTS:
        statement += " So few bursts can change that much by chance; scan for longer."
    if failed := np.isnan(change).sum():
        statement += f" {failed} of the {len(rows)} perturbed runs have no result."
    return CriticalNeurons(silencing, raising, statement)
