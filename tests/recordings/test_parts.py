"""No part of a file is dropped, overwritten or taken for spikes in silence."""

import json

import h5py
import numpy as np
import openpyxl
import pynwb
import pytest
from brian2 import Hz
from pynwb.misc import Units
from pynwb.testing.mock.ecephys import mock_ElectrodeGroup
from pynwb.testing.mock.file import mock_NWBFile
from scipy.io import savemat

from neurozoo import InputError, analyses, read_recording
from tests.recordings import made_up
from tests.recordings.made_up import assert_holds, cells, rows, said, table, trains, write_hdf5

WELLS = {"A1": trains(each=80), "A2": trains(each=40, seed=2), "A3": trains(each=10, seed=3)}
SIX, FOUR = trains(), trains(4, seed=2)


@pytest.fixture(params=made_up.MAT_VERSIONS)
def mat(request, tmp_path):
    return lambda **variables: made_up.write_mat(tmp_path / "a.mat", variables, request.param)


def as_table(own):
    return table(channel=rows(own)[0], time_s=rows(own)[1])


def as_arrays(own):
    return dict(zip(("channel", "time_s"), rows(own), strict=True))


def counts(recording):
    return {name: len(well.spikes) for name, well in recording.wells.items()}


@pytest.mark.parametrize(
    "datasets",
    [
        lambda well, own: {f"{well}/spikes": as_table(own)},
        lambda well, own: {f"spikes_{well}": as_table(own)},
        lambda well, own: {f"plate/Well_{well}/{k}": v for k, v in as_arrays(own).items()},
        lambda well, own: {f"{well}_{k}": v for k, v in as_arrays(own).items()},
        lambda well, own: {f"{well}/ch{k}_s": train for k, train in enumerate(own)},
    ],
)
def test_a_table_for_each_well_is_read_by_well(tmp_path, datasets):
    content = {k: v for well, own in WELLS.items() for k, v in datasets(well, own).items()}
    path, options = write_hdf5(tmp_path / "a.h5", content), {}
    if "A1/ch0_s" in content:
        options = {"layout": "columns"}
    plate = read_recording(path, **options)
    assert counts(plate) == {"A1": 480, "A2": 240, "A3": 60} and "not used" not in said(plate)
    for name, own in WELLS.items():
        assert_holds(plate.wells[name], own, (0, 20))
    assert_holds(read_recording(path, dataset="A2", **options), WELLS["A2"])


def test_wells_in_structs_in_sheets_and_with_no_spike(mat, tmp_path):
    expected = {"A1": 480, "A2": 240, "A3": 60}
    assert counts(read_recording(mat(**{k: as_arrays(v) for k, v in WELLS.items()}))) == expected
    assert counts(read_recording(mat(**{k: cells(v) for k, v in WELLS.items()}))) == expected
    book = openpyxl.Workbook()
    for well, own in WELLS.items():
        sheet = book.create_sheet(well)
        for row in (("channel", "time_s"), *as_table(own).tolist()):
            sheet.append(row)
    book.create_sheet("Read me").append(["Plated on day 3"])
    book.save(tmp_path / "a.xlsx")
    assert counts(found := read_recording(tmp_path / "a.xlsx")) == expected
    assert "not used: Read me" in said(found)
    book["A2"]["B3"] = "soon"
    book.save(tmp_path / "a.xlsx")
    with pytest.raises(InputError, match=r"sheet A2: .*line 3"):
        read_recording(tmp_path / "a.xlsx")
    silent = {"A1/spikes": as_table(SIX), "B1/spikes": as_table(SIX)[:0]}
    assert counts(read_recording(write_hdf5(tmp_path / "a.h5", silent))) == {"A1": 240, "B1": 0}


def test_the_command_has_a_row_for_each_well(call, tmp_path):
    write_hdf5(tmp_path / "a.h5", {f"{k}/spikes": as_table(v) for k, v in WELLS.items()})
    status, printed, _ = call("analyze", "a.h5", "--json")
    rates = {well["well"]: well["mean_rate_hz"] for well in json.loads(printed)["wells"]}
    assert status == 0 and rates == pytest.approx({"A1": 4, "A2": 2, "A3": 0.5})


def test_probes_are_populations_of_one_recording(tmp_path):
    content = {"probe0/spikes": as_table(SIX), "probe1/spikes": as_table(FOUR)}
    found = read_recording(write_hdf5(tmp_path / "a.h5", content))
    assert_holds(found, SIX + FOUR)
    (i, t), (j, u) = rows(SIX), rows(FOUR)
    np.savez(tmp_path / "a.npz", i_exc=i, t_exc=t, i_inh=j, t_inh=u)
    assert_holds(read_recording(tmp_path / "a.npz"), SIX + FOUR)
    assert found.names[6] == "probe1/0" and found.populations["probe1"].tolist() == [6, 7, 8, 9]


def test_other_tables_are_asked_about_and_each_answer_works(tmp_path):
    short = trains(4, seconds=5)
    content = {"before/spikes": as_table(SIX), "drug/spikes": as_table(short)}
    path = write_hdf5(tmp_path / "a.h5", content, {"before@duration_s": 20, "drug@duration_s": 5})
    with pytest.raises(
        InputError, match=r"before.spikes, drug.spikes.*--dataset.*--split-by dataset"
    ):
        read_recording(path)
    for name in ("drug.spikes", "drug", "/drug/spikes"):
        assert_holds(read_recording(path, dataset=name), short, (0, 5))
    before, drug = read_recording(path, split_by="dataset").wells.values()
    assert_holds(before, SIX, (0, 20))
    assert_holds(drug, short, (0, 5))
    together = read_recording(path, ignore_column="dataset")
    np.testing.assert_allclose(analyses.firing_rates(together) / Hz, [2] * 6 + [8] * 4)
    with pytest.raises(InputError, match="Unknown table"):
        read_recording(path, dataset="after")


def test_tables_that_follow_each_other_keep_their_own_times(tmp_path):
    later = [train + 100 for train in FOUR]
    path = write_hdf5(tmp_path / "a.h5", {"first": as_table(SIX), "second": as_table(later)})
    assert_holds(read_recording(path, split_by="dataset").wells["second"], later, (100, 120))


def test_wells_that_were_sorted_twice_are_not_mixed(tmp_path):
    content = {f"{way}/{k}": as_table(v) for way in ("raw", "sorted") for k, v in WELLS.items()}
    path = write_hdf5(tmp_path / "a.h5", content)
    with pytest.raises(InputError, match="more than one table"):
        read_recording(path)
    assert counts(read_recording(path, dataset="sorted")) == {"A1": 480, "A2": 240, "A3": 60}


def test_what_is_not_read_is_named(mat, tmp_path):
    (i, t), (j, u) = rows(SIX), rows(FOUR)
    np.savez(tmp_path / "a.npz", i=i, t=t, inh_i=j, inh_t=u)
    assert "not used: inh_i, inh_t" in said(read_recording(tmp_path / "a.npz"))
    assert_holds(
        read_recording(tmp_path / "a.npz", neuron_column="inh_i", time_column="inh_t"), FOUR
    )
    path = mat(i=i, t=t, second=cells(FOUR))
    assert "not used: second" in said(read_recording(path))
    assert_holds(read_recording(path, dataset="second"), FOUR)
    np.savez(tmp_path / "a.npz", channel=i, unit=i + 1, t=t)
    with pytest.raises(InputError, match="'channel' and 'unit' could each be the neuron"):
        read_recording(tmp_path / "a.npz")


def test_a_table_with_text_and_waveforms_beside_large_potentials(tmp_path):
    i, t = rows(SIX)
    fields = [("electrode", h5py.string_dtype()), ("time_ms", "f8"), ("waveform", "f4", (32,))]
    spikes = np.zeros(len(t), fields)
    spikes["electrode"], spikes["time_ms"] = [f"e{k}" for k in i], t * 1000
    with h5py.File(write_hdf5(tmp_path / "a.h5", {"spikes": spikes}), "r+") as file:
        file.create_dataset("potentials", (60, 10**9), "i2", chunks=(1, 1000))
    found = read_recording(tmp_path / "a.h5")
    assert_holds(found, SIX)
    assert found.names[5] == "e5" and "not used: potentials" in said(found)


def write_nwb(path, main=(), **others):
    file = mock_NWBFile()
    for train in main:
        file.add_unit(spike_times=train)
    module = file.create_processing_module("ecephys", "-")
    for name, own in others.items():
        module.add(units := Units(name=name))
        for train in own:
            units.add_unit(spike_times=train)
    with pynwb.NWBHDF5IO(path, "w") as writer:
        writer.write(file)
    return path


def test_nwb_units_in_processing(tmp_path):
    assert_holds(read_recording(write_nwb(tmp_path / "a.nwb", units_probe0=SIX)), SIX)
    path = write_nwb(tmp_path / "b.nwb", units_probeA=SIX, units_probeB=FOUR)
    assert_holds(read_recording(path), SIX + FOUR)
    with pytest.raises(InputError, match="more than one units table"):
        read_recording(write_nwb(tmp_path / "c.nwb", kilosort=SIX, mountainsort=FOUR))
    assert_holds(read_recording(tmp_path / "c.nwb", dataset="mountainsort"), FOUR)


def test_nwb_with_a_second_probe_in_processing(tmp_path):
    path = write_nwb(tmp_path / "a.nwb", SIX, units_probe0=FOUR)
    found = read_recording(path)
    assert_holds(found, SIX + FOUR)
    for name, own in zip(found.populations, (SIX, FOUR), strict=True):
        assert_holds(read_recording(path, dataset=name), own)


@pytest.mark.parametrize("other", [{"curated": FOUR}, {"units_probe0": SIX[:4]}])
def test_nwb_units_that_may_be_the_same_again_are_not_counted_twice(tmp_path, other):
    ((name, own),) = other.items()
    found = read_recording(path := write_nwb(tmp_path / "a.nwb", SIX, **other))
    assert_holds(found, SIX)
    assert f"The 4 units in processing/ecephys/{name} are not used" in said(found)
    assert_holds(read_recording(path, dataset=f"processing/ecephys/{name}"), own)


def test_trials_are_no_bursts_on_two_probes_either(tmp_path):
    random, starts = np.random.default_rng(1), np.arange(0.0, 200, 10)
    file = mock_NWBFile()
    for probe in "AB":
        file.create_processing_module(f"probe{probe}", "-").add(units := Units(name="units"))
        for _ in range(8):
            times = np.sort((starts + random.random((20, 20))).ravel())
            units.add_unit(spike_times=times, obs_intervals=np.column_stack([starts, starts + 1]))
    with pynwb.NWBHDF5IO(tmp_path / "a.nwb", "w") as writer:
        writer.write(file)
    found = read_recording(tmp_path / "a.nwb")
    np.testing.assert_allclose(analyses.firing_rates(found) / Hz, [20] * 16)
    assert analyses.population_bursts(found).empty


def test_nwb_groups_of_electrodes_that_are_wells(tmp_path):
    file = mock_NWBFile()
    for well, own in WELLS.items():
        group = mock_ElectrodeGroup(name=well, nwbfile=file)
        for train in own:
            file.add_unit(spike_times=train, electrode_group=group)
    with pynwb.NWBHDF5IO(tmp_path / "a.nwb", "w") as writer:
        writer.write(file)
    assert counts(read_recording(tmp_path / "a.nwb")) == {"A1": 480, "A2": 240, "A3": 60}


@pytest.mark.parametrize("is_nested", [False, True])
def test_cells_of_channels_by_trials(mat, is_nested):
    twelve = trains(12, 20, 5)
    grid = cells(twelve, (4, 3))
    path = mat(spikes=cells([row[None] for row in grid]) if is_nested else grid)
    with pytest.raises(InputError, match="4 channels in 3 trials, give --split-by trial"):
        read_recording(path)
    trials = read_recording(path, split_by="trial").wells
    assert list(trials) == ["trial 1", "trial 2", "trial 3"]
    assert_holds(trials["trial 2"], twelve[1::3], (0, 5))
    assert_holds(
        read_recording(path, split_by="trial", layout="columns").wells["trial 2"], twelve[3:6]
    )
    assert read_recording(path, ignore_column="trial").spikes.count.tolist() == [60] * 4
    assert_holds(read_recording(path, layout="cells"), list(grid.T.flat))


def test_cells_of_three_columns(mat):
    own = [*SIX, np.array([1.5]), np.array([2.5, 3.5]), np.zeros(0)]
    events = [np.column_stack([np.sin(1000 * t) - 20, t, np.round(t * 1e4)]) for t in own]
    path = mat(events=cells(events))
    with pytest.raises(InputError, match=r"has 3 columns.*--time-column.*rise in: 2, 3"):
        read_recording(path)
    assert_holds(read_recording(path, time_column=2), own)
    assert_holds(read_recording(path, time_column="3", sampling_rate="10kHz"), own)


@pytest.mark.parametrize(("unit", "factor"), [("s", 1), ("ms", 1e3), ("frames", 25e3)])
def test_mea_nap_has_the_spikes_of_several_methods(mat, unit, factor):
    methods = [{"bior1p5": t * factor, "thr4": t[::2] * factor} for t in SIX]
    path = mat(
        spikeTimes=cells(methods),
        spikeWaveforms=cells([{"bior1p5": np.ones((40, 51))}] * 6),
        channels=np.arange(11.0, 17),
        spikeDetectionResult={"params": {"duration": 30.0, "fs": 25000.0, "unit": unit}},
    )
    for options in ({}, {"layout": "columns"}):
        with pytest.raises(InputError, match=r"spikeTimes.bior1p5, spikeTimes.thr4\. .*--dataset"):
            read_recording(path, **options)
    assert_holds(read_recording(path, dataset="bior1p5"), SIX, (0, 30))
    found = read_recording(path, dataset="thr4")
    assert_holds(found, [t[::2] for t in SIX], (0, 30))
    assert found.names == ("11", "12", "13", "14", "15", "16")


def test_named_cells_and_arrays_of_structs(mat, tmp_path):
    names = [f"e{k}" for k in range(6)]
    named = cells([cell for pair in zip(names, SIX, strict=True) for cell in pair], (6, 2))
    structs = np.array(
        [(name, t * 1000, 0.5, "ms") for name, t in zip(names, SIX, strict=True)],
        [(field, object) for field in ("name", "times", "snr", "time_unit")],
    )
    savemat(tmp_path / "b.mat", {"units": structs})
    for path in (mat(spikes=named), tmp_path / "b.mat"):
        assert_holds(found := read_recording(path), SIX)
        assert list(found.names) == names


@pytest.mark.parametrize(
    ("ending", "marks"),
    [("index", range(40, 241, 40)), ("indptr", range(0, 241, 40)), ("counts", [40] * 6)],
)
def test_trains_in_a_row_are_not_one_channel(tmp_path, ending, marks):
    np.savez(tmp_path / "a.npz", times=np.concatenate(SIX), **{f"times_{ending}": marks})
    for options in ({}, {"layout": "columns"}):
        assert_holds(read_recording(tmp_path / "a.npz", **options), SIX)
    np.savez(tmp_path / "a.npz", times=np.concatenate(SIX))
    with pytest.raises(InputError, match="Save the neuron and the time"):
        read_recording(tmp_path / "a.npz")


def test_other_series_beside_the_units_are_no_channels(tmp_path):
    content = {f"UnitTimes/unit_{k}/times": train for k, train in enumerate(SIX)}
    content |= {f"acquisition/{name}/timestamps": FOUR[0] for name in ("lick", "reward")}
    path = write_hdf5(tmp_path / "a.nwb", content)
    with pytest.raises(InputError, match="more than one group: UnitTimes, acquisition"):
        read_recording(path, layout="columns")
    assert_holds(read_recording(path, layout="columns", dataset="UnitTimes"), SIX)


def test_the_variables_of_a_loop_are_no_table(mat):
    assert_holds(read_recording(mat(i=6.0, t=19.5, spikes=cells(SIX))), SIX)


def test_settings_are_no_channels(mat):
    own = {f"ch{k}": train for k, train in enumerate([*SIX, np.array([3.5]), np.zeros(0)])}
    others = {"fs": 25000.0, "gain": 2.0, "channels": np.arange(8.0), "stimTimes": [1.0, 2.0]}
    path = mat(**own, **others, params={"band": [300.0, 3000.0]}, noise=np.sin(np.arange(90.0)))
    with pytest.raises(InputError, match="such as ch0, ch1 is a channel, give --layout columns"):
        read_recording(path)
    found = read_recording(path, layout="columns")
    assert_holds(found, list(own.values()))
    assert all(name in said(found) for name in ("gain", "stimTimes", "params.band", "noise"))


def test_a_group_for_each_unit_with_more_than_its_times(tmp_path):
    content = {}
    for k, train in enumerate(SIX):
        content |= {f"u{k}/times": train, f"u{k}/energy": np.sort(train**2), f"u{k}/rank": k}
    found = read_recording(write_hdf5(tmp_path / "a.h5", content), layout="columns")
    assert_holds(found, SIX)
    assert "u0.energy" in said(found)


@pytest.mark.parametrize("filling", [np.nan, 0])
@pytest.mark.parametrize("layout", ["lines", "columns"])
def test_a_matrix_that_is_filled_up(mat, layout, filling):
    own = [train[: 40 - 5 * k] for k, train in enumerate(SIX)]
    matrix = np.array([np.pad(t, (0, 40 - len(t)), constant_values=filling) for t in own])
    path = mat(TS=matrix if layout == "lines" else matrix.T)
    with pytest.raises(InputError, match=f"give --layout {layout}"):
        read_recording(path)
    assert_holds(read_recording(path, layout=layout), own)


def test_no_layout_is_advised_or_taken_for_what_holds_no_times(mat):
    raster = (np.random.default_rng(1).random((6, 500)) < 0.1).astype(float)
    for variables in ({"raster": raster, "fs": 1000.0}, {"gain": 2.0, "channels": [1.0, 2, 3]}):
        for options in ({}, {"layout": "columns"}, {"layout": "lines"}):
            with pytest.raises(InputError) as refusal:
                read_recording(mat(**variables), **options)
            assert "--layout" not in str(refusal.value)


def test_structs_and_cells_that_are_each_a_table_are_no_channels(mat):
    path = mat(trial=cells([as_arrays(SIX), as_arrays(FOUR)]))
    with pytest.raises(InputError, match=r"more than one table: trial.1, trial.2"):
        read_recording(path)
    assert_holds(read_recording(path, dataset="trial.2"), FOUR)
    path = mat(wells=cells([np.column_stack(rows(own)) for own in (SIX, FOUR, [[0.5]])]))
    with pytest.raises(InputError, match="give --neuron-column too"):
        read_recording(path)
    split = read_recording(path, neuron_column=1, time_column=2, split_by="dataset")
    for found, own in zip(split.wells.values(), (SIX, FOUR, [[0.5]]), strict=True):
        assert_holds(found, own)


def in_a_row(own, group=""):
    return {f"{group}spikes": np.concatenate(own), f"{group}sCount": list(map(len, own))}


def test_the_layout_of_meartools_in_a_group_for_each_well(tmp_path):
    path = write_hdf5(tmp_path / "a.h5", in_a_row(SIX, "A1/") | in_a_row(FOUR, "A2/"))
    assert_holds(read_recording(path).wells["A2"], FOUR)


@pytest.mark.parametrize(
    "content",
    [
        in_a_row(SIX),
        {"spikes/v1/timestamps": rows(SIX)[1] * 1e3, "spikes/v1/node_ids": rows(SIX)[0]},
    ],
    ids=["meaRtools", "SONATA"],
)
def test_a_known_format_names_what_else_its_file_holds(tmp_path, content):
    assert "not used" not in said(read_recording(write_hdf5(tmp_path / "a.h5", content)))
    found = read_recording(write_hdf5(tmp_path / "a.h5", content | in_a_row(FOUR, "more/")))
    assert_holds(found, SIX)
    assert "not used: more" in said(found)


def test_plain_hdf5_with_some_of_sonatas_names_is_not_damaged(tmp_path):
    i, t = rows(SIX)
    for content in ({"spikes/timestamps": t, "spikes/channels": i}, {"i": i, "t": t, "report": 1}):
        assert_holds(read_recording(write_hdf5(tmp_path / "a.h5", content)), SIX)


def test_a_link_to_another_file_is_named(tmp_path):
    write_hdf5(tmp_path / "b.h5", {"spikes": as_table(FOUR)})
    content = {"A1/spikes": as_table(SIX), "A2": h5py.ExternalLink("b.h5", "/")}
    assert_holds(found := read_recording(write_hdf5(tmp_path / "a.h5", content)), SIX)
    assert "not used: A2 (in b.h5)" in said(found)


def test_events_are_not_taken_for_spikes_in_silence(mat, tmp_path):
    path = write_hdf5(tmp_path / "a.h5", {"tt1": as_table(SIX), "ttl": as_table(FOUR)})
    with pytest.raises(InputError, match="more than one table"):
        read_recording(path)
    assert "stimTimes is read as the times" in said(read_recording(mat(stimTimes=cells(SIX))))
