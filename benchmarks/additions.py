"""What a mechanism or a closed loop adds to the loop of Zendrikov's full network."""

import statistics

from brian2 import Hz, ms, second

from benchmarks import tools
from neurozoo import mechanisms, protocols
from neurozoo.models import zendrikov2024

DURATION, REPEATS = 5 * second, 5


def main():
    model = zendrikov2024.build(seed=1)
    never = protocols.RateAbove("excitatory", 1e4 * Hz, window=5 * ms)
    loop = protocols.When(never, protocols.Silence("excitatory"), duration=30 * ms)
    contenders = {
        "Nothing": (model, []),
        "`STDP`": (model.with_mechanisms(mechanisms.STDP("exc_to_exc")), []),
        "`STDP` with rates of 0, and so the same spikes": (
            model.with_mechanisms(mechanisms.STDP("exc_to_exc", potentiation=0, depression=0)),
            [],
        ),
        "The paper's own `stdp=True`": (model.rebuilt(stdp=True), []),
        "A `When` that would silence, and never does": (model, [loop]),
    }
    seconds, spikes = {name: [] for name in contenders}, {}
    for _ in range(REPEATS):  # in turns, so that a slow minute is the same for all
        for name, (own, given) in contenders.items():
            run = own.run(DURATION, given, keep_spikes=False)
            seconds[name].append(run.loop_seconds)
            spikes[name] = run.spike_counts.sum()
    plain = statistics.median(seconds["Nothing"])
    tools.header("Added", "Spikes", "Loop (s)", "Ratio")
    for name, own in seconds.items():
        tools.row(name, spikes[name], statistics.median(own), statistics.median(own) / plain)
