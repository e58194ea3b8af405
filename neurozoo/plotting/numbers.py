"""The numbers that a figure shows, read back from what is drawn in it."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
import pandas as pd
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.axis import Axis
from matplotlib.collections import Collection, LineCollection, PathCollection, QuadMesh
from matplotlib.colors import to_hex, to_rgba_array
from matplotlib.figure import Figure
from matplotlib.image import AxesImage
from matplotlib.lines import AxLine, Line2D
from matplotlib.patches import Patch, Rectangle, StepPatch
from matplotlib.ticker import FixedLocator
from matplotlib.transforms import Transform
from numpy.typing import ArrayLike

from neurozoo.utilities.arrays import Floats

_NAMES = ("panel", "title", "x_axis", "y_axis", "series", "label", "colour", "kind")
COLUMNS = (*_NAMES, "x", "y", "value", "group")


class _Series(NamedTuple):
    """Rows of x and y, the `transform` that places them, and a `value` for each if it has one."""

    kind: str
    points: ArrayLike
    transform: Transform
    value: ArrayLike = np.nan


def of(figure: Figure) -> pd.DataFrame:
    """A row for each point that is drawn, with the `COLUMNS`.

    A line or a band across a whole panel has no x, or no y. `value` is the colour of a cell or a
    dot, or the width of a bar, and `group` the name under x where the axis has names.
    """
    tables = []
    panels = (a for a in figure.axes if a.get_visible() and a.get_label() != "<colorbar>")
    for place, axes in enumerate(panels, 1):
        title = ": ".join(filter(None, (figure.get_suptitle(), axes.get_title())))
        about = {"panel": axes.get_title("left") or str(place), "title": title}
        about |= _axis_labels(axes)
        names = {
            id(part): own.get_label() for own in axes.containers for part in own.get_children()
        }
        for number, artist in enumerate(_drawn(axes), 1):
            label = str(names.get(id(artist), artist.get_label()))
            for kind, points, transform, value in _series(artist):
                x, y = _in_data(points, transform, axes)
                named = {"series": number, "label": "" if label.startswith("_") else label}
                cells = {"colour": _colour(artist), "kind": kind, "x": x, "y": y, "value": value}
                tables.append(
                    pd.DataFrame(about | named | cells | {"group": _names(axes.xaxis, x)})
                )
    tables = [table for table in tables if len(table)]
    return pd.concat(tables, ignore_index=True) if tables else pd.DataFrame(columns=COLUMNS)


def _axis_labels(axes: Axes) -> dict[str, str]:
    """Of panels that share an axis, often only one has its label."""
    x = [other.get_xlabel() for other in (axes, *axes.get_shared_x_axes().get_siblings(axes))]
    y = [other.get_ylabel() for other in (axes, *axes.get_shared_y_axes().get_siblings(axes))]
    return {"x_axis": next(filter(None, x), ""), "y_axis": next(filter(None, y), "")}


def _drawn(axes: Axes) -> Iterator[Artist]:
    for artist in (*axes.lines, *axes.collections, *axes.patches, *axes.images):
        if artist.get_visible():
            yield artist


def _series(artist: Artist) -> Iterator[_Series]:
    data = artist.axes.transData  # type: ignore[union-attr]
    match artist:
        case AxLine():
            first, slope = np.array(artist.get_xy1()), artist.get_slope()
            other = artist.get_xy2() if slope is None else np.add(first, (1, slope))
            yield _Series("straight line", np.array([first, other]), data)
        case Line2D():
            kind = "dots" if artist.get_linestyle() == "None" else "line"
            yield _Series(kind, artist.get_xydata(), artist.get_transform())
        case QuadMesh():
            corners = np.asarray(artist.get_coordinates())
            centres = (corners[:-1, :-1] + corners[1:, 1:]) / 2
            yield _Series("cell", centres, data, _values(artist))
        case AxesImage() if len(artist.get_shape()) == 2:
            yield _Series("cell", _pixels(artist), data, _values(artist))
        case PathCollection():
            offsets = np.ma.filled(artist.get_offsets(), np.nan)
            yield _Series("dots", offsets, artist.get_offset_transform(), _values(artist))
        case Collection():
            kind = "segment" if isinstance(artist, LineCollection) else "outline"
            corners = np.vstack([np.zeros((0, 2)), *(path.vertices for path in artist.get_paths())])
            yield _Series(kind, corners, artist.get_transform())
        case StepPatch():
            heights, edges, _ = artist.get_data()
            middles = np.column_stack([(edges[:-1] + edges[1:]) / 2, heights])
            yield _Series("bar", middles, data, np.diff(edges))
        case Rectangle():
            yield _Series("corners", artist.get_bbox().get_points(), artist.get_data_transform())
        case Patch():
            outline = artist.get_patch_transform().transform(artist.get_path().vertices)
            yield _Series("outline", outline, artist.get_data_transform())


def _colour(artist: Artist) -> str:
    """Its one colour, such as ``#0072b2``, or nothing if it has several."""
    match artist:
        case Line2D():
            return to_hex(artist.get_color())
        case Patch():
            return to_hex(artist.get_facecolor() if artist.get_fill() else artist.get_edgecolor())
        case Collection() if artist.get_array() is None:
            both = map(to_rgba_array, (artist.get_facecolor(), artist.get_edgecolor()))
            return next((to_hex(own[0]) for own in both if len(own) == 1), "")
    return ""


def _values(artist: Collection | AxesImage) -> ArrayLike:
    values = artist.get_array()
    return np.nan if values is None else np.ma.filled(values.astype(float), np.nan).ravel()


def _pixels(image: AxesImage) -> Floats:
    """The middle of each, row by row."""
    (left, right, bottom, top), (n_rows, n_columns) = image.get_extent(), image.get_size()
    first, last = (top, bottom) if image.origin == "upper" else (bottom, top)
    x = left + (right - left) * (np.arange(n_columns) + 0.5) / n_columns
    y = first + (last - first) * (np.arange(n_rows) + 0.5) / n_rows
    return np.dstack(np.meshgrid(x, y))


def _in_data(points: ArrayLike, transform: Transform, axes: Axes) -> Floats:
    """x and y, with NaN for one that is a place in the panel and no number."""
    is_number = transform.contains_branch_seperately(axes.transData)
    return np.where(is_number, np.asarray(points, float).reshape(-1, 2), np.nan).T


def _names(axis: Axis, places: Floats) -> list[str] | str:
    """The tick nearest to each place, if the ticks are names at 0, 1, 2 and so on."""
    ticks, names = axis.get_majorticklocs(), [text.get_text() for text in axis.get_ticklabels()]
    is_fixed = isinstance(axis.get_major_locator(), FixedLocator) or axis.units is not None
    if not (is_fixed and np.array_equal(ticks, np.arange(len(names)))):
        return ""
    return [names[int(k)] if 0 <= k < len(names) else "" for k in np.rint(places)]
