"""Effenberger, Jost & Levina 2015: the base model, all three plasticity rules on.

usage: effenberger2015.py SEED DURATION_S
"""

import json
import sys
import tempfile

from brian2 import (
    Network,
    NeuronGroup,
    SpikeMonitor,
    Synapses,
    device,
    ms,
    second,
    seed,
    set_device,
)

TRACES = """
    w : 1
    dltp/dt = -ltp/(20*ms) : 1 (event-driven)
    dltd/dt = -ltd/(20*ms) : 1 (event-driven)
    """


def main(duration):
    neurons = NeuronGroup(
        5000,
        """
        dv/dt = (-(v + 60*mV) + g_e - g_i + 11*mV)/(20*ms) : volt (unless refractory)
        dg_e/dt = -g_e/(5*ms) : volt
        dg_i/dt = -g_i/(10*ms) : volt
        w_sum : 1""",
        threshold="v > -50*mV",
        reset="v = -60*mV",
        refractory=2 * ms,
        method="exact",
    )
    neurons.v = "-60*mV + 10*mV*rand()"
    exc, inh = neurons[:4000], neurons[4000:]
    e_to_e = Synapses(
        exc,
        exc,
        TRACES + "w_sum_post = w : 1 (summed)",
        on_pre="g_e += w*mV; ltp += 0.02; w = clip(w - ltd, 0, 20)",
        on_post="ltd += 0.021; w = clip(w + ltp, 0, 20)",
    )
    i_to_e = Synapses(
        inh,
        exc,
        TRACES,
        on_pre="g_i += 9*w*mV; ltp += 0.02; w = clip(w - ltd, 0, 5)",
        on_post="ltd += 0.005; w = clip(w + ltp, 0, 5)",
    )
    e_to_i = Synapses(exc, inh, on_pre="g_e += 1*mV")
    i_to_i = Synapses(inh, inh, on_pre="g_i += 9*mV")
    e_to_e.connect("i != j", p=0.02)
    i_to_i.connect("i != j", p=0.02)
    i_to_e.connect(p=0.02)
    e_to_i.connect(p=0.02)
    e_to_e.w = i_to_e.w = 1
    normalize = e_to_e.run_regularly("w *= N_incoming/w_sum_post", dt=100 * ms, when="end")
    e_to_e.summed_updaters["w_sum_post"]._clock = normalize.clock  # sum only when it is needed
    spikes = SpikeMonitor(neurons, record=False)
    Network(neurons, e_to_e, i_to_e, e_to_i, i_to_i, spikes).run(duration * second, namespace={})
    print(
        json.dumps(
            {
                "rate_exc_hz": spikes.count[:4000].mean() / duration,
                "loop_s": device._last_run_time,
                "loop_s_per_sim_s": device._last_run_time / duration,
            }
        )
    )


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as directory:
        set_device("cpp_standalone", directory=directory)
        seed(int(sys.argv[1]))
        main(float(sys.argv[2]))
