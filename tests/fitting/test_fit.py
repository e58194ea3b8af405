"""Fits of cultures that were simulated, so that the answer is known."""

import dataclasses
import json
import shutil

import numpy as np
import pandas as pd
import pytest
from brian2 import ms, mV, second

import neurozoo
from neurozoo import InputError, mechanisms, protocols
from neurozoo.batches import tables
from neurozoo.fitting import measuring, report
from neurozoo.runs import soundness
from tests.helpers import FIXTURES, made_up, poisson

SMALL = {"n_neurons": 100, "tau_adaptation": 1 * second}
RANGES = {"excitation": (30 * mV, 200 * mV), "drive_sd": (0.01 * mV, 0.1 * mV)}


def culture(seed=7, **changes):
    run = neurozoo.build("generic_culture", seed, drive=8 * mV, **SMALL | changes).run(22 * second)
    heard = neurozoo.virtual_array(run, 16, neurons_per_electrode=1)
    return dataclasses.replace(heard, spikes=heard.spikes.between(2 * second))


def fit(recording, ranges=RANGES, **options):
    usual = {"parameters": SMALL | {"drive": 8 * mV}, "n_runs": 60, "jobs": 1}
    return neurozoo.fit("generic_culture", recording, ranges, **usual | options)


@pytest.fixture(scope="module")
def fitted(tmp_path_factory):
    recording, folder = (
        culture(excitation=110 * mV, drive_sd=0.05 * mV),
        tmp_path_factory.mktemp("f"),
    )
    return fit(recording, out=folder), recording, folder


def test_a_fit_finds_what_the_data_fix_and_says_what_they_leave_open(fitted):
    result, _, _ = fitted
    low, high = result.samples["excitation_V"].quantile([0.005, 0.995])
    assert 0.07 < low < 0.11 < high < 0.16 and len(result.runs) == 60
    assert result.reaches and result.parameters["is_open"].tolist() == [False, True]
    assert any("leave drive_sd open" in text for text in result.notes)
    assert float(result.best.parameters.excitation) == pytest.approx(0.11, rel=0.2)


def test_the_measures_are_those_of_analyze_and_a_row_is_that_of_its_run(fitted):
    result, recording, _ = fitted
    summary, row = recording.summary(), result.runs.iloc[-1]
    run = result.best.rebuilt(row["seed"]).run(30 * second)
    again = result.through_array(run).summary()
    for name in set(measuring.USUAL) - {"burst_interval_cv"}:
        assert result.measures["culture"][name] == pytest.approx(summary[name])
        assert row[name] == pytest.approx(again[name])


def test_a_prediction_is_what_the_same_draws_give_in_a_sweep(fitted):
    result, _, _ = fitted
    drug = protocols.Scale("exc_to_exc.w", 0, start=1 * second)
    found = result.predict(drug, n_draws=19, duration=5 * second, jobs=1)
    points = result.samples[::-1][:19].assign(seed=1_500_000 + np.arange(19))
    table = neurozoo.sweep(
        "generic_culture",
        points,
        parameters=SMALL | {"drive": 8 * mV},
        protocols=[drug],
        duration=16 * second,
        measure=lambda run: measuring.standard(result._simulator.array.hear(run, 11 * second)),
        jobs=1,
    )
    rate = found.loc["active_rate_hz"]
    assert rate["treated"] == pytest.approx(table["active_rate_hz"].median(), rel=0.02)
    assert rate["ratio_high"] < 0.5 and found["treated_high"]["burst_rate_hz"] == 0
    assert found["n_draws"]["median_burst_duration_s"] == 0


def test_a_fit_goes_on_after_a_kill_and_refuses_another_recording(fitted, tmp_path):
    result, recording, folder = fitted
    copy = shutil.copytree(folder, tmp_path / "copy")
    lines = (copy / "runs.jsonl").read_text().split("\n")
    (copy / "runs.jsonl").write_text("\n".join(lines[:-20]))
    again = fit(recording, out=copy, jobs=2)
    assert again.runs.attrs["n_run"] == 20 and again.samples.equals(result.samples)
    with pytest.raises(InputError, match="differ in: recording"):
        fit(culture(8), out=copy)


def test_a_prediction_stays_in_the_folder_as_long_as_its_fit_does(fitted, tmp_path):
    result, recording, folder = fitted
    copy = shutil.copytree(folder, tmp_path / "copy")
    for name in ("prediction.csv", "report.html"):
        (copy / name).write_text("predicted")
    fit(recording, out=copy)
    assert (copy / "report.html").read_text() == "predicted"
    with pytest.raises(InputError, match="holds a fit"):
        result.predict(protocols.Silence("all"), out=copy, overwrite=True)
    fit(recording, out=copy, n_runs=61)
    assert (copy / "earlier/prediction.csv").exists() and not (copy / "prediction.csv").exists()


def test_a_slip_in_the_drug_is_refused_before_the_fit(call, tmp_path):
    (tmp_path / "bad.toml").write_text('[[protocols]]\ntype="Scale"\nname="inh_to_ex.w"\nvalue=0')
    status, _, message = call("fit", "none.csv", "--predict", "bad.toml", "--out", "fit")
    assert status == 2 and "Did you mean 'inh_to_exc'" in message


def test_a_drug_in_a_second_file_acts_on_the_best_model(fitted, call, tmp_path):
    (tmp_path / "drug.toml").write_text('[[protocols]]\ntype="Scale"\nname="drive"\nvalue=1.2')
    files = ["--params", fitted[2] / "best.toml", "--params", "drug.toml"]
    facts = json.loads(call("run", "generic_culture", *files, "--duration", "5s", "--json")[1])
    expected = fitted[0].best.run(5 * second, [protocols.Scale("drive", 1.2)])
    assert facts["n_spikes"] == len(expected.spikes)


def test_the_folder_has_the_best_model_and_says_how_it_was_made(fitted, call):
    result, _, folder = fitted
    options = ["--params", folder / "best.toml", "--duration", "5s", "--json"]
    n_spikes = json.loads(call("run", "generic_culture", *options)[1])["n_spikes"]
    assert n_spikes == len(result.best.run(5 * second).spikes)
    pd.testing.assert_frame_equal(pd.read_csv(folder / "samples.csv"), result.samples)
    assert json.loads(call("info", folder, "--json")[1])["reaches"] is True
    assert "drive_sd" in call("info", folder)[1] and call("plot", folder, "a.png")[0] == 2


def test_a_stored_fit_opens(call):
    about = json.loads(call("info", FIXTURES / "fit-v1", "--json")[1])
    assert about["n_rows"] == about["n_runs"] == 50 and about["ranges"].keys() == {"drive"}


def test_the_wells_of_a_plate_share_their_runs():
    silent = neurozoo.read_recording(made_up([[1.0], [2.0]], 20).to_pandas())
    wells = {"<b>weak": culture(excitation=70 * mV), "strong": culture(excitation=150 * mV)}
    ranges = {"excitation": RANGES["excitation"]}
    result = fit(wells | {"dead": silent}, ranges, measures=["active_rate_hz", fastest])
    medians = result.samples.groupby("well")["excitation_V"].median()
    assert medians.tolist() == pytest.approx([0.07, 0.15], rel=0.2) and len(result.runs) <= 60
    assert result.measures.query("is_fitted").index[1] == ("<b>weak", "fastest_hz")
    assert result.measures["low"].isna().all() and "have no intervals" in " ".join(result.notes)
    assert "nearly silent" in result.left_out["dead"]
    with pytest.raises(InputError, match="Each well"):
        _ = result.best
    assert "&lt;b&gt;weak" in (page := report.page(result)) and "<b>weak" not in page


def fastest(recording):
    return neurozoo.analyses.firing_rates(recording.spikes).max()


def test_vardi_cannot_reach_a_bursting_culture(fitted, call):
    """From the command line, with a mechanism's parameter, and with a prediction."""
    fitted[1].to_pandas()[["neuron", "time_s"]].to_csv("culture.csv", index=False)
    with open("own.toml", "w") as own, open("drug.toml", "w") as drug:  # noqa: PTH123
        own.write('n_neurons = 200\n[[mechanisms]]\ntype = "Adaptation"\nstep = 0.1\n')
        drug.write('[[protocols]]\ntype = "Silence"\nneurons = "all"\n')
    options = ["--vary", "adaptation.step=0.001..1", "--params", "own.toml"]
    options += ["--n-runs", 50, "--jobs", 1, "--predict", "drug.toml", "--out", "fit", "--json"]
    status, printed, remarks = call("fit", "vardi2015", "culture.csv", *options)
    facts = json.loads(printed)
    assert status == 0 and facts["reaches"] is False and "vardi2015 cannot reach" in remarks
    assert not next(m for m in facts["measures"] if m["measure"] == "burst_rate_hz")["is_reached"]
    assert facts["prediction"][0]["treated_high"] == 0


def test_a_parameter_at_the_end_of_its_range_is_named(fitted):
    result = fit(
        fitted[1], {"excitation": (30 * mV, 60 * mV)}, n_runs=50, measures="active_rate_hz"
    )
    assert result.parameters["at_end"].tolist() == ["high"] and not result.reaches
    assert "high end of its range, 60 mV" in " ".join(result.notes)


def test_a_run_that_explodes_is_cut_short():
    model = neurozoo.build("generic_culture", drive=100 * mV)
    task = tables.Task({}, 0, lambda: model, {"duration": 3e5 * second}, highest_rate_hz=20)
    assert "cut short" in tables._row(len, task)[0]["note"]
    with soundness.limited(20):
        assert len(model.rebuilt(drive=8 * mV).run(20 * second).spikes)


def bursts(seconds, n_bursts):
    peaks, random = np.linspace(1, seconds - 1, n_bursts), np.random.default_rng(1)
    trains = [
        np.sort(np.r_[own, np.repeat(peaks, 8) + random.uniform(0, 0.05, 8 * n_bursts)])
        for own in poisson([0.5] * 12, seconds)
    ]
    return made_up(trains, seconds)


@pytest.mark.parametrize(
    ("recording", "options", "message"),
    [
        (made_up([[1.0], [50.0]], 100), {}, "nearly silent, with 2 spikes"),
        (bursts(6, 5), {}, "lasts 6 s"),
        (bursts(40, 3), {}, "count of bursts is 3"),
        (bursts(40, 9), {"n_runs": 10}, "at least 50"),
        (bursts(40, 9), {"duration": "20 ms", "measures": "active_rate_hz"}, "10 s or more"),
        (bursts(40, 8), {"duration": "20 s"}, "25 s or more, to hold 5"),
        (bursts(40, 9), {"measures": ["rate"]}, "Unknown measure"),
        (bursts(40, 9), {"measures": lambda _: np.nan}, "no value of value"),
        (bursts(40, 9), {"measures": lambda _: {"seed": 1}}, "seed is taken"),
        (bursts(40, 9), {"array": {"layout": 60}}, "option of the array"),
        (bursts(40, 9), {"ranges": {"drive": "1mV..2mV"}}, "both fitted and fixed"),
        (bursts(40, 9), {"ranges": {"tau_synapse": (0.1 * ms, 0.5 * ms)}}, "runs failed.*below"),
    ],
)
def test_what_cannot_be_fitted_gets_a_clear_error(recording, options, message):
    with pytest.raises(InputError, match=message):
        fit(recording, **options)


def test_another_model_needs_ranges():
    model = neurozoo.build("luccioli2014").with_mechanisms(mechanisms.Noise(sd=1 * mV))
    with pytest.raises(InputError, match="which parameters of luccioli2014"):
        neurozoo.fit(model, bursts(40, 9))


def test_an_array_is_laid_out_as_the_cultures_active_electrodes():
    recording = neurozoo.read_recording(made_up(poisson([1, 1, 0.01, 1], 60), 60).to_pandas())
    corners = np.array([[200, 200], [400, 200], [200, 400], [400, 400.0]])
    array = measuring.Array.like(dataclasses.replace(recording, positions=corners), {})
    assert array.places == ((0.25, 0.25), (0.75, 0.25), (0.75, 0.75))
    run = neurozoo.build("zendrikov2024", n_neurons=2000, keep_degree=True).run(0.2 * second)
    assert array.hear(run, 0 * second).positions == pytest.approx(np.array(array.places), abs=0.01)
