"""The table behind a figure holds what was drawn."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

from neurozoo.plotting import numbers, style

GRID = np.arange(6.0).reshape(2, 3)
NAN = np.nan


@pytest.mark.parametrize(
    ("draw", "expected"),
    [
        (lambda a: a.loglog([1, 10], [3, 300]), [[1, 3, NAN], [10, 300, NAN]]),
        (lambda a: a.scatter([1, 2], [3, 4], c=[7, 8]), [[1, 3, 7], [2, 4, 8]]),
        (lambda a: a.stairs([5, 6], [0, 2, 3]), [[1, 5, 2], [2.5, 6, 1]]),
        (lambda a: a.bar([3], [5], width=2), [[2, 0, NAN], [4, 5, NAN]]),
        (lambda a: a.hlines(4, 1, 2), [[1, 4, NAN], [2, 4, NAN]]),
        (lambda a: style.paper_value(a, y=7), [[NAN, 7, NAN]] * 2),
        (lambda a: style.paper_value(a, x=3), [[3, NAN, NAN]] * 2),
        (lambda a: a.axline((0, 2), slope=3), [[0, 2, NAN], [1, 5, NAN]]),
        (
            lambda a: a.pcolormesh([10, 20, 30], [1, 2], GRID),
            [[x, y, 3 * y + x / 10 - 4] for y in (1, 2) for x in (10, 20, 30)],
        ),
        (lambda a: a.imshow(GRID), [[x, y, 3 * y + x] for y in (0, 1) for x in (0, 1, 2)]),
        (
            lambda a: a.imshow(GRID, origin="lower", extent=(0, 6, 0, 4)),
            [[2 * x + 1, 2 * y + 1, 3 * y + x] for y in (0, 1) for x in (0, 1, 2)],
        ),
    ],
)
def test_each_kind_of_drawing(draw, expected):
    figure, (axes,) = style.page(1, 1)
    draw(axes)
    assert_allclose(numbers.of(figure)[["x", "y", "value"]].astype(float), expected)


def test_a_shared_axis_is_named_in_each_of_its_panels():
    figure, panels = style.page(2, 2, sharex="col", sharey="row")
    for axes in panels:
        axes.plot([1], [2])
    panels[2].set(xlabel="Time (s)", ylabel="Rate (Hz)")
    table = numbers.of(figure)
    assert list(table["x_axis"]) == ["Time (s)", "", "Time (s)", ""]
    assert list(table["y_axis"]) == ["", "", "Rate (Hz)", "Rate (Hz)"]


def test_panels_labels_groups_and_bands():
    figure, (left, right) = style.page(1, 2)
    style.strips(left, {"control": [1, 3], "drug": [8]})
    style.paper_value(left, y=(2, 4))
    style.band(right, [0, 1], [[1, 2], [3, 6]], style.BLUE, "Mean")
    style.paper_points(right, [5], [6])
    figure.colorbar(right.scatter([], [], c=[]))
    style.label(right, "Time (s)", "Rate (Hz)", "At 12 Hz")
    figure.suptitle("Reduced run")
    table = numbers.of(figure)
    assert tuple(table) == numbers.COLUMNS and set(table["panel"]) == {"a", "b"}
    dots = table.query("panel == 'a' and kind == 'dots'")
    assert dots[["group", "y"]].to_numpy().tolist() == [["control", 1], ["control", 3], ["drug", 8]]
    paper = table.query("label == 'Paper'")
    assert set(paper["y"]) == {2, 4, 6} and paper["x"].dropna().tolist() == [5]
    rate = table.query("y_axis == 'Rate (Hz)'")
    assert set(rate["title"]) == {"Reduced run: At 12 Hz"}
    assert set(table.query("label != 'Paper'")["colour"]) == {style.BLUE.lower()}
    assert rate.query("label == 'Mean'")["y"].tolist() == [2, 4]
    assert set(rate.query("kind == 'outline'")["y"]) == {1, 3, 2, 6}
    assert tuple(numbers.of(style.page(1, 1)[0])) == numbers.COLUMNS
