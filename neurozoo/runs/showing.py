"""What a user sees of a segment: samples and the final state, under `Set` and by the user's names.

The engine knows only the values beneath `Set` and `Scale`, and samples only those that change.
"""

import dataclasses
from collections.abc import Iterator, Mapping, Sequence

import numpy as np
from brian2 import Quantity
from brian2.units.fundamentalunits import get_dimensions

from neurozoo.circuit import NEURONS, Circuit, names
from neurozoo.circuit.flow import Node
from neurozoo.engine.job import Columns, Sampling, State
from neurozoo.protocols import variables
from neurozoo.protocols.context import Context
from neurozoo.protocols.wiring import Wiring
from neurozoo.runs import triggers
from neurozoo.runs.columns import CHUNK
from neurozoo.runs.provenance import Setup
from neurozoo.utilities.arrays import Flags, Floats, Indices

_FIRST = np.zeros(1, int)


class Showing:
    """For one segment of a run. `of_engine` is what the engine has to sample."""

    def __init__(self, context: Context, wiring: Wiring, setup: Setup) -> None:
        self._context, self._wiring = context, wiring
        self._requests = {request.key: request._parts(wiring.circuit) for request in setup.record}
        self._float = np.float32 if setup.precision == "single" else np.float64
        self._samplings = [sampling for parts in self._requests.values() for sampling, _ in parts]
        self._began = {  # for each recording of a constant that a loop changes
            (s, adjust.window.loop): Sampling(
                NEURONS, self._clock(adjust.window.loop), _FIRST, s.period
            )
            for s in self._samplings
            for adjust in wiring.adjusts.get((s.group, s.variable), ())
            if adjust.window.loop is not None
        }
        self._triggers = {closed.sampling: closed.loop for closed in wiring.loops.values()}
        changing = (
            s
            for s in self._samplings
            if s.variable not in context.numbers[s.group] or wiring.is_live((s.group, s.variable))
        )
        self.of_engine = (*self._began.values(), *self._triggers, *changing)

    def _clock(self, loop: int) -> str:
        return self._wiring.loops[loop].began()

    def _adjusted(
        self,
        node: Node,
        own: Floats,
        steps: Indices,
        indices: Indices,
        began: Mapping[int, Indices],
    ) -> Floats:
        """Of a plastic weight, a user sees what it has learnt and not what it transmits."""
        adjusts = () if node in self._context.written else self._wiring.adjusts.get(node, ())
        return variables.course(adjusts, own, steps, indices, began)

    def columns(self, found: Columns, first: int, stop: int) -> Iterator[Columns]:
        """All that was recorded from the step `first` up to `stop`, given what the engine found."""
        sampled = {s: found.pop(f"sample_{n}", np.zeros(0)) for n, s in enumerate(self.of_engine)}
        for sampling, loop in self._triggers.items():
            found[triggers.column(loop)] = first + np.flatnonzero(sampled[sampling] == loop.busy)
        yield found
        for number, parts in enumerate(self._requests.values()):
            indices, period = parts[0][0].indices, parts[0][0].period
            steps = np.arange(-(-first // period) * period, stop, period)
            n_rows = CHUNK // max(len(indices), 1) + 1
            for rows in (slice(at, at + n_rows) for at in range(0, max(len(steps), 1), n_rows)):
                values = [self._rows(sampling, sampled, steps, rows) for sampling, _ in parts]
                merged = _merged(values, [mask[indices] for _, mask in parts])
                yield {f"sample_{number}": merged.ravel()}

    def _rows(
        self, sampling: Sampling, sampled: Mapping[Sampling, Floats], steps: Indices, rows: slice
    ) -> Floats:
        node, indices = (sampling.group, sampling.variable), sampling.indices
        if sampling in sampled:
            own = sampled[sampling].reshape(len(steps), len(indices))[rows]
            if node not in self._wiring.adjusts:
                return own
        else:
            own = np.asarray(self._wiring.own(node))
            own = own[indices] if own.ndim else np.full(len(indices), own)
        began = {
            n: sampled[s][rows].astype(int) for (of, n), s in self._began.items() if of is sampling
        }
        return self._adjusted(node, own, steps[rows], indices, began).astype(self._float)

    def final(self, state: State) -> State:
        """The settled state at the end of a run, with what is `shown` of it."""
        context, circuit, shown = self._context, self._wiring.circuit, dict[str, Quantity]()
        recorded = [(sampling.group, sampling.variable) for sampling in self._samplings]
        loops = {a.window.loop for adjusts in self._wiring.adjusts.values() for a in adjusts}
        began = {
            n: np.asarray(state.variables[f"{NEURONS}.{self._clock(n)}"][:1], np.int64)
            for n in loops
            if n is not None
        }
        for group, name in dict.fromkeys([*self._wiring.adjusts, *recorded]):
            key, owner = f"{group}.{name}", circuit.groups[group]
            if name in context.numbers[group] and (group, name) not in context.written:
                own, n = self._wiring.own((group, name), state.variables), len(owner)
                last = np.array([state.step - 1])
                values = self._adjusted((group, name), np.asarray(own), last, np.arange(n), began)[
                    0
                ]
                shown[key] = Quantity(values * np.ones(n), dim=get_dimensions(own))
            elif key not in state.variables and (group, name) in recorded:
                first = {**owner.constants, **owner.initial}.get(name, 0)
                shown[key] = first * np.ones(len(owner), int)
        seen = {**state.variables, **shown}
        shown |= by_users_names(circuit, seen)
        for key, parts in self._requests.items():
            if key not in seen and key not in shown:
                shown[key] = seen[f"{parts[0][0].group}.{parts[0][0].variable}"]
        return dataclasses.replace(state, shown=shown)


def _merged(values: Sequence[Quantity], masks: Sequence[Flags]) -> Quantity:
    """Each of the `values` where its mask is set, and the first where none is."""
    if len(values) == 1:
        return values[0]
    merged = np.select(masks, [np.asarray(own) for own in values], np.asarray(values[0]))
    return Quantity(merged, dim=values[0].dim) if isinstance(values[0], Quantity) else merged


def by_users_names(circuit: Circuit, values: Mapping[str, Quantity]) -> dict[str, Quantity]:
    """Those `values` that a user knows by another name.

    Where populations have one name for things of different units, it is ``population.name``.
    """
    found = {}
    for group in (group for group in circuit.groups.values() if group.aliases):
        own = {
            k: np.broadcast_to(v, len(group), subok=True)
            for k, v in names.first_values(group).items()
        }
        given = {
            k.partition(".")[2]: v for k, v in values.items() if k.startswith(f"{group.name}.")
        }
        own |= given
        for alias in (a for a in group.aliases if a.variable in own):
            if alias.variable not in given and alias.name not in given:
                continue
            parts = names.parts(group, alias.name, np.ones(len(group), bool))
            known = {variable: mask for variable, mask in parts.items() if variable in own}
            if len({get_dimensions(own[variable]) for variable in known}) > 1:
                found[f"{alias.owner}.{alias.name}"] = own[alias.variable]
            elif known and list(known) != [alias.name]:
                merged = _merged([own[variable] for variable in known], list(known.values()))
                found[f"{group.name}.{alias.name}"] = merged
    return found
