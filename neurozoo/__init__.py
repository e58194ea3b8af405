"""Published spiking-network models of population bursts, on Brian2."""

import importlib
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from neurozoo.comparison.study import compare
    from neurozoo.errors import InputError, NeurozooError, SimulationError
    from neurozoo.io.recordings import Recording, read_recording
    from neurozoo.io.runfile import load
    from neurozoo.model import Model
    from neurozoo.protocols.scans import scan
    from neurozoo.recording import Record
    from neurozoo.registry import build
    from neurozoo.reproduction.runner import reproduce
    from neurozoo.run import Run
    from neurozoo.simulation import resume
    from neurozoo.spikes import Spikes
    from neurozoo.sweeps import sweep

__version__ = "0.1.0"
__all__ = [
    "InputError",
    "Model",
    "NeurozooError",
    "Record",
    "Recording",
    "Run",
    "SimulationError",
    "Spikes",
    "build",
    "compare",
    "load",
    "read_recording",
    "reproduce",
    "resume",
    "scan",
    "sweep",
]

# Brian2 takes seconds to import, so nothing is imported until it is asked for.
_HOMES = {
    "InputError": "errors",
    "Model": "model",
    "NeurozooError": "errors",
    "Record": "recording",
    "Recording": "io.recordings",
    "Run": "run",
    "SimulationError": "errors",
    "Spikes": "spikes",
    "build": "registry",
    "compare": "comparison.study",
    "load": "io.runfile",
    "read_recording": "io.recordings",
    "reproduce": "reproduction.runner",
    "resume": "simulation",
    "scan": "protocols.scans",
    "sweep": "sweeps",
}


def __getattr__(name: str) -> Any:
    if name in _HOMES:
        return getattr(importlib.import_module(f"neurozoo.{_HOMES[name]}"), name)
    if name in ("analyses", "components", "models", "plotting", "protocols"):
        return importlib.import_module(f"neurozoo.{name}")
    raise AttributeError(f"module 'neurozoo' has no attribute {name!r}")


def __dir__() -> list[str]:
    return sorted({*globals(), *__all__})
