"""Silence neurons. Run it with --help for its options."""

import click

from neurozoo import plotting, protocols, scripts

MODES = ("clamp", "cut")


@scripts.protocol(duration="3s")
@click.option("--neurons", metavar="LIST", help="0-9,42 or a name.  [default: the busiest tenth]")
@click.option("--mode", type=click.Choice(MODES), multiple=True, help="[default: each in turn]")
@click.option("--start", metavar="TIME", help="[default: 2s, or after the model's transient]")
def main(model, duration, neurons, mode, start):
    """Silence neurons, beside a control.

    Under a clamp they do not fire. After a cut they do, but their spikes reach no synapse.
    """
    start = scripts.start(model, start)
    chosen = None if neurons is None else scripts.neurons(model, neurons)
    runs = {"control": model.run(start + duration)}
    if chosen is None:
        chosen = scripts.busiest(runs["control"], model.n_neurons // 10)
    for own in mode or MODES:
        runs[own] = model.run(start + duration, [protocols.Silence(chosen, mode=own, start=start)])

    table = scripts.compare(runs, start)
    counts = {name: run.spikes.between(start).count[chosen].sum() for name, run in runs.items()}
    print("Spikes of the chosen neurons:", ", ".join(f"{k} {n}" for k, n in counts.items()))
    return table.assign(n_spikes_of_chosen=list(counts.values())), plotting.plot_runs(runs)


if __name__ == "__main__":
    main()
