"""Several tables in one text or sheet are not pooled, and one table with comments stays one."""

import itertools

import numpy as np
import openpyxl
import pytest

from neurozoo import InputError, read_recording
from tests.recordings.made_up import assert_holds, rows, said, samples, trains

SIX, FOUR = trains(), trains(4, seed=2)
HEADER = "channel,time_s"


def body(own):
    return [f"{i},{t}" for i, t in zip(*rows(own), strict=True)]


def side_by_side(*tables, gap=",,"):
    return [gap.join(row) for row in itertools.zip_longest(*tables, fillvalue=",")]


@pytest.fixture(params=[",", ";", "xlsx"])
def write(request, tmp_path):
    def as_text(*lines):
        (path := tmp_path / "a.csv").write_text("\n".join(lines).replace(",", request.param))
        return path

    def as_sheet(*lines):
        book = openpyxl.Workbook()
        for line in lines:
            book.active.append(line.split(","))
        book.save(path := tmp_path / "a.xlsx")
        return path

    return as_sheet if request.param == "xlsx" else as_text


@pytest.mark.parametrize(
    "lines",
    [
        [HEADER, "# well A1", *body(SIX), "# well A2", *body(FOUR)],
        ["# Well A1", "# by hand", HEADER, *body(SIX), "", "# Well A2", *body(FOUR)],
        ["Plate 7", "A1", HEADER, *body(SIX), "", "A2", "Channel, TIME_S", *body(FOUR)],
        side_by_side(["Well A1,", HEADER, *body(SIX)], ["Well A2,", HEADER, *body(FOUR)]),
        side_by_side(
            ["A1_channel,A1_time_s", *body(SIX)], ["A2_channel,A2_time_s", *body(FOUR)], gap=","
        ),
    ],
    ids=["comments", "comments above", "titles", "beside", "prefixes"],
)
def test_a_table_for_each_well(write, lines):
    plate = read_recording(path := write(*lines))
    assert list(plate.wells) == ["A1", "A2"]
    assert_holds(plate.wells["A1"], SIX, (0, 20))
    assert_holds(plate.wells["A2"], FOUR, (0, 20))
    assert_holds(read_recording(path, dataset="A2"), FOUR)


@pytest.mark.parametrize(
    ("lines", "names"),
    [
        ([HEADER, "# before", *body(SIX), "# drug", *body(FOUR)], ("before", "drug")),
        ([HEADER, *body(SIX), HEADER, *body(FOUR)[::-1]], ("table 1", "table 2")),
        ([f"# {HEADER}", *body(SIX), f"# {HEADER}", *body(FOUR)], ("table 1", "table 2")),
        (side_by_side([HEADER, *body(SIX)], [HEADER, *body(FOUR)]), ("table 1", "table 2")),
    ],
    ids=["comments", "headers", "headers as comments", "beside"],
)
def test_other_tables_are_asked_about_and_each_answer_works(write, lines, names):
    with pytest.raises(InputError, match=f"more than one table: {', '.join(names)}. "):
        read_recording(path := write(*lines))
    split = read_recording(path, split_by="dataset").wells
    for name, own in zip(names, (SIX, FOUR), strict=True):
        assert_holds(split[name], own)
        assert_holds(read_recording(path, dataset=name), own)


@pytest.mark.parametrize("between", ["# drug added", f"# {HEADER}"])
def test_rows_that_continue_below_a_comment_are_one_table(write, between):
    found = read_recording(write(f"# {HEADER}", *body(SIX)[:100], between, *body(SIX)[100:]))
    assert_holds(found, SIX)
    assert ("headed anew above line 103" in said(found)) == (HEADER in between)


def test_rows_that_may_continue_below_a_header_are_asked_about(write):
    path = write(HEADER, *body(SIX)[:120], "", HEADER, "", "# later", *body(SIX)[120:])
    with pytest.raises(InputError, match=r"line 123: the header stands again.*--split-by dataset"):
        read_recording(path)
    assert [len(p.spikes) for p in read_recording(path, split_by="dataset").wells.values()] == [
        120
    ] * 2
    probes = write("probe 0", HEADER, *body(SIX), "probe 1", HEADER, "9,0.5")
    assert_holds(read_recording(probes), [*SIX, [0.5]])


def test_comments_do_not_part_unsorted_rows_or_channels(write):
    shuffled = np.random.default_rng(1).permutation(body(SIX)).tolist()
    assert_holds(read_recording(write(HEADER, *shuffled[:99], "# checked", *shuffled[99:])), SIX)
    blocks = ([f"# A{k}", *(f"{k},{t}" for t in train)] for k, train in enumerate(SIX))
    found = read_recording(write(HEADER, *itertools.chain(*blocks)))
    assert_holds(found, SIX)
    assert not found.wells and "all rows are one table" in said(found)


def test_a_column_of_wells_already_tells_them_apart(write):
    first, second = ([f"{row},{well}" for row in body(SIX)] for well in ("A1", "A2"))
    plate = read_recording(write(f"{HEADER},well", *first, "# next", *second))
    assert_holds(plate.wells["A2"], SIX)


def test_each_table_has_its_own_settings(tmp_path):
    lines = []
    for well, rate in (("A1", 10_000), ("A2", 30_000)):
        lines += [f"# well {well}", f"# fs = {rate}", "channel,sample"]
        lines += body([samples(train, rate) for train in SIX])
    (tmp_path / "a.csv").write_text("\n".join(lines))
    for well in read_recording(tmp_path / "a.csv").wells.values():
        assert_holds(well, SIX)


@pytest.mark.parametrize(
    ("lines", "number"),
    [
        (["A1", HEADER, *body(SIX), "A2", HEADER, "1,0.5", "2,soon"], 246),
        ([HEADER, *body(SIX), "2,soon", HEADER, *body(FOUR)], 242),
        (side_by_side(["A1,", HEADER, *body(SIX)], ["A2,", HEADER, "1,0.5", "2,soon"]), 4),
    ],
    ids=["below", "above a header", "beside"],
)
def test_a_bad_row_keeps_its_number_and_is_no_title(write, lines, number):
    with pytest.raises(InputError, match=f"line {number}: the time 'soon'"):
        read_recording(write(*lines))


def test_a_table_with_another_header_is_no_bad_row(write):
    with pytest.raises(InputError, match="line 242: another table begins"):
        read_recording(write(HEADER, *body(SIX), "time_ms,channel", "500,1"))


def test_remarks_beside_a_table_that_has_ended(write):
    lines = side_by_side([HEADER, *body(SIX)], [HEADER, *body(FOUR)])
    assert_holds(read_recording(write(*(f"{row},remark" for row in lines)), dataset="2"), FOUR)


def test_trials_of_a_line_for_each_channel_bring_a_note(tmp_path):
    lines = [" ".join(map(str, train[k:])) for k, train in enumerate(SIX)]
    (path := tmp_path / "a.txt").write_text("\n".join(["# trial 1", *lines, "# trial 2", *lines]))
    assert "under 'trial 1' and 'trial 2'" in said(
        read_recording(path, layout="lines", time_unit="s")
    )
    path.write_text("\n".join(["# trial 1", "# date: today", *lines]))
    assert "lines under" not in said(read_recording(path, layout="lines", time_unit="s"))
