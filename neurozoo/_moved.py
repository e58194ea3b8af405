"""Modules of earlier releases that have moved, and can still be imported by their old names."""

import importlib
import sys
from collections.abc import Sequence
from importlib.machinery import ModuleSpec
from types import ModuleType

# Where the names of each now live. One that has a single home is that very module.
_HOMES = {
    "batches.libraries": ["batches.sources"],
    "batches.version1": [],
    "components.naming": ["circuit.edits"],
    "engine.checks": ["circuit.checks"],
    "engine.hooks": ["engine.circuits.hooks"],
    "engine.parallel": ["batches.parallel"],
    "engine.skeleton": ["engine.circuits.skeleton"],
    "engine.values": ["engine.circuits.values"],
    "interruption": ["runs.interruption"],
    "io": [],
    "io.columns": ["runs.columns"],
    "io.export": ["recordings.export"],
    "io.hdf5": ["runs.hdf5"],
    "io.ledger": ["batches.ledger"],
    "io.neurosim": ["recordings.formats.neurosim"],
    "io.outputs": ["utilities.outputs"],
    "io.pages": ["utilities.pages"],
    "io.paramfile": ["cli.paramfile"],
    "io.recordings": ["recordings.reading", "recordings.recording"],
    "io.recordings.containers": ["recordings.formats.neo"],
    "io.recordings.dialect": ["recordings.text.dialect"],
    "io.recordings.model": ["recordings.recording", "recordings.found", "recordings.assembly"],
    "io.recordings.rows": ["recordings.text.rows"],
    "io.recordings.tables": ["recordings.formats.tables"],
    "io.runfile": ["run", "runs.runfile"],
    "io.text": ["utilities.text"],
    "io.workspace": ["runs.workspace"],
    "memory": ["utilities.memory"],
    "progress": ["utilities.progress"],
    "protocols.scans": ["batches.scans"],
    "provenance": ["runs.provenance"],
    "recording": ["runs.samples"],
    "simulation": ["run", "runs.simulation"],
    "startup": ["utilities.startup"],
    "survey": [],
    "survey.findings": ["recordings.report.findings"],
    "survey.report": ["recordings.report.writing"],
    "sweeps": ["batches.sweeps"],
    "syntax": ["circuit.syntax"],
}
for _folder, _names in {
    "formats": "arrays axion datasets excel mcs mea neo nest neurosim nwb phy sonata tables",
    "report": "figures findings measures",
    "text": "dialect markers rows trains",
}.items():
    _HOMES |= {f"recordings.{name}": [f"recordings.{_folder}.{name}"] for name in _names.split()}


class _Forwarder:
    """A finder and loader for Python's import system, which answers for those names alone."""

    def find_spec(
        self, name: str, path: Sequence[str] | None = None, target: ModuleType | None = None
    ) -> ModuleSpec | None:
        package, _, old = name.partition(".")
        if package != "neurozoo" or old not in _HOMES:
            return None
        is_package = any(other.startswith(f"{old}.") for other in _HOMES)
        return ModuleSpec(name, self, is_package=is_package)  # type: ignore[arg-type]

    def create_module(self, spec: ModuleSpec) -> None:
        return None

    def exec_module(self, module: ModuleType) -> None:
        names = _HOMES[module.__name__.partition(".")[2]]
        homes = [importlib.import_module(f"neurozoo.{name}") for name in names]
        if len(homes) == 1:
            sys.modules[module.__name__] = homes[0]
        for home in reversed(homes):
            vars(module).update({k: v for k, v in vars(home).items() if not k.startswith("__")})


def forward() -> None:
    """Make the old names importable. It comes first, so no file of an older install is found."""
    sys.meta_path.insert(0, _Forwarder())
