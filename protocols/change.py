"""Change a constant as the model runs. Run it with --help for its options."""

import click
import numpy as np
from brian2 import second

from neurozoo import plotting, protocols, scripts, units


@scripts.protocol(duration="4s")
@click.option("--scale", metavar="NAME=FACTOR", multiple=True, help="Such as inh_to_exc.w=0.5.")
@click.option("--to", metavar="NAME=VALUE", multiple=True, help="Such as tau_m=20ms.")
@click.option("--start", metavar="TIME", help="[default: 2s, or after the model's transient]")
@click.option("--stop", metavar="TIME", help="When the change is undone.  [default: never]")
@click.option("--ramp", metavar="TIME", help="How long it takes to set in.  [default: no time]")
@click.option("--neurons", metavar="LIST", help="0-9,42 or a name.  [default: all]")
def main(model, duration, scale, to, start, stop, ramp, neurons):
    """Scale or set constants of the equations, as a drug would, beside a control.

    All changes act together in one run. If none is named, the neurons' constant drive is raised by
    a tenth; where it is zero, it is set to the model's usual stimulus.
    """
    start = scripts.start(model, start)
    stop = None if stop is None else units.scalar(stop, "--stop", second)
    cells = "all" if neurons is None else scripts.neurons(model, neurons)
    options = {"start": start, "stop": stop, "neurons": cells} | ({"ramp": ramp} if ramp else {})
    factors, values = scripts.pairs(scale, "--scale"), scripts.pairs(to, "--to")
    if not factors and not values:
        roles = model.roles()
        if not roles.drive:
            raise click.UsageError("Name a change with --scale or --to.")
        if np.any(np.asarray(model.circuit().neurons.constants.get(roles.drive, 1))):
            factors = {roles.drive: "1.1"}
        else:  # any multiple of zero would change nothing
            values = {roles.drive: units.show(roles.stimulus)}
    changes = [
        *(
            protocols.Scale(k, units.scalar(v, "A factor", 1.0), **options)
            for k, v in factors.items()
        ),
        *(protocols.Set(k, v, **options) for k, v in values.items()),
    ]
    words = [f"{k} times {v}" for k, v in factors.items()] + [
        f"{k} = {v}" for k, v in values.items()
    ]

    end = start + duration
    changed = model.run(end, changes)
    runs = {"control": model.run(end), " and ".join(words): changed}
    table = scripts.compare(runs, start, None if stop is None else min(stop, end))
    return table, plotting.plot_runs(runs)


if __name__ == "__main__":
    main()
