"""`neurozoo analyze`, and the ways out: NWB, Neo and pandas."""

import csv
import datetime
import html
import json
import sys
import warnings

import numpy as np
import pandas as pd
import pytest
from brian2 import second
from numpy.testing import assert_allclose, assert_array_equal

from neurozoo import InputError, analyses, read_recording, virtual_array
from tests.helpers import assert_same_spikes, small

NASTY = ["<script>alert(1)</script>", "=cmd|'/c calc'!A1", "$\\frac{$", "+ü", "@x", "plain"]
CHANNELS = [*NASTY, "a", "b"]


@pytest.fixture(scope="module")
def run():
    return small("zendrikov2024").run(2 * second)


@pytest.fixture
def culture(tmp_path):
    """Ten bursts, in which the channels fire in their order, 2 ms apart, and then together."""
    path = tmp_path / "=<img src=x>.csv"
    with path.open("w", newline="", encoding="utf-8") as file:
        writer = csv.writer(file)
        writer.writerow(["channel", "time_s", "x", "y"])
        for start in range(1, 11):
            for k, name in enumerate(CHANNELS):
                writer.writerows([name, start + lag, k, 0] for lag in (0.002 * k + 0.0005, 0.017))
    return path.name


def test_tables_and_report_of_a_known_culture(call, culture, tmp_path):
    rule = ["--bursts", "active-channels", "--bin", "3ms", "--min-active", 8]
    status, printed, _ = call("analyze", culture, *rule, "--out", "out", "--json")
    facts = json.loads(printed)
    assert status == 0
    assert [facts[k] for k in ("n_neurons", "n_spikes", "n_bursts")] == [8, 160, 10]
    tables = {path.stem: pd.read_csv(path) for path in (tmp_path / "out").glob("*.csv")}
    guarded = [f"'{name}" if name[0] in "=+@" else name for name in CHANNELS]
    # Beyond chance, the third channel completes the first quarter. So two fire before the take-off.
    assert tables["leaders"]["name"].tolist() == guarded[:2]
    assert sorted(tables["rates"]["name"]) == sorted(guarded)
    assert_allclose(tables["leaders"]["latency_s"], [0.0005 - 0.017, 0.0025 - 0.017], atol=0.0015)
    assert_allclose(tables["rates"]["rate_hz"], 20 / 11)
    assert_allclose(tables["origins"]["x"], 0, atol=0.5)
    links = tables["links"]
    assert len(links) == 28 and all(
        map(lambda a, b: guarded.index(a) < guarded.index(b), links["source"], links["target"])
    )
    for table in tables.values():
        assert not table.map(lambda cell: isinstance(cell, str) and cell[0] in "=+-@").any(
            axis=None
        )
    page = (tmp_path / "out" / "report.html").read_text(encoding="utf-8")
    assert "<script" not in page and "<img src=x" not in page
    assert all(name in html.unescape(page) for name in (NASTY[0], culture))
    status, _, message = call("analyze", culture, "--out", "out")
    assert status == 2 and "--force" in message


def test_a_run_beside_a_file_without_bursts(call, run, tmp_path):
    run.save("run.h5")
    (tmp_path / "one.gdf").write_text("1\t5.0\n")
    facts = json.loads(call("analyze", "run.h5", "one.gdf", "--out", "out", "--json")[1])
    assert facts["n_spikes"] == [len(run.spikes), 1]
    assert facts["n_bursts"] == [run.summary()["n_bursts"], 0]
    page = (tmp_path / "out" / "report.html").read_text(encoding="utf-8")
    assert page.count("<section>") == 2 and "different rules" in page


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["--bursts", "active-channel"], "Did you mean 'active-channels'"),
        (["--bursts", "vardi2015"], "defines no burst"),
        (["--bursts", "active-channels", "--merge-gap", "1s"], "for the rule adaptive"),
        (["--keep-noise"], "takes no --keep-noise"),
        (["--bursts", "luccioli2014", "--min-active", 3], "is for --bursts active-channels"),
        (["--bursts", "active-channels", "--bin", "3"], "needs a unit"),
        (["--bursts", "active-channels", "--bin", "1ns"], "wider bins"),
        (["--well", "A1"], "plate"),
        (["--t-start", "5s", "--t-stop", "1s"], "no window"),
        (["missing.csv"], "does not exist"),
    ],
)
def test_mistakes(call, culture, arguments, message):
    status, printed, error = call("analyze", culture, *arguments)
    assert (status, printed) == (2, "") and message in error


def test_the_cortical_sample_gives_its_authors_figures(call, data):
    path = data / "recordings" / "C57_CTX_G2CEPHYS1_DIV21_KN62_TC01_A.h5"
    rule = ["--bursts", "active-channels", "--bin", "3ms", "--min-active", 11]
    facts = json.loads(call("analyze", path, *rule, "--json")[1])
    assert (facts["n_bursts"], facts["median_burst_peak"]) == (
        301,
        14,
    )  # 300 by plain rounding down


def test_the_wells_that_burst(call, data):
    (path,) = (data / "recordings").glob("*spike_list.csv.gz")
    facts = json.loads(
        call("analyze", path, "--bursts", "active-channels", "--min-active", 8, "--json")[1]
    )
    assert {"B3", "D2", "D3", "E3"} <= {well["well"] for well in facts["wells"] if well["n_bursts"]}
    assert json.loads(call("analyze", path, "--well", "b3", "--json")[1])["n_wells"] == 1


def test_nwb_is_valid_and_reads_back(call, run):
    import pynwb

    run.save("run.h5")
    assert call("export", "run.h5", "run.nwb")[0] == 0
    assert not pynwb.validate(path="run.nwb")
    with pynwb.NWBHDF5IO("run.nwb") as reader:
        units = reader.read().units
        for neuron, train in run.spikes.spike_trains().items():
            assert_array_equal(units["spike_times"][neuron], np.asarray(train))
    back = read_recording("run.nwb")
    assert_same_spikes(back.spikes, run.spikes)
    assert_array_equal(back.positions, run.positions)
    assert (back.spikes.n_neurons, back.spikes.t_stop) == (run.n_neurons, run.t_stop)


def test_nwb_units_take_the_places_of_their_electrodes(tmp_path):
    import pynwb

    file = pynwb.NWBFile(
        session_description="-",
        identifier="-",
        session_start_time=datetime.datetime.now(datetime.UTC),
    )
    group = file.create_electrode_group(
        name="array", description="-", location="-", device=file.create_device(name="array")
    )
    for x in (0.0, 100.0, 300.0):
        file.add_electrode(group=group, location="-", rel_x=x, rel_y=5.0)
    file.add_unit(id=7, spike_times=[0.5, 1.5], electrodes=[0, 1])
    file.add_unit(id=9, spike_times=[1.0], electrodes=[2])
    with pynwb.NWBHDF5IO(tmp_path / "a.nwb", "w") as writer:
        writer.write(file)
    found = read_recording(tmp_path / "a.nwb")
    assert found.names == ("7", "9") and found.spikes.i.tolist() == [0, 1, 0]
    assert found.positions.tolist() == [[50, 5], [300, 5]]


def test_elephant_agrees_on_our_neo_export(run):
    from elephant import statistics

    trains = run.to_neo()
    rates = [float(statistics.mean_firing_rate(train).rescale("Hz")) for train in trains]
    assert_allclose(rates, np.asarray(analyses.firing_rates(run)))
    cv = [statistics.cv(statistics.isi(train)) if len(train) > 2 else np.nan for train in trains]
    assert np.isfinite(cv).sum() > 100
    assert_allclose(cv, analyses.interval_cv(run), atol=1e-9)
    back = read_recording([train.rescale("ms") for train in trains])
    assert_array_equal(back.spikes.count, run.spike_counts)
    assert_allclose(back.spikes.t_, run.spikes.t_)
    assert_array_equal(back.positions, run.positions)


def test_csv_and_pandas(call, run):
    run.save("run.h5")
    call("export", "run.h5", "run.csv")
    back = read_recording("run.csv", n_neurons=run.n_neurons, t_stop=run.t_stop)
    pd.testing.assert_frame_equal(back.to_pandas().drop(columns="name"), run.to_pandas())


def test_a_missing_extra_is_named(call, run, monkeypatch, tmp_path):
    monkeypatch.setitem(sys.modules, "pynwb", None)
    monkeypatch.setitem(sys.modules, "neo", None)
    run.save("run.h5")
    status, _, message = call("export", "run.h5", "run.nwb")
    assert status == 2 and 'pip install "neurozoo[nwb]"' in message
    assert [path.name for path in tmp_path.iterdir()] == ["run.h5"]
    with pytest.raises(InputError, match=r'pip install "neurozoo\[neo\]"'):
        run.to_neo()


def test_the_cortical_sample_gives_the_four_published_measures_of_channels(call, data):
    path = data / "recordings" / "C57_CTX_G2CEPHYS1_DIV21_KN62_TC01_A.h5"
    facts = json.loads(call("analyze", path, "--json")[1])
    assert round(facts["sttc_mean"], 6) == 0.375710
    assert round(facts["channel_burst_rate_per_min"], 2) == 5.27
    assert round(facts["channel_burst_duration_s"], 3) == 0.362
    assert round(facts["spikes_in_bursts_percent"], 3) == 52.096


def test_an_archive_finds_nothing_critical_in_an_export(call, run):
    import pynwb

    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # of the inspector's own use of other libraries
        from nwbinspector import inspect_nwbfile, load_config

        run.save("run.h5")
        given = "--metadata", "experimenter=Doe, Jane; Roe, Ann", "--metadata", "institution=A lab"
        assert call("export", "run.h5", "run.nwb", *given)[0] == 0
        found = list(inspect_nwbfile("run.nwb", config=load_config("dandi")))
    assert not [f.message for f in found if f.importance.name in ("CRITICAL", "ERROR")]
    with pynwb.NWBHDF5IO("run.nwb") as reader:
        assert list(reader.read().experimenter) == ["Doe, Jane", "Roe, Ann"]
    assert call("export", "run.h5", "b.nwb", "--metadata", "colour=red")[0] == 2


def test_a_virtual_array_hears_the_nearest_neurons(run):
    array = virtual_array(run, 60, neurons_per_electrode=2, dead_time=0 * second)
    assert len(array.names) == 60 and {"12", "87"} < set(array.names) and "11" not in array.names
    trains = run.spikes.spike_trains()
    for channel in (0, 17, 59):
        heard = np.argsort(np.linalg.norm(run.positions - array.positions[channel], axis=1))[:2]
        expected = np.sort(np.concatenate([np.asarray(trains[neuron]) for neuron in heard]))
        assert_array_equal(array.spikes.of([channel]).t_, expected)
    assert [len(virtual_array(run, n).names) for n in (12, 16, 120, 252)] == [12, 16, 120, 252]
    dense = virtual_array(run, [[0.5, 0.5]], neurons_per_electrode=200)
    assert np.diff(dense.spikes.t_).min() > 0.00099


def test_a_virtual_array_finds_the_bursts_of_a_model_without_space():
    run = small("luccioli2014", seed=1).run(20 * second)
    array = virtual_array(run, 16)
    true = analyses.population_bursts(run, run.model.burst_rule, discard=2 * second)
    found = analyses.population_bursts(array, discard=2 * second)
    assert array.positions is None and len(true) > 20
    assert_allclose(found["peak_s"], true["peak_s"], atol=0.03)
