"""Decode a stimulus. Run it with --help for its options."""

import click
import numpy as np
import pandas as pd
from brian2 import second

from neurozoo import InputError, analyses, protocols, scripts, units


@scripts.analysis(default="bauermeister2020", duration="300s")
@click.option("--sites", type=click.IntRange(min=2), default=5, help="How many.  [default: 5]")
@click.option("--rate", metavar="RATE", default="1Hz", help="Of the stimuli.  [default: 1Hz]")
@click.option("--window", metavar="TIME", default="100ms", help="Of a response.  [default: 100ms]")
def main(source, sites, rate, window):
    """Tell the stimulated site from the spikes of other neurons.

    FILE is a run with PoissonSites. A MODEL, by default bauermeister2020, is stimulated as --sites
    and --rate say, with ten neurons to a site.
    """
    window = units.positive_time(window, "--window")
    run = source.run(
        lambda _: [protocols.PoissonSites(np.arange(10 * sites).reshape(-1, 10), rate)]
    )
    stimuli = run.stimuli.dropna(subset="site").drop_duplicates("start_s")
    stimuli = stimuli[stimuli["start_s"] <= float(run.t_stop - window)]
    counts = stimuli["site"].value_counts()
    if (counts >= 4).sum() < 2:
        raise InputError(
            "Decoding needs at least two sites of PoissonSites with four stimuli each, and this "
            f"run has {len(stimuli)} such stimuli. Stimulate it so, and for longer."
        )
    stimuli = stimuli[stimuli["site"].isin(counts.index[counts >= 4])]
    print(f"{(counts >= 4).sum()} sites have the four stimuli that decoding needs")
    times, labels = stimuli["start_s"].to_numpy() * second, stimuli["site"].to_numpy(int)
    # The stimulated neurons would betray their site, and the busiest fire whatever happens.
    ranked = scripts.busiest(run, run.n_neurons)
    others = ranked[~np.isin(ranked, run.stimuli["neuron"])]
    if not len(others):
        raise InputError("Every excitatory neuron was stimulated, so none is left to read.")
    group = run.spikes.of(others[:120][-60:])
    rows = []
    for code in ("spike order", "neuronal rates"):
        features = analyses.response_features(group, times, code, window=window)
        accuracy, chance = analyses.decode(features, labels)
        print(f"{code}: {accuracy:.0%} right; chance is {chance:.0%} ({len(times)} stimuli)")
        rows.append({"code": code, "accuracy": accuracy, "chance": chance, "n_stimuli": len(times)})

    table, (figure, (axes,)) = pd.DataFrame(rows), scripts.page(1, 1, width=4.5)
    axes.bar(table["code"], 100 * table["accuracy"], width=0.6)
    axes.axhline(100 * chance, color="black", linestyle="--", label="Chance")
    scripts.label(axes, "Read from", "Sites told right (%)", ylim=(0, 100))
    return table, figure


if __name__ == "__main__":
    main()
