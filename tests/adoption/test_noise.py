"""The random numbers of adopted networks, against their analytic laws."""

import brian2 as b2
import numpy as np
import pytest
from brian2 import Hz, Network, NeuronGroup, Synapses, ms
from scipy import stats

import neurozoo
from neurozoo.circuit import NEURONS
from neurozoo.circuit.edits import Editor

N = 4000


def assert_variance(values, expected):
    assert abs(np.var(values) / expected - 1) < 4 * (2 / len(values)) ** 0.5


def test_each_group_and_synapse_has_its_own_white_noise():
    equations = {
        "one": ("dv/dt = xi/sqrt(10*ms) : 1", "euler"),
        "two": ("dv/dt = (xi_a + xi_b)/sqrt(5*ms) : 1\ndu/dt = xi_a/sqrt(5*ms) : 1", "heun"),
        "three": ("dv/dt = 2*xi/sqrt(10*ms) : 1", "milstein"),
        "quiet": ("dv/dt = 1/(10*ms) : 1", "euler"),
    }
    groups = [NeuronGroup(N, text, method=how, name=k) for k, (text, how) in equations.items()]
    free = Synapses(groups[0], groups[1], "ds/dt = xi/sqrt(ms) : 1 (clock-driven)", name="free")
    reading = "ds/dt = v_pre/ms + xi/sqrt(2*ms) : 1 (clock-driven)"
    bound = Synapses(groups[3], groups[0], reading, name="bound")
    free.connect(j="i"), bound.connect(j="i")
    model = neurozoo.from_brian2(Network(groups, free, bound))
    state = model.run(10 * ms).state
    one, two, three, quiet = (state["v"][model.populations[name]] for name in equations)
    shared = state["u"][model.populations["two"]]
    for values, variance in [(one, 1), (two, 4), (three, 4), (two - shared, 2), (one + two, 5)]:
        assert_variance(values, variance)
    assert_variance(state["free.s"], 10)
    assert_variance(state["bound.s"], 5)
    np.testing.assert_allclose(quiet, 1)


def events(built, changed=None):
    """What 1,000 trains bring in one step; by the general form, if the rate is `changed`."""

    def network():
        group = NeuronGroup(N, "x : 1\ny : 1")
        inputs = [b2.PoissonInput(group, name, 1000, built, 1.0) for name in "xy"]
        return Network(group, inputs)

    class Changed(neurozoo.from_brian2(network)):
        def circuit(self):
            edit = Editor(super().circuit())
            if changed is not None:
                edit.generalise(NEURONS, "poissoninput_rate")
                edit.assign(NEURONS, "poissoninput_rate", changed)
            return edit.circuit

    state = Changed.build(1).run(0.1 * ms).state
    return state["x"], state["y"]


@pytest.mark.parametrize("built", [10 * Hz, 200 * Hz])
def test_poisson_input_has_the_law_that_brian2_takes_for_its_present_rate(built):
    before = events(built)
    np.testing.assert_allclose(events(built, built), before, rtol=1e-12)
    (few, other), (many, _) = events(built, 20 * Hz), events(built, 500 * Hz)
    np.testing.assert_array_equal(other, before[1])
    assert not events(built, 0 * Hz)[0].any()
    # Each neuron keeps its draw, so its count stands at the same quantile of either law.
    gaussian = stats.norm(50, (50 * 0.95) ** 0.5)
    np.testing.assert_array_equal(few, stats.binom(1000, 0.002).ppf(gaussian.cdf(many)))
    assert stats.kstest(many, gaussian.cdf).pvalue > 1e-3
