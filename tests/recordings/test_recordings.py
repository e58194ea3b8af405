"""Reading other people's spikes: every dialect gives the same, and every doubt a question."""

import csv
import gzip
import io
import random

import h5py
import numpy as np
import pytest
from brian2 import ms, second
from numpy.testing import assert_allclose, assert_array_equal

from neurozoo import InputError, read_recording
from neurozoo.recordings.text import rows
from neurozoo.utilities import text

NAMES = ["A1", "ch 2", "ch 10", "Kanal ü", "007", "7", "=1+1", 'say "hi"', "a,b", "x;y", "#3", "NA"]
ENCODINGS = ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "cp1252"]
TITLES = [
    ["My culture"],
    ["Spike times of each neuron"],
    ["# exported 2020-01-02"],
    ["Rate", "25000"],
    [],
    [""],
]


@pytest.fixture
def read(tmp_path):
    def read(content, name="spikes.csv", **options):
        path = tmp_path / name
        path.write_bytes(content if isinstance(content, bytes) else content.encode())
        return read_recording(path, **options)

    return read


def pairs(recording):
    return [
        (recording.names[i], t)
        for i, t in zip(recording.spikes.i, recording.spikes.t_, strict=True)
    ]


def saved(table, draw, delimiter):
    """Rows as some program might save them."""
    for _ in range(draw.randrange(3)):
        table.insert(
            draw.randrange(1, len(table) + 1), draw.choice([[], ["", ""] * (delimiter != " ")])
        )
    titles = draw.sample(TITLES, draw.randrange(3))
    file, end = io.StringIO(), draw.choice(["\n", "\r\n", "\r"])
    for title in titles:
        file.write(delimiter.join(title) + end)
    quoting = draw.choice([csv.QUOTE_MINIMAL] * 3 + [csv.QUOTE_ALL])
    csv.writer(file, delimiter=delimiter, lineterminator=end, quoting=quoting).writerows(table)
    content = file.getvalue().removesuffix(draw.choice(["", end])).encode(draw.choice(ENCODINGS))
    return gzip.compress(content) if draw.random() < 0.2 else content


@pytest.mark.parametrize("layout", ["rows", "columns", "NEST", "NeuroSim-TM", "Axion"])
def test_what_is_written_in_any_dialect_reads_back(read, monkeypatch, layout):
    monkeypatch.setattr(rows, "_WORTH_PANDAS", 64)  # so that both ways of reading have their turn
    monkeypatch.setattr(rows, "_CHUNK", 256)
    for seed in range(120):
        draw, name = random.Random(seed), "spikes.csv"
        delimiter = draw.choice(",;\t " if layout in ("rows", "NEST", "NeuroSim-TM") else ",;\t")
        mark = "," if delimiter != "," and draw.random() < 0.5 else "."
        unit, factor = draw.choice([("s", 1), ("ms", 1e3), ("µs", 1e6)])
        pool = [str(n) for n in range(30)]
        if layout in ("NEST", "NeuroSim-TM"):
            factor = 1e3
        elif layout == "Axion":
            pool, unit, factor = ["A1_11", "A1_43", "B12_24", "F8_31"], "s", 1
        elif layout == "columns" or draw.random() < 0.5:
            pool = NAMES[:-2] if layout == "columns" else NAMES
        spikes = [
            (draw.choice(pool), round(draw.uniform(0, 900), 4) + 0.00005)
            for _ in range(draw.randrange(3, 80))
        ]
        cells = [
            (who, draw.choice(["{!r}", "{:.17e}"]).format(t).replace(".", mark))
            for who, t in spikes
        ]
        if layout == "rows":
            who = "channel" if pool is NAMES else draw.choice(["neuron", "unit_id", "sender"])
            header = [
                who,
                draw.choice(["time_{}", "Time ({})", "t [{}]"]).format(unit),
                "amplitude",
            ]
            order = draw.sample(range(3), 3) if draw.random() < 0.5 else draw.sample(range(2), 2)
            case = draw.choice([str, str.title, str.upper]) if unit.isascii() else str
            table = [
                [row[k] for k in order]
                for row in [list(map(case, header)), *([*c, "1"] for c in cells)]
            ]
        elif layout == "columns":
            columns = [
                [f"{who} ({unit})"] + [t for own, t in cells if own == who]
                for who in draw.sample(pool, len(pool))
            ]
            table = [[*c[k : k + 1], ""][0] for k in range(max(map(len, columns))) for c in columns]
            table = np.reshape(np.array(table, object), (-1, len(pool))).tolist()
        elif layout == "NEST":
            table, name = (
                [list(c) for c in cells],
                draw.choice(["a.gdf", "spike_detector-12-0.dat"]),
            )
        elif layout == "NeuroSim-TM":
            table = [[t, who] + ["pm"] * (k % 2 == 0) for k, (who, t) in enumerate(cells)]
        else:
            table = [["Investigator", "", "Time (s)", "Electrode", "Amplitude(mV)"]]
            table += [
                ["Setting" * (k < 2), "1 s" * (k < 2), t, who, "1"]
                for k, (who, t) in enumerate(cells)
            ]
            table += [
                ["Late setting", "3"],
                ["Well Information"],
                ["Well", "A1", "A2", "A3", "A4", "A5"],
            ]
        recording = read(saved(table, draw, delimiter), name)
        assert sorted(pairs(recording)) == sorted((who, t / factor) for who, t in spikes), seed
        assert np.all(np.diff(recording.spikes.t_) >= 0)


def test_the_order_of_rows_does_not_matter(read):
    one, other = (
        read(f"channel,time_s\n{body}") for body in ("c10,1\nc2,1\nc2,0.5", "c2,0.5\nc2,1\nc10,1")
    )
    assert one.names == other.names == ("c2", "c10") and pairs(one) == pairs(other)


@pytest.mark.parametrize(
    ("content", "options"),
    [
        ("# neuron time_ms\n3.000e+00 1.5e+03\n", {}),
        (
            "# NEST version: 3.6\n# RecordingBackendASCII version: "
            "2\nsender\ttime_ms\n3\t1500.000\n",
            {},
        ),
        ("sep=;\nneuron;time (s);;\n3;1,5;;\n;;;\n# done\n", {}),
        (",neuron,time_s\n0,3,1.5\n", {}),
        ('neuron,time_s\n3,"1,5"\n', {}),
        ("neuron,time\n3,1500\n", {"time_unit": "ms"}),
        ("1.5 3\n", {"time_unit": "s", "neuron_column": 2, "time_column": 1}),
        ("who,when\n3,1.5\n", {"time_unit": "s", "neuron_column": "WHO", "time_column": "when"}),
        ("who,when\n3,1.5\n", {"time_unit": "s", "neuron_column": 1, "time_column": 2}),
        ("channel,unit,time_s\n9,3,1.5\n", {"neuron_column": "unit"}),
        ("neuron\ttime_s\n3\t1,500\n", {"decimal": "comma"}),
        ("A title\n3,4\n1.5,NaN\n", {"time_unit": "s", "layout": "columns"}),
    ],
)
def test_other_ways_to_write_one_spike(read, content, options):
    assert pairs(read(content, **options)) == [("3", 1.5)]


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("neuron,time\n1,0.5\n", "--time-unit"),
        ("a,b,c\n0.1,0.2,0.3\n", "--time-unit"),
        ("1,0.5\n2,0.7\n", "--neuron-column"),
        ("a,b\n1,0.5\n", "--layout"),
        ("time_s,amplitude,width\n0.5,0.1,0.2\n", "--neuron-column"),
        ("channel,unit,time_s\n1,2,0.5\n", "'channel' and 'unit' could each be"),
        ("neuron\ttime_ms\n1\t1,234\n2\t987\n", "line 2.*--decimal"),
        ("sender\ttime_step\n1\t5\n", "--sampling-rate"),
        ("a (s),b (s),c (s)\n#DIV/0!,0.2,0.3\n0.4,0.5,0.6\n", "line 2: the time '#DIV"),
        ("a (s),b (s),c (s)\ninf,2,3\n0.4,0.5,0.6\n", "line 2: the time 'inf"),
        ("channel,time_s\na,1\nTotal,1\n", "line 3: 'Total'"),
        ("neuron,time_s\n", "no spikes"),
        ("\n \n", "is empty"),
        (bytes(range(256)) * 4, "no table"),
        (gzip.compress(b"neuron,time_s\n1,2\n" * 50, mtime=0)[:-12], "damaged gzip"),
    ],
)
def test_what_is_unclear_is_asked(read, content, message):
    with pytest.raises(InputError, match=message):
        read(content)


@pytest.mark.parametrize("place", [0, 3, 9000])
@pytest.mark.parametrize(
    "row",
    [
        "1,abc",
        "1,",
        ",0.5",
        "1,nan",
        "1,inf",
        "1,0,5",
        "1",
        "1,1_0",
        "1,1e15",
        "1e12,0.5",
        "-1,0.5",
        "1.5,2",
        "neuron,time_s",
    ],
)
def test_a_bad_row_is_named_by_its_line(read, row, place):
    if (row, place) == ("neuron,time_s", 0):
        row = "1,TRUE"  # a header that is merely doubled loses nothing
    good = [f"{k % 7},{k}.5" for k in range(12_000)]
    with pytest.raises(InputError, match=f"line {place + 4}:"):
        read("\r\n".join(["A title", "", "neuron,time_s", *good[:place], row, *good[place:]]))


def test_a_bad_first_row_without_a_header_is_no_title(read):
    with pytest.raises(InputError, match="line 1:"):
        read("4\t1.2.3\n5\t2.0\n", "a.gdf")


def test_limits_are_met_before_memory_is(read, tmp_path, monkeypatch):
    with pytest.raises(InputError, match="200 times the size"):
        read(gzip.compress(b"1,0.5\n" * 2**20) * 2000)
    with pytest.raises(InputError, match="above the limit"):
        read("neuron,time_s\n1,1\n", n_neurons=10**12)
    with h5py.File(tmp_path / "huge.h5", "w") as file:
        file.create_dataset("spikes", (10**12,), float, chunks=(1000,))
        file["sCount"] = [10**12]
    with pytest.raises(InputError, match="above the limit"):
        read_recording(tmp_path / "huge.h5")
    monkeypatch.setattr(text, "MOST_BYTES", 10)
    with pytest.raises(InputError, match="The limit is"):
        read("neuron,time_s\n1,1\n")


def test_windows_silent_neurons_and_positions(read):
    content = "neuron,time_s,x (um),y (um)\n2,0.5,10,20\n0,2.25,30,40\n"
    plain = read(content)
    assert plain.spikes.t_stop == 3 * second and "does not say how long" in plain.notes[-1]
    assert plain.positions.tolist() == [[30, 40], [10, 20]] and plain.position_unit == "um"
    cut = read(content, n_neurons=4, t_start="100 ms", t_stop=2 * second)
    assert cut.spikes.count.tolist() == [0, 0, 1, 0] and cut.spikes.t_start == 100 * ms
    assert "1 spikes outside" in cut.notes[0] and cut.positions is None
    with pytest.raises(InputError, match="does not fit 1"):
        read(content, n_neurons=1)
    with pytest.raises(InputError, match="in s, not in ms"):
        read(content, time_unit="ms")


def test_names_in_another_code_page_stay_apart(read):
    found = read("channel,time_s\nЃ,1\nЌ,2\n".encode("cp1251"))
    assert len(found.names) == 2 and "Windows-1252" in found.notes[0]


def test_a_plate_is_read_well_by_well(read):
    wells = read("Investigator,,Time (s),Electrode\n,,1,B2_41\n,,2,A1_12\n,,3,B2_11\n").wells
    assert {name: pairs(well) for name, well in wells.items()} == {
        "A1": [("A1_12", 2)],
        "B2": [("B2_41", 1), ("B2_11", 3)],
    }
    assert wells["B2"].positions.tolist() == [[1, 1], [4, 1]]


def test_the_hdf5_of_an_array(tmp_path):
    path = tmp_path / "array.h5"
    with h5py.File(path, "w") as file:
        file.update(
            spikes=[1.0, 3, 2], sCount=[2, 0, 1], names=[b"x", b"y", b"z"], recordingtime=[0, 9]
        )
        file["epos"] = [[1, 2, 3], [4, 5, 6]]
    found = read_recording(path)
    assert pairs(found) == [("x", 1), ("z", 2), ("x", 3)] and found.spikes.t_stop == 9 * second
    assert_array_equal(found.positions, [[1, 4], [2, 5], [3, 6]])
    with h5py.File(path, "r+") as file:
        file["sCount"][0] = 5
    with pytest.raises(InputError, match="do not fit"):
        read_recording(path)
    path.write_bytes(path.read_bytes()[:900])
    with pytest.raises(InputError, match="damaged"):
        read_recording(path)


@pytest.mark.parametrize(
    ("name", "n_channels", "n_spikes", "seconds"),
    [
        ("recordings/C57_CTX_G2CEPHYS1_DIV21_KN62_TC01_A.h5", 46, 81_223, 911.2),
        ("recordings/exampleRecording_1012016_plate1_DIV4_spike_list.csv.gz", 268, 106_530, 62),
        ("recordings/wong1993_p0.times", 39, 13_336, 1056),
        ("recordings/brunel-py-ex-12502-0.gdf", 50, 1441, 1),
        ("neurosim/inhibition_off", 400, 31_338, 4),
        ("neurosim/inhibition_on/raster.txt", 400, 8946, 4),
    ],
)
def test_public_samples(data, name, n_channels, n_spikes, seconds):
    found = read_recording(data / name)
    assert (len(found.names), len(found.spikes)) == (n_channels, n_spikes)
    assert_allclose(float(found.spikes.t_stop), seconds, atol=1e-3)
    assert len(found.wells) == (21 if "plate" in name else 0)
