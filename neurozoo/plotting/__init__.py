"""Figures. They belong to no window and change no Matplotlib setting; use ``figure.savefig``.

Each function returns its figure, which a notebook shows. Where the first parameter is ``axes``, you
may leave it out: ``plot_raster(run)`` makes a figure, and ``plot_raster(axes, run)`` uses yours.
"""

from neurozoo.plotting.overview import overview, plot_runs
from neurozoo.plotting.panels import plot_activity, plot_nucleation_map, plot_raster, plot_rate
from neurozoo.plotting.space import animate_wave, plot_sites
from neurozoo.plotting.style import Animation
from neurozoo.plotting.synapses import plot_links, plot_weights
from neurozoo.plotting.tables import plot_scan, plot_sweep
from neurozoo.plotting.traces import plot_traces

__all__ = [
    "Animation",
    "animate_wave",
    "overview",
    "plot_activity",
    "plot_links",
    "plot_nucleation_map",
    "plot_raster",
    "plot_rate",
    "plot_runs",
    "plot_scan",
    "plot_sites",
    "plot_sweep",
    "plot_traces",
    "plot_weights",
]
