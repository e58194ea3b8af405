"""Use a standalone device of our own and leave the caller's Brian2 as it was."""

import contextlib
import importlib
import threading
from collections.abc import Iterator
from typing import Any

import brian2 as b2
from brian2.core.base import BrianObjectException
from brian2.utils.logger import BrianLogger

from neurozoo.errors import InputError

_LOCK = threading.RLock()  # the active device and the preferences are global
_PREFERENCES = {
    "codegen.target": "numpy",
    "core.default_float_dtype": b2.float64,
    "core.default_integer_dtype": b2.int32,
    "core.network.default_schedule": ["start", "groups", "thresholds", "synapses", "resets", "end"],
    "legacy.refractory_timing": False,
    "codegen.loop_invariant_optimisations": True,
    "devices.cpp_standalone.openmp_threads": 0,
    # Nothing here needs these, and Brian2 2.9 writes them into the makefile without quotes.
    "codegen.cpp.include_dirs": [],
    "codegen.cpp.library_dirs": [],
    "codegen.cpp.runtime_library_dirs": [],
}


def rejected(error: BaseException) -> InputError:
    """The error for equations that Brian2 refuses, with the cause that its wrappers hide."""
    while (inner := error.__cause__ or error.__context__) and (
        isinstance(error, BrianObjectException) or isinstance(inner, SyntaxError)
    ):
        error = inner
    cause = str(error)
    if isinstance(error, SyntaxError) and error.text:
        cause = f"{error.msg}: {error.text.strip()}"
    elif isinstance(error, KeyError) and str(error.args[0]).isidentifier():
        cause = f"the name {error} is not declared."
    elif error.__cause__ and str(error.__cause__) not in cause:
        cause += f" {error.__cause__}"
    return InputError(f"Brian2 rejects the model's equations: {cause}")


def _objects() -> dict[int, Any]:
    living = (reference() for reference in list(b2.BrianObject.__instances__()))
    return {id(found): found for found in living if found is not None}


@contextlib.contextmanager
def using(device: Any) -> Iterator[None]:
    """Make `device` Brian2's active device, with default numerical preferences."""
    # `set_device` and `reset_device` would rewrite the caller's clock and build options.
    devices: Any = importlib.import_module("brian2.devices.device")
    with _LOCK:
        previous_device = devices.active_device
        previous = {name: b2.prefs[name] for name in _PREFERENCES}
        filters = list(BrianLogger.console_handler.filters)
        before, failed = _objects(), True
        try:
            for name, value in _PREFERENCES.items():
                b2.prefs[name] = value
            # The notice that a statement may depend on order also comes for those that do not.
            BrianLogger.suppress_hierarchy("brian2.codegen.generators.base")
            devices.active_device = device
            device.activate(build_on_run=False)
            yield
            failed = False
        except BrianObjectException as error:
            raise rejected(error) from error
        finally:
            # After an error, Brian2 would warn of each object that no network has run.
            for key, made in _objects().items() if failed else ():
                if key not in before:
                    made._network = "abandoned"
            devices.active_device = previous_device
            BrianLogger.console_handler.filters[:] = filters
            for name, value in previous.items():
                b2.prefs[name] = value
