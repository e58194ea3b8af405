"""Labels beside circles, which keep clear of each other wherever the circles lie."""

import itertools
from collections.abc import Sequence

import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.backend_bases import RendererBase
from matplotlib.lines import Line2D
from matplotlib.text import Text
from matplotlib.transforms import Bbox, IdentityTransform

from neurozoo.utilities.arrays import Floats

_DIRECTIONS = ((0, 1), (0, -1), (1, 0), (-1, 0), (1, 1), (-1, 1), (1, -1), (-1, -1))
_GAP_POINTS = 2


def label_circles(axes: Axes, centres: Floats, radius: float, texts: Sequence[str]) -> None:
    """Write each text beside its circle. The first get the best places; the last, maybe none."""
    labels = [
        axes.text(x, y, text, ha="center", va="center", fontsize=9, in_layout=False)
        for (x, y), text in zip(centres, texts, strict=True)
    ]
    axes.add_artist(_Placer(axes, centres, radius, labels))


class _Placer(Artist):
    """Moves the labels just before they are drawn, since only then are their sizes known."""

    def __init__(self, axes: Axes, centres: Floats, radius: float, labels: list[Text]) -> None:
        super().__init__()
        self._panel, self._centres, self._radius, self._labels = axes, centres, radius, labels
        self.set_in_layout(False)
        self.set_zorder(2.5)  # above the circles, and before the labels are drawn

    def draw(self, renderer: RendererBase) -> None:
        axes = self._panel
        gap = _GAP_POINTS * axes.figure.dpi / 72
        circles = [
            Bbox([centre - self._radius, centre + self._radius]).transformed(axes.transData)
            for centre in self._centres
        ]
        taken: list[Bbox] = []
        for label, circle in zip(self._labels, circles, strict=True):
            label.set_visible(True)
            size = np.add(label.get_window_extent(renderer).size, gap)
            free = [
                box
                for box in _beside(circle, size)
                if not any(box.overlaps(other) for other in taken)
                and all(axes.bbox.contains(x, y) for x, y in box.corners())
            ]
            label.set_visible(bool(free))
            if free:
                taken.append(min(free, key=lambda box: _covered(box, circles)))
                middle = taken[-1].get_points().mean(axis=0)
                label.set_position(tuple(axes.transData.inverted().transform(middle)))
                # Near another circle, it could be taken for that one's.
                if any(taken[-1].overlaps(other) for other in circles if other is not circle):
                    _pointer(taken[-1], circle).draw(renderer)


def _pointer(box: Bbox, circle: Bbox) -> Line2D:
    """A line from the middle of a circle to the nearest point of its label, in pixels."""
    middle = circle.get_points().mean(axis=0)
    x, y = np.transpose([middle, np.clip(middle, box.min, box.max)])
    return Line2D(x, y, color="0.25", linewidth=0.6, transform=IdentityTransform())


def _beside(circle: Bbox, size: Floats) -> list[Bbox]:
    """Boxes of this size around a circle, also pushed sideways for a circle at the frame."""
    middle, reach = circle.get_points().mean(axis=0), np.abs(circle.size) / 2
    boxes = []
    for push, direction in itertools.product((0, 0.4, -0.4), np.array(_DIRECTIONS)):
        offset = direction * (reach / np.hypot(*direction) + size / 2)
        centre = middle + offset + push * size * (direction == 0)
        boxes.append(Bbox([centre - size / 2, centre + size / 2]))
    return boxes


def _covered(box: Bbox, circles: list[Bbox]) -> int:
    """How many circles reach into a box. A box that only touches its own circle counts none."""
    return sum(box.padded(-1).overlaps(circle.expanded(0.7, 0.7)) for circle in circles)
