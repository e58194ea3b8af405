"""Experiments that a release has stored go on to the spikes that it gave."""

import shutil

import numpy as np
import pytest
from brian2 import ms

import neurozoo
from tests.helpers import FIXTURES
from tests.released.experiments import MORE, RUNS, experiments, spikes

STORED = pytest.mark.parametrize(
    "folder", sorted(FIXTURES.glob("experiments-v*")), ids=lambda path: path.name
)


@pytest.fixture(scope="module", autouse=True)
def models():
    return experiments()


def assert_as_released(run, folder, name):
    with np.load(folder / "spikes.npz") as stored:
        assert len(stored[name]) > 20
        np.testing.assert_array_equal(spikes(run), stored[name])


@STORED
@pytest.mark.parametrize("name", [*RUNS, "resumed"])
def test_a_run_branches_with_its_protocols_and_without(folder, name):
    run = neurozoo.load(folder / f"{name}.h5")
    for keep, word in ((True, "kept"), (False, "ended")):
        twin = "ramp" if name == "resumed" else name
        assert_as_released(run.branch(MORE, keep_protocols=keep), folder, f"{twin} {word}")


@STORED
def test_the_state_shows_what_the_drug_has_changed(folder, models):
    state, model = neurozoo.load(folder / "ramp.h5").state, models["ramp"][0]
    built = model.circuit().groups["exc_to_exc"].constants["w"]
    np.testing.assert_allclose(state["exc_to_exc.w"] / built, 0.5)
    np.testing.assert_allclose(state["tau_m"][9:11] / ms, [30 - 10 * 179.9 / 300, 30], atol=0.01)


@STORED
def test_a_checkpoint_under_a_drug_is_resumed(folder, tmp_path):
    shutil.copytree(folder / "checkpoint", tmp_path / "drug.h5.checkpoint")
    neurozoo.resume(tmp_path / "drug.h5")
    run = neurozoo.load(tmp_path / "drug.h5")
    assert_as_released(run, folder, "drug")
    expected = 30 - 10 * np.clip((np.arange(0, 600, 50) - 120) / 300, 0, 1)
    np.testing.assert_allclose(run.samples["tau_m"].values[0] / ms, expected)
    model, protocols = experiments()["drug"]
    whole = model.run(run.duration + MORE, protocols)
    np.testing.assert_array_equal(
        spikes(run.branch(MORE)), spikes(whole)[whole.spikes.t >= run.t_stop - 0.01 * ms]
    )
