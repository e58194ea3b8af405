"""The run from which the rows of a table take their threshold for bursts."""

import uuid
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import Any

from neurozoo.analyses.rule import Rule
from neurozoo.model import Model
from neurozoo.run import Run
from neurozoo.runs import soundness

_rules: dict[uuid.UUID, Rule | None] = {}


@dataclass(frozen=True)
class Control:
    """Makes a network, and has the `options` of its run.

    A process runs it once, and only for a rule whose threshold depends on the data.
    """

    model: Callable[[], Model]
    options: Mapping[str, Any]
    _token: uuid.UUID = field(default_factory=uuid.uuid4)

    def applied_to(self, run: Run) -> Run:
        """Return the run with this control's threshold in its model's rule."""
        rule = run.model.burst_rule
        if rule is None or not rule.is_relative or not run.has_spikes:
            return run
        if self._token not in _rules:
            with soundness.withheld():
                _rules[self._token] = self.model().run(**self.options)._fixed_rule()
        return run._counted_by(_rules[self._token])
