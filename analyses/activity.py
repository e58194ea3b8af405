"""How the neurons fire. Run it with --help for its options."""

import click
import numpy as np
import pandas as pd

from neurozoo import InputError, analyses, scripts, units


@scripts.analysis()
@click.option(
    "--busiest", type=click.IntRange(min=2), default=100, help="How many.  [default: 100]"
)
@click.option("--segment", metavar="TIME", help="Of the spectrum.  [default: from the bursts]")
@click.option(
    "--bin", "size", metavar="TIME", default="5ms", help="Of correlations.  [default: 5ms]"
)
def main(source, busiest, segment, size):
    """Rates and irregularity; and of the busiest neurons, the spectrum and pair correlations.

    FILE is a run or any recording.
    """
    size = units.positive_time(size, "--bin")
    length = {} if segment is None else {"segment": units.positive_time(segment, "--segment")}
    recording = source.recording()
    spikes = recording.spikes
    if not len(spikes):
        raise InputError(f"{source.path} has no spikes to analyse.")
    rates, irregularity = analyses.firing_rates(spikes), analyses.interval_cv(spikes)
    table = pd.DataFrame(
        {"name": recording.names, "rate_hz": np.asarray(rates), "interval_cv": irregularity}
    )
    group = spikes.of(np.argsort(-spikes.count)[:busiest])
    frequencies, power = analyses.spike_spectrum(group, **length)
    correlations = analyses.pair_correlations(group, bin_size=size)
    pairs = pd.Series(correlations[np.triu_indices_from(correlations, 1)])
    print(f"mean rate {float(rates.mean()):.4g} Hz")
    print(f"median CV of intervals {table['interval_cv'].dropna().median():.2f}")
    if power.argmax() and power.max() > 2 * np.median(power):
        print(f"the spectrum of the busiest peaks at {float(frequencies[power.argmax()]):.3g} Hz")
    else:
        print(f"the spectrum of the busiest resolves no peak above {float(frequencies[0]):.3g} Hz")
    print(f"their mean correlation is {pairs.mean():.3f}")

    figure, (left, middle, right) = scripts.page(1, 3)
    left.hist(table["rate_hz"], bins=30)
    scripts.label(left, "Rate (Hz)", "Neurons")
    middle.plot(table["rate_hz"], table["interval_cv"], ".", markersize=3)
    scripts.label(middle, "Rate (Hz)", "CV of intervals")
    right.semilogx(np.asarray(frequencies), np.asarray(power))
    scripts.label(right, "Frequency (Hz)", "Power (Hz)", "The busiest neurons")
    return table, figure


if __name__ == "__main__":
    main()
