"""Perturb single neurons. Run it with --help for its options."""

import click
import pandas as pd
from brian2 import second

import neurozoo
from neurozoo import analyses, plotting, scripts

KINDS = ("delete", "stimulate")


@scripts.protocol(duration="10s")
@click.option("--perturbation", type=click.Choice(KINDS), help="[default: each in turn]")
@click.option("--neurons", metavar="LIST", help="0-9,42 or a name.  [default: the busiest four]")
@click.option("--currents", metavar="A,B,...", help="To stimulate with.  [default: the model's]")
@click.option("--jobs", type=click.IntRange(min=1), metavar="N", help="[default: one a core]")
def main(model, duration, perturbation, neurons, currents, jobs):
    """Delete, then stimulate, one neuron at a time, beside a control.

    For a long scan, which should go on where it stopped, use `neurozoo scan`.
    """
    if neurons is None:
        cells = scripts.busiest(model.run(3 * second, keep_spikes=False), 4)
    else:
        cells = scripts.neurons(model, neurons)
    tables = []
    for kind in [perturbation] if perturbation else KINDS:
        levels = currents.split(",") if currents and kind in (perturbation, "stimulate") else None
        table = neurozoo.scan(
            model, kind, neurons=cells, currents=levels, duration=duration, jobs=jobs
        )
        if len(errors := table["error"].dropna()):
            raise neurozoo.SimulationError(
                f"{len(errors)} runs failed. The first: {errors.iloc[0]}"
            )
        shown = table.filter(
            regex="^(perturbation|neuron|current.*|mean_rate_hz|n_bursts|.*change|note)$"
        )
        print(shown.to_string(index=False), analyses.critical_neurons(table).statement, sep="\n")
        tables.append(table[1:] if tables else table)  # both have the same control
    table = pd.concat(tables, ignore_index=True)
    return table, plotting.plot_scan(table)


if __name__ == "__main__":
    main()
