"""ThreadSanitizer finds no race between the engine's threads: ``make races``."""

import pytest
from brian2 import second

from neurozoo import SimulationError
from neurozoo.engine.tuned import phases
from tests.device import generated
from tests.engine.test_threads import (  # noqa: F401, to run them again under the sanitizer
    always,
    parts,
    test_changed_delays_with_spikes_in_flight_act_as_in_brian2,
    test_single_precision_and_poisson_drive,
    test_the_device_with_noise_and_spikes_in_flight,
    test_the_models_under_every_protocol,
)
from tests.helpers import small


@pytest.fixture(autouse=True)
def sanitized(monkeypatch):
    monkeypatch.setenv("CXX", "g++ -fsanitize=thread")
    monkeypatch.setenv("TSAN_OPTIONS", "halt_on_error=1")


@pytest.mark.parametrize("first", range(0, 40, 10))
def test_generated_networks(first):
    assert not [v.failure for v in generated.check(range(first, first + 10), seed=1) if v.failure]


@pytest.mark.usefixtures("always")
def test_a_missing_meeting_is_found(monkeypatch, tmp_path):
    monkeypatch.setenv("NEUROZOO_CACHE", str(tmp_path))
    monkeypatch.setattr(phases, "_both", lambda one, other: {})
    with pytest.raises(SimulationError, match="status 66"):
        small("effenberger2015").run(1 * second, threads=2)
