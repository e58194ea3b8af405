"""What release 0.1.0 stored of a model whose defaults have been corrected since."""

import shutil

import pandas as pd
from brian2 import second

import neurozoo
from tests.helpers import FIXTURES

STORED, FORMER = (
    FIXTURES / "bauermeister-v1",
    {"whole_refractory": False, "scale_free_links": "reciprocal"},
)


def test_a_run_continues_with_the_model_that_made_it():
    run = neurozoo.load(STORED / "run.h5")
    counts = run.branch(0.5 * second).spike_counts
    assert counts[32:].tolist() == [17] * 6 + [16, 17] and counts.sum() == 320  # as in that release
    again = neurozoo.build("bauermeister2020", n_neurons=40, topology="scale-free", **FORMER)
    assert (again.drawn["targets"] == run.model.drawn["targets"]).all()


def test_a_sweep_goes_on_and_says_when_its_model_was_corrected(tmp_path, caplog):
    def sweep(**parameters):
        shutil.copytree(STORED / "sweep", tmp_path, dirs_exist_ok=True)
        given = {"n_neurons": 40} | parameters
        return neurozoo.sweep(
            "bauermeister2020", parameters=given, duration=0.5 * second, out=tmp_path, jobs=1
        )

    assert sweep(**FORMER).attrs["n_run"] == 1
    for table in ("results.csv", "earlier/results.csv"):
        assert pd.read_csv(tmp_path / table)["n_spikes"][0] == 301
    assert "corrected" not in caplog.text
    assert sweep().attrs["n_run"] == 1 and "before the model was corrected" in caplog.text
