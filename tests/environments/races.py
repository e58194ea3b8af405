"""ThreadSanitizer finds no race between the engine's threads: ``make races``.

The device's programs run inside Python, so Python has to start with the sanitizer loaded.
"""

import os
import subprocess
import sys

import pytest
from brian2 import second

from neurozoo import SimulationError
from neurozoo.engine.tuned import phases
from tests.device import generated
from tests.device.test_between_runs import (  # noqa: F401
    test_many_runs_leave_no_files_threads_or_memory_behind,
)
from tests.device.test_operations import (  # noqa: F401
    test_operations_see_and_change_the_state_where_they_stand_in_a_step,
)
from tests.engine.test_threads import (  # noqa: F401, to run them again under the sanitizer
    always,
    parts,
    test_changed_delays_with_spikes_in_flight_act_as_in_brian2,
    test_single_precision_and_poisson_drive,
    test_the_device_with_noise_and_spikes_in_flight,
    test_the_models_under_every_protocol,
)
from tests.helpers import small

SANITIZER = os.environ.pop("LD_PRELOAD", "")  # which would only slow the compiler
WITHOUT_MEETINGS = """
import os
del os.environ["LD_PRELOAD"]
from brian2 import Network, NeuronGroup, Synapses, second
from neurozoo.engine.tuned import phases
from tests.device.generated import threads_for_all, using
phases._both = lambda one, other: {}
with using("neurozoo", 2), threads_for_all():
    cells = NeuronGroup(128, "dv/dt = (1 + gap - v)/ms : 1\\ngap : 1", method="euler")
    gaps = Synapses(cells, cells, "gap_post = v_pre - v_post : 1 (summed)")
    gaps.connect(j="127 - i")
    Network(cells, gaps).run(1 * second)
"""


@pytest.fixture(autouse=True)
def sanitized(monkeypatch):
    assert "tsan" in SANITIZER, "Run this with: make races"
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


def test_a_missing_meeting_is_found_on_the_device_too():
    environment = {**os.environ, "LD_PRELOAD": SANITIZER}
    done = subprocess.run(
        [sys.executable, "-c", WITHOUT_MEETINGS], env=environment, capture_output=True
    )
    assert done.returncode == 66 and b"data race" in done.stderr
