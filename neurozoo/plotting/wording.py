"""The name of a table's column in words, with its unit."""

import textwrap
from collections.abc import Mapping

import numpy as np
from numpy.typing import ArrayLike

_UNITS = {"s": "s", "hz": "Hz", "V": "V", "A": "A", "S": "S", "ohm": "ohm", "F": "F", "m": "m"}
_UNITS |= {"m_per_s": "m/s", "per_min": "1/min", "percent": "%"}
_PREFIXES = {"G": 1e9, "M": 1e6, "k": 1e3, "": 1.0, "m": 1e-3, "\N{MICRO SIGN}": 1e-6}
_PREFIXES |= {"n": 1e-9, "p": 1e-12}
_WORDS = {
    "active_rate": "rate of an active channel",
    "burst_interval_cv": "irregularity of the bursts (CV)",
    "burst_participation": "channels in a burst",
    "channel_rate_cv": "spread of the channels' rates (CV)",
    "median_burst_duration": "duration of a burst",
    "n_bursts": "number of bursts",
    "n_neurons": "number of neurons",
    "n_spikes": "number of spikes",
    "spikes_in_network_bursts": "spikes in bursts",
}


def parts(column: str) -> tuple[str, str]:
    """Split a column's name into the name itself and its SI unit, which may be empty."""
    for ending in sorted(_UNITS, key=len, reverse=True):
        if column.endswith(f"_{ending}") and len(column) > len(ending) + 2:
            return column.removesuffix(f"_{ending}"), _UNITS[ending]
    return column, ""


def _words(name: str) -> str:
    return _WORDS.get(name, name.replace("_", " ").replace(".", ": "))


def in_words(column: str) -> str:
    """Name a column for the middle of a sentence, as in "the burst rate (Hz)"."""
    name, unit = parts(column)
    return f"the {_words(name)} ({unit})" if unit else f"the {_words(name)}"


def scaled(column: str, values: ArrayLike) -> tuple[float, str]:
    """Return the factor that gives a column's values a handy size, and their unit then."""
    unit, sizes = parts(column)[1], np.abs(np.asarray(values, float))
    if unit in ("", "%", "1/min", "Hz", "m/s") or not (sizes := sizes[sizes > 0]).size:
        return 1.0, unit
    typical = np.median(sizes) * (1 + 1e-9)
    if unit == "s" and typical >= 1:
        return 1.0, unit
    prefix = next((name for name, size in _PREFIXES.items() if typical >= size), "p")
    return 1 / _PREFIXES[prefix], prefix + unit


def heading(
    column: str, unit: str | None = None, meanings: Mapping[str, str] | None = None, width: int = 0
) -> str:
    """Name a column for an axis or a title, in lines of this `width` if one is given.

    A parameter that has one of the `meanings` is named by that, and by its own name below it.
    """
    name, own_unit = parts(column)
    unit = own_unit if unit is None else unit
    ending = f" ({unit})" if unit else ""
    if meaning := (meanings or {}).get(column, "").partition(";")[0]:
        return f"{textwrap.fill(meaning, width or 1000)}\n{name}{ending}"
    words = _words(name)
    return textwrap.fill(f"{words[:1].upper()}{words[1:]}{ending}", width or 1000)
