"""Find the strongest synapses. Run it with --help for its options."""

import click
import numpy as np
import pandas as pd

from neurozoo import InputError, analyses, plotting, scripts


@scripts.analysis()
@click.option(
    "--weights", "name", metavar="NAME", help="Such as exc_to_exc.w.  [default: as below]"
)
@click.option(
    "--low",
    type=click.FloatRange(min=0, min_open=True),
    help="The tail's start, in SI units.  [default: the median; 0.205 for effenberger2015]",
)
def main(source, name, low):
    """The tail of the weights, and the drivers: the neurons with the strongest synapses.

    FILE is a run. The weights are those of the projection with the most synapses, at its end.
    """
    run = source.run()
    name, synapses, weights = scripts.weights_of(run, name)
    weights = np.abs(np.asarray(weights))  # inhibitory ones may be negative
    if np.ptp(weights) == 0:
        raise InputError(f"{name} is the same at all synapses, so there is no tail and no driver.")
    low = low or (0.205 if run.model_name == "effenberger2015" else np.median(weights))
    high = np.quantile(weights, 0.95)
    if 0 < low < high:
        exponent = analyses.power_law_exponent(weights, low, high)
        print(
            f"exponent {exponent:.2f}, if {name} follows a power law from {low:.3g} to {high:.3g}"
        )
    else:
        print(f"no exponent: {name} has no tail between {low:.3g} and its 95th percentile")

    outgoing = analyses.mean_outgoing_weights(synapses.sources, weights, run.n_neurons)
    share = max(0.005, 1 / np.isfinite(outgoing).sum())  # so that a small network has one
    drivers = analyses.driver_neurons(outgoing, share=share)
    links = analyses.links_within(synapses.sources, synapses.targets, drivers)
    rate = float(run.rates[drivers].mean())
    print(f"{len(drivers)} drivers fire at {rate:.4g} Hz, and have {links} links among them")
    table = pd.DataFrame({"neuron": range(run.n_neurons), "rate_hz": np.asarray(run.rates)})
    table = table.assign(mean_outgoing_weight=outgoing, driver=table["neuron"].isin(drivers))
    return table, plotting.plot_weights(run, name)


if __name__ == "__main__":
    main()
