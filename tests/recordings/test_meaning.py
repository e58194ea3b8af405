"""Nothing in a file that changes what its spikes mean is passed over."""

import json
import pickle
import zipfile

import h5py
import numpy as np
import openpyxl
import pandas as pd
import pynwb
import pytest
from brian2 import Hz
from pynwb.testing.mock.ecephys import mock_ElectrodeGroup
from pynwb.testing.mock.file import mock_NWBFile
from scipy.io import savemat

from neurozoo import InputError, analyses, read_recording
from tests.recordings.test_recordings import pairs, read

__all__ = ["read"]
THREE = [("0", 0.1), ("1", 0.2), ("0", 0.3)]
NEST = "# NEST version: 3.8.0\n# RecordingBackendASCII version: 2\nsender\ttime_ms"
AXION = "Investigator,X,Time (s),Electrode,Amplitude(mV)\nRecording Name,demo,0.1,A1_11,0.02\n"


@pytest.fixture
def analyze(call):
    def analyze(*arguments):
        status, printed, error = call("analyze", *arguments, "--json")
        assert status == 0, error
        return json.loads(printed)

    return analyze


def rows(spikes, form):
    return "".join(form.format(*spike) + "\n" for spike in spikes)


def burst(at, length=0.005, count=4, seed=1):
    random = np.random.default_rng([seed, round(at * 100)])
    return [(k, at + random.uniform(0, length)) for k in range(12) for _ in range(count)]


def test_long_bursts_are_found_with_no_option_and_the_bin_can_be_set(analyze, tmp_path):
    spikes = [spike for at in range(2, 50, 10) for spike in burst(at, 0.5, 15)]
    (tmp_path / "a.csv").write_text("channel,time_s\n" + rows(spikes, "e{},{}"))
    facts = analyze("a.csv")
    assert facts["n_bursts"] == 5 and facts["median_burst_duration_s"] == pytest.approx(
        0.5, abs=0.03
    )
    assert analyze("a.csv", "--bin", "50ms")["burst_bin_s"] == 0.05


def test_a_late_start_is_no_burst_and_gets_a_note(analyze, tmp_path):
    random = np.random.default_rng(1)
    spikes = zip(random.integers(1, 501, 3200), random.uniform(500, 1500, 3200), strict=True)
    (tmp_path / "late-501-0.dat").write_text(f"{NEST}\n" + rows(spikes, "{}\t{:.1f}"))
    facts = analyze("late-501-0.dat")
    assert facts["n_bursts"] == 0 and "start is empty" in str(facts["notes"])


def test_a_steady_channel_does_not_lead(analyze, tmp_path):
    spikes = [
        (f"e{k}", at + 0.001 * k + lag)
        for at in range(1, 41)
        for k in range(12)
        for lag in (0, 0.012)
    ]
    spikes += [("noisy", t) for t in np.random.default_rng(1).uniform(0, 41, 2000)]
    (tmp_path / "a.csv").write_text("channel,time_s\n" + rows(spikes, "{},{}"))
    analyze("a.csv", "--out", "out")
    leaders = pd.read_csv(tmp_path / "out" / "leaders.csv")["name"].tolist()
    assert leaders[0] == "e0" and "noisy" not in leaders


@pytest.mark.parametrize("column", [None, "Channel Label", "Channel ID"])
def test_the_wells_of_multi_channel_systems_stay_apart(read, column):
    content = '"Channel ID","Channel Label","Well ID","Well Label","Dose Label","Timestamp [µs]"\n'
    for number, (well, dose, times) in enumerate(
        (("A1", "none", (1, 4, 7)), ("B2", "TTX", (2, 5)))
    ):
        for k, t in (spike for at in times for spike in burst(at) * 20):  # enough for the fast way
            content += (
                f'"{k + 12 * number}","{21 + k}","{number}","{well}","{dose}",{t * 1e6:.0f}\n'
            )
    plate = read(content, neuron_column=column)
    found = {
        k: (len(w.names), w.treatment, len(analyses.population_bursts(w)))
        for k, w in plate.wells.items()
    }
    assert found == {"A1": (12, "none", 3), "B2": (12, "TTX", 2)}
    for pooled in (plate, plate.spikes):
        for analysis in (analyses.population_bursts, analyses.population_activity):
            with pytest.raises(InputError, match="must not be pooled"):
                analysis(pooled)
    assert len(analyses.firing_rates(plate)) == 24


def test_a_layout_file_gives_wells_places_and_silent_channels(read, tmp_path):
    places = [(f"{well}_{k}", 100 * k, well) for well in ("w1", "w2") for k in range(13)]
    (tmp_path / "a.pos").write_text('"Channel","x","y","Well"\n' + rows(places, '"{}",{},5,"{}"'))
    content = rows(burst(1), "w1_{},{}") + rows(burst(2.5), "w2_{},{}")
    for well in read("Channel,Time\n" + content, "a.times").wells.values():
        assert len(analyses.population_bursts(well)) == 1
        assert well.positions[:, 0].tolist() == [100 * k for k in range(13)]


def test_populations_and_sorted_units_that_share_numbers_stay_apart(read):
    spikes = [
        (100 * n + 0.5, name, k) for name in ("exc", "inh") for k in range(3) for n in range(9)
    ]
    found = read("timestamps population node_ids\n" + rows(spikes, "{} {} {}"))
    assert np.asarray(analyses.firing_rates(found)).tolist() == [9] * 6
    assert found.populations["inh"].tolist() == [3, 4, 5] and found.names[3] == "inh/0"
    units = read("channel,unit,time_s\n1,1,0.1\n2,1,0.2\n", neuron_column="unit")
    assert units.names == ("1/1", "2/1")


def test_trials_and_doses_are_asked_about(read):
    content = "trial,neuron,time_s\n0,0,0.2\n0,1,0.3\n1,0,0.25\n"
    with pytest.raises(InputError, match=r"column 'trial'.*--split-by"):
        read(content)
    trials = read(content, split_by="trial").wells
    assert {k: w.spikes.count.tolist() for k, w in trials.items()} == {
        "trial 0": [1, 1],
        "trial 1": [1, 0],
    }
    assert read(content, ignore_column="trial").spikes.count.tolist() == [2, 1]
    doses = "well,dose,channel,time_s\nA1,0,1,0.5\nA1,0,1,9.5\nA1,5,1,20.5\nA1,5,1,24.5\n"
    with pytest.raises(InputError, match="'dose' within one well"):
        read(doses)
    rates = [analyses.firing_rates(w)[0] / Hz for w in read(doses, split_by="dose").wells.values()]
    assert rates == pytest.approx([0.2, 0.4])
    assert "not used: mood" in read("mood,neuron,time_s\na,1,0.5\n").notes[0]


@pytest.mark.parametrize(
    ("content", "name", "message"),
    [
        (
            "X,,Time (s),Electrode,Size (spikes),Duration (s)\n,,0.5,A1_11,12,0.1\n",
            "a.csv",
            "bursts",
        ),
        (f"{NEST}\tV_m\n1\t1.0\t-70\n", "multimeter-4-0.dat", "potentials"),
        ("1\t1.0\t-70\n2\t1.0\t-70\n", "voltmeter-4-0.dat", "sampled values"),
        ("id,time_ms,u\n" + rows(np.ndindex(2, 30), "{},{},-70"), "a.csv", "sampled values"),
        ("Time (s),a,b\n" + rows(np.ndindex(30), "{}.5,1.5,-2.5"), "a.csv", "sampled values"),
        ("MC_DataTool\n\nt \tEl_12\n[ms]\t[uV]\n0.0\t1.5\n", "a.txt", "potentials"),
        (pickle.dumps([1, 2]), "a.pkl", "pickle"),
        (b"NEX5" + bytes(500), "a.nex5", "NeuroExplorer"),
        (np.random.default_rng(1).bytes(5000), "a.dat", "binary"),
        (np.arange(5000, dtype="<i2").tobytes(), "a.bin", "binary"),
        ("Dear colleague, here they are.\n", "a.txt", "no numbers"),
    ],
    ids=range(11),
)
def test_what_is_no_spikes_is_refused_as_what_it_is(read, content, name, message):
    with pytest.raises(InputError, match=message):
        read(content, name)


def test_the_files_of_one_nest_recorder_are_read_together(analyze, tmp_path):
    (folder := tmp_path / "nest").mkdir()
    for thread in range(4):
        spikes = [(thread + 4 * k, 10 * n) for k in (1, 2) for n in range(5)]
        (folder / f"rec-9-{thread}.dat").write_text(f"{NEST}\n" + rows(spikes, "{}\t{}"))
    (folder / "rec-9-4.dat").write_text(f"{NEST}\n")
    for given in ([folder], [folder / "rec-9-2.dat"], sorted(folder.iterdir())):
        facts = analyze(*given)
        assert (facts["n_neurons"], facts["n_spikes"]) == (8, 40)
    (folder / "other-10-0.dat").write_text(f"{NEST}\n1\t5\n")
    with pytest.raises(InputError, match="several NEST recorders"):
        read_recording(folder)


@pytest.mark.parametrize("note", ['"a note that ends in a break\n"', '"two, ""quoted""\nlines"'])
def test_a_line_break_in_a_note_loses_no_spike(read, note):
    content = f"{AXION}Description,{note},0.2,A1_12,0.02\n,,0.3,A1_13,0.02\n"
    assert [t for _, t in pairs(read(content))] == [0.1, 0.2, 0.3]
    with pytest.raises(InputError, match="line 6:"):
        read(content + ",,x,A1_13,0.02\n")


def test_silent_and_inactive_wells_and_treatments_are_kept(analyze, tmp_path):
    footer = (
        "\nWell Information\nWell,A1,A2,A3\nActive,True,False,True\nTreatment,vehicle,,=blocker\n"
    )
    (tmp_path / "a.csv").write_text(f"{AXION},,0.3,A2_13,0.02\n{footer}")
    wells = analyze("a.csv", "--out", "out")["wells"]
    assert [
        [w[k] for k in ("well", "treatment", "active", "n_spikes", "n_neurons")] for w in wells
    ] == [
        ["A1", "vehicle", True, 1, 1],
        ["A2", "", False, 1, 1],
        ["A3", "=blocker", True, 0, 0],
    ]
    assert pd.read_csv(tmp_path / "out" / "summary.csv")["treatment"][2] == "'=blocker"


def test_markers_are_no_channels_and_give_the_window(read):
    found = read(
        "u1\tu2\tStim\tSweep_Start\tSweep_Stop\n0.5\t0.7\t1.5\t0.0\t2.5\n8.5\t \t \t8.0\t9.5\n",
        time_unit="s",
    )
    assert found.names == ("u1", "u2") and float(found.spikes.t_stop) == 9.5
    assert np.asarray(analyses.firing_rates(found)).tolist() == [2 / 4, 1 / 4]


@pytest.mark.parametrize(
    ("content", "name", "options"),
    [
        (
            "0\t0.1\n1\t0.2\n0\t0.3\n",
            "culture-2024-05-12.dat",
            {"neuron_column": 1, "time_column": 2, "time_unit": "s"},
        ),
        (
            "# shape = [2, 2]\n100\t0\n200\t1\n300\t0\n",
            "a.ras",
            {"neuron_column": 2, "time_column": 1, "time_unit": "ms"},
        ),
        ("0.1,0.3\n0.2\n", "a.csv", {"time_unit": "s", "layout": "lines"}),
        (
            "spike_times,spike_clusters\n3000,0\n6000,1\n9000,0\n",
            "a.csv",
            {"sampling_rate": "30kHz"},
        ),
        ("i,t\n0,100. ms\n1,0.2 s\n0,300000 us\n", "a.csv", {}),
        (
            "MC_DataTool\n\nt \tSpikes 1 0 \tUnit\n[ms]\t[uV]\n100.0\t-2\t0\n\n"
            + rows([(300 + 0.04 * k, -9 + abs(k)) for k in range(-3, 6)], "{}\t{}\t0")
            + "\nt \tSpikes 1 1 \tUnit\n[ms]\t[uV]\n200.0\t-2\t0\n",
            "a.txt",
            {},
        ),
    ],
    ids=range(6),
)
def test_other_ways_to_write_three_spikes(read, content, name, options):
    assert pairs(read(content, name, **options)) == THREE


def test_trains_in_one_line_or_in_a_line_each(read):
    folded = read("a\tb\tc\t0.5\t0.7\t0.3\t1.2\t2.8\t3.1\t", time_unit="s", layout="columns")
    assert pairs(folded)[:3] == [("c", 0.3), ("a", 0.5), ("b", 0.7)] and len(folded.spikes) == 6
    assert read("0.1,0.5,0.9\n0.2,0.6\n0.3,0.4,0.7,0.8\n", time_unit="s").spikes.count.tolist() == [
        3,
        2,
        4,
    ]


def test_duplicates_get_a_note_and_no_message_advises_what_was_given(read):
    assert "2 of 4 spikes are exact duplicates" in str(read("i,t_s\n" + "1,0.5\n2,0.5\n" * 2).notes)
    with pytest.raises(InputError) as refusal:
        read("a b\nc 1\n", layout="columns", time_unit="s")
    assert "--layout" not in str(refusal.value)


def write_nwb(path, units, invalid=None):
    file = mock_NWBFile()
    group = mock_ElectrodeGroup(nwbfile=file)
    if "quality" in units[0]:
        file.add_unit_column("quality", "-")
    for k, unit in enumerate(units):
        file.add_electrode(
            group=group, location="-", x=0.0, y=0.0, z=0.0, rel_x=200.0 * k, rel_y=5.0
        )
        file.add_unit(**unit, electrodes=[k])
    if invalid:
        file.add_invalid_time_interval(*invalid)
    with pynwb.NWBHDF5IO(path, "w") as writer:
        writer.write(file)
    return path


def test_nwb_rates_are_over_the_time_observed(tmp_path):
    units = [
        {"spike_times": np.arange(0.1, 100, 0.2), "obs_intervals": [[0.0, 100.0]]},
        {
            "spike_times": np.r_[0.1:10:0.2, 50.1:70:0.2],
            "obs_intervals": [[0.0, 10.0], [50.0, 70.0]],
        },
    ]
    found = read_recording(write_nwb(tmp_path / "a.nwb", units, invalid=(60.0, 90.0)))
    assert found.spikes.count.tolist() == [350, 100] and "invalid" in found.notes[0]
    np.testing.assert_allclose(analyses.firing_rates(found) / Hz, 5)
    np.testing.assert_allclose(analyses.firing_rates(found.spikes.of([1]).between("55 s")) / Hz, 5)
    assert found.positions.tolist() == [[0, 5], [200, 5]]


def test_trials_with_unobserved_time_between_them_are_no_bursts(tmp_path):
    random, starts = np.random.default_rng(1), np.arange(0.0, 200, 10)
    trials = np.column_stack([starts, starts + 1])
    units = [
        {
            "spike_times": np.sort((starts + random.random((20, 20))).ravel()),
            "obs_intervals": trials,
        }
        for _ in range(16)
    ]
    assert analyses.population_bursts(read_recording(write_nwb(tmp_path / "a.nwb", units))).empty


def test_nwb_honours_units_of_time_and_quality(analyze, tmp_path):
    units = [{"spike_times": np.arange(500.0, 10_000, 1000), "quality": "good"}]
    units.append({"spike_times": np.arange(10.0, 10_000, 20), "quality": "noise"})
    path = write_nwb(tmp_path / "a.nwb", units)
    assert "whole" in str(read_recording(path, keep_noise=True).notes)
    for option in (["--time-unit", "ms"], ["--sampling-rate", "1kHz"]):
        facts = analyze(path, *option)
        assert (facts["duration_s"], facts["mean_rate_hz"]) == (10, 1) and "noise" in str(
            facts["notes"]
        )
    # Beside a table that needs the unit, a file that has its own keeps it.
    (tmp_path / "a.csv").write_text("neuron,time\n1,500\n")
    assert analyze(path, "a.csv", "a.csv", "--time-unit", "ms")["duration_s"] == [9991, 1, 1]


def test_a_phy_folder_is_parsed_and_never_run(tmp_path):
    np.save(tmp_path / "spike_times.npy", np.array([[3000], [45000], [270000]], np.uint64))
    np.save(tmp_path / "spike_clusters.npy", [4, 7, 4])
    (tmp_path / "params.py").write_text(
        f"open({str(tmp_path / 'ran')!r}, 'w')\nsample_rate = 30000.\n"
    )
    (tmp_path / "cluster_KSLabel.tsv").write_text("cluster_id\tKSLabel\n4\tmua\n7\tgood\n")
    (tmp_path / "cluster_group.tsv").write_text("cluster_id\tgroup\n7\tnoise\n")
    for source in (tmp_path, tmp_path / "spike_times.npy"):
        assert pairs(read_recording(source)) == [("4", 0.1), ("4", 9)]
    assert len(read_recording(tmp_path, keep_noise=True).names) == 2
    assert not (tmp_path / "ran").exists()


def sonata(path):
    with h5py.File(path, "w") as file:
        file.update({"spikes/exc/node_ids": [0, 1, 0], "spikes/exc/timestamps": [100.0, 200, 300]})
        file["spikes/exc/timestamps"].attrs["units"] = "ms"


def multi_channel_systems(path):
    with h5py.File(path, "w") as file:
        file.attrs["McsHdf5ProtocolType"] = "RawData"
        stream = file.create_group("Data/Recording_0/TimeStampStream/Stream_0")
        stream.attrs["DataSubType"] = "NeuralSpike"
        fields = [("TimeStampEntityID", "i4"), ("SourceChannelLabels", "S4")]
        stream["InfoTimeStamp"] = np.array([(5, "0"), (6, "1")], fields)
        stream.update(TimeStampEntity_5=[[100_000, 300_000]], TimeStampEntity_6=[[200_000]])


def excel(path):
    book = openpyxl.Workbook()
    for row in (["My culture"], ["neuron", "time_s"], [0, 0.1], [1, 0.2], [], [0, 0.3]):
        book.active.append(row)
    book.create_sheet("empty")
    book.save(path)


@pytest.mark.parametrize(
    ("name", "write"),
    [
        ("a.h5", sonata),
        ("a.h5", multi_channel_systems),
        ("a.xlsx", excel),
        ("a.npz", lambda path: np.savez(path, i=[0, 1, 0], t=[0.1, 0.2, 0.3])),
        ("a.npz", lambda path: np.savez(path, units=[0, 1, 0], times_ms=[100, 200, 300], n=2)),
        ("a.mat", lambda path: savemat(path, {"c": [0.0, 1, 0], "t": [0.1, 0.2, 0.3]})),
        (
            "a.mat",
            lambda p: savemat(
                p, {"s": {"id": [0, 1, 0], "t": [1, 2, 3], "Fs": 10}}, do_compression=True
            ),
        ),
    ],
)
def test_binary_formats_and_their_damaged_copies(tmp_path, name, write):
    write(path := tmp_path / name)
    assert pairs(read_recording(path)) == THREE
    with pytest.raises(
        InputError, match="takes no --decimal" if name != "a.xlsx" else "Unknown sheet"
    ):
        read_recording(path, **{"dataset": "x"} if name == "a.xlsx" else {"decimal": "comma"})
    path.write_bytes(path.read_bytes()[:-40])
    with pytest.raises(InputError, match="damaged"):
        read_recording(path)


def test_cell_arrays_pickles_and_the_limits_of_archives(tmp_path):
    trains = np.array([np.array([0.1, 0.3]), np.zeros(0), np.array([0.2])], object)
    savemat(tmp_path / "cells.mat", {"spikes": trains})
    assert read_recording(tmp_path / "cells.mat").spikes.count.tolist() == [2, 0, 1]
    np.savez(tmp_path / "a.npz", t=trains)
    with pytest.raises(InputError, match="pickled"):
        read_recording(tmp_path / "a.npz")
    zeros = np.zeros(10**7)
    np.savez_compressed(tmp_path / "big.npz", t=zeros)
    savemat(tmp_path / "big.mat", {"t": zeros}, do_compression=True)
    with zipfile.ZipFile(tmp_path / "big.xlsx", "w", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("xl/workbook.xml", zeros.tobytes())
    for path in tmp_path.glob("big.*"):
        with pytest.raises(InputError, match="unpacks to over"):
            read_recording(path)


def test_a_dose_that_silences_a_well_does_not_raise_its_rate(read):
    control = [(well, 0, 0.5 + k) for well in ("A1", "A2") for k in range(60)]
    content = "well,dose [nM],channel,time_s\n" + rows(
        [*control, ("A1", 5, 390.1), ("A1", 5, 390.2), ("A1", 5, 390.3)], "{},{},1,{}"
    )
    with pytest.raises(InputError, match=r"span 1 s .* 60 s.*--part-duration"):
        read(content, split_by="dose [nM]")
    for lengths, rate in (("60 s", 0.05), (["60 s", "30 s"], 0.1)):
        parts = read(content, split_by="dose [nM]", part_duration=lengths).wells
        rates = [analyses.firing_rates(part)[0] / Hz for part in parts.values()]
        assert rates == pytest.approx([1, rate, 1, 0])
    with pytest.raises(InputError, match="cannot have lasted less"):
        read(content, split_by="dose [nM]", part_duration="10 s")
    with pytest.raises(InputError, match="takes no --part-duration"):
        read(content, ignore_column="dose [nM]", part_duration="60 s")
    assert read("well,dose [nM],channel,time_s\nA1,5,1,0.5\n").wells["A1"].treatment == "5 nM"


@pytest.mark.parametrize(
    ("section", "first", "window"),
    [
        ("0s to 2m30s", 0, (0, 150)),
        ("10m0s to 12m0s", 600, (600, 720)),
        ("1h0m0s to 1h2m0s", 0, (0, 120)),
    ],
)
def test_axion_says_how_long_it_lasts(read, section, first, window):
    spikes = read(
        "Investigator,X,Time (s),Electrode,Amplitude(mV)\n"
        f"   Actual File Section Run,{section},{first + 0.1},A1_11,0.02\n,,{first + 2},A1_12,0.02\n"
    ).spikes
    assert (float(spikes.t_start), float(spikes.t_stop)) == window


def test_wells_are_kept_apart_with_a_hyphen_too(read):
    assert list(read("electrode,time_s\nA1-11,0.1\nA2-11,0.2\n").wells) == ["A1", "A2"]


def test_the_time_between_sweeps_is_no_interval(read):
    times = [*np.arange(0.5, 10), *np.arange(100.5, 110)]
    edges = ["0\t10", "100\t110", *["\t"] * 18]
    lines = rows(zip(times, edges, strict=True), "{}\t{}")
    recording = read("a\tSweep_Start\tSweep_Stop\n" + lines, time_unit="s", layout="columns")
    assert analyses.interval_cv(recording) == pytest.approx([0])
    assert "Rates count their 20 s" in " ".join(recording.notes)


def test_padding_and_intervals_in_columns(read):
    padded = read("a (s),b (s),c (s)\n0.1,0.2,0.3\n0.4,0,0.5\n0.6,0,0\n")
    assert padded.spikes.count.tolist() == [3, 1, 2] and "padding" in padded.notes[0]
    intervals = np.random.default_rng(1).exponential(1, (50, 3))
    assert "intervals" in read("a (s),b (s),c (s)\n" + rows(intervals, "{},{},{}")).notes[0]


def cells_of(arrays):
    cells = np.empty(len(arrays), object)
    cells[:] = [np.array(array, float) for array in arrays]
    return cells


def test_cell_arrays_that_are_more_than_trains(tmp_path):
    savemat(path := tmp_path / "a.mat", {"asdf": cells_of([[50, 150], [100], [2], [2, 1000]])})
    recording = read_recording(path)
    assert pairs(recording) == [("1", 0.1), ("2", 0.2), ("1", 0.3)]
    assert float(recording.spikes.t_stop) == 2
    savemat(path, {"lfp": cells_of(np.random.default_rng(1).normal(0, 20, (3, 100)))})
    with pytest.raises(InputError, match="potentials"):
        read_recording(path)


def test_a_table_in_hdf5(tmp_path):
    with h5py.File(path := tmp_path / "a.h5", "w") as file:
        file["a/b"] = np.array([(10, 0), (20, 1), (30, 0)], [("frameno", "i8"), ("channel", "i4")])
    assert pairs(read_recording(path, time_column="frameno", sampling_rate=100 * Hz)) == THREE
