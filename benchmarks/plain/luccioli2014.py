"""Luccioli et al. 2014: excitatory LIF network with depressing synapses (setup T1+T2).

usage: luccioli2014.py SEED DURATION_S [--delete I | --stimulate I] [--dt MS]
A 2 s unperturbed transient is simulated first and discarded.
"""

import argparse
import json
import tempfile
from collections import Counter

import numpy as np
from brian2 import (
    NeuronGroup,
    SpikeMonitor,
    Synapses,
    defaultclock,
    device,
    ms,
    mV,
    run,
    second,
    set_device,
)

parser = argparse.ArgumentParser()
parser.add_argument("seed", type=int)
parser.add_argument("duration", type=float)
parser.add_argument("--delete", type=int, default=-1)
parser.add_argument("--stimulate", type=int, default=-1)
parser.add_argument("--dt", type=float, default=0.1)
args = parser.parse_args()

directory = tempfile.TemporaryDirectory()
set_device("cpp_standalone", directory=directory.name, build_on_run=False)
defaultclock.dt = args.dt * ms
rng = np.random.default_rng(args.seed)
N, K, N_HUBS, TRANSIENT = 100, 10, 4, 2.0
tau_m, v_reset, v_th = 30 * ms, 13.5 * mV, 15 * mV


def wire(k_in, k_out):
    """Configuration model; self and double connections are swapped away."""
    pre = np.repeat(np.arange(N), k_out).tolist()
    post = rng.permutation(np.repeat(np.arange(N), k_in)).tolist()
    count = Counter(zip(pre, post, strict=False))
    while bad := [
        s for s, e in enumerate(zip(pre, post, strict=False)) if e[0] == e[1] or count[e] > 1
    ]:
        for s, r in zip(bad, rng.integers(len(pre), size=len(bad)), strict=False):
            new = [(pre[s], post[r]), (pre[r], post[s])]
            if all(a != b and count[a, b] == 0 for a, b in new):
                count.subtract([(pre[s], post[s]), (pre[r], post[r])])
                count.update(new)
                post[s], post[r] = post[r], post[s]
    return np.array(pre), np.array(post)


def gaussian(mean, size, upper=np.inf):
    """Gaussian with sd = mean / 2, redrawn until inside (0, upper]."""
    x = rng.normal(mean, mean / 2, size)
    while (bad := (x <= 0) | (x > upper)).any():
        x[bad] = rng.normal(mean, mean / 2, bad.sum())
    return x


# T1: sorted in- and out-degree pools, plus four hubs
while True:
    k_in, k_out = np.sort(rng.binomial(N - 1, K / (N - 1), (2, N - N_HUBS)))
    if k_in.sum() == k_out.sum():
        break
k_hub = rng.integers(26, 56, N_HUBS)
k_in, k_out = np.r_[k_in, k_hub], np.r_[k_out, k_hub]
pre, post = wire(k_in, k_out)

# T2: the most excitable neurons get the lowest total degree (ties at random)
excitability = rng.permutation(np.r_[rng.uniform(14.55, 15, 90), rng.uniform(15, 15.45, 10)])
excitability[np.lexsort((rng.random(N), k_in + k_out))] = np.sort(excitability)[::-1]

neurons = NeuronGroup(
    N,
    """
    dv/dt = (-v + I_syn + I_b) / tau_m : volt
    I_syn : volt
    I_b : volt
    alive : boolean""",
    threshold="v > v_th and alive",
    reset="v = v_reset",
    method="exact",
)
synapses = Synapses(
    neurons,
    neurons,
    """
    dY/dt = -Y / T_I : 1 (clock-driven)
    dZ/dt = Y / T_I - Z / T_R : 1 (clock-driven)
    I_syn_post = w * Y * step_mean : volt (summed)
    T_I : second (constant)
    T_R : second (constant)
    u : 1 (constant)
    w : volt (constant)
    step_mean : 1 (constant)""",
    on_pre="Y += u * (1 - Y - Z)",
    method="exact",
)
synapses.connect(i=pre, j=post)
synapses.T_I = gaussian(3, len(pre)) * ms
synapses.T_R = gaussian(800, len(pre)) * ms
synapses.u = gaussian(0.5, len(pre), upper=1)
synapses.w = gaussian(45, N)[post] / k_in[post] * mV
# I_syn is held constant over a step, so use the mean of Y over it, not its initial value
synapses.step_mean = "T_I / dt * (1 - exp(-dt / T_I))"
neurons.v = rng.uniform(13.5, 15, N) * mV
neurons.I_b = excitability * mV
neurons.alive = True
spikes = SpikeMonitor(neurons)

run(TRANSIENT * second)
if args.delete >= 0:
    neurons.alive[args.delete] = False
if args.stimulate >= 0:
    neurons.I_b[args.stimulate] = 15.9 * mV
run(args.duration * second)
device.build(directory=directory.name)

t = spikes.t[:] / ms - 1000 * TRANSIENT + 1e-6
i, t = spikes.i[:][t >= 0], t[t >= 0]
active = np.zeros((int(args.duration * 100) + 1, N), bool)
active[(t // 10).astype(int), i] = True
in_burst = active.sum(axis=1) > N / 4
onsets = 10.0 * np.flatnonzero(in_burst & ~np.r_[False, in_burst[:-1]])
ibi = np.diff(onsets)
rates = np.bincount(i, minlength=N) / args.duration
print(
    json.dumps(
        {
            "bursts": len(onsets),
            "ibi_mean_ms": ibi.mean() if len(ibi) else None,
            "ibi_sd_ms": ibi.std() if len(ibi) else None,
            "rate_mean_hz": rates.mean(),
            "rate_sd_hz": rates.std(),
            "rate_min_hz": rates.min(),
            "rate_max_hz": rates.max(),
            "loop_s": device._last_run_time,
            "loop_s_per_sim_s": device._last_run_time / args.duration,
        }
    )
)
