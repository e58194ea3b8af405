"""Count a neuron's failures. Run it with --help for its options."""

import dataclasses

import click
import numpy as np
import pandas as pd
from brian2 import Hz, Quantity, mV

from neurozoo import InputError, analyses, protocols, scripts, units
from neurozoo.models import vardi2015


@scripts.analysis(default="vardi2015", duration="200s")
@click.option("--neuron", type=click.IntRange(min=0), metavar="N", help="[default: the first]")
@click.option("--rate", metavar="RATE", default="12Hz", help="Of the stimuli.  [default: 12Hz]")
@click.option(
    "--jump", metavar="VALUE", help="Of the potential.  [default: 20mV; without a unit, 2]"
)
def main(source, neuron, rate, jump):
    """Whether a stimulated neuron fails to answer at random.

    FILE is a run with a Train of jumps. A MODEL, by default one neuron of vardi2015, is stimulated
    as --rate and --jump say.
    """
    if source.is_default:
        parameters = dict(source.model.parameters.items())
        del parameters["topology"], parameters["n_neurons"]
        one = vardi2015.chain(7.7 * Hz, source.model.seed, **parameters)
        source = dataclasses.replace(source, model=one)

    def train(model):
        if not 0 < (frequency := units.scalar(rate, "--rate", Hz)) * model.parameters.dt <= 1:
            raise InputError(
                "--rate must be above zero, and no more than one stimulus a time step."
            )
        at = np.arange(np.ceil(source.duration * frequency - 1e-9)) / frequency
        usual = 20 * mV if isinstance(model.roles().rest, Quantity) else 2
        return [protocols.Train(neuron or 0, at, jump=jump or usual)]

    stimuli = source.run(train).stimuli.dropna(subset="spiked")
    neuron = stimuli["neuron"].min() if neuron is None else neuron
    answered = stimuli.loc[stimuli["neuron"] == neuron, "spiked"].to_numpy(bool)
    if len(answered) < 2:
        raise InputError("This needs a neuron that got two jumps or more, as from a Train.")
    failures = 1 - answered.mean()
    table = pd.DataFrame({"pattern": ["fail, fail", "fail, spike", "spike, fail", "spike, spike"]})
    table["share"] = analyses.response_patterns(answered, 2)
    table["chance"] = np.outer([failures, 1 - failures], [failures, 1 - failures]).ravel()
    # With an answer at both ends, the first and the last run of failures count too.
    longest = analyses.response_runs(np.r_[True, answered, True], False).max(initial=0)
    print(f"{failures:.0%} of the stimuli fail ({len(answered)} to neuron {neuron})")
    print(f"two in a row: {table['share'][0]:.3f}; by chance {table['chance'][0]:.3f}")
    print(f"longest run of failures {longest}")

    figure, (axes,) = scripts.page(1, 1, width=5.5)
    axes.bar(table["pattern"], table["share"], width=0.6, label="Found")
    axes.plot(table["chance"], "D", color="black", label="By chance")
    scripts.label(axes, "Answers to two stimuli in a row", "Share")
    return table, figure


if __name__ == "__main__":
    main()
