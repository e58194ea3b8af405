"""Quantities as people type them, and as run files store them."""

import math
import numbers
import re
from typing import Any, TypeVar

import numpy as np
from brian2 import Quantity, amp, farad, hertz, metre, ohm, second, siemens, volt
from brian2.core.variables import VariableView
from brian2.units.fundamentalunits import DIMENSIONLESS, get_dimensions, get_or_create_dimension
from numpy.typing import NDArray

from neurozoo.errors import InputError

_T = TypeVar("_T")
_BASE = {"s": second, "V": volt, "A": amp, "S": siemens, "Hz": hertz, "ohm": ohm, "F": farad}
_BASE["m"] = metre
_PREFIXES = {"p": 1e-12, "n": 1e-9, "u": 1e-6, "m": 1e-3, "": 1.0, "k": 1e3, "M": 1e6, "G": 1e9}
_UNITS = {p + name: scale * unit for name, unit in _BASE.items() for p, scale in _PREFIXES.items()}
del _UNITS["Ms"], _UNITS["Gs"]  # typed, these are slips for ms
_UNITS |= {"sec": second, "second": second, "min": 60 * second, "h": 3600 * second}
_UNITS |= {"volt": volt, "amp": amp, "siemens": siemens, "hertz": hertz}
_SYMBOLS = {unit.dim: name for name, unit in _BASE.items()} | {(metre / second).dim: "m/s"}
_SPELLINGS = str.maketrans(
    {
        "\N{MICRO SIGN}": "u",
        "\N{GREEK SMALL LETTER MU}": "u",
        "\N{GREEK CAPITAL LETTER OMEGA}": "ohm",
        "\N{OHM SIGN}": "ohm",
        "\N{MINUS SIGN}": "-",
    }
)
_QUANTITY = re.compile(
    r"([+-]?(?:\d+\.?\d*|\.\d+)(?:[eE][+-]?\d+)?|[+-]?(?i:inf(?:inity)?|nan))"
    r"\s*\*?\s*([A-Za-z]*)\s*(?:/\s*([A-Za-z]+))?"
)
# Any other unit is stored as powers of the SI base units, such as "2.0 kg^1 s^-4".
_SI_BASES = ("m", "kg", "s", "A", "K", "mol", "cd")
_IN_BASES = re.compile(
    rf"(-?\d+(?:\.\d+)?(?:e[+-]\d+)?)((?: (?:{'|'.join(_SI_BASES)})\^-?\d+(?:\.\d+)?)+)"
)


def parse(text: str, name: str) -> Any:
    """Read ``"0.1 ms"``, ``"5h"`` or ``"0.2"``. Nothing is evaluated."""
    if powers := _IN_BASES.fullmatch(text):
        exponents = dict(part.split("^") for part in powers[2].split())
        dimensions = [float(exponents.get(base, 0)) for base in _SI_BASES]
        return Quantity(float(powers[1]), dim=get_or_create_dimension(dimensions))
    match = _QUANTITY.fullmatch(text.translate(_SPELLINGS).strip())
    if not match:
        hint = " Write a share as a number, such as 0.5 for 50%." * ("%" in text)
        hint += " Write decimals with a point." if "," in text else ""
        raise InputError(
            f"{name} must be a number with its unit, if it has one, such as 10s or 0.2; "
            f"got {text!r}.{hint}"
        )
    number, above, below = match.groups()
    for unit in filter(None, (above, below)):
        if unit not in _UNITS:
            raise InputError(
                f"{name} has the unknown unit {unit!r}. Units are case-sensitive: "
                "ms, s, min, h, mV, pA, nS, Mohm, Hz, mm."
            )
    value = float(number) * (_UNITS[above] if above else 1.0)
    return value / _UNITS[below] if below else value


def _values_of(value: _T) -> _T | Quantity:
    """What a variable of a Brian2 object holds, such as a monitor's ``t``."""
    return value[:] if isinstance(value, VariableView) else value


def scalar(value: Any, name: str, like: Any = None) -> Any:
    """One finite value, from a quantity or from text, with the dimensions of `like` if given."""
    result = parse(value, name) if isinstance(value, str) else _values_of(value)
    numeric = isinstance(result, numbers.Real | np.ndarray) and not isinstance(result, bool)
    if not numeric or np.ndim(result) != 0 or np.asarray(result).dtype.kind not in "fiu":
        raise InputError(f"{name} must be a single number; got {value!r}.")
    if not math.isfinite(float(result)):
        raise InputError(f"{name} must be finite; got {value}.")
    dimensions = get_dimensions(result)
    if like is not None and dimensions != get_dimensions(like):
        if get_dimensions(like) is DIMENSIONLESS:
            raise InputError(f"{name} takes no unit; got {value}.")
        example = Quantity(np.nan_to_num(float(like), nan=1), dim=get_dimensions(like))
        problem = "needs a unit" if dimensions is DIMENSIONLESS else "has the wrong unit"
        raise InputError(f"{name} {problem}: expected something like {show(example)}, got {value}.")
    return float(result) if dimensions is DIMENSIONLESS else Quantity(float(result), dim=dimensions)


def sequence(values: Any, name: str, like: Any = None) -> Any:
    """A one-dimensional array of finite values that share a unit, from one value or many."""
    values = _values_of(values)
    if isinstance(values, np.ndarray) and values.ndim == 1 and values.dtype.kind in "fiu":
        if values.size:
            scalar(values[np.argmin(np.isfinite(np.asarray(values)))], name, like)
        return Quantity(np.array(values, dtype=float), dim=get_dimensions(values))
    items = list(values) if isinstance(values, list | tuple | range) else [values]
    if like is None and items:
        like = scalar(items[0], name)
    floats = np.array([float(scalar(item, name, like)) for item in items])
    return Quantity(floats, dim=get_dimensions(1 if like is None else like))


def positive_time(value: Any, name: str) -> Quantity:
    """A duration above zero."""
    time = scalar(value, name, second)
    if time <= 0:
        raise InputError(f"{name} must be above zero; got {show(time)}.")
    return time


def steps(times: Any, dt: Quantity) -> NDArray[np.int64]:
    """The nearest time steps."""
    return np.rint(np.clip(np.asarray(times, dtype=float) / float(dt), -1, 2**62)).astype(np.int64)


def whole_steps(time: Any, dt: Quantity, name: str) -> int:
    """The number of steps in `time`, which must be a multiple of `dt`."""
    ratio = float(positive_time(time, name) / dt)
    if ratio > 2**52:
        raise InputError(f"{name} is too long: {ratio:.3g} steps of {show(dt)}. The limit is 2^52.")
    if round(ratio) < 1 or abs(ratio - round(ratio)) > 1e-6 + 1e-12 * ratio:
        raise InputError(
            f"{name} must be a whole number of time steps of {show(dt)}; it is {ratio:.10g} steps."
        )
    return round(ratio)


def show(value: Any) -> str:
    """A value as a person would write it, in a form that `parse` reads."""
    if not isinstance(value, Quantity):
        if isinstance(value, bool):
            return str(value).lower()
        return f"{value:.10g}" if isinstance(value, float) else str(value)
    unit, number = symbol(value), float(value)
    prefix = {"V": "m", "A": "p", "s": "m"}.get(unit, "")
    if unit == "s" and abs(number) >= 1:
        prefix = ""
    elif unit in _BASE and unit not in ("s", "Hz") and number:
        fitting = [p for p, scale in _PREFIXES.items() if abs(number) >= scale * (1 - 1e-12)]
        prefix = fitting[-1] if fitting else "p"
    return f"{number / _PREFIXES[prefix]:.10g} {prefix}{unit}"


def symbol(value: Quantity) -> str:
    """The SI unit of a quantity, as `parse` reads it."""
    return _SYMBOLS.get(value.dim) or " ".join(
        f"{base}^{power:g}" for base, power in zip(_SI_BASES, value.dim._dims, strict=True) if power
    )


def to_plain(value: Any) -> Any:
    """`value` for JSON. A quantity becomes text in SI units that `parse` reads back exactly."""
    if isinstance(value, Quantity) and value.dim is not DIMENSIONLESS:
        texts = [f"{x!r} {symbol(value)}" for x in np.asarray(value).ravel().tolist()]
        return texts if value.ndim else texts[0]
    if isinstance(value, np.ndarray | np.generic):
        return np.asarray(value).tolist()
    if isinstance(value, list | tuple):
        return [to_plain(item) for item in value]
    return value
