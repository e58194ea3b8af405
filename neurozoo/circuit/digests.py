"""A short digest of any part of a circuit, which every release computes alike."""

import dataclasses
import hashlib
import json
from collections.abc import Mapping

import numpy as np
from brian2 import Function
from brian2.devices.cpp_standalone.codeobject import CPPStandaloneCodeObject
from brian2.units.fundamentalunits import get_dimensions


def digest(value: object) -> str:
    """Of numbers with their units, text, Brian2 functions, and containers and records of these."""
    return hashlib.sha256(json.dumps(_plain(value)).encode()).hexdigest()[:16]


def _plain(value: object) -> object:
    if value is None or isinstance(value, str):
        return value
    if isinstance(value, Function):
        return _function(value)
    if dataclasses.is_dataclass(value):
        # A field that is left out of comparisons can be added without changing a stored digest.
        aside = {field.name for field in dataclasses.fields(value) if not field.compare}
        return _plain({name: item for name, item in vars(value).items() if name not in aside})
    if isinstance(value, Mapping):
        return [[name, _plain(value[name])] for name in sorted(value)]
    if isinstance(value, list | tuple):
        return [_plain(item) for item in value]
    array = np.asarray(value)
    if array.dtype.kind not in "biuf":
        return repr(value)
    wide = array.astype("<f8" if array.dtype.kind == "f" else "<i8", order="C", copy=False)
    unit = [float(power) + 0.0 for power in get_dimensions(value)._dims]
    return [wide.dtype.kind, wide.shape, unit, hashlib.sha256(wide.reshape(-1).data).hexdigest()]


def _function(function: Function) -> object:
    """Its C++ code and data; or its attributes, if it writes its code late as TimedArray does."""
    held = {k: v for k, v in vars(function).items() if isinstance(v, int | float | np.ndarray)}
    try:
        code = function.implementations[CPPStandaloneCodeObject]
    except KeyError:
        return _plain(held)
    if code.dynamic:
        return _plain(held)
    return _plain(
        [held, code.name, code.get_code(None), code.get_namespace(None), code.dependencies]
    )
