"""Bauermeister, Keren & Braun (2020), Biol Cybern 114:113: spontaneous activity.

Usage: bauermeister2020.py SEED DURATION_S [--topology homogeneous|scale-free|heterogeneous]
Prints the headline statistics as JSON. Two seconds of warm-up are added and ignored.
"""

import argparse
import json
import tempfile

import numpy as np
from brian2 import (
    Mohm,
    Network,
    NeuronGroup,
    SpikeMonitor,
    StateMonitor,
    Synapses,
    defaultclock,
    device,
    ms,
    mV,
    nS,
    pA,
    second,
    set_device,
)
from scipy.ndimage import gaussian_filter1d

N_EXC, N = 400, 500
DENSITY = 0.2
DT = 0.5 * ms
WARM_UP = 2 * second
V_TH = -50 * mV
# Mean weights in nS. Subscripts are post-then-pre: "ei" is inhibitory-to-excitatory.
WEIGHTS = {
    "homogeneous": {"ee": 1.15, "ei": 8.5, "ie": 0.005, "ii": 0.2},
    "scale-free": {"ee": 1.45, "ei": 9.5, "ie": 0.005, "ii": 0.2},
    "heterogeneous": {"ee": 1.0, "ei": 8.5, "ie": 0.005, "ii": 0.2},
}


def adjacency(topology, rng):
    """Boolean matrix [pre, post] without self-connections (section 4.1.3)."""
    if topology == "homogeneous":
        connected = rng.random((N, N)) < DENSITY
    elif topology == "scale-free":
        # Preferential attachment from a star gives the out-degrees.
        m = 56  # 2 m (N - m) / (N (N - 1)) = 0.199
        connected = np.zeros((N, N), bool)
        connected[m, :m] = connected[:m, m] = True
        for new in range(m + 1, N):
            degree = connected[:new].sum(axis=1)
            old = rng.choice(new, m, replace=False, p=degree / degree.sum())
            connected[new, old] = connected[old, new] = True
        # Shuffled, or every hub would be excitatory.
        connected = rng.permuted(rng.permutation(connected), axis=1)
    else:
        # Two chances per synapse: one from the target's rate, one from the source's.
        kind = (np.arange(N) >= N_EXC).astype(int)
        lambda_pre = rng.uniform(0, DENSITY, (2, N))
        lambda_post = rng.uniform(0, DENSITY, (N, 2))
        connected = rng.random((N, N)) < lambda_pre[kind, :]
        connected |= rng.random((N, N)) < lambda_post[:, kind]
    np.fill_diagonal(connected, False)
    return connected


def truncated_normal(rng, mean, upper=np.inf):
    """Gaussian with SD = mean / 2; values outside (0, upper] are drawn again."""
    x = rng.normal(mean, mean / 2)
    while (bad := (x <= 0) | (x > upper)).any():
        x[bad] = rng.normal(mean[bad], mean[bad] / 2)
    return x


def build(topology, seed):
    rng = np.random.default_rng(seed)
    pre, post = np.nonzero(adjacency(topology, rng))
    onto_inh = post >= N_EXC
    pathway = np.char.add(np.where(onto_inh, "i", "e"), np.where(pre >= N_EXC, "i", "e"))
    w = truncated_normal(rng, np.array([WEIGHTS[topology][p] for p in pathway]))
    # Short-term plasticity depends on the type of the TARGET (section 4.1.2).
    U = truncated_normal(rng, np.where(onto_inh, 0.04, 0.3), upper=1)
    tau_rec = truncated_normal(rng, np.where(onto_inh, 100.0, 800.0))
    tau_facil = truncated_normal(rng, np.full(len(pre), 1000.0))

    neurons = NeuronGroup(
        N,
        """
        dv/dt = (E_L - v + R_m*(I_b + g_e*(E_e - v) + g_i*(E_i - v)))/tau_m
            : volt (unless refractory)
        dv_star/dt = (E_L - v_star + R_m*(I_b + g_e*(E_e - v_star) + g_i*(E_i - v_star)))/tau_m
            : volt
        dg_e/dt = -g_e/tau_e : siemens
        dg_i/dt = -g_i/tau_i : siemens
        tau_m : second (constant)
        tau_ref : second (constant)
        R_m : ohm (constant)
        I_b : amp (constant)
        """,
        threshold="v > V_th",
        reset="v = V_reset",
        refractory="tau_ref",
        method="exponential_euler",
        namespace={
            "E_L": -70 * mV,
            "E_e": 0 * mV,
            "E_i": -70 * mV,
            "V_th": V_TH,
            "V_reset": -65 * mV,
            "tau_e": 3 * ms,
            "tau_i": 10 * ms,
        },
    )
    exc, inh = neurons[:N_EXC], neurons[N_EXC:]
    # One step more than the paper's periods, since Brian2 counts that of the spike itself.
    exc.tau_m, exc.tau_ref, exc.R_m, exc.I_b = 30 * ms, 3.5 * ms, 40 * Mohm, 525 * pA
    inh.tau_m, inh.tau_ref, inh.R_m, inh.I_b = 10 * ms, 2.5 * ms, 50 * Mohm, 420 * pA
    neurons.v = neurons.v_star = rng.uniform(-65, -50, N) * mV

    spikes = SpikeMonitor(neurons)
    voltage = StateMonitor(exc, "v_star", record=True, dt=5 * ms)
    network = Network(neurons, spikes, voltage)
    for name in ("ee", "ei", "ie", "ii"):
        target, source = name
        facilitating = target == "i"
        # Eqs. 4-7, solved exactly with two independent traces. (Written as the coupled
        # active/inactive pair, Brian's event-driven solution overflows to NaN.)
        model = """
            dactive/dt = -active/tau_I : 1 (event-driven)
            dused/dt = -used/tau_rec : 1 (event-driven)
            w : siemens (constant)
            U : 1 (constant)
            tau_rec : second (constant)
            """
        if facilitating:
            model += """
            du/dt = -u/tau_facil : 1 (event-driven)
            tau_facil : second (constant)
            """
        on_pre = f"""
            {"u += U*(1 - u)" if facilitating else "u = U"}
            recovered = 1 - (tau_rec*used - tau_I*active)/(tau_rec - tau_I)
            released = u*recovered
            active += released
            used += released
            g_{source}_post += w*released
            """
        synapses = Synapses(
            neurons,
            neurons,
            model,
            on_pre=on_pre,
            delay=0.5 * ms,
            name=name,
            namespace={"tau_I": 3 * ms if source == "e" else 10 * ms},
        )
        these = pathway == name
        synapses.connect(i=pre[these], j=post[these])
        synapses.w = w[these] * nS
        synapses.U = U[these]
        synapses.tau_rec = tau_rec[these] * ms
        if facilitating:
            synapses.tau_facil = tau_facil[these] * ms
        network.add(synapses)
    return network, spikes, voltage, len(pre) / (N * (N - 1))


def analyse(t, i, t_v, v_star, duration):
    """Headline statistics from spike times t and sample times t_v (ms) and V* (mV)."""
    dt, start = DT / ms, WARM_UP / ms
    rates = np.bincount(i[t >= start], minlength=N) / duration
    t, i = t[i < N_EXC], i[i < N_EXC]
    counts = np.bincount(
        np.rint(t / dt).astype(int), minlength=round((start + 1000 * duration) / dt) + 1
    )
    activity = gaussian_filter1d(counts * 1000 / (dt * N_EXC), 3 / dt)[round(start / dt) :]

    # Half the maximum (4.4) always finds "network spikes", so also ask for a 20 Hz peak.
    above = (activity > activity.max() / 2) & (activity.max() > 20)
    edges = np.flatnonzero(np.diff(above, prepend=False, append=False)).reshape(-1, 2)
    peaks = start + dt * np.array([a + activity[a:b].argmax() for a, b in edges])
    result = {
        "rate_exc_hz": rates[:N_EXC].mean(),
        "rate_exc_sd_hz": rates[:N_EXC].std(),
        "rate_inh_hz": rates[N_EXC:].mean(),
        "n_ns": len(peaks),
        "ns_rate_hz": len(peaks) / duration,
        "a_max_over_a_mean": activity.max() / activity.mean(),
        "ns_interval_cv": None,
        "pioneer_fraction": None,
        "pioneer_rank_5_50_95": None,
    }
    if len(peaks) < 4:
        return result
    result["ns_interval_cv"] = np.diff(peaks).std() / np.diff(peaks).mean()

    # Pioneers (4.10): consistently early first spikes, and V* close to threshold.
    latency = np.ma.masked_all((len(peaks), N_EXC))
    between = t_v >= start
    for k, peak in enumerate(peaks):
        window = slice(*np.searchsorted(t, [peak - 80, peak + 35]))
        who, first = np.unique(i[window], return_index=True)
        latency[k, who] = t[window][first] - peak
        between &= np.abs(t_v - peak) > 35
    early = (latency.std(axis=0) < -0.64 * latency.mean(axis=0)).filled(False)
    early &= latency.count(axis=0) >= 2
    v_star = v_star[:, between]
    sensitive = v_star.std(axis=1) > 0.64 * np.abs(V_TH / mV - v_star.mean(axis=1))
    pioneers = early & sensitive
    result["pioneer_fraction"] = pioneers.mean()
    if pioneers.any():
        rank = 1 + rates[:N_EXC].argsort(kind="stable").argsort()
        result["pioneer_rank_5_50_95"] = np.percentile(rank[pioneers], [5, 50, 95]).tolist()
    return result


def simulate(topology, seed, duration):
    """Return the arguments of analyse(), the connection density and the loop time (s)."""
    with tempfile.TemporaryDirectory() as directory:
        set_device("cpp_standalone", directory=directory)
        defaultclock.dt = DT
        network, spikes, voltage, density = build(topology, seed)
        network.run(WARM_UP + duration * second, namespace={})
        # Rounding removes the float error of the conversion from seconds.
        recorded = (
            np.round(spikes.t / ms, 6),
            np.array(spikes.i),
            np.round(voltage.t / ms, 6),
            voltage.v_star / mV,
        )
    return recorded, density, device._last_run_time


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--topology", choices=WEIGHTS, default="heterogeneous")
    parser.add_argument("seed", type=int)
    parser.add_argument("duration", type=float, help="seconds, after the warm-up")
    args = parser.parse_args()
    if args.duration <= 0:
        parser.error("duration must be positive")
    recorded, density, loop_time = simulate(args.topology, args.seed, args.duration)
    print(
        json.dumps(
            dict(
                **vars(args),
                density=density,
                **analyse(*recorded, args.duration),
                loop_s=loop_time,
                loop_s_per_sim_s=loop_time / (args.duration + WARM_UP / second),
            )
        )
    )
