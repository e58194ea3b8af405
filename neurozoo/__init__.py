"""Published spiking-network models of population bursts, on Brian2.

The examples take for granted that NumPy is ``np``, that pandas is ``pd``, and that Brian2's units,
``neurozoo``, its parts and its ``Spikes`` are imported.
"""

import importlib
import time
from typing import TYPE_CHECKING, Any

from neurozoo import _moved
from neurozoo.utilities import system as _system

if TYPE_CHECKING:
    from neurozoo.adoption.adopted import from_brian2 as from_brian2
    from neurozoo.batches.scans import scan as scan
    from neurozoo.batches.sweeps import sweep as sweep
    from neurozoo.comparison.study import compare as compare
    from neurozoo.errors import InputError as InputError
    from neurozoo.errors import NeurozooError as NeurozooError
    from neurozoo.errors import SimulationError as SimulationError
    from neurozoo.fitting.fitter import fit as fit
    from neurozoo.fitting.result import Fit as Fit
    from neurozoo.model import Model as Model
    from neurozoo.recordings.reading import read_recording as read_recording
    from neurozoo.recordings.recording import Recording as Recording
    from neurozoo.recordings.virtual import virtual_array as virtual_array
    from neurozoo.registry import build as build
    from neurozoo.reproduction.runner import reproduce as reproduce
    from neurozoo.run import Run as Run
    from neurozoo.run import load as load
    from neurozoo.run import resume as resume
    from neurozoo.runs.samples import Record as Record
    from neurozoo.runs.samples import Samples as Samples
    from neurozoo.spikes import Spikes as Spikes

__version__ = "0.2.0"

# Brian2 takes seconds to import, so nothing is imported until it is asked for.
_HOMES = {
    "Fit": "fitting.result",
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
    "fit": "fitting.fitter",
    "from_brian2": "adoption.adopted",
    "load": "run",
    "read_recording": "recordings.reading",
    "reproduce": "reproduction.runner",
    "resume": "run",
    "scan": "batches.scans",
    "sweep": "batches.sweeps",
    "virtual_array": "recordings.virtual",
}
__all__ = sorted(_HOMES)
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
