"""Stimulate neurons. Run it with --help for its options."""

import click
import numpy as np
from brian2 import Hz, ms

from neurozoo import InputError, plotting, protocols, scripts, units

KINDS = ("step", "pulses", "forced", "train", "poisson")


@scripts.protocol(duration="3s")
@click.option("--kind", type=click.Choice(KINDS), multiple=True, help="[default: each in turn]")
@click.option("--neurons", metavar="LIST", default="0-9", help="Indices or a name.  [default: 0-9]")
@click.option("--amplitude", metavar="VALUE", help="Of a current.  [default: the model's stimulus]")
@click.option("--rate", metavar="RATE", default="2Hz", help="Of the stimuli.  [default: 2Hz]")
@click.option("--start", metavar="TIME", help="[default: 2s, or after the model's transient]")
def main(model, duration, kind, neurons, amplitude, rate, start):
    """Stimulate neurons, beside a control.

    A step is a steady current, and pulses are 2 ms of it (by default five times as strong). The
    other kinds force spikes: of all the neurons together (forced), of one after another (train),
    or of either half of them at random times (poisson).
    """
    start, cells = scripts.start(model, start), scripts.neurons(model, neurons)
    rate, dt = units.scalar(rate, "--rate", Hz), model.parameters.dt
    if not 0 < rate * dt <= 1:
        raise InputError("--rate must be above zero, and no more than one stimulus a time step.")
    at = start + np.arange(np.ceil(duration * rate - 1e-9)) / rate
    usual = model.roles().stimulus  # in the unit of this model's drive
    width = max(round(2 * ms / dt), 1) * dt
    choices = {
        "step": protocols.CurrentStep(cells, amplitude or usual, start=start),
        "pulses": protocols.CurrentPulses(cells, amplitude or 5 * usual, at=at, width=width),
        "forced": protocols.ForceSpikes(cells, at=at),
        "train": protocols.Train(np.resize(cells, len(at)), at),
        "poisson": protocols.PoissonSites(np.array_split(cells, len(cells[:2])), rate, start=start),
    }
    runs = {name: model.run(start + duration, [choices[name]]) for name in kind or KINDS}
    runs = {"control": model.run(start + duration), **runs}

    table = scripts.compare(runs, start)
    table["n_spikes_of_chosen"] = [
        r.spikes.between(start).count[cells].sum() for r in runs.values()
    ]
    table["n_forced"] = [run.spikes.forced.sum() for run in runs.values()]
    print("Spikes of the chosen neurons:")
    for row in table.itertuples():
        print(f"  {row.condition}: {row.n_spikes_of_chosen}, of which {row.n_forced} were forced")
    return table, plotting.plot_runs(runs)


if __name__ == "__main__":
    main()
