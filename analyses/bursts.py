"""Find bursts. Run it with --help for its options."""

import click
import numpy as np
import pandas as pd
from brian2 import ms

from neurozoo import analyses, plotting, scripts

RULES = {
    "adaptive": analyses.Adaptive(),
    "above-baseline": analyses.AboveBaseline(),
    "active-fraction": analyses.ActiveFraction(),
    "half-maximum": analyses.HalfMaximum(),
    "activity-threshold": analyses.ActivityThreshold(),
    "active-channels": analyses.ActiveChannels(),
}


@scripts.analysis()
@click.option("--rule", type=click.Choice(RULES), multiple=True, help="[default: the first four]")
def main(source, rule):
    """Bursts by several rules, which need not agree, and their mean shape.

    FILE is a run or any recording.
    """
    recording, tables = source.recording(), []
    figure, (course, shape) = scripts.page(1, 2, width_ratios=[2, 1])
    plotting.plot_rate(course, recording)
    height = course.get_ylim()[1]
    for row, name in enumerate(dict.fromkeys(rule or list(RULES)[:4])):
        bursts = analyses.population_bursts(recording, RULES[name])
        lags, rates = analyses.triggered_rate(recording, bursts)
        peak = f", with a mean peak of {float(rates.max()):.4g} Hz" * (not np.isnan(rates).any())
        print(f"{len(bursts)} bursts{peak}, by {RULES[name]}")
        tables.append(bursts.assign(rule=name))
        (line,) = shape.plot(
            (lags + (lags[1] - lags[0]) / 2) / ms, np.asarray(rates), label=f"{name}: {len(bursts)}"
        )
        marks = np.full(len(bursts), height * (1 + 0.06 * row))
        course.plot(bursts["peak_s"], marks, "|", color=line.get_color())
    course.set_ylim(0, height * (1 + 0.06 * len(tables)))
    scripts.label(shape, "Time from the peak (ms)", "Rate (Hz)", "The mean burst")
    return pd.concat(tables, ignore_index=True), figure


if __name__ == "__main__":
    main()
