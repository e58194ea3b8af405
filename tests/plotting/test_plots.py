"""What each plot draws is read back from its figure."""

import dataclasses
import io

import numpy as np
import pandas as pd
import pytest
from brian2 import ms, mV, second
from matplotlib import pyplot
from matplotlib.figure import Figure
from numpy.testing import assert_allclose
from PIL import Image

import neurozoo
from neurozoo import InputError, Record, analyses, plotting
from neurozoo import protocols as P
from neurozoo.plotting import drawing, marks
from neurozoo.protocols.base import Applied
from tests.helpers import made_up, small


@pytest.fixture(scope="module")
def run():
    protocols = [
        P.Silence(range(50, 60), start=1 * second, stop=5 * second),
        P.ForceSpikes(range(40), at=[2, 4.5] * second),
    ]
    record = [Record("v", 1 * ms, [0, 50, 99]), Record("exc_to_exc.z", 10 * ms, range(30))]
    return small("luccioli2014", seed=1).run(4 * second, protocols, record=record)


@pytest.fixture(scope="module")
def array(tmp_path_factory):
    """A recording on a grid in micrometres, with five waves from the corner (0, 0)."""
    places = 200.0 * np.indices((6, 6)).reshape(2, -1).T
    delays = np.hypot(*places.T) * 4e-6
    path = tmp_path_factory.mktemp("array") / "a $\\oops$.csv"
    made_up([np.arange(1, 6) + d for d in delays], 6).to_pandas().to_csv(path, index=False)
    return dataclasses.replace(neurozoo.read_recording(path), positions=places, position_unit="um")


def marked(axes):
    """The extent in time of each window and instant."""
    return [
        (path.vertices[:, 0].min(), path.vertices[:, 0].max())
        for collection in axes.collections
        for path in collection.get_paths()
    ]


def drawn(figure):
    figure.savefig(io.BytesIO(), dpi=30)
    assert not pyplot.get_fignums()
    return figure.axes


def test_windows_and_instants_are_those_within_the_run(run):
    for axes in drawn(run.plot()):
        assert_allclose(marked(axes), [(1, 4), (2, 2)])
        assert axes.get_xlim() == (0, 4)
    assert_allclose(marked(neurozoo.read_recording(run).plot().axes[0]), [(1, 4), (2, 2)])
    assert not marked(plotting.overview(run.spikes).axes[0])


def test_a_branch_marks_only_what_is_in_force(run):
    assert_allclose(marked(run.branch(2 * second).plot().axes[0]), [(4, 5), (4.5, 4.5)])
    ended = run.branch(2 * second, [P.Silence(3)], keep_protocols=False)
    assert_allclose(marked(ended.plot().axes[0]), [(4, 6)])


def test_a_new_protocol_is_read_by_its_fields():
    @dataclasses.dataclass
    class Wash:
        start: str = "1 s"
        stop: str = "9 s"
        ramp: str = "500 ms"

    times = marks.times_of(Applied(Wash(), np.arange(2), 0), 1 * ms, 1.2, 3)
    assert times.windows.tolist() == [[1.2, 3]] and times.ramps.tolist() == [[1.2, 1.5]]
    pulses = P.CurrentPulses(0, 1, at=[1, 2] * second, width=250 * ms)
    times = marks.times_of(Applied(pulses, np.arange(1), 0, until=1100), 1 * ms, 0, 3)
    assert_allclose(times.windows, [[1, 1.1]])


def test_axes_are_optional(run):
    figure = Figure()
    first, other, named = figure.subplots(3)
    assert plotting.plot_activity(first, run, 5 * ms) is figure
    plotting.plot_activity(run, 5 * ms, axes=other)
    plotting.plot_activity(axes=named, spikes=run, bin_size=5 * ms)
    for axes in (first, other, named, *drawn(plotting.plot_activity(run, 5 * ms))):
        assert_allclose(axes.lines[0].get_ydata(), analyses.population_activity(run, 5 * ms).values)
    assert len(plotting.plot_raster(run).axes[0].lines[0].get_xdata()) == len(run.spikes)


def test_the_rate_allows_for_a_short_last_bin():
    spikes = made_up([np.arange(25) / 1000], 0.025)
    assert_allclose(plotting.plot_rate(spikes).axes[0].lines[0].get_ydata(), [1000] * 3)


def test_runs_share_axes_that_hold_them_all(run):
    loud = made_up([np.arange(0, 5, 0.002)], 5)
    raster, rate, *_ = drawn(plotting.plot_runs({"loud": loud, "run": run}))
    assert raster.get_xlim() == (0, 5) and raster.get_ylim()[1] > 99 and rate.get_ylim()[1] > 500


def test_traces_are_in_the_unit_of_their_label(run):
    potential, resources = drawn(plotting.plot_traces(run))
    assert potential.get_ylabel() == "v (mV)" and len(resources.lines) == 6
    assert_allclose([line.get_ydata() for line in potential.lines], run.samples["v"].values / mV)
    assert len(plotting.plot_traces(run.samples["v"], most=2).axes[0].lines) == 2


def test_brian2tools_draws_samples_and_leaves_them_as_they_were(run):
    samples, axes = run.samples["v"], Figure().subplots()
    for _ in range(2):
        drawing.brian2tools().plot_state(samples.t, samples.values.T, axes=axes)
    assert_allclose(axes.lines[0].get_ydata(), axes.lines[3].get_ydata())
    assert 13 * mV < samples.values.min() < samples.values.max() < 16 * mV


def test_each_weight_is_drawn_at_its_synapse(run):
    group = run.model.circuit().groups["exc_to_exc"]
    redrawn = run.model.run(10 * ms, [P.Resample("strength", at=1 * ms)])
    for source, weights in ((run, group.constants["w"]), (redrawn, redrawn.state["exc_to_exc.w"])):
        matrix, histogram, _ = drawn(plotting.plot_weights(source))
        dots, found = matrix.collections[0], np.zeros((100, 100))
        found[*dots.get_offsets().astype(int).T] = dots.get_array()
        assert_allclose(found[group.sources, group.targets], weights / mV)
        assert sum(bar.get_height() for bar in histogram.patches) == len(group)


def test_equal_weights():
    model = small("vardi2015")
    histogram = drawn(plotting.plot_weights(model))[1]
    assert histogram.get_title() == f"Mean {model.parameters.strength:.3g}, SD 0"


def test_links_run_from_leader_to_follower():
    times = np.arange(1, 40) / 2
    jitter = np.random.default_rng(1).uniform(0, 0.001, len(times))
    dots = drawn(plotting.plot_links(made_up([times + 0.005 + jitter, [], times], 21)))[0]
    assert dots.collections[0].get_offsets().tolist() == [[2, 0]]
    assert dots.collections[0].get_array()[0] == pytest.approx(5)
    assert drawn(plotting.plot_links(made_up([[], []], 1)))[0].get_title() == "0 functional links"


def test_a_recording_its_sites_and_its_wave(array, tmp_path):
    assert drawn(array.plot())[0].get_title("left") == "a $\\oops$.csv: 36 channels"
    one, other = drawn(plotting.plot_sites({"one": array, "other": array}))
    assert one.get_shared_x_axes().joined(one, other) and one.get_xlabel() == "x (um)"
    assert max(one.patches[0].center) < 200 and one.get_xlim()[1] > 1000
    assert [text.get_text() for text in one.texts] == ["A 100%"]

    wave = plotting.animate_wave(array, 1 * second, 1.006 * second, n_frames=3)
    reached = []
    for frame in range(3):
        wave.show(frame)
        reached.append(np.hypot(*wave.figure.axes[0].lines[1].get_data()))
    assert sum(map(len, reached)) == 36 and reached[0].max() < reached[2].min()
    wave.save(tmp_path / "wave.gif")
    with Image.open(tmp_path / "wave.gif") as image:
        assert image.n_frames == 3
    for name, message in (("wave.gif", "already exists"), ("wave.mp4", r"in \.gif")):
        with pytest.raises(InputError, match=message):
            wave.save(tmp_path / name)


def scan_table(control, *counts):
    table = pd.DataFrame(
        {
            "perturbation": ["control"] + ["delete"] * len(counts),
            "neuron": pd.array([None, *range(len(counts))], "Int64"),
            "mean_rate_hz": 1.0 + np.arange(len(counts) + 1),
            "n_bursts": pd.array([control, *counts], "Int64"),
            "error": ["Failed" if n is None else None for n in (control, *counts)],
        }
    )
    return table.assign(burst_change=table["n_bursts"].astype(float) / (control or np.nan) - 1)


def test_critical_neurons_change_the_count_by_over_90_percent():
    table = scan_table(100, 10, 9, 190, 191, None, 100)
    for form in (table, pd.read_csv(io.StringIO(table.to_csv(index=False)))):
        found = analyses.critical_neurons(form)
        assert found[:2] == ([1], [3]) and "1 of the 6 perturbed runs" in found.statement
        (axes,) = drawn(plotting.plot_scan(form))
        assert [text.get_text() for text in axes.texts] == ["1", "3"]
        assert_allclose(axes.collections[0].get_offsets()[:, 1], [-90, -91, 90, 91, 0])


@pytest.mark.parametrize(
    ("table", "silencing", "words"),
    [
        (scan_table(20, 19), [], "No scanned neuron is critical"),
        (scan_table(1, 0), [0], "by chance"),
        (scan_table(0, 5), None, "the control has no bursts"),
        (scan_table(None, 5), None, "the control failed"),
        (scan_table(5, 5).drop(columns=["n_bursts", "burst_change"]), None, "defines no burst"),
    ],
)
def test_a_scan_says_what_it_cannot_tell(table, silencing, words):
    found = analyses.critical_neurons(table)
    assert found.silencing == silencing and words in found.statement
    assert (drawn(plotting.plot_scan(table))[0].get_ylabel() == "Mean rate (Hz)") == (
        silencing is None
    )


def test_a_sweep_averages_only_over_seeds():
    names = ["a", "b", "c", "seed"]
    table = pd.MultiIndex.from_product([[1, 2], ["x", "y"], [0, 100], [1, 3]], names=names)
    table = table.to_frame(index=False)
    table["value"] = table["a"] + 10 * (table["b"] == "y") + table["c"] + table["seed"]
    (axes,) = drawn(plotting.plot_sweep(table))
    means = [list(line.get_ydata()) for line in axes.lines if len(line.get_ydata())]
    assert means == [[3, 4], [103, 104], [13, 14], [113, 114]]
    (axes,) = drawn(plotting.plot_sweep(table, "value", x="b"))
    assert [text.get_text() for text in axes.get_xticklabels()] == ["x", "y"]


SEEDS = pd.DataFrame({"a": [1, 1], "seed": [1, 2], "value": [1.0, 2.0], "error": None})


@pytest.mark.parametrize(
    ("plot", "message"),
    [
        (lambda run: plotting.plot_traces(run.branch(1 * ms)), "recorded no variable"),
        (lambda run: plotting.plot_traces(run, "V"), "Did you mean 'v'"),
        (lambda run: plotting.plot_traces(run.spikes), "of a run or its samples"),
        (lambda run: plotting.plot_weights(run, "inh_to_exc"), "Unknown projection"),
        (lambda run: plotting.plot_weights(run, "exc_to_exc.q"), "Unknown variable"),
        (lambda run: plotting.plot_weights(run.spikes), "a run or a model"),
        (lambda run: plotting.plot_raster(run, Figure().subplots()), "axes first"),
        (lambda run: plotting.plot_runs([run]), "by name"),
        (lambda run: plotting.overview(run.model), "Expected a Brian2 SpikeMonitor"),
        (plotting.plot_sites, "luccioli2014 has no positions"),
        (plotting.animate_wave, "luccioli2014 has no positions"),
        (plotting.plot_nucleation_map, "use plot_sites"),
        (plotting.plot_scan, "table of a scan"),
        (plotting.plot_sweep, "table of a sweep"),
        (lambda _: plotting.plot_sweep(SEEDS), "Nothing varies"),
        (lambda _: plotting.plot_sweep(SEEDS, "values", x="seed"), "Did you mean 'value'"),
        (lambda _: plotting.plot_sweep(SEEDS.assign(error="Oh"), x="seed"), "Every run failed"),
        (lambda _: plotting.plot_scan(scan_table(None, None)), "Every run failed"),
        (lambda _: plotting.plot_scan(scan_table(5, 5)[1:]), "row of its control"),
    ],
)
def test_the_wrong_input_is_explained(run, plot, message):
    with pytest.raises(InputError, match=message):
        plot(run)


@pytest.mark.parametrize("scale", [1, 1400])
def test_the_labels_of_crowded_sites_keep_apart_and_inside_the_frame(scale):
    places = scale * np.array([[0.5, 0.5], [0.57, 0.5], [0.5, 0.57], [0.43, 0.5], [0, 0], [1, 1]])
    origins = pd.DataFrame({"burst": range(6), "time_s": 1.0, "x": places[:, 0], "y": places[:, 1]})
    found = analyses.nucleation_map(origins, 0.06 * scale)
    (axes,) = drawn(plotting.plot_sites(found, 0.06 * scale))
    boxes = [text.get_window_extent() for text in axes.texts if text.get_visible()]
    assert len(boxes) == 6 and all(box.count_overlaps(boxes) == 1 for box in boxes)
    assert all(axes.bbox.contains(*corner) for box in boxes for corner in box.corners())
