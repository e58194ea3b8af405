"""Find the neurons that lead bursts. Run it with --help for its options."""

import click
import numpy as np

from neurozoo import analyses, scripts, units


@scripts.analysis()
@click.option("--before", metavar="TIME", help="How early to look.  [default: from the bursts]")
@click.option("--first", type=click.IntRange(min=1), default=10, help="To list.  [default: 10]")
def main(source, before, first):
    """The first neurons that lead bursts, and how well they keep their order.

    FILE is a run or any recording.
    """
    window = {} if before is None else {"before": units.positive_time(before, "--before")}
    recording = source.recording()
    bursts = scripts.bursts(recording)
    table = analyses.leading_neurons(recording, bursts, **window).assign(name=recording.names)
    leading = table[table["leads"]]
    print(f"{len(leading)} of {len(table)} neurons lead the {len(bursts)} bursts beyond chance")
    leaders = leading.nsmallest(first, "order")
    if len(leaders):
        print(f"The first {len(leaders)}; help(analyses.leading_neurons) explains the columns:")
        print(leaders[["name", "order", "lead_s", "early_share", "chance_share", "consistency"]])

    if len(bursts) > 1 and len(leaders) > 1:
        latencies = analyses.first_spike_latencies(recording, bursts, **window)
        similarity = analyses.order_similarity(latencies[:, leaders.index])
        mean = similarity[np.triu_indices(len(bursts), 1)].mean()
        print(f"similarity of their order {mean:.2f}; 0.5 is chance")

    figure, (axes,) = scripts.page(1, 1, width=5.5, height=4.5)
    for name, own in (("Others", table[~table["leads"]]), ("Leaders", leading)):
        axes.plot(own["chance_share"], own["early_share"], ".", label=name)
    axes.axline((0, 0), slope=1, color="black", linestyle="--", linewidth=1, label="Chance")
    scripts.label(axes, "Share of other times with an early spike", "Share of bursts with one")
    return table.reset_index(), figure


if __name__ == "__main__":
    main()
