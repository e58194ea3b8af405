"""Published spiking-network models of population bursts, on Brian2."""

import importlib
import time
from typing import TYPE_CHECKING, Any

from neurozoo import _moved
from neurozoo.utilities import system as _system

if TYPE_CHECKING:
    from neurozoo.adoption.adopted import from_brian2
    from neurozoo.batches.scans import scan
    from neurozoo.batches.sweeps import sweep
    from neurozoo.comparison.study import compare
    from neurozoo.errors import InputError, NeurozooError, SimulationError
    from neurozoo.model import Model
    from neurozoo.recordings.reading import read_recording
    from neurozoo.recordings.recording import Recording
    from neurozoo.recordings.virtual import virtual_array
    from neurozoo.registry import build
    from neurozoo.reproduction.runner import reproduce
    from neurozoo.run import Run, load, resume
    from neurozoo.runs.samples import Record, Samples
    from neurozoo.spikes import Spikes

__version__ = "0.2.0"
__all__ = [
    "InputError",
    "Model",
    "NeurozooError",
    "Record",
    "Recording",
    "Run",
    "Samples",
    "SimulationError",
    "Spikes",
    "build",
    "compare",
    "from_brian2",
    "load",
    "read_recording",
    "reproduce",
    "resume",
    "scan",
    "sweep",
    "virtual_array",
]

# Brian2 takes seconds to import, so nothing is imported until it is asked for.
_HOMES = {
    "InputError": "errors",
    "Model": "model",
    "NeurozooError": "errors",
    "Record": "runs.samples",
    "Recording": "recordings.recording",
    "Run": "run",
    "Samples": "runs.samples",
    "SimulationError": "errors",
    "Spikes": "spikes",
    "build": "registry",
    "compare": "comparison.study",
    "from_brian2": "adoption.adopted",
    "load": "run",
    "read_recording": "recordings.reading",
    "reproduce": "reproduction.runner",
    "resume": "run",
    "scan": "batches.scans",
    "sweep": "batches.sweeps",
    "virtual_array": "recordings.virtual",
}
_IMPORTED = time.time()  # source that is newer may not be the code that runs
_system.require_unix()
_moved.forward()


def __getattr__(name: str) -> Any:
    if name in _HOMES:
        return getattr(importlib.import_module(f"neurozoo.{_HOMES[name]}"), name)
    if name in ("analyses", "components", "models", "plotting", "protocols"):
        return importlib.import_module(f"neurozoo.{name}")
    raise AttributeError(f"module 'neurozoo' has no attribute {name!r}")


def __dir__() -> list[str]:
    return sorted({*globals(), *__all__})
