"""Figures. They belong to no window and change no Matplotlib setting; use ``figure.savefig``."""

from neurozoo.plotting.overview import overview
from neurozoo.plotting.panels import plot_activity, plot_nucleation_map, plot_raster

__all__ = ["overview", "plot_activity", "plot_nucleation_map", "plot_raster"]
