"""State variables sampled during a run."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from brian2 import Quantity
from brian2.equations.equations import SUBEXPRESSION
from numpy.typing import NDArray

from neurozoo import units
from neurozoo.circuit import NEURONS, Circuit, flow, names, syntax
from neurozoo.engine.job import Sampling
from neurozoo.errors import InputError, unknown
from neurozoo.protocols.selection import Slice, among, positions
from neurozoo.utilities.arrays import Flags


@dataclass(frozen=True, eq=False)
class Record:
    """Ask for a variable to be sampled, at the start of each step that is a multiple of `every`.

    Parameters
    ----------
    variable
        A variable of the neurons (``"v"``, or ``"spike_count"`` for the spikes so far), or of a
        projection (``"exc_to_exc.w"``).
    every
        The interval between samples.
    indices
        The neurons or synapses, as indices or a slice; all if None.

    Examples
    --------
    >>> model = neurozoo.build("luccioli2014")
    >>> run = model.run(1 * second, record=[neurozoo.Record("v", 1 * ms, [0, 9])])
    >>> run.samples["v"].values.shape
    (2, 1000)
    """

    variable: str
    every: Quantity
    indices: Any = None

    def __post_init__(self) -> None:
        object.__setattr__(self, "every", units.positive_time(self.every, "The sampling interval"))
        if self.indices is not None:
            object.__setattr__(self, "indices", positions(self.indices, "indices"))

    def to_plain(self) -> dict[str, Any]:
        """The request for JSON."""
        plain = {name: units.to_plain(value) for name, value in vars(self).items()}
        return plain | (
            {"indices": self.indices.to_plain()} if isinstance(self.indices, Slice) else {}
        )

    @property
    def key(self) -> str:
        """The variable with its group, as in ``neurons.v``."""
        return self.variable if "." in str(self.variable) else f"{NEURONS}.{self.variable}"

    def sampling(self, circuit: Circuit) -> Sampling:
        """The request in an engine's terms, if one variable holds all that it asks for."""
        return self._parts(circuit)[0][0]

    def _parts(self, circuit: Circuit) -> list[tuple[Sampling, Flags]]:
        """Each variable that holds some of it, with a mask of the elements for which it does."""
        owner, _, variable = str(self.variable).rpartition(".")
        groups = {name: group for name, group in circuit.groups.items() if len(group)}
        if any((a.owner, a.name) == (owner, variable) for a in circuit.neurons.aliases):
            groups.setdefault(owner, circuit.neurons)
        if (owner or NEURONS) not in groups:
            raise InputError(
                f"{unknown('group', owner, groups)} To record a population, name only the "
                "variable, and give its neurons as indices."
            )
        group = groups[owner or NEURONS]
        declared, written = syntax.equations(group.equations), flow.written(circuit)
        held = {
            n for n, e in declared.items() if e.type != SUBEXPRESSION and "shared" not in e.flags
        }
        held |= {name for name in names.numbers(group) if (group.name, name) not in written}
        held |= group.arrays().keys()
        if not (holders := names.holders(group, variable, owner)).keys() <= held:
            known = held | {alias.name for alias in group.aliases if alias.variable in held}
            raise unknown(f"variable of {group.name}", variable, known)
        chosen = among(self.indices, len(group), group.name)
        period = units.whole_steps(self.every, circuit.dt, f"The sampling interval of {variable}")
        return [(Sampling(group.name, v, chosen, period), mask) for v, mask in holders.items()]


class Samples:
    """A recorded variable, from `Run.samples`. Its `values` have their unit.

    Attributes
    ----------
    t
        The times of the samples.
    indices
        The neuron or synapse of each row.

    Examples
    --------
    >>> model = neurozoo.build("luccioli2014")
    >>> samples = model.run(1 * second, record=[neurozoo.Record("v", 1 * ms, [0, 9])]).samples["v"]
    >>> print(samples.indices, samples.t[:3] / ms, samples.values.max() < 16 * mV)
    [0 9] [0. 1. 2.] True
    """

    def __init__(
        self, t: Quantity, values: Quantity | NDArray[np.number], indices: NDArray[np.integer]
    ) -> None:
        self.t, self._values, self.indices = t, values, indices

    @property
    def values(self) -> Quantity:
        """One row for each neuron or synapse and one column for each time.

        As on a ``StateMonitor``, each use gives a copy, so keep it in a variable for a loop.
        ``brian2tools.plot_state`` needs that: it rescales the array that it is given.
        """
        return self._values.copy(order="K")
