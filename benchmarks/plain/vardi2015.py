"""Vardi et al. 2015: excitatory LIF network with response failures (Fig. 4 of arXiv:1411.5258v1).

usage: vardi2015.py SEED DURATION_S [--panel b|c|d|e]     (the paper runs 59 s and drops the first
4)
"""

import argparse
import json
import tempfile

import numpy as np
from brian2 import (
    Hz,
    NeuronGroup,
    PoissonInput,
    SpikeGeneratorGroup,
    SpikeMonitor,
    Synapses,
    defaultclock,
    device,
    ms,
    run,
    second,
    seed,
    set_device,
)

parser = argparse.ArgumentParser()
parser.add_argument("seed", type=int)
parser.add_argument("duration", type=float)
parser.add_argument("--panel", choices="bcde", default="b")
args = parser.parse_args()

directory = tempfile.TemporaryDirectory()
set_device("cpp_standalone", directory=directory.name)
defaultclock.dt = 0.05 * ms
seed(args.seed)
rng = np.random.default_rng(args.seed)
N, TRANSIENT = 2000, 4.0
tau, J = 20 * ms, 2.0
fading = np.exp(-1.4)
C = 0.07 if args.panel == "d" else 0.0

neurons = NeuronGroup(
    N,
    """
    dv/dt = -v / tau : 1 (unless refractory)
    tau_c : second (constant)
    last_crossing : second
    crossed_before : 1
    numerator : 1    # of Eq. 1; signed, never clipped
    denominator : 1""",
    threshold="v > 1",
    reset="v = -0.5",
    refractory=2 * ms,
    method="euler",
    events={"crossing": "v > 1"},
)
# Each crossing is judged before the spike threshold: a failure pulls v back to 0.2.
neurons.set_event_schedule("crossing", when="after_groups")
neurons.run_on_event(
    "crossing",
    """
    numerator = fading * numerator + crossed_before * (1 - (t - last_crossing) / tau_c)
    denominator = fading * denominator + crossed_before
    p_fail = clip(numerator / clip(denominator, 1, inf), 0, 1)
    failed = int(rand() < C + (1 - C) * p_fail)
    v = failed * 0.2 + (1 - failed) * v
    last_crossing = t
    crossed_before = 1""",
    when="before_thresholds",
)
neurons.v = 0.5

# One input and one output each (a permutation without fixed points), plus sparse extra links
while ((target := rng.permutation(N)) == np.arange(N)).any():
    pass
linked = rng.random((N, N)) < 0.1 / N
linked[np.arange(N), target] = True
np.fill_diagonal(linked, False)
pre, post = np.nonzero(linked)
synapses = Synapses(neurons, neurons, on_pre="v_post += J")
synapses.connect(i=pre, j=post)
synapses.delay = rng.uniform(6, 9.5, len(pre)) * ms
tau_c_ms = 1000 / rng.uniform(6.66, 14.28, N) if args.panel == "c" else rng.choice([150.0, 70.0], N)
neurons.tau_c = tau_c_ms * ms

# Kick-off: 50 Hz Poisson stimulation thinned by exp(-T / 200 ms), first second only
times = rng.uniform(0, 1000, rng.poisson(50 * N))
steps = (times[rng.random(len(times)) < np.exp(-times / 200)] / 0.05).astype(int)
steps, cells = np.unique([steps, rng.integers(N, size=len(steps))], axis=1)
kick = SpikeGeneratorGroup(N, cells, steps * defaultclock.dt)
kick_synapses = Synapses(kick, neurons, on_pre="v_post += J")
kick_synapses.connect(j="i")
if args.panel == "e":
    spontaneous = PoissonInput(neurons, "v", N=1, rate=1 * Hz, weight=J)

spikes = SpikeMonitor(neurons)
run(args.duration * second)

late = spikes.t[:] >= TRANSIENT * second
rates = np.bincount(spikes.i[:][late], minlength=N) / (args.duration - TRANSIENT)
print(
    json.dumps(
        {
            "rate_mean_hz": rates.mean(),
            "rate_sd_hz": rates.std(),
            "share_above_6.66_hz": (rates > 6.66).mean(),
            "loop_s": device._last_run_time,
            "loop_s_per_sim_s": device._last_run_time / args.duration,
        }
    )
)
