"""A run's spikes for other programs."""

import decimal

from neurozoo.errors import InputError
from neurozoo.io import outputs
from neurozoo.io.outputs import Pathlike
from neurozoo.run import Run


def export(run: Run, path: Pathlike, overwrite: bool = False) -> None:
    """Write the spikes in the format that the name of `path` ends in."""
    target = outputs.check(path, overwrite)
    if target.suffix.lower() != ".csv":
        raise InputError(f"Cannot tell a format from the name {target.name}. End it in .csv.")
    neurons, steps = run._spike_columns()
    dt = float(run._setup.dt)
    # As many decimals as the step has, so that each time is written exactly.
    digits = max(0, -int(decimal.Decimal(f"{dt:.12g}").normalize().as_tuple().exponent))
    row = f"{{}},{{:.{digits}f}}\n".format
    with outputs.atomically(target) as partial, partial.open("w", newline="") as file:
        file.write("neuron,time_s\n")
        for who, when in zip(neurons.chunks(), steps.chunks(), strict=True):
            file.writelines(map(row, who.tolist(), (when * dt).tolist()))
