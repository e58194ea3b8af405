"""The look that all figures share, and their bytes."""

import base64
import io
import string
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass
from typing import Any

import matplotlib
import numpy as np
from matplotlib.axes import Axes
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure
from numpy.typing import ArrayLike
from PIL import Image

from neurozoo.errors import InputError
from neurozoo.utilities import outputs

# From Okabe and Ito's palette, which readers with any colour vision can tell apart.
BLUE, VERMILION, GREEN, ORANGE = "#0072B2", "#D55E00", "#009E73", "#E69F00"
PURPLE, SKY, GREY, PALE = "#CC79A7", "#56B4E9", "#4D4D4D", "#B3B3B3"
COLOURS = (BLUE, VERMILION, GREEN, ORANGE, PURPLE, SKY)
VECTOR_FORMS = ("pdf", "svg")
_DPI = 120


class Sheet(Figure):
    """A figure that a notebook shows, whether or not pyplot has been used in it."""

    def _repr_png_(self) -> bytes:
        file = io.BytesIO()
        self.savefig(file, format="png")
        return file.getvalue()


def sheet(width: float, height: float) -> Figure:
    """An empty figure of this size in inches."""
    return Sheet(figsize=(width, height), layout="constrained")


@dataclass(frozen=True)
class Animation:
    """What `animate_wave` returns. A notebook plays it, and `save` writes it as a GIF.

    Attributes
    ----------
    figure
        The Matplotlib figure.
    show
        A function that sets the figure to the frame of a given number, from 0.
    n_frames
        The number of frames.

    Examples
    --------
    >>> figure, (axes,) = scripts.page(1, 1)
    >>> counter = plotting.Animation(figure, lambda frame: axes.set_title(f"Frame {frame}"), 2)
    >>> counter.save("counter.gif")
    """

    figure: Figure
    show: Callable[[int], None]
    n_frames: int

    def save(self, path: outputs.Pathlike, *, overwrite: bool = False) -> None:
        """Write a GIF."""
        target = outputs.check(path, overwrite)
        if target.suffix.lower() != ".gif":
            raise InputError(f"An animation is saved as a GIF. End the name {target.name} in .gif.")
        with outputs.atomically(target) as partial:
            partial.write_bytes(encode(self))

    def _repr_html_(self) -> str:
        content = base64.b64encode(encode(self)).decode()
        return f'<img alt="An animation" src="data:image/gif;base64,{content}">'


def page(
    n_rows: int, n_columns: int, *, width: float = 11, height: float = 3, **options: Any
) -> tuple[Figure, list[Any]]:
    """Make a figure with a grid of lettered panels.

    Parameters
    ----------
    n_rows, n_columns
        The shape of the grid.
    width, height
        The width of the figure and the height of one row, in inches.
    **options
        They go to Matplotlib's ``subplots``, such as ``sharex=True``.

    Returns
    -------
    figure, panels
        The figure, and a list of its axes, row by row.

    Examples
    --------
    >>> figure, panels = scripts.page(1, 2)
    >>> [axes.get_title("left") for axes in panels]
    ['a', 'b']
    """
    figure = sheet(width, height * n_rows)
    panels = list(figure.subplots(n_rows, n_columns, squeeze=False, **options).flat)
    letters = [*string.ascii_lowercase, *(2 * letter for letter in string.ascii_lowercase)]
    for letter, axes in zip(letters, panels, strict=False):
        axes.spines[["top", "right"]].set_visible(False)
        axes.set_prop_cycle(color=COLOURS)
        if len(panels) > 1:
            axes.set_title(letter, loc="left", fontweight="bold")
    return figure, panels


def label(axes: Axes, x: str = "", y: str = "", title: str = "", **settings: Any) -> None:
    """Name the axes and the panel, and give it a legend if anything in it has a label.

    Further `settings`, such as ``ylim``, go to Matplotlib's ``Axes.set``.

    Examples
    --------
    >>> figure, (axes,) = scripts.page(1, 1)
    >>> scripts.label(axes, "Dose", "Rate (Hz)", ylim=(0, 10))
    >>> axes.get_ylabel()
    'Rate (Hz)'
    """
    axes.set(xlabel=x, ylabel=y, **settings)
    axes.set_title(title, fontsize=10)
    if axes.get_legend_handles_labels()[0]:
        axes.legend(fontsize=8, framealpha=0.85, edgecolor=PALE, fancybox=False)


def paper_value(
    axes: Axes, *, x: ArrayLike | None = None, y: ArrayLike | None = None, text: str = "Paper"
) -> None:
    """Mark the paper's value as a dashed line, or its range, given as a pair, as a band."""
    value, upright = np.asarray(y if x is None else x, float), x is not None
    if value.ndim:
        band = axes.axvspan if upright else axes.axhspan
        band(*value, color="black", alpha=0.1, linewidth=0, label=text)
    else:
        line = axes.axvline if upright else axes.axhline
        line(float(value), color="black", linestyle="--", linewidth=1, label=text)


def paper_points(axes: Axes, x: ArrayLike, y: ArrayLike, error: ArrayLike | None = None) -> None:
    """Mark the paper's values as open diamonds."""
    axes.errorbar(x, y, error, fmt="D", color="black", fillstyle="none", label="Paper", zorder=5)


def strips(
    axes: Axes, groups: Mapping[str, ArrayLike], colour: str = BLUE, turn: float = 0
) -> None:
    """Each group's values as dots side by side, with a bar at their mean."""
    for place, values in enumerate(groups.values()):
        found = np.asarray(values, float)
        found = found[np.isfinite(found)]
        if len(found):
            x = place + np.linspace(-0.2, 0.2, len(found) + 2)[1:-1]
            axes.plot(x, found, "o", color=colour, markersize=3.5, alpha=0.7, clip_on=False)
            axes.hlines(found.mean(), place - 0.3, place + 0.3, color=colour)
    axes.set_xticks(range(len(groups)), list(groups), rotation=turn, fontsize=9)
    axes.set_xlim(-0.6, len(groups) - 0.4)
    if turn:
        for text in axes.get_xticklabels():
            text.set(horizontalalignment="right", rotation_mode="anchor")


def band(axes: Axes, x: ArrayLike, rows: Iterable[ArrayLike], colour: str, text: str = "") -> None:
    """The mean of several curves, and their standard deviation around it."""
    values = np.array(list(rows), float).reshape(-1, np.size(x))
    mean, sd = np.nanmean(values, axis=0), np.nanstd(values, axis=0)
    axes.plot(x, mean, color=colour, label=text or None)
    axes.fill_between(x, mean - sd, mean + sd, color=colour, alpha=0.2, linewidth=0)


def file_type(drawing: Figure | Animation) -> str:
    """The ending that suits what `encode` returns."""
    return "gif" if isinstance(drawing, Animation) else "png"


def as_vectors(figure: Figure, form: str) -> bytes:
    """A PDF or SVG whose text can be edited."""
    with matplotlib.rc_context({"pdf.fonttype": 42, "svg.fonttype": "none"}):
        figure.savefig(file := io.BytesIO(), format=form, dpi=300)
    return file.getvalue()


def encode(drawing: Figure | Animation, stamp: str = "") -> bytes:
    """A PNG or GIF of 256 colours, which is a third the size. `stamp` is written above it."""
    figure, file = drawing.figure if isinstance(drawing, Animation) else drawing, io.BytesIO()
    if stamp:
        figure.suptitle(stamp, color=VERMILION, fontweight="bold")
    figure.set_dpi(_DPI)
    canvas = FigureCanvasAgg(figure)

    def picture() -> Image.Image:
        canvas.draw()
        whole = Image.fromarray(np.asarray(canvas.buffer_rgba())[..., :3])
        return whole.quantize(256, Image.Quantize.MAXCOVERAGE, dither=Image.Dither.NONE)

    if isinstance(drawing, Animation):
        frames = []
        for frame in range(drawing.n_frames):
            drawing.show(frame)
            frames.append(picture())
        frames[0].save(file, "GIF", save_all=True, append_images=frames[1:], duration=150, loop=0)
    else:
        picture().save(file, "PNG", optimize=True)
    return file.getvalue()
