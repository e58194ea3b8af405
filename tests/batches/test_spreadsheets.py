"""A measure's text is no formula in ``results.csv``, and stays as it was in Python."""

import csv

import neurozoo

TEXTS = ["=1+1", " @SUM(A1)", "\t-2+3", "+A1", "'=mine", "a\r=1+1", "plain"]


def measure(run):
    if run.seed > len(TEXTS):
        raise neurozoo.InputError("=failed")
    return {"=name": TEXTS[run.seed - 1], "mixed": -1 if run.seed > 1 else "-x", "number": -0.5}


def test_cells_and_column_names_are_guarded_only_in_the_file(tmp_path):
    options = {"seeds": range(1, 9), "duration": "1 ms", "jobs": 1, "out": tmp_path}
    for n_run in (8, 1):
        table = neurozoo.sweep("luccioli2014", measure=measure, **options)
        assert table.attrs["n_run"] == n_run
        assert table["=name"][:7].tolist() == TEXTS and table["error"][7] == "=failed"
        with (tmp_path / "results.csv").open(newline="") as file:
            header, *rows = csv.reader(file)
        assert header == ["seed", "'=name", "mixed", "number", "error"]
        assert [row[1] for row in rows] == [*(f"'{text}" for text in TEXTS[:4]), *TEXTS[4:], ""]
        assert [row[2:4] for row in rows[:2]] == [["'-x", "-0.5"], ["-1", "-0.5"]]
        assert rows[7][4] == "'=failed"
