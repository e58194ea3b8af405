"""Bursts in space: the maps of where they begin, and one wave in motion."""

from collections.abc import Mapping
from typing import TYPE_CHECKING

import numpy as np
from brian2 import Quantity, ms, second
from matplotlib.figure import Figure
from numpy.typing import NDArray

from neurozoo import analyses, registry, units
from neurozoo.errors import InputError
from neurozoo.parameters import whole_number
from neurozoo.plotting import panels, style
from neurozoo.plotting.drawing import by_name, run_of
from neurozoo.spikes import as_ours, as_spikes

if TYPE_CHECKING:
    import pandas as pd

_WAVE_NEURONS, _SITE_RADIUS, _MOST_COLUMNS = 1000, 0.06, 4


def positions_of(source: object) -> NDArray[np.float64]:
    """The coordinates of a run's neurons or a recording's channels."""
    positions = getattr(source, "positions", None)
    if positions is None or np.ndim(positions) != 2 or positions.shape[1] < 2:
        run = run_of(source)
        raise InputError(
            f"{run.model_name if run else f'This {type(source).__name__}'} has no positions in a "
            "plane. Give a run of a model in space, such as zendrikov2024, or a recording with "
            "positions."
        )
    return np.asarray(positions)


def bursts_of(source: object) -> "pd.DataFrame":
    """The bursts of a run by its model's rule, and of other spikes by the default one."""
    run = run_of(source)
    rule = run.model.burst_rule if run and registry.knows(run.model_name) else None
    return analyses.population_bursts(source, rule)


def plot_sites(maps: object, radius: float | None = None) -> Figure:
    """Draw maps of nucleation sites side by side, on shared axes. Each letters its own sites.

    Parameters
    ----------
    maps
        A run, a recording with positions, or what `analyses.nucleation_map` returns; or a dict of
        these by their titles.
    radius
        Of a site, in the unit of the positions; 0.06 of their width by default.

    Examples
    --------
    >>> origins = pd.DataFrame({"burst": [0, 1, 2], "x": [0.2, 0.8, 0.21], "y": 0.5})
    >>> figure = plotting.plot_sites({"Before": analyses.nucleation_map(origins)})
    >>> figure.axes[0].get_title()
    'Before: 3 bursts with an origin'
    """
    named = by_name(maps if isinstance(maps, Mapping) else {"": maps}, "maps")
    named = {name: as_ours(source) for name, source in named.items()}
    if radius is not None and (radius := units.scalar(radius, "radius", 1.0)) <= 0:
        raise InputError(f"radius must be above zero; got {radius:g}.")
    places = [_places(source) for source in named.values()]
    corners = np.array([np.vstack(places).min(axis=0), np.vstack(places).max(axis=0)])
    in_square = (
        corners.min() >= 0 and corners.max() <= 1 and (radius is None or 0.01 <= radius < 0.5)
    )
    recorded = any(hasattr(s, "position_unit") and not run_of(s) for s in named.values())
    if in_square and not recorded:
        corners = np.array([[0, 0], [1, 1]])
    if radius is None:
        radius = _SITE_RADIUS * (float(np.ptp(corners, axis=0).max()) or 1)
    if recorded or not in_square:
        corners = corners + 2 * radius * np.array([[-1], [1]])
    n_columns = min(len(named), _MOST_COLUMNS)
    n_rows = -(-len(named) // n_columns)
    figure = style.sheet(0.4 + 3.8 * n_columns, 4.2 * n_rows)
    grid = figure.subplots(n_rows, n_columns, sharex=True, sharey=True, squeeze=False).ravel()
    for axes, (name, source) in zip(grid, named.items(), strict=False):
        found = source if isinstance(source, analyses.NucleationMap) else _map(source, radius)
        panels.plot_nucleation_map(axes, found, radius)
        count = f"{found.origins['burst'].nunique()} bursts with an origin"
        axes.set_title(f"{name}: {count}" if name else count, fontsize=10, parse_math=False)
        axes.set(xlim=corners[:, 0], ylim=corners[:, 1])
        if hasattr(source, "position_unit"):
            unit = f" ({source.position_unit})" if source.position_unit else ""
            axes.set(xlabel=f"x{unit}", ylabel=f"y{unit}")
    for axes in grid[len(named) :]:
        axes.set_visible(False)
    return figure


def _places(source: object) -> NDArray[np.float64]:
    if not isinstance(source, analyses.NucleationMap):
        return positions_of(source)[:, :2]
    if "y" not in source.origins:
        raise InputError("A map needs positions in two or three dimensions, and these have one.")
    return source.origins[["x", "y"]].to_numpy() if len(source.origins) else np.zeros((1, 2))


def _map(source: object, radius: float) -> analyses.NucleationMap:
    positions = positions_of(source)
    find = analyses.nucleation_sites if len(positions) >= _WAVE_NEURONS else analyses.burst_onsets
    origins = find(source, positions, bursts_of(source))
    return analyses.nucleation_map(
        origins, max(radius, origins.attrs["radius"]) if find is analyses.burst_onsets else radius
    )


def animate_wave(
    run: object,
    t_start: Quantity | None = None,
    t_stop: Quantity | None = None,
    *,
    n_frames: int = 30,
) -> style.Animation:
    """Show the neurons that fire, seen from above, in one frame after another.

    Parameters
    ----------
    run
        A run, or a recording with positions.
    t_start, t_stop
        The time to show. By default it is the middle one of the bursts.
    n_frames
        Each shows the spikes of an equal part of that time.

    Returns
    -------
    Animation
        A notebook plays it, and its ``save`` writes a GIF.

    Examples
    --------
    >>> run = neurozoo.build("zendrikov2024", n_neurons=2000).run(0.2 * second)
    >>> plotting.animate_wave(run, 0 * ms, 100 * ms, n_frames=3).save("wave.gif")
    """
    run = as_ours(run)
    positions, n_frames = positions_of(run)[:, :2], whole_number(n_frames, "n_frames", at_least=2)
    spikes = as_spikes(run)
    if t_start is None and t_stop is None:
        if not len(bursts := bursts_of(run)):
            raise InputError("There is no burst to show. Name a time with t_start and t_stop.")
        burst = bursts.iloc[(len(bursts) - 1) // 2]
        t_start = max(burst["start_s"] * second - 10 * ms, spikes.t_start)
        t_stop = burst["stop_s"] * second
    spikes = spikes.between(t_start, t_stop)
    if spikes.duration <= 0:
        raise InputError("t_stop must come after t_start.")
    edges = np.linspace(float(spikes.t_start), float(spikes.t_stop), n_frames + 1)
    figure = style.sheet(4.2, 5.6)
    plane, course = figure.subplots(2, 1, height_ratios=[4, 1])
    size = float(np.clip(400 / len(positions) ** 0.5, 1.5, 16))
    look = {"marker": ".", "linestyle": "", "markersize": size, "markeredgewidth": 0}
    plane.plot(*positions.T, color="#E6E6E6", **look)
    (firing,) = plane.plot([], [], color=style.VERMILION, **look)
    plane.set(xticks=[], yticks=[], aspect="equal")
    panels.plot_rate(course, spikes, spikes.duration / n_frames)
    course.locator_params(axis="x", nbins=4)
    course.ticklabel_format(axis="x", useOffset=False)
    cursor = course.axvline(edges[0], color=style.VERMILION)

    def show(frame: int) -> None:
        start, stop = edges[frame : frame + 2]
        firing.set_data(*positions[spikes.between(start * second, stop * second).i].T)
        cursor.set_xdata([(start + stop) / 2] * 2)
        plane.set_title(f"{start:.3f} s", fontsize=10)

    show(0)
    figure.draw_without_rendering()
    figure.set_layout_engine("none")  # so that the panels stand still
    return style.Animation(figure, show, n_frames)
