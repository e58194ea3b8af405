"""How folders of format version 1 know a measure and a network.

It misses many changes, so it is used for nothing but to refuse such a folder where it sees one.
"""

import functools
import hashlib
import inspect
import types
from collections.abc import Mapping

import numpy as np

from neurozoo.batches.tables import digest


def fingerprint(value: object, seen: tuple[int, ...] = ()) -> object:
    """Plain data that changes when a user's function does, or a value or helper in it."""
    if id(value) in seen:
        return None
    inner = functools.partial(fingerprint, seen=(*seen, id(value)))
    if isinstance(value, types.FunctionType):
        used = inspect.getclosurevars(value)
        own = {
            name: inner(item)
            for name, item in {**used.globals, **used.nonlocals}.items()
            if not callable(item) or getattr(item, "__module__", None) == value.__module__
        }
        return digest(
            [inner(value.__code__), inner(value.__defaults__), inner(value.__kwdefaults__), own]
        )
    if isinstance(value, types.CodeType):
        return [value.co_code.hex(), value.co_names, inner(value.co_consts)]
    if isinstance(value, functools.partial):
        return inner((value.func, value.args, value.keywords))
    if isinstance(value, np.ndarray):
        return [hashlib.sha256(value.tobytes()).hexdigest(), str(getattr(value, "dim", ""))]
    if isinstance(value, Mapping):
        return {str(key): inner(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [inner(item) for item in value]
    if isinstance(value, str | int | float | None):
        return value
    return getattr(value, "__qualname__", type(value).__qualname__)
