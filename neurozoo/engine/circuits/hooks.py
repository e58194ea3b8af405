"""A circuit as a Brian2 network for the tuned engine, with hooks into ``runtime/circuit.h``."""

import brian2 as b2
from brian2.core.variables import ArrayVariable

from neurozoo.circuit import NEURONS, Circuit
from neurozoo.engine import network
from neurozoo.engine.isolation import using
from neurozoo.engine.tuned import clocks, program
from neurozoo.engine.tuned.capture import CapturingDevice
from neurozoo.engine.tuned.symbols import Symbols
from neurozoo.errors import InputError

ACTIVE = "n_active"


class _Hook(program.Hook):
    header = "circuit.h"


class _Writer(_Hook):
    """Timed writes or Poisson drive, by the C++ class `kind`. Its inputs begin with `label`."""

    def __init__(
        self, group: b2.Group, variable: str, kind: str, label: str, *more: str, **place: object
    ) -> None:
        array = group.variables.get(variable)
        if not isinstance(array, ArrayVariable) or array.owner.id != group.id or array.scalar:
            raise InputError(
                f"{group.name} has no variable {variable!r} with a value for each element."
            )
        guard = array.conditional_write
        super().__init__(group, [array, *([guard] if guard is not None else [])], [array], **place)
        self._kind, self._label, self._more = kind, label, more

    def make(self, symbols: Symbols) -> str:
        array, *guard = self.reads
        c_type, writable = symbols.c_type(array), symbols.pointer(guard[0]) if guard else "nullptr"
        target = f'nz::Target<{c_type}>("{symbols.held(array)}", {writable})'
        site = [str(symbols.new_site())] if self._kind == "PoissonDrive" else []
        arguments = ", ".join([f'"{self._label}"', target, *self._more, *site])
        return f"nz::{self._kind}<{c_type}>({arguments})"


class _Sampler(_Hook):
    def make(self, symbols: Symbols) -> str:
        for array in self.reads:
            symbols.held(array)
        return "nz::Sampler()"


class _SpikeTap(_Hook):
    def make(self, symbols: Symbols) -> str:
        return f"nz::SpikeTap({symbols.events(self.group.variables['_spikespace'])})"


def _arrays(group: b2.Group) -> list[ArrayVariable]:
    names = sorted(network.declared_variables(group) | {"lastspike", "not_refractory"})
    found = (group.variables.get(name) for name in names)
    return [v for v in found if isinstance(v, ArrayVariable) and v.owner.id == group.id]


def generate(circuit: Circuit, single_precision: bool) -> program.Program:
    """The program. Each hook has the place that its counterpart has in Brian2's own schedule."""
    device = CapturingDevice()
    with using(device):
        groups = network.dynamics(circuit, b2.Clock(circuit.dt, name="step_clock"))
        neurons, whole = groups[NEURONS], b2.Network(*groups.values())
        for number, changes in enumerate(circuit.changes):
            if changes.group in groups:
                label, order = f"changes_{number}", network.CHANGES_ORDER + number
                details = changes.variable, "Changes", label, str(changes.add).lower()
                group, when = groups[changes.group], network.CHANGES_SLOT
                whole.add(_Writer(group, *details, when=when, order=order, name=label))
        for number, drive in enumerate(circuit.drives):
            named = drive.variable, "PoissonDrive", f"drive_{number}"
            whole.add(_Writer(neurons, *named, when="synapses", name=f"poissoninput_{number}"))
        arrays = [array for group in groups.values() for array in _arrays(group)]
        fresh = "_" * max(map(len, groups))  # an ending that no projection can have
        whole.add(_Sampler(neurons, arrays, when="start", order=-1, name=f"sampler{fresh}"))
        watched = [*_arrays(neurons), neurons.variables["_spikespace"]]
        whole.add(_SpikeTap(neurons, watched, when="thresholds", order=1, name=f"spike_tap{fresh}"))
        # A lastspike that is given could pass for a spike in the first step.
        subsets = (
            {}
            if "lastspike" in circuit.neurons.initial
            else dict.fromkeys(network.SPIKE_SUBSETS, "spike")
        )
        blocks = device.capture(whole, {})
        periods = clocks.periods(whole._clocks)
        return program.generate(
            blocks, periods, single_precision, program.Hints(subsets, {NEURONS: ACTIVE})
        )
