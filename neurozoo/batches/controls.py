"""The run from which the rows of a table take their threshold for bursts."""

import uuid
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field

from brian2 import Quantity

from neurozoo.analyses.rule import Rule
from neurozoo.model import Model
from neurozoo.protocols.base import Protocol
from neurozoo.run import Run
from neurozoo.runs import soundness
from neurozoo.runs.samples import Record

RunOptions = Mapping[str, Quantity | Sequence[Protocol | Record] | bool | str]
"""The arguments of `Model.run`."""
_rules: dict[uuid.UUID, Rule | None] = {}


@dataclass(frozen=True)
class Control:
    """Makes a network, and has the `options` of its run.

    A process runs it once, and only for a rule whose threshold depends on the data.
    """

    model: Callable[[], Model]
    options: RunOptions
    _token: uuid.UUID = field(default_factory=uuid.uuid4)

    def applied_to(self, run: Run) -> Run:
        """Return the run with this control's threshold in its model's rule."""
        rule = run.model.burst_rule
        if rule is None or not rule.is_relative or not run.has_spikes:
            return run
        if self._token not in _rules:
            simulate: Callable[..., Run] = self.model().run
            with soundness.withheld():
                _rules[self._token] = simulate(**self.options)._fixed_rule()
        return run._counted_by(_rules[self._token])
