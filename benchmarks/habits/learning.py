"""A learning loop after Diehl and Cook (2015): a new image for each run, and weights rescaled."""

import numpy as np
from brian2 import Hz, Network, NeuronGroup, PoissonGroup, SpikeMonitor, Synapses, ms, mV

N_PIXELS, N_CELLS = 784, 400
EQUATIONS = """
dv/dt = (rest - v - g_e*v + g_i*(-100*mV - v))/tau : volt (unless refractory)
dg_e/dt = -g_e/ms : 1
dg_i/dt = -g_i/(2*ms) : 1
dtheta/dt = -theta/(1e4*second) : volt
"""
PLASTIC = """
w : 1
dseen/dt = -seen/(20*ms) : 1 (event-driven)
dfast/dt = -fast/(20*ms) : 1 (event-driven)
dslow/dt = -slow/(40*ms) : 1 (event-driven)
"""


def layer(rest, tau, limit, refractory):
    cells = NeuronGroup(
        N_CELLS,
        EQUATIONS,
        threshold="v > limit + theta",
        reset="v = rest; theta += 0.05*mV",
        refractory=refractory,
        method="euler",
        dt=0.5 * ms,
        namespace={"rest": rest, "tau": tau, "limit": limit},
    )
    cells.v = rest
    return cells


def build():
    random = np.random.default_rng(1)
    pixels = PoissonGroup(N_PIXELS, 0 * Hz, dt=0.5 * ms)
    cells, others = (
        layer(-65 * mV, 100 * ms, -52 * mV, 5 * ms),
        layer(-60 * mV, 10 * ms, -40 * mV, 2 * ms),
    )
    links = Synapses(
        pixels,
        cells,
        PLASTIC,
        on_pre="g_e += w; seen = 1; w = clip(w - 1e-4*fast, 0, 1)",
        on_post="w = clip(w + 0.01*seen*slow, 0, 1); fast = 1; slow = 1",
        dt=0.5 * ms,
    )
    links.connect()
    links.w, links.delay = 0.3 * random.random(len(links)), 10 * ms * random.random(len(links))
    forth = Synapses(cells, others, on_pre="g_e += 10.4", dt=0.5 * ms)
    forth.connect(j="i")
    back = Synapses(others, cells, on_pre="g_i += 17", dt=0.5 * ms)
    back.connect("i != j")
    network = Network(pixels, cells, others, links, forth, back, SpikeMonitor(cells))

    def work():
        for _ in range(10):
            pixels.rates = 64 * Hz * (random.random(N_PIXELS) < 0.15)
            weights = links.w[:].reshape(N_PIXELS, N_CELLS)
            links.w = (weights * 78 / weights.sum(axis=0)).ravel()
            network.run(100 * ms, namespace={})

    return work
