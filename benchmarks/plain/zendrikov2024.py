"""Zendrikov & Paraskevov 2024: the reference network, inhibitory neurons blocked.

usage: zendrikov2024.py SEED DURATION_S
Blocked neurons never fire, so only the 40,000 excitatory ones are simulated.
"""

import json
import sys
import tempfile

import numpy as np
from brian2 import Network, NeuronGroup, SpikeMonitor, Synapses, device, ms, pA, second, set_device
from scipy.spatial import cKDTree

N, N_EXC = 50_000, 40_000
LAMBDA, P_MIN = 0.01, 1 / 32767


def connectome(xy, rng):
    """Eq. 1: near pairs through a k-d tree, far pairs drawn directly."""
    r0 = LAMBDA * np.log(1 / P_MIN)
    tree, pre, post = cKDTree(xy), [], []
    for first in range(0, N, 2000):
        near = cKDTree(xy[first : first + 2000]).sparse_distance_matrix(
            tree, r0, output_type="ndarray"
        )
        keep = rng.random(len(near)) < np.exp(-near["v"] / LAMBDA)
        keep &= near["i"] + first != near["j"]
        pre.append(near["i"][keep] + first)
        post.append(near["j"][keep])
    count = rng.binomial(N * N, P_MIN)
    a, b = rng.integers(N, size=count), rng.integers(N, size=count)
    far = np.hypot(*(xy[a] - xy[b]).T) > r0
    return np.concatenate([*pre, a[far]]), np.concatenate([*post, b[far]])


def bounded_normal(rng, mean, sd, low, high, size):
    x = rng.normal(mean, sd, size)
    while (bad := (x <= low) | (x >= high)).any():
        x[bad] = rng.normal(mean, sd, bad.sum())
    return x


def main(seed, duration):
    rng = np.random.default_rng(seed)
    xy = rng.random((N, 2))
    pre, post = connectome(xy, rng)
    out_degree = len(pre) / N
    order = np.lexsort((post, pre))
    order = order[(pre[order] < N_EXC) & (post[order] < N_EXC)]
    pre, post = pre[order], post[order]

    neurons = NeuronGroup(
        N_EXC,
        """
        dv/dt = (-v + (I_syn + I_b)*Gohm)/(20*ms) : volt (unless refractory)
        dI_syn/dt = -I_syn/(3*ms) : amp
        I_b : amp (constant)""",
        threshold="v >= 15*mV",
        reset="v = 13.5*mV",
        refractory=3 * ms,
        method="euler",
    )
    neurons.I_b = bounded_normal(rng, 7.7, 4, 0, 20, N_EXC) * pA
    synapses = Synapses(
        neurons,
        neurons,
        """
        y : 1
        z : 1
        t_last : second
        U : 1 (constant)
        weight : amp (constant)
        tau_rec : second (constant)""",
        on_pre="""
        fast = exp(-(t - t_last)/(3*ms))
        slow = exp(-(t - t_last)/tau_rec)
        z = z*slow + y*tau_rec/(tau_rec - 3*ms)*(slow - fast)
        y = y*fast
        released = U*(1 - y - z)
        y += released
        t_last = t
        I_syn_post += weight*released""",
    )
    synapses.connect(i=pre, j=post)
    synapses.U = bounded_normal(rng, 0.5, 0.25, 0, 1, len(pre))
    synapses.weight = bounded_normal(rng, 38, 19, 0, 152, len(pre)) * pA
    synapses.tau_rec = bounded_normal(rng, 800, 400, 0.1, 3200, len(pre)) * ms
    synapses.y = synapses.z = 0.01
    synapses.delay = (0.2 + np.hypot(*(xy[pre] - xy[post]).T) / 0.2) * ms
    spikes = SpikeMonitor(neurons)
    Network(neurons, synapses, spikes).run(duration * second, namespace={})

    activity = np.bincount((spikes.t / ms / 2).astype(int)) / N
    print(
        json.dumps(
            {
                "out_degree": out_degree,
                "n_spikes": int(spikes.num_spikes),
                "baseline_activity": np.median(activity),
                "peak_activity": activity.max(),
                "loop_s": device._last_run_time,
                "loop_s_per_sim_s": device._last_run_time / duration,
            }
        )
    )


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as directory:
        set_device("cpp_standalone", directory=directory)
        main(int(sys.argv[1]), float(sys.argv[2]))
