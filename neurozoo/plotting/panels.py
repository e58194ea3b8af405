"""Single panels, each drawn on the axes that it is given, or in a figure of its own."""

import numpy as np
from brian2 import Hz, Quantity, ms, second
from matplotlib.axes import Axes
from matplotlib.colors import to_rgba
from matplotlib.patches import Circle

from neurozoo import units
from neurozoo.analyses import NucleationMap, population_activity
from neurozoo.errors import InputError
from neurozoo.plotting.drawing import brian2tools, panel
from neurozoo.plotting.labels import label_circles
from neurozoo.plotting.marks import mark_protocols
from neurozoo.plotting.style import BLUE, GREY, VERMILION
from neurozoo.spikes import SpikeSource, as_spikes

_MOST_DOTS = 100_000


@panel(9, 3)
def plot_activity(axes: Axes, spikes: SpikeSource, bin_size: Quantity = 2 * ms) -> None:
    """Draw the population's activity, in spikes per neuron and bin, against time.

    Parameters
    ----------
    axes
        Where to draw. Leave it out for a new figure.
    spikes
        A run, a recording, `Spikes` or a ``SpikeMonitor``.
    bin_size
        The width of a bin.

    Examples
    --------
    >>> i, t = np.tile(np.arange(40), 3), np.repeat([1, 2, 3], 40) * second  # three volleys
    >>> spikes = Spikes(i, t, n_neurons=40, t_stop=4 * second)
    >>> plotting.plot_activity(spikes, 10 * ms).savefig("activity.png")
    """
    observed = as_spikes(spikes)
    t, values = population_activity(observed, bin_size)
    axes.plot((t + bin_size / 2) / second, values, color=BLUE, linewidth=0.9)
    axes.set(
        xlim=(float(observed.t_start), float(observed.t_stop)), ylim=(0, None), xlabel="Time (s)"
    )
    axes.set_ylabel(f"Activity\n(spikes per neuron in {units.show(bin_size)})")
    mark_protocols(axes, spikes)


@panel(9, 3)
def plot_rate(axes: Axes, spikes: object, bin_size: Quantity = 10 * ms) -> None:
    """Draw the mean rate of a neuron against time, in Hz.

    Parameters
    ----------
    axes
        Where to draw. Leave it out for a new figure.
    spikes
        A run, a recording, `Spikes` or a ``SpikeMonitor``.
    bin_size
        The time over which each value is averaged.

    Examples
    --------
    >>> i, t = np.tile(np.arange(40), 3), np.repeat([1, 2, 3], 40) * second  # three volleys
    >>> spikes = Spikes(i, t, n_neurons=40, t_stop=4 * second)
    >>> plotting.plot_rate(spikes, 100 * ms).savefig("rate.png")
    """
    observed, size = as_spikes(spikes), units.positive_time(bin_size, "bin_size")
    start, stop = float(observed.t_start), float(observed.t_stop)
    if stop <= start:
        raise InputError("The window has no length, so there is no rate. Run the network first.")
    t, values = population_activity(observed, size)
    widths = np.diff(np.asarray(t), append=stop) * second  # the last bin may be shorter
    brian2tools().plot_rate(
        t + widths / 2, values / widths, second, Hz, axes=axes, color=BLUE, linewidth=0.9
    )
    axes.set(xlim=(start, stop), ylim=(0, None), xlabel="Time (s)", ylabel="Rate (Hz)")
    mark_protocols(axes, spikes)


@panel(9, 4)
def plot_raster(axes: Axes, spikes: SpikeSource) -> None:
    """Draw a dot for each spike. Of a large network, only every so many neurons are shown.

    Parameters
    ----------
    axes
        Where to draw. Leave it out for a new figure.
    spikes
        A run, a recording, `Spikes` or a ``SpikeMonitor``.

    Examples
    --------
    >>> i, t = np.tile(np.arange(40), 3), np.repeat([1, 2, 3], 40) * second  # three volleys
    >>> spikes = Spikes(i, t, n_neurons=40, t_stop=4 * second)
    >>> plotting.plot_raster(spikes).savefig("raster.png")
    """
    observed = as_spikes(spikes, pooled=False)
    every = max(-(-len(observed) // _MOST_DOTS), 1)
    shown = observed.i % every == 0
    size = float(np.clip(150 / (shown.sum() + 1) ** 0.5, 0.8, 3))
    brian2tools().plot_raster(
        observed.i[shown],
        observed.t[shown],
        time_unit=second,
        axes=axes,
        markersize=size,
        markeredgewidth=0,
        color=GREY,
        rasterized=True,
    )
    axes.set(
        xlim=(float(observed.t_start), float(observed.t_stop)),
        ylim=(-0.5, observed.n_neurons - 0.5),
    )
    axes.set(xlabel="Time (s)", ylabel="Neuron" if every == 1 else f"Neuron (1 in {every} shown)")
    mark_protocols(axes, spikes)


@panel(4.5, 4.5)
def plot_nucleation_map(
    axes: Axes, nucleation: NucleationMap, radius: float = 0.06, *, labels: bool = True
) -> None:
    """Draw each site as a circle, darker the more bursts it starts, with a dot for each origin.

    Parameters
    ----------
    axes
        Where to draw. Leave it out for a new figure.
    nucleation
        From `analyses.nucleation_map`.
    radius
        That of a circle, in the unit of the positions.
    labels
        Whether to write each site's letter and share beside it. Where sites are too crowded for
        that, the weakest go without.

    Examples
    --------
    >>> origins = pd.DataFrame({"burst": [0, 1, 2], "x": [0.2, 0.8, 0.21], "y": 0.5})
    >>> plotting.plot_nucleation_map(analyses.nucleation_map(origins)).savefig("sites.png")
    """
    if not isinstance(nucleation, tuple):
        raise InputError(
            f"Expected what analyses.nucleation_map returns; got {type(nucleation).__name__}. For "
            "a run, use plot_sites."
        )
    sites, origins = nucleation
    if "y" not in origins:
        raise InputError("A map needs positions in two or three dimensions, and these have one.")
    # Models lie in the unit square. An array of electrodes has a unit of its own.
    places = origins[["x", "y"]].to_numpy()
    in_square = 0.01 <= radius < 0.5 and bool(np.all((places >= 0) & (places <= 1)))
    for site in sites.itertuples():
        shade = to_rgba(VERMILION, 0.1 + 0.7 * site.intensity / sites["intensity"].max())
        axes.add_patch(Circle((site.x, site.y), radius, facecolor=shade, edgecolor=VERMILION))
    axes.plot(origins["x"], origins["y"], ".", color="black", markersize=3)
    unit = " (L)" * in_square
    axes.set(xlabel=f"x{unit}", ylabel=f"y{unit}", aspect="equal")
    if labels:
        strongest = sites.sort_values("intensity", ascending=False, kind="stable")
        texts = [f"{site.label} {site.intensity:.0%}" for site in strongest.itertuples()]
        label_circles(axes, strongest[["x", "y"]].to_numpy(), radius, texts)
