"""Draw a network's values anew. Run it with --help for its options."""

import click
import numpy as np

from neurozoo import InputError, plotting, protocols, scripts, units

KINDS = ("excitability", "strength", "after-spike")


@scripts.protocol(duration="4s")
@click.option("--kind", type=click.Choice(KINDS), multiple=True, help="[default: all that apply]")
@click.option("--every", metavar="TIME", default="2s", help="Between two draws.  [default: 2s]")
@click.option("--neurons", metavar="LIST", default="all", help="0-9,42 or a name.  [default: all]")
@click.option("--start", metavar="TIME", help="[default: 2s, or after the model's transient]")
def main(model, duration, kind, every, neurons, start):
    """Draw values anew from the model's own distribution as it runs, beside a control.

    The values are the excitability of neurons, or the strength of their synapses. With after-spike,
    a neuron's excitability is drawn after each of its spikes.
    """
    start, cells = scripts.start(model, start), scripts.neurons(model, neurons)
    every = units.whole_steps(every, model.parameters.dt, "--every") * model.parameters.dt
    at = start + np.arange(np.ceil(duration / every - 1e-9)) * every
    choices = {
        "excitability": protocols.Resample("excitability", at=at, neurons=cells),
        "strength": protocols.Resample("strength", at=at, neurons=cells),
        "after-spike": protocols.ResampleAfterSpike(neurons=cells, start=start),
    }
    runs = {}
    for name in kind or KINDS:
        role = choices[name].role
        reason = getattr(model.roles(), role)  # which is text where the model lacks the role
        if isinstance(reason, str) and not kind:
            print(f"{name}: left out, as there is no {role} to draw anew: {reason}.")
        else:
            runs[name] = model.run(start + duration, [choices[name]])
    if not runs:
        raise InputError(f"{model.name} has nothing to draw anew with these parameters.")
    runs = {"control": model.run(start + duration), **runs}
    return scripts.compare(runs, start), plotting.plot_runs(runs)


if __name__ == "__main__":
    main()
