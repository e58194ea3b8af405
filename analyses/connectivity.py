"""Find functional hubs. Run it with --help for its options."""

import click
import numpy as np
import pandas as pd

from neurozoo import analyses, plotting, scripts, units


@scripts.analysis()
@click.option(
    "--busiest", type=click.IntRange(min=2), default=200, help="How many.  [default: 200]"
)
@click.option("--max-lag", metavar="TIME", default="50ms", help="Of a follower.  [default: 50ms]")
def main(source, busiest, max_lag):
    """Which of the busiest neurons reliably fire after which; and, of a run, the wiring.

    FILE is a run or any recording.
    """
    max_lag, recording = units.positive_time(max_lag, "--max-lag"), source.recording()
    chosen = np.argsort(-recording.spikes.count, kind="stable")[:busiest]
    spikes = analyses.isolated_spikes(recording.spikes.of(chosen))
    links = analyses.functional_connectivity(spikes, max_lag=max_lag)
    names = [recording.names[neuron] for neuron in chosen]
    table = pd.DataFrame({"name": names, "followers": links.out_degree, "follows": links.in_degree})
    print(f"{links.linked.sum()} functional links among {len(chosen)} neurons")
    for hub in table[table["followers"] > 0].nlargest(5, "followers").itertuples():
        print(f"{hub.name} is followed by {hub.followers} of {len(chosen)}")

    if recording.run:
        drawn = recording.run.model.drawn
        wiring = drawn["sources"], drawn["targets"], recording.run.n_neurons
        print(f"clustering {analyses.clustering(*wiring, among=chosen):.3f}")
        print(f"shortest path {analyses.path_length(*wiring, among=chosen[:20]):.2f}")

    figure = plotting.plot_links(links)
    figure.axes[0].set(xlabel="Fires first (0 is the busiest)", ylabel="Follows (0 is the busiest)")
    return table, figure


if __name__ == "__main__":
    main()
