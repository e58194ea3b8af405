"""A unit, a rate or a start that a file states is used."""

import json
import subprocess
import sys

import h5py
import numpy as np
import pynwb
import pytest

import neurozoo
from neurozoo import InputError, read_recording
from neurozoo.recordings import phases
from tests.helpers import FIXTURES
from tests.recordings import made_up
from tests.recordings.made_up import assert_holds, rows, said, samples, table, trains, write_hdf5
from tests.recordings.test_parts import write_nwb

SIX = trains()
I, T = rows(SIX)  # noqa: E741


def later(seconds):
    return [train + seconds for train in SIX]


def test_each_array_has_its_unit_as_in_nwb_1(tmp_path):
    own = trains(each=20, seconds=1)
    names = [f"processing/trial_0/spike_train/{k}/data" for k in range(6)]
    content = {name: train * 1000 for name, train in zip(names, own, strict=True)}
    path = write_hdf5(tmp_path / "a.nwb", content, {f"{n}@unit": "millisecond" for n in names})
    found = read_recording(path, layout="columns")
    assert_holds(found, own, (0, 1))
    assert "no unit" not in said(found)
    with pytest.raises(InputError, match="in ms, not in s"):
        read_recording(path, layout="columns", time_unit="s")
    with h5py.File(path, "r+") as file:
        file.copy("processing/trial_0", "processing/trial_1")
    with pytest.raises(InputError, match=r"trial_0.*trial_1.*--dataset"):
        read_recording(path, layout="columns")
    assert_holds(read_recording(path, layout="columns", dataset="trial_1"), own)


@pytest.mark.parametrize(
    ("times", "datasets", "attributes"),
    [
        (T * 1e3, {}, {"s/t@units": np.bytes_("ms")}),
        (T * 1e6, {}, {"s@time_unit": "microseconds"}),
        (T * 1e3, {"time_unit": "ms"}, {}),
        (T * 1e3, {"s/t_units": "ms"}, {}),
        (T * 1e3, {"metadata/TimeUnit": "msec"}, {}),
        (T, {"lfp": np.zeros(9), "delay": 3}, {"lfp@unit": "ms", "delay@unit": "ms"}),
        (samples(T, 3e4), {}, {"@SamplingRate": 3e4}),
        (samples(T, 3e4), {}, {"s/t@sampling_rate": 3e4, "@fs": 1e3}),
        (samples(T, 3e4), {"settings/sampling_rate_khz": 30, "lfp/fs": 1e3}, {}),
        (samples(T, 3e4), {}, {"@sampling frequency": "30 kHz"}),
        (samples(T, 3e4), {}, {"s/t@rate": 3e4, "@rate": 2.0}),
        (samples(T, 1e4), {}, {"s/t@unit": "s", "s/t@conversion": 1e-4}),
        (samples(T, 1e3), {"fs": 3e4}, {"s/t@unit": "ms"}),
    ],
)
def test_units_and_rates_wherever_they_stand(tmp_path, times, datasets, attributes):
    path = write_hdf5(tmp_path / "a.h5", {"s/i": I, "s/t": times, **datasets}, attributes)
    assert_holds(read_recording(path), SIX, (0, 20))


def test_a_table_with_a_unit_for_each_field(tmp_path):
    content = {"spikes": table(channel=I, time=T * 1e3, amplitude=-T)}
    path = write_hdf5(tmp_path / "a.h5", content, {"spikes@units": ["", "ms", "uV"]})
    assert_holds(read_recording(path), SIX)


def test_the_layout_of_meartools_in_samples(tmp_path):
    content = {"spikes": samples(np.concatenate(SIX), 1e4), "sCount": [40] * 6}
    path = write_hdf5(tmp_path / "a.h5", content, {"@sampling_rate": 1e4})
    assert_holds(read_recording(path), SIX, (0, 20))


def test_samples_with_a_fraction_bring_a_note_on_the_rate(tmp_path):
    np.savez(path := tmp_path / "a.npz", i=I, t=samples(T, 1e4) + 0.5, fs=1e4)
    assert "give --sampling-rate 10000Hz" in said(read_recording(path))
    assert_holds(read_recording(path, sampling_rate="10000Hz"), later(0.5e-4))
    np.savez(path, i=I, t=T, fs=1e4)
    assert "--sampling-rate" not in said(read_recording(path))


def test_what_is_stated_unclearly_is_asked(tmp_path):
    content = {"i": I, "t": samples(T, 3e4), "a/fs": 3e4, "b/fs": 2e4}
    with pytest.raises(InputError, match=r"several rates.*--sampling-rate"):
        read_recording(path := write_hdf5(tmp_path / "a.h5", content))
    assert_holds(read_recording(path, sampling_rate="30kHz"), SIX)
    with pytest.raises(InputError, match="in 'hours'"):
        read_recording(write_hdf5(path, {"i": I, "t": T}, {"t@unit": "hours"}))
    write_hdf5(path, {"i": I, "t": samples(T, 3e4), "fs": 2e4})
    assert "fs = 20000, but --sampling-rate" in said(read_recording(path, sampling_rate="30kHz"))


@pytest.mark.parametrize(
    ("arrays", "first", "window"),
    [
        ({"t": T, "duration": 30}, 0, (0, 30)),
        ({"t": T, "t_stop": 30}, 0, (0, 30)),
        ({"t": T + 60, "t_start": 60}, 60, (60, 80)),
        ({"t": T + 60, "t_start": 60, "t_stop": 90}, 60, (60, 90)),
        ({"t": T + 60, "start_time": 60, "duration_ms": 25_000}, 60, (60, 85)),
        ({"t": T, "start_time": 1.7e9, "stop_time": 1.7e9 + 30}, 0, (0, 30)),
        ({"t_ms": T * 1e3, "duration": 30}, 0, (0, 30)),
        ({"t_ms": T * 1e3, "duration": 30_000}, 0, (0, 30)),
        ({"t": samples(T + 5, 1e4), "fs": 1e4, "first_frame": 5e4, "n_frames": 3e5}, 5, (5, 35)),
    ],
)
def test_starts_and_lengths(tmp_path, arrays, first, window):
    np.savez(tmp_path / "a.npz", i=I, **arrays)
    assert_holds(read_recording(tmp_path / "a.npz"), later(first), window)
    assert_holds(read_recording(tmp_path / "a.npz", t_stop="99 s"), later(first), (first, 99))


@pytest.mark.parametrize("second_start", [60, 200])
def test_wells_that_tell_only_their_start(tmp_path, second_start):
    starts = {"A1": 60, "A2": second_start}
    content = {well: table(channel=I, time_s=T + start) for well, start in starts.items()}
    attributes = {f"{well}@t_start": start for well, start in starts.items()}
    plate = read_recording(write_hdf5(tmp_path / "a.h5", content, attributes))
    for well, start in starts.items():
        assert_holds(plate.wells[well], later(start), (start, start + 20))


@pytest.mark.parametrize("duration", [0.5, 30_000])
def test_a_length_that_does_not_fit_is_not_used(tmp_path, duration):
    np.savez(tmp_path / "a.npz", i=I, t=T, duration=duration)
    assert_holds(found := read_recording(tmp_path / "a.npz"), SIX, (0, 20))
    assert f"duration = {duration}, which does not fit" in said(found)


@pytest.mark.parametrize(
    ("above", "header", "times", "window"),
    [
        ("# sampling rate: 30 kHz", "unit,sample", samples(T, 3e4), (0, 20)),
        ("Sampling rate (Hz),30000\nDuration (s),25", "unit,time", samples(T, 3e4), (0, 25)),
        ('"Time unit","ms"', "unit,time", T * 1e3, (0, 20)),
        ("% fs = 30000\n% t_stop = 30 s", "unit,time_s", T, (0, 30)),
    ],
)
def test_settings_above_a_table_of_text(tmp_path, above, header, times, window):
    lines = [above, header, *(f"{i},{t}" for i, t in zip(I, times, strict=True))]
    (tmp_path / "a.csv").write_text("\n".join(lines))
    assert_holds(read_recording(tmp_path / "a.csv"), SIX, window)


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("fs;30000\nunit;sample\n1;13.590\n", "line 3: .*without a mark"),
        ("fs;30.000\nunit;sample\n1;13590\n", "--sampling-rate"),
    ],
)
def test_a_mark_that_may_stand_for_thousands_is_not_guessed(tmp_path, content, message):
    (tmp_path / "a.csv").write_text(content)
    with pytest.raises(InputError, match=message):
        read_recording(tmp_path / "a.csv")


@pytest.mark.parametrize(("first", "exponent"), [(60, -6), (0, -6), (60, -3)])
def test_multi_channel_systems_starts_at_its_time_stamp(tmp_path, first, exponent):
    stream = "Data/Recording_0/TimeStampStream/Stream_0"
    content = {
        f"{stream}/TimeStampEntity_{k}": samples([train], 10**-exponent)
        for k, train in enumerate(later(first))
    }
    content[f"{stream}/InfoTimeStamp"] = table(
        TimeStampEntityID=range(6), Exponent=[exponent] * 6, Label=np.arange(12, 18).astype("S")
    )
    attributes = {"Data/Recording_0@TimeStamp": 60_000_000, "Data/Recording_0@Duration": 20_000_000}
    path = write_hdf5(tmp_path / "a.h5", content, attributes | {"@McsHdf5ProtocolType": "RawData"})
    assert_holds(read_recording(path), later(first), (first, first + 20))


@pytest.mark.parametrize("kind", [np.int64, np.uint64])
def test_a_spike_before_kilosorts_first_sample(tmp_path, kind):
    times = samples(rows(trains(seconds=10))[1], 3e4)
    times[0] = -10
    (folder := tmp_path / "sorter_output").mkdir()
    np.save(folder / "spike_times.npy", times.astype(kind))
    np.save(folder / "spike_clusters.npy", I)
    (folder / "params.py").write_text("sample_rate = 30000.\n")
    spikes = (found := read_recording(folder)).spikes
    assert (len(spikes), float(spikes.t_start), float(spikes.t_stop)) == (240, 0, 10)
    assert "before the first sample" in said(found)
    with pytest.raises(InputError, match=r"Name one of: .*sorter_output"):
        read_recording(tmp_path)
    np.savez(tmp_path / "a.npz", i=I, t=times / 3e4)
    assert float(read_recording(tmp_path / "a.npz").spikes.duration) == pytest.approx(10 + 1 / 3e3)


def maxwell(number, well, first_frame, own=SIX, has_potentials=False):
    i, t = rows(own)
    content = {
        "spikes": table(frameno=first_frame + samples(t, 2e4), channel=i, amplitude=-t),
        "settings/mapping": table(
            channel=range(6), electrode=range(0, 1320, 220), x=np.zeros(6), y=np.arange(6) * 17.5
        ),
        "settings/sampling": [2e4],
        "start_time": [1_700_000_000_000],
        "stop_time": [1_700_000_020_000],
        "well_id": [well],
    }
    if has_potentials:
        content["groups/routed/frame_nos"] = first_frame + np.arange(400_000)
    return {f"data_store/data{number:04}/{name}": value for name, value in content.items()}


@pytest.mark.parametrize(
    "options",
    [{}, {"neuron_column": "channel", "time_column": "frameno", "sampling_rate": "20kHz"}],
)
def test_maxwell_frames_do_not_count_from_zero(tmp_path, options):
    found = read_recording(write_hdf5(tmp_path / "a.raw.h5", maxwell(0, 0, 9_000_000)), **options)
    assert_holds(found, later(450), (450, 470))
    assert found.positions[:, 1].tolist() == [17.5 * k for k in range(6)]
    found = read_recording(write_hdf5(tmp_path / "a.raw.h5", maxwell(0, 0, 9_013_000)), **options)
    assert len(found.spikes) == 240 and float(found.spikes.duration) == pytest.approx(20)


def test_maxwell_wells_and_recordings(tmp_path):
    stray = [*SIX[:5], np.zeros(0), np.array([1.0])]
    content = maxwell(0, 0, 9_010_000, SIX, True) | maxwell(1, 3, 10_000_000, stray, True)
    plate = read_recording(write_hdf5(tmp_path / "a.raw.h5", content))
    assert_holds(plate.wells["well000"], later(450.5), (450.5, 470.5))
    assert_holds(plate.wells["well003"], [*later(500)[:5], []], (500, 520))
    np.testing.assert_allclose(np.asarray(neurozoo.analyses.firing_rates(plate)), [2] * 11 + [0])
    assert "unassigned" in said(plate) and plate.positions.shape == (12, 2)
    path = write_hdf5(tmp_path / "a.raw.h5", maxwell(0, 0, 9_000_000) | maxwell(1, 0, 10_000_000))
    with pytest.raises(InputError, match="more than one table"):
        read_recording(path)
    assert_holds(read_recording(path, dataset="data0001"), later(500), (500, 520))


@pytest.mark.parametrize("is_recent", [False, True])
def test_the_wells_of_3brain(tmp_path, is_recent):
    rate, wells = 19753.775, {"A1": SIX, "A2": trains(each=20)}
    content, attributes = {"TOC": [[0, 200_000], [200_000, 493_844]]}, {"@SamplingRate": rate}
    for well, own in wells.items():
        i, t = rows(own)
        column = "SpikePlateElIdxs" if is_recent else "SpikeChIdxs"
        arrays = {"SpikeTimes": samples(t, rate), column: i, "StoredChIdxs": np.arange(8)}
        content |= {f"Well_{well}/{name}": values for name, values in arrays.items()}
    if is_recent:
        about = {"SignalConverter": {"SampleToTimeConverter": {"FrameRateHerz": rate}}}
        content["ExperimentInfo"], attributes = [json.dumps(about)], {}
    plate = read_recording(write_hdf5(tmp_path / "a.bxr", content, attributes))
    for well, own in wells.items():
        assert_holds(plate.wells[well], [*own, [], []], (0, 25), atol=1 / rate)
    assert not phases.controls(plate._plate)  # no well sets the threshold of another


def test_an_older_file_of_3brain(tmp_path):
    content = {
        "3BRecInfo/3BRecVars/SamplingRate": [7e3],
        "3BRecInfo/3BRecVars/NRecFrames": [175_000],
    }
    content["3BResults/3BChEvents/SpikeTimes"] = samples(T, 7e3)
    content["3BResults/3BChEvents/SpikeChIDs"] = I
    assert_holds(read_recording(write_hdf5(tmp_path / "a.bxr", content)), SIX, (0, 25))


@pytest.mark.parametrize("version", made_up.MAT_VERSIONS)
@pytest.mark.parametrize(
    "options", [{}, {"neuron_column": "cluster_class.1", "time_column": "cluster_class.2"}]
)
def test_wave_clus_has_milliseconds_and_unassigned_spikes(tmp_path, version, options):
    variables = {"cluster_class": np.column_stack([I, T * 1e3]), "spikes": np.ones((240, 8))}
    path = made_up.write_mat(tmp_path / "times_a.mat", variables | {"par": {"sr": 3e4}}, version)
    assert_holds(found := read_recording(path, **options), SIX[1:], (0, 20))
    assert "unassigned" in said(found)
    assert_holds(read_recording(path, keep_noise=True, **options), SIX)


def test_whole_times_of_nest_2_may_be_steps(tmp_path):
    path = tmp_path / "spike_detector-7-0.gdf"
    path.write_text("".join(f"{i}\t{t}\t\n" for i, t in zip(I, samples(T, 1e4), strict=True)))
    assert "time_in_steps" in said(read_recording(tmp_path))
    assert_holds(found := read_recording(tmp_path, sampling_rate="10kHz"), SIX)
    assert "time_in_steps" not in said(found)
    path.write_text("1\t0.100\t\n")
    assert "time_in_steps" not in said(read_recording(path))


@pytest.mark.parametrize("how", [{}, {"mode": "r+"}, {"locking": True}, {"swmr": True}])
def test_a_file_that_h5py_has_open_is_read(tmp_path, how):
    stored = tmp_path / "run.h5"
    stored.write_bytes(next(FIXTURES.glob("run-*.h5")).read_bytes())
    expected = len(read_recording(stored).spikes)
    with h5py.File(stored, **how) as file:
        assert len(neurozoo.load(stored).spikes) == len(read_recording(stored).spikes) == expected
        assert "format" in file.attrs
    with h5py.File(write_hdf5(tmp_path / "a.h5", {"i": I, "t": T}), **how) as file:
        assert_holds(read_recording(tmp_path / "a.h5"), SIX)
        assert len(file["t"][:]) == 240


def test_a_file_that_pynwb_has_open_is_read(tmp_path):
    with pynwb.NWBHDF5IO(write_nwb(tmp_path / "a.nwb", SIX)) as reader:
        units = reader.read().units
        assert_holds(read_recording(tmp_path / "a.nwb"), SIX)
        assert_holds(read_recording(units.to_dataframe()), SIX)


def test_a_file_that_another_program_writes_is_not_called_damaged(tmp_path):
    code = "import h5py; f = h5py.File('a.h5', 'w', libver='latest'); f.flush(); input('open\\n')"
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "text": True, "cwd": tmp_path}
    with subprocess.Popen([sys.executable, "-c", code], **pipes) as writer:
        assert writer.stdout.readline() == "open\n"
        for reader in (read_recording, neurozoo.load):
            with pytest.raises(InputError, match=r"^Another program has .* open for writing"):
                reader(tmp_path / "a.h5")
        writer.communicate("\n")
