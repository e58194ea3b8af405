"""Sweeps over points and doses, their figures, and making them again from their folder."""

import json
import shutil

import numpy as np
import pandas as pd
import pytest
from brian2 import ms, mV, second
from scipy import stats

import neurozoo
from neurozoo import InputError, analyses, mechanisms, plotting
from neurozoo import protocols as P
from neurozoo.batches import points
from tests.helpers import FIXTURES, ROOT

SHORT = {"duration": 3 * second, "jobs": 1}
POINTS = [{"coupling": 40 * mV, "release": 0.3}, {"coupling": 55 * mV, "release": 0.6}]


def sweep(vary, model="luccioli2014", **options):
    return neurozoo.sweep(model, vary, **SHORT | options)


def n_spikes(seed=1, given=(), **parameters):
    return len(neurozoo.build("luccioli2014", seed, **parameters).run(3 * second, given).spikes)


@pytest.mark.parametrize(
    "vary",
    [
        POINTS,
        pd.DataFrame({"coupling_V": [0.04, 0.055], "release": [0.3, 0.6]}),
        pd.DataFrame({"coupling (mV)": [40, 55], "release": ["0.3", "0.6"]}),
    ],
)
def test_each_point_is_one_run(vary):
    table = sweep(vary)
    assert table["n_spikes"].tolist() == [n_spikes(**point) for point in POINTS]
    assert table["coupling_V"].tolist() == pytest.approx([0.04, 0.055])


def test_a_point_may_have_its_seed_and_leave_out_a_parameter():
    table = sweep([{"release": 0.3, "seed": 4}, {"coupling": 40 * mV, "seed": 5}])
    assert table["n_spikes"].tolist() == [n_spikes(4, release=0.3), n_spikes(5, coupling=40 * mV)]


def drug(dose):
    return [P.Scale("exc_to_exc.w", 1 - dose, start=1 * second)] if dose else []


def test_a_dose_is_a_function_or_a_field(tmp_path):
    expected = [n_spikes(1, drug(dose)) for dose in (0, 0.5, 1)]
    assert len(set(expected)) == 3
    table = sweep({"dose": [0, 0.5, 1]}, protocols=drug, out=tmp_path)
    assert table["n_spikes"].tolist() == expected
    by_field = sweep({"scale_2.value": [1, "0.5", 0]}, protocols=[P.Scale("I_b", 1), *drug(0.1)])
    assert by_field["n_spikes"].tolist() == expected
    # Another function gives other protocols for the same doses, so no stored row may serve.
    halved = sweep({"dose": [0.5, 1]}, protocols=lambda dose: drug(dose / 2), out=tmp_path)
    assert halved["n_spikes"].tolist() == [n_spikes(1, drug(0.25)), expected[1]]


def test_a_dose_counts_its_bursts_by_the_threshold_of_the_control():
    model = neurozoo.build("luccioli2014")
    model.burst_rule = analyses.HalfMaximum(min_peak="1 Hz")
    table = sweep({"dose": [0.9]}, model, protocols=drug, control={"dose": 0}, duration="6 s")
    treated, control = model.run(6 * second, drug(0.9)), model.run(6 * second)
    assert table["n_bursts"][0] == treated.summary(control)["n_bursts"]
    assert table["n_bursts"][0] != treated.summary()["n_bursts"]


@pytest.mark.parametrize(
    ("vary", "options", "message"),
    [
        ([], {}, "list of points"),
        ([1, 2], {}, "list of points"),
        (POINTS * 2, {}, "Points 1 and 3 are the same"),
        (pd.DataFrame({"release": [0.3, np.nan]}), {}, "Point 2: release has no value"),
        ([{"coupling": 40}], {}, "Point 1: coupling needs a unit"),
        ([{"seed": 2}], {"seeds": 3}, "their own seeds"),
        ({"dos": [1]}, {"protocols": drug}, "Did you mean 'dose'"),
        ({"release": [0.3]}, {"protocols": drug}, "takes dose, which is not varied"),
        ({"dose": [0, 1 * mV]}, {"protocols": drug}, "differ in their unit"),
        ({"scale.valu": [1]}, {"protocols": drug(1)}, "Did you mean 'scale.value'"),
        ({"scale.start": [2]}, {"protocols": drug(1)}, "scale.start = 2 cannot be made"),
    ],
)
def test_a_slip_is_refused_before_anything_runs(vary, options, message):
    with pytest.raises(InputError, match=message):
        sweep(vary, **options)


@pytest.mark.parametrize(
    "content",
    [
        b"coupling (mV),release\n40,0.3\n55.5,0.6\n",
        "sep=;\r\ncoupling (mV);release;\r\n40;0,3;\r\n55,5;0,6;\r\n;;\r\n".encode("utf-8-sig"),
        '"coupling (mV)"\t"release"\n"40"\t 0.3\n\n55.5\t0.6'.encode("utf-16"),
        b"# made by pandas\n,coupling (mV), release\n0,40, 0.3\n1,55.5, 0.6\n",
    ],
)
def test_a_file_of_points_as_people_save_it(content, tmp_path):
    (tmp_path / "points.csv").write_bytes(content)
    assert points.read(tmp_path / "points.csv") == [
        {"coupling (mV)": "40", "release": "0.3"},
        {"coupling (mV)": "55.5", "release": "0.6"},
    ]


def redone(call, folder, *options):
    status, printed, message = call(
        "redo", folder, "--out", "again", "--json", "--jobs", 1, *options
    )
    return json.loads(printed) if status == 0 else message


WORDS = ("Adaptation", "CurrentStep", "2, 3", "brian2", "redo made")


def test_a_folder_alone_gives_its_table_again(call, tmp_path):
    model = neurozoo.build("luccioli2014", 2, n_neurons=60, redraw={"initial": 9})
    model = model.with_mechanisms(mechanisms.Adaptation(step=0.01 * mV)).rebuilt(
        **{"adaptation.tau": 0.3 * second}
    )

    def given(pulse):
        return [
            P.CurrentStep(slice(0, 9), pulse, start=1 * second),
            P.Silence(P.Between("I_b", 15.3 * mV)),
        ]

    grid = {"pulse": [0.5, 2] * mV, "adaptation.step": [0.01, 0.05] * mV}
    record = [neurozoo.Record("v", 10 * ms, slice(3))]
    options = {"protocols": given, "control": {"pulse": 0 * mV}, "record": record}
    table = sweep(grid, model, seeds=[2, 3], parameters={"release": 0.4}, out="made", **options)
    assert table["error"].isna().all() and table["n_spikes"].nunique() == 8
    assert redone(call, "made")["n_differing"] == 0
    assert (tmp_path / "again/results.csv").read_text() == (
        tmp_path / "made/results.csv"
    ).read_text()
    table.assign(n_spikes=table["n_spikes"] + (table.index < 3)).to_csv(
        "made/results.csv", index=False
    )
    assert redone(call, "made")["n_differing"] == 3
    said = call("info", "made")[1]
    assert all(word in said for word in WORDS)
    assert call("plot", "made", "made.svg")[0] == 0


def test_a_sweep_that_needs_code_says_which(call):
    sweep({}, measure=len_of_spikes, out="measured")
    assert "the measure len_of_spikes" in redone(call, "measured")
    shutil.copy(ROOT / "docs" / "culture.py", "mine.py")
    assert call("sweep", "mine.py", "--duration", "2s", "--out", "own", "--jobs", 1)[0] == 0
    assert "--model-file" in redone(call, "own")
    assert redone(call, "own", "--model-file", "mine.py")["n_differing"] == 0


def len_of_spikes(run):
    return len(run.spikes)


def test_a_spreadsheets_error_is_not_taken_for_a_comment(call, tmp_path):
    (tmp_path / "points.csv").write_text("# by hand\nrelease\n0.3\n#DIV/0!\n0.5\n")
    status, _, message = call("sweep", "luccioli2014", "--points", "points.csv", "--out", "grid")
    assert status == 2 and "Point 2" in message and "#DIV/0!" in message


def test_the_command_varies_a_field_at_the_points_of_a_file(call, tmp_path):
    (tmp_path / "drug.toml").write_text(
        'release = 0.1\n[[protocols]]\ntype = "Scale"\nname = "exc_to_exc.w"\nvalue = 1\n'
        'start = "1s"'
    )
    (tmp_path / "points.csv").write_text("scale.value,release\n0.5,0.4\n")
    options = ["--params", "drug.toml", "--points", "points.csv", "--duration", "3s", "--jobs", 1]
    assert call("sweep", "luccioli2014", *options, "--out", "dose")[0] == 0
    assert pd.read_csv("dose/results.csv")["n_spikes"][0] == n_spikes(1, drug(0.5), release=0.4)


@pytest.mark.parametrize("name", ["sweep-v1", "sweep-v2", "sweep-v3", "scan-v1", "recipe-v1"])
def test_a_stored_folder_is_described_and_drawn(name, call):
    assert json.loads(call("info", FIXTURES / name, "--json")[1])["model"] == "luccioli2014"
    assert call("plot", FIXTURES / name, "figure.png")[0] == 0
    found = redone(call, FIXTURES / name)
    assert found["n_differing"] == 0 if name == "recipe-v1" else "no sweep.json" in found


TABLE = pd.MultiIndex.from_product(
    [[0.001, 0.002, 0.005], ["x", "y"], [1, 2, 3]], names=["tau_s", "kind", "seed"]
).to_frame(index=False)
TABLE["burst_rate_hz"] = 1e3 * TABLE["tau_s"] + 10 * (TABLE["kind"] == "y") + TABLE["seed"] ** 2


def test_two_parameters_are_a_heat_map_of_means():
    axes = plotting.plot_sweep(TABLE).axes[0]
    means = np.array([[1, 2, 5], [11, 12, 15]]) + 14 / 3
    assert np.asarray(axes.images[0].get_array()) == pytest.approx(means)
    assert [text.get_text() for text in axes.get_xticklabels()] == ["1", "2", "5"]
    assert (axes.get_xlabel(), axes.get_title()) == ("Tau (ms)", "Burst rate (Hz)")


def test_one_parameter_has_the_interval_of_the_mean():
    table = TABLE.query("kind == 'x'")
    table.attrs["meanings"] = {"tau_s": "Decay of a current; in all synapses"}
    (axes,) = plotting.plot_sweep(table).axes
    band = axes.collections[-1].get_paths()[0].vertices
    expected = stats.t.interval(0.95, 2, 1 + 14 / 3, stats.sem([1, 4, 9]))
    assert sorted(set(band[band[:, 0] == 1, 1])) == pytest.approx(expected)
    assert axes.get_xlabel() == "Decay of a current\ntau (ms)"
