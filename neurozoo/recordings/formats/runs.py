"""neurozoo's own runs."""

from neurozoo.recordings.found import Found, Options
from neurozoo.run import Run


def from_run(run: Run, options: Options) -> Found:
    """Each neuron is a channel."""
    options.per_second("A run", [], stated="s")
    names, window = list(map(str, range(run.n_neurons))), (float(run.t_start), float(run.t_stop))
    found = Found("neurozoo run", run.spikes.i, run.spikes.t_, names, window, run.positions, "L")
    found.notes, found.run = run._unsound, run
    return found
