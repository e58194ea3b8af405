"""The objects of pandas, Neo, pynapple and SpikeInterface, and the files that Neo reads."""

import struct
import subprocess
import sys

import neo
import numpy as np
import pandas as pd
import pytest
import quantities as pq
from brian2 import Hz, second
from neo.rawio import neuroexplorerrawio, plexonrawio
from numpy.testing import assert_allclose

from neurozoo import InputError, Spikes, analyses, plotting, read_recording
from tests.recordings.made_up import assert_holds, rows, said, samples, trains

SIX, FOUR = trains(), trains(4, seconds=5, seed=2)
I, T = rows(SIX)  # noqa: E741


@pytest.fixture(scope="module")
def nap():
    return pytest.importorskip("pynapple")


@pytest.fixture(scope="module")
def si():
    return pytest.importorskip("spikeinterface.core")


def in_neo(own, stop=25, **more):
    return [neo.SpikeTrain(t * 1e3, units="ms", t_stop=stop * 1e3, **more) for t in own]


def in_pynapple(nap, own, epochs=((0, 25),), **more):
    support = nap.IntervalSet(*np.transpose(epochs).astype(float))
    return nap.TsGroup({k: nap.Ts(t) for k, t in enumerate(own)}, time_support=support, **more)


def in_spikeinterface(si, *segments, ids=None):
    ids = ids or range(len(segments[0]))
    units = [{k: samples(t, 2e4) for k, t in zip(ids, own, strict=True)} for own in segments]
    return si.NumpySorting.from_unit_dict(units, 2e4)


def test_our_own_tables_come_back_whole(tmp_path):
    spikes = Spikes(I, (T + 5) * second, n_neurons=8, t_start=5 * second, t_stop=40 * second)
    table = spikes.to_pandas()
    for same in (table, table.copy(), table.sort_values("neuron")):
        assert_holds(back := read_recording(same), [*(t + 5 for t in SIX), [], []], (5, 40))
        assert not back.notes
    (tmp_path / "a.csv").write_text(
        "well,dose,channel,time_s,x,y\nA1,0,a,0.5,1,2\nA1,0,a,9.5,1,2\nA1,5,a,20.5,1,2\n"
        "A1,5,b,26.5,3,4\n"
    )
    plate = read_recording(tmp_path / "a.csv", split_by="dose")
    back = read_recording(plate.to_pandas())
    assert back.names == plate.names and back.positions.tolist() == plate.positions.tolist()
    for name, well in plate.wells.items():
        assert_allclose(analyses.firing_rates(back.wells[name]), analyses.firing_rates(well))


def test_a_selection_of_our_table_does_not_keep_the_whole_window():
    table = Spikes(I, T * second, n_neurons=8, t_stop=40 * second).to_pandas()
    part = read_recording(table[table["time_s"] < 10])
    assert_holds(part, [t[t < 10] for t in SIX], (0, 10))
    assert "does not say how long" in said(part)
    assert_holds(read_recording(table.assign(time_s=T / 2)), [t / 2 for t in SIX], (0, 10))


@pytest.mark.parametrize(
    ("table", "options"),
    [
        (pd.DataFrame({"Time (ms)": T * 1e3, "Channel": [f"e{k}" for k in I]}), {}),
        (pd.DataFrame({"unit": pd.Categorical(I), "time": pd.to_timedelta(T, unit="s")}), {}),
        (pd.DataFrame({"neuron": I, "time_s": T}).convert_dtypes().reset_index(), {}),
        (pd.DataFrame({"neuron": I * 1.0, "time_s": T}).set_index("time_s"), {}),
        (pd.DataFrame({"neuron": I, "time_s": T.astype(str)}), {}),
        (pd.DataFrame({"cluster": I, "sample": samples(T, 3e4)}), {"sampling_rate": "30kHz"}),
        (pd.DataFrame(np.c_[T, I]), {"neuron_column": 1, "time_column": 0, "time_unit": "s"}),
        (pd.DataFrame({"spike_times": SIX}), {}),
        (pd.DataFrame({f"e{k} (s)": t for k, t in enumerate(SIX)}), {"layout": "columns"}),
        (pd.DataFrame(SIX), {"layout": "lines", "time_unit": "s"}),
    ],
    ids=range(10),
)
def test_tables_as_people_hold_them(table, options):
    assert_holds(read_recording(table, **options), SIX, (0, 20), atol=1e-8)


def test_a_dataframe_means_what_its_file_would(tmp_path):
    table = pd.DataFrame({"channel": I % 3, "time_s": T, "well": np.where(I < 3, "A1", "B2")})
    table = table.assign(trial=np.arange(240) % 2, x=I * 100.0, y=0.0, amplitude=-T, mood="calm")
    table.to_csv(tmp_path / "a.csv", index=False)
    with pytest.raises(InputError, match="column 'trial'"):
        read_recording(table)
    ours, file = (read_recording(own, split_by="trial") for own in (table, tmp_path / "a.csv"))
    assert (ours.names, ours.notes, list(ours.wells)) == (file.names, file.notes, list(file.wells))
    assert ours.positions.tolist() == file.positions.tolist()
    assert ours.to_pandas().equals(file.to_pandas())
    with pytest.raises(InputError, match="must not be pooled"):
        analyses.population_bursts(table.drop(columns="trial"))


@pytest.mark.parametrize(
    ("columns", "message"),
    [
        ({"neuron": [1], "time": [0.5]}, "does not say the unit.*time_s"),
        ({"neuron": [1, 2], "time_s": [0.5, None]}, "missing in row 1"),
        ({"neuron": [1, None], "time_s": [0.5, 1]}, "missing for spike 2"),
        ({"neuron": [1], "time_s": ["soon"]}, "must hold numbers"),
        ({"neuron": [1], "time": pd.to_datetime(["2020-01-01"])}, "has dates"),
        ({"channel": [1], "unit": [1], "time_s": [0.5]}, "could each be the neuron"),
        ({"start_s": [1], "n_spikes": [30], "duration_s": [0.5]}, "lists bursts"),
        ({"a": [1], "b": [2]}, "Call them neuron and time_s"),
        ({"neuron": [], "time_s": []}, "no spikes"),
    ],
)
def test_what_is_unclear_in_a_dataframe_is_asked(columns, message):
    with pytest.raises(InputError, match=message):
        read_recording(pd.DataFrame(columns))


def test_every_form_gives_the_same_analyses(nap, si, caplog):
    random = np.random.default_rng(1)
    own = [
        np.unique(np.round(np.add.outer(np.arange(2, 25, 2.5), random.uniform(0, 0.3, 12)), 3))
        for _ in range(12)
    ]
    ours = read_recording(in_neo(own))
    bursts = analyses.population_bursts(ours)
    assert len(bursts) == 10
    segment, block = neo.Segment(), neo.Block()
    segment.spiketrains.extend(in_neo(own))
    block.segments.append(segment)
    table = pd.DataFrame(dict(zip(("neuron", "time_s"), rows(own), strict=True)))
    forms = [ours.to_pandas(), table, in_neo(own), segment.spiketrains, segment, block]
    for form in (*forms, in_pynapple(nap, own), in_spikeinterface(si, own)):
        assert_allclose(analyses.firing_rates(form), analyses.firing_rates(ours))
        assert_allclose(analyses.population_bursts(form), bursts, atol=1e-6)
        assert_allclose(analyses.interval_cv(form), analyses.interval_cv(ours))
        assert len(analyses.channel_bursts(form)) == len(analyses.channel_bursts(ours)) > 0
        assert plotting.overview(form).axes
    assert "does not say how long it lasts" in caplog.text


def test_the_plots_in_space_take_a_table_with_positions():
    i, t = rows(
        [
            np.add.outer(np.arange(2, 25, 2.5), np.arange(12) / 50 + k / 500).ravel()
            for k in range(12)
        ]
    )
    table = pd.DataFrame({"neuron": i, "time_s": t, "x": i % 4, "y": i // 4})
    assert plotting.plot_sites(table).axes and plotting.animate_wave(table).figure.axes


def test_neo_segments_and_annotations():
    block = neo.Block()
    for own, stop in ((SIX, 25), (FOUR, 5)):
        block.segments.append(segment := neo.Segment())
        segment.spiketrains.extend(in_neo(own, stop))
    with pytest.raises(InputError, match="segment 0, segment 1"):
        read_recording(block)
    assert_holds(read_recording(block, dataset=1), FOUR, (0, 5))
    assert_holds(read_recording(block, split_by="dataset").wells["segment 1"], FOUR, (0, 5))
    plate = in_neo(SIX, well="A1") + in_neo(FOUR, well="A2") + in_neo(FOUR, quality="noise")
    assert_holds(read_recording(iter(plate)).wells["A2"], FOUR, (0, 25))
    assert_holds(read_recording(neo.SpikeTrain([1, 2] * pq.s, 3 * pq.s)), [[1, 2]], (0, 3))
    with pytest.raises(InputError, match=r"Expected a file.* got dict"):
        read_recording({1: [0.5]})


def test_units_of_different_trials_are_not_pooled(nap, si):
    own, trial = SIX + FOUR, [1] * 6 + [2] * 4
    sorting = in_spikeinterface(si, own)
    sorting.set_property("trial", trial)
    for form in (
        in_neo(SIX, trial=1) + in_neo(FOUR, trial=2),
        pd.DataFrame({"unit": [*range(6), *range(4)], "trial": trial, "spike_times": own}),
        in_pynapple(nap, own, metadata={"trial": trial}),
        sorting,
    ):
        with pytest.raises(InputError, match="2 values of 'trial'"):
            analyses.population_bursts(form)
        assert_holds(read_recording(form, split_by="trial").wells["trial 2"], FOUR)
        assert_holds(read_recording(form, ignore_column="trial"), own)
    assert_holds(read_recording([in_neo([t], seed=k)[0] for k, t in enumerate(SIX)]), SIX)


def test_pynapple_has_epochs_and_metadata(nap, tmp_path):
    own = [np.arange(0.25, 100, 0.5), np.arange(0.1, 100, 0.2), np.array([50.0, 60])]
    group = in_pynapple(nap, own, [(0, 10), (90, 100)], metadata={"area": ["CA1", "CA1", "CA3"]})
    group.save(tmp_path / "a.npz")
    for source in (group, tmp_path / "a.npz"):
        assert_allclose(analyses.firing_rates(read_recording(source)) / Hz, [2, 5, 0])
    assert_allclose(analyses.firing_rates(group) / Hz, np.nan_to_num(group.rate))
    assert read_recording(group).populations["CA3"].tolist() == [2]


def test_a_sorting_keeps_its_order_its_labels_and_its_recordings_window(si):
    sorting = in_spikeinterface(si, SIX, ids=["z", "b", "10", "2", "y", "a"])
    assert read_recording(sorting).names == ("z", "b", "10", "2", "y", "a")
    sorting.set_property("quality", ["good"] * 5 + ["noise"])
    sorting.set_property("group", [0, 0, 0, 1, 1, 1])
    assert_holds(read_recording(sorting), SIX[:5], (0, 20))
    sorting.register_recording(si.NumpyRecording([np.zeros((500_000, 1))], 2e4, t_starts=[100.0]))
    assert_holds(read_recording(sorting), [t + 100 for t in SIX[:5]], (100, 125))


@pytest.mark.filterwarnings("ignore:The extractor is not serializable")
def test_the_files_of_spikeinterface_need_no_options(si, tmp_path):
    five = [*trains(5, seconds=10), np.zeros(0)]
    sorting = in_spikeinterface(si, five, ids=[3, 5, 8, 13, 21, 34])
    sorting.save(folder=tmp_path / "sorting")
    si.NpzSortingExtractor.write_sorting(sorting, tmp_path / "firings.npz")
    for name in ("sorting", "sorting/spikes.npy", "firings.npz"):
        assert_holds(found := read_recording(tmp_path / name), five, (0, 10))
        assert found.names == ("3", "5", "8", "13", "21", "34") and "not used" not in said(found)
    twice = in_spikeinterface(si, SIX[:4], FOUR)
    twice.save(folder=tmp_path / "twice")
    si.NpzSortingExtractor.write_sorting(twice, tmp_path / "twice.npz")
    for source in (twice, tmp_path / "twice", tmp_path / "twice.npz"):
        with pytest.raises(InputError, match="segment 0, segment 1"):
            read_recording(source)
        assert_holds(read_recording(source, dataset="segment 1"), FOUR, (0, 5))


def header(fields, size=0, **values):
    made = np.zeros((), fields)
    for name, value in values.items():
        made[name] = value
    return made.tobytes().ljust(size, b"\0")


def write_nex(path):
    """The first unit is there again, with its waveforms."""
    names = [*(f"sig{k}" for k in range(6)), "sig0_wf"]
    fields, offset = neuroexplorerrawio.EntityHeader, 544 + 208 * len(names)
    about = {"signature": "NEX1", "version": 104, "freq": 4e4, "tend": 10**6, "nvar": len(names)}
    content = header(neuroexplorerrawio.GlobalHeader, 544, **about)
    for k, name in enumerate(names):
        content += header(fields, type=3 * (k == 6), name=name, offset=offset + 160 * k, n=40)
    path.write_bytes(content + samples([*SIX, SIX[0]], 4e4).astype("<i4").tobytes())


def write_plx(path):
    about = {"Version": 102, "ADFrequency": 40_000, "Year": 2020, "Month": 1, "Day": 1}
    content = b"PLEX" + header(plexonrawio.GlobalHeader, NumDSPChannels=3, **about)[4:]
    for k in range(3):
        content += header(plexonrawio.DspChannelHeader, Name=f"sig{k}", Channel=k + 1, Gain=1)
    for i, t in zip(I, samples(T, 4e4), strict=True):
        content += struct.pack("<HHIHHHH", 1, 0, t, i // 2 + 1, i % 2 + 1, 0, 0)
    path.write_bytes(content)


def write_nev(path):
    """Of version 2.3. The unit 255 is noise."""
    date = (2020, 1, 3, 1, 0, 0, 0, 0)
    content = struct.pack("<8sBBHIIII", b"NEURALEV", 2, 3, 1, 336 + 96 * 6, 104, 30_000, 30_000)
    content += struct.pack("<8H32s256sI", *date, b"", b"", 18)
    for k in range(1, 7):
        content += struct.pack("<8sHBBHHhhBBH8x", b"NEUEVWAV", k, 1, k, 250, 0, 0, -65, 1, 2, 48)
        content += struct.pack("<8sH16s6x", b"NEUEVLBL", k, f"e{k}".encode())
        content += struct.pack("<8sHIIHIIH2x", b"NEUEVFLT", k, 250_000, 4, 1, 7_500_000, 3, 1)
    spikes = [(t, i + 1, 1) for i, t in zip(I, samples(T, 3e4), strict=True)] + [(9000, 1, 255)]
    path.write_bytes(content + b"".join(struct.pack("<IHBx96x", *own) for own in sorted(spikes)))


def write_ntt(path):
    """A tetrode, whose clock starts with the first spike."""
    lines = [
        "######## Neuralynx Data File Header",
        "-FileType Spike",
        '-ApplicationName Cheetah "6.4.1 Development"',
        "-TimeCreated 2020/01/01 10:00:00",
        "-TimeClosed 2020/01/01 10:00:25",
        "-AcqEntName TT1",
        "-ADChannel 0 1 2 3",
        "-ADBitVolts 0.000000015 0.000000015 0.000000015 0.000000015",
        "-InputRange 500 500 500 500",
        "-InputInverted True",
        "-SamplingFrequency 32000",
        "-AlignmentPt 8",
    ]
    stamps = samples(T, 1e6) + 1_577_872_800_123_457
    records = (struct.pack("<QII288x", t, 0, i) for i, t in zip(I, stamps, strict=True))
    path.write_bytes("\r\n".join(lines).encode().ljust(1 << 14, b"\0") + b"".join(records))


@pytest.mark.parametrize(
    ("name", "write", "first", "stop"),
    [
        ("a.nex", write_nex, 0, 25),
        ("a.plx", write_plx, 0, 20),
        ("a.nev", write_nev, 0, 20),
        ("TT1.ntt", write_ntt, T[0], 20),
    ],
)
def test_a_makers_file_goes_to_neo(tmp_path, capsys, name, write, first, stop):
    write(path := tmp_path / name)
    found = read_recording(path)
    assert_holds(found, [t - first for t in SIX], atol=1e-6)
    assert float(found.spikes.t_stop) == stop and len(set(found.names)) == 6
    assert capsys.readouterr() == ("", "")
    if name.endswith(".ntt"):
        assert read_recording(tmp_path).names == found.names
    path.write_bytes(path.read_bytes()[:-170])
    if name != "a.nev":  # of which Neo reads the whole packets
        with pytest.raises(InputError, match="Neo cannot read"):
            read_recording(path)


def test_no_other_library_is_imported_or_needed(tmp_path):
    write_nex(tmp_path / "a.nex")
    code = (
        "import sys; sys.modules.update(neo=None, pynapple=None, spikeinterface=None)\n"
        "import neurozoo; neurozoo.read_recording('a.nex')"
    )
    done = subprocess.run(
        [sys.executable, "-c", code], cwd=tmp_path, capture_output=True, text=True
    )
    assert "of NeuroExplorer. Reading it needs" in done.stderr and '"neurozoo[neo]"' in done.stderr
