"""Find where bursts begin. Run it with --help for its options."""

import click
import numpy as np

from neurozoo import InputError, analyses, plotting, scripts


@scripts.analysis()
@click.option(
    "--radius",
    type=click.FloatRange(0, 1, min_open=True),
    help="Of a site, as a share of the width.  [default: 0.06, or an array's spacing]",
)
def main(source, radius):
    """Where bursts begin, and whether the two halves of the time agree on it.

    FILE is a run of a model in space, such as zendrikov2024, or a recording with positions.
    """
    placed = source.model or (recording := source.recording())
    if placed.positions is None:
        raise InputError(f"{source.path} has no positions, so its bursts have no place.")
    if source.model:
        recording = source.recording()
    spikes, positions = recording.spikes, recording.positions
    find = analyses.nucleation_sites if spikes.n_neurons >= 1000 else analyses.burst_onsets
    origins = find(spikes, positions, scripts.bursts(recording))

    radius = origins.attrs["radius"] if radius is None else radius * np.ptp(positions, axis=0).max()
    sites = analyses.nucleation_map(origins, radius).sites
    early = origins["time_s"] < float(spikes.t_start + spikes.duration / 2)
    parts = {"All": origins, "First half": origins[early], "Second half": origins[~early]}
    print(sites.to_string(index=False) if len(sites) else "no burst with an origin was found")
    similarity = analyses.map_similarity(origins[early], origins[~early], radius)
    told = "is unknown: a half has no origin" if np.isnan(similarity) else f"{similarity:.2f}"
    print(f"similarity of the halves {told}")
    maps = {name: analyses.nucleation_map(own, radius) for name, own in parts.items()}
    figure = plotting.plot_sites(maps, radius)
    x, y = np.stack([positions.min(axis=0) - radius, positions.max(axis=0) + radius], axis=1)[:2]
    unit = recording.position_unit or "the file's unit"
    for axes in figure.axes:
        axes.set(xlim=x, ylim=y, xlabel=f"x ({unit})", ylabel=f"y ({unit})")
    return sites, figure


if __name__ == "__main__":
    main()
