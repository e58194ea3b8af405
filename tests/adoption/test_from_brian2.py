"""An adopted network against Brian2's NumPy target, which runs the very same objects."""

import pickle
import sys
import types

import brian2 as b2
import numpy as np
import pytest
from brian2 import Hz, Network, NeuronGroup, Synapses, ms, mV, nA, nS, pA, pF, second
from brian2.utils.logger import catch_logs

import neurozoo
from neurozoo import InputError, Record
from neurozoo import protocols as P
from neurozoo.components import Redrawable
from tests.adoption.oracle import assert_as_brian2
from tests.helpers import ROOT, assert_same_runs, assert_same_spikes

sys.path.insert(0, str(ROOT / "docs"))
from tsodyks import tsodyks

NAMES = {"tau_m": 30 * ms, "tau_I": 3 * ms, "v_th": 15 * mV, "v_reset": 13.5 * mV}


@pytest.fixture(scope="module")
def Tsodyks():
    return neurozoo.from_brian2(tsodyks, inhibitory="I", drive="I_b", transient=0.2 * second)


def test_a_function_gives_the_spikes_of_its_network_after_the_same_seed(Tsodyks):
    model = Tsodyks.build(seed=3, n_excitatory=200, density=0.2)
    b2.seed(3)
    run = assert_as_brian2(model, tsodyks(n_excitatory=200, density=0.2), 0.4 * second, NAMES)
    assert list(model.populations) == ["excitatory", "inhibitory", "E", "I"]
    assert run.summary()["E_rate_hz"] == run.summary()["excitatory_rate_hz"]


def unlike_groups():
    """Two kinds of neuron whose names clash, timed and given input, sums, STDP and operations."""
    names = {"C": 200 * pF, "g_L": 10 * nS, "E_L": -70 * mV, "tau": 80 * ms, "step": 0.02}
    names["pulse"] = b2.TimedArray(np.random.default_rng(1).random((10, 12)) * 0.3 * nA, 20 * ms)
    A = NeuronGroup(
        12,
        """dv/dt = (g_L*(E_L - v) + upstroke - w + I + I_gap + pulse(t, i))/C : volt
                (unless refractory)
           upstroke = g_L*2*mV*exp((v + 50*mV)/(2*mV)) : amp
           dw/dt = (2*nS*(v - E_L) - w)/tau : amp
           I : amp
           I_gap : amp""",
        threshold="v > -40*mV",
        reset="v = -60*mV; w += 30*pA",
        refractory=2 * ms,
        method="rk2",
        name="adex",
    )
    A.v, A.I = "-70*mV + rand()*10*mV", "(0.25 + 0.02*i)*nA"
    B = NeuronGroup(
        8,
        """dv/dt = (bias - v + I_gap*(50*Mohm))/tau + 0*mV/(lag*ms) : volt
           dlag/dt = (1 - lag)/tau : 1
           bias = -45*mV + i*mV/N : volt (constant over dt)
           I_gap : amp
           w : integer""",
        threshold="v > -50*mV",
        reset="v -= 12*mV; w += 1",
        refractory="v > -61.9*mV and t - lastspike < 3*ms",
        method="euler",
        namespace={"tau": 10 * ms},
        name="basket",
    )
    B.v, B.lag = "-60*mV + rand()*5*mV", 2
    G = b2.SpikeGeneratorGroup(3, [0, 1, 2, 0], [5, 20.03, 20, 90] * ms, name="given")
    late = A[4:]
    S = Synapses(
        late,
        B,
        """g : 1
           dpre/dt = -pre/(20*ms) : 1 (event-driven)""",
        on_pre="v += (g + 0.1*i - 0.05*j + upstroke_pre/nA)*mV; pre += step*N_pre",
        on_post="g = clip(g + pre, 0, 3)",
        name="plastic",
    )
    S.connect(p=0.6)
    S.g, S.delay = "rand()", "rand()*3*ms"
    T = Synapses(B[2:6], A, on_pre="v_post -= 1.5*mV", delay=1 * ms, name="back")
    T.connect(p=0.5)
    U = Synapses(G, A, "lag : volt", on_pre="v_post += lag", name="kick")
    U.connect()
    U.lag = 6 * mV
    gap = "I_gap_post = 0.2*nS*(v_pre - v_post) : amp (summed)"
    V = Synapses(B, A, gap, name="gap_a")
    slow = "ds/dt = ((v_pre - v_post)*0.1*nS - s)/(5*ms) : amp (clock-driven)"
    W = Synapses(A, B, f"{slow}\nI_gap_post = s : amp (summed)", method="euler", name="gap_b")
    V.connect(p=0.3), W.connect(p=0.3)
    late.run_regularly("I += i*pA", dt=7 * ms, when="end")
    S.run_regularly("g *= 0.99", dt=10 * ms)
    return Network(A, B, G, S, T, U, V, W), names


@pytest.mark.filterwarnings("ignore")
def test_groups_with_other_equations_give_the_spikes_and_state_of_brian2():
    network, names = unlike_groups()
    before = {o.name: o.get_states() for o in network.objects if isinstance(o, NeuronGroup)}
    model = neurozoo.from_brian2(network, namespace=names)
    model.run(10 * ms)
    assert network.t == 0 * ms
    for name, states in before.items():
        np.testing.assert_equal(network[name].get_states(), states)
    run = assert_as_brian2(model, network, 200 * ms, names)
    adex, basket = (model.populations[name] for name in ("adex", "basket"))
    np.testing.assert_allclose(run.state["w"][adex] / pA, network["adex"].w / pA, rtol=1e-8)
    np.testing.assert_array_equal(run.state["w_basket"][basket], network["basket"].w)
    np.testing.assert_allclose(run.state["plastic.g"], network["plastic"].g, rtol=1e-8)

    # Without the clamp on its potential, an exponential neuron that may not fire would overflow.
    quiet = model.run(200 * ms, [P.Silence("adex"), P.Silence("given", stop=50 * ms)])
    assert not quiet.spike_counts[adex].any() and quiet.spike_counts[basket].all()
    assert quiet.spike_counts[model.populations["given"]].tolist() == [1, 0, 0]


def test_truths_and_shared_variables_work_among_several_groups():
    equations = """dv/dt = (level + lift - v)/(5*ms) : 1
                   level : 1 (shared)
                   is_ready : boolean
                   lift = 1/N : 1 (shared)"""
    spiking = {"threshold": "v > 1 and is_on and is_ready", "reset": "v = 0", "method": "euler"}
    groups = [NeuronGroup(n, equations, name=f"of_{n}", **spiking) for n in (2, 3)]
    for group in groups:
        group.run_regularly("level += 0.01*N\nis_ready = t > 4*N*ms and is_on")
    network, names = Network(groups), {"is_on": True}
    assert_as_brian2(neurozoo.from_brian2(network, namespace=names), network, 30 * ms, names)


def driven(rate=100 * Hz, n_inputs=5, weight=1.0, seed=None):
    counter = NeuronGroup(200, "x : 1\ny : 1\nz : 1")
    source = b2.PoissonGroup(200, "rate*(1 + int(i >= 100))")
    S = Synapses(source, counter, on_pre="x += weight")
    S.connect(j="i")
    few = b2.PoissonInput(counter[:150], "y", n_inputs, 20 * rate, weight)
    many = b2.PoissonInput(counter, "z", 1000, rate, "2*weight")
    return Network(counter, source, S, few, many), counter


def test_random_input_has_its_mean_and_variance():
    Driven = neurozoo.from_brian2(driven)
    model, n_steps = Driven.build(seed=2), 5000
    assert list(model.populations) == ["neurongroup", "poissongroup"]
    state = model.run(0.5 * second).state
    x, y, z = (state[name][:200] for name in "xyz")
    for values, n, p in (
        (x[:100], 1, 0.01),
        (x[100:], 1, 0.02),
        (y[:150], 5, 0.2),
        (z / 2, 1000, 0.01),
    ):
        variance = n_steps * n * p * (1 - p)
        assert abs(values.mean() - n_steps * n * p) < 4 * (variance / len(values)) ** 0.5
        assert abs(values.var() / variance - 1) < 4 * (2 / len(values)) ** 0.5
    assert not y[150:].any()
    halved = model.run(0.5 * second, [P.Scale("weight", 0.5)]).state
    np.testing.assert_array_equal(halved["x"], state["x"] / 2)


def test_protocols_files_and_checkpoints_need_no_further_code(Tsodyks, tmp_path):
    model = Tsodyks.build(seed=1)
    protocols = [
        P.Silence(slice(0, 10), start=0.2 * second),
        P.ForceSpikes([20], at=0.3 * second),
        P.Scale("I_to_E.A", 0.5, start=0.1 * second, ramp=0.5 * second),
        P.Set("E.tau_m", 25 * ms, start=0.4 * second),
        P.CurrentStep("I", 0.1 * mV),
    ]
    whole = model.run(1 * second, protocols)
    assert (
        not whole.spikes.between(0.2 * second).count[:10].any() and whole.spikes.forced.sum() == 1
    )
    assert set(whole.state["tau_m"][model.populations["E"]] / ms) == {25}
    assert set(whole.state["tau_m"][model.populations["I"]] / ms) == {30}
    model.run(0.45 * second, protocols, out=tmp_path / "a.h5", checkpoint_every=0.2 * second)
    rest = neurozoo.load(tmp_path / "a.h5").branch(0.55 * second)
    assert_same_spikes(rest.spikes, whole.spikes.between(0.45 * second))


def test_the_ancestor_is_scanned_and_swept_by_workers(Tsodyks):
    options = {"duration": 2 * second, "parameters": {"spread": "0.05 mV"}}
    table = neurozoo.scan(Tsodyks, "delete", seed=2, neurons=[0, 1], jobs=2, **options)
    model = Tsodyks.build(2, spread=0.05 * mV)
    direct = model.run(2.2 * second, [P.DeleteNeuron(1, start=0.2 * second)]).summary()
    assert table["error"].isna().all() and table["n_bursts"][0] > 0
    assert table.loc[2, ["n_spikes", "n_bursts"]].tolist() == [
        direct["n_spikes"],
        direct["n_bursts"],
    ]
    grid = neurozoo.sweep(model, {"density": [0.1, 0.05]}, duration=2.2 * second, jobs=1)
    assert grid["n_spikes"][0] == table["n_spikes"][0] != grid["n_spikes"][1]


def test_the_command_line_takes_the_file_that_adopts(call, Tsodyks):
    script = ROOT / "docs" / "adopt.py"
    arguments = "--seed", 4, "--set", "density=0.05", "--duration", "0.3s", "--quiet"
    assert call("run", script, *arguments, "--out", "a.h5")[0] == 0
    assert_same_runs(neurozoo.load("a.h5"), Tsodyks.build(4, density=0.05).run(0.3 * second))
    assert "n_excitatory = 400" in call("info", script)[1]


def test_adopting_leaves_the_callers_clock_seed_and_names_alone():
    def builds():
        b2.defaultclock.dt = 0.5 * ms
        return Network(NeuronGroup(3, "v : 1"))

    kept, state = NeuronGroup(1, "v : 1"), np.random.get_state()[1].copy()  # noqa: NPY002
    Built = neurozoo.from_brian2(builds)
    assert Built.build().parameters.dt == 0.5 * ms and b2.defaultclock.dt == 0.1 * ms
    assert list(Built.build().populations) == ["neurongroup"]
    assert NeuronGroup(1, "v : 1").name != kept.name
    np.testing.assert_array_equal(np.random.get_state()[1], state)  # noqa: NPY002
    with pytest.raises(InputError, match="sets its own time step"):
        Built.build(dt=0.1 * ms)


def pair(**options):
    A = NeuronGroup(
        4, "dv/dt = (I - v)/(5*ms) : 1\nI : 1", threshold="v > 1", reset="v = 0", **options
    )
    B = NeuronGroup(2, "dv/dt = -v/(5*ms) : 1", threshold="v > 1", reset="v = 0", name="other")
    return A, B


@pytest.mark.parametrize(
    ("protocol", "roles", "message"),
    [
        (P.CurrentStep(0, 1.0), {}, "role 'drive'.*drive='I'"),
        (P.CurrentStep("other", 1.0), {"drive": "I"}, "have no I"),
        (P.StimulateNeuron(0), {"drive": "I"}, "stimulus="),
        (P.Resample("excitability", at=1 * ms), {}, "excitability=Redrawable"),
        (P.Resample("strength", at=1 * ms), {}, "strength="),
    ],
)
def test_a_protocol_asks_for_its_role_by_name(protocol, roles, message):
    with pytest.raises(InputError, match=message):
        neurozoo.from_brian2(Network(pair()), **roles).run(5 * ms, [protocol])


def test_roles_that_are_given_are_used():
    excitability = Redrawable("I", lambda random, neurons: np.full(len(neurons), 0.5))
    model = neurozoo.from_brian2(Network(pair()), drive="I", stimulus=2, excitability=excitability)
    protocols = [P.StimulateNeuron(0), P.Resample("excitability", at=0 * ms, neurons=[1])]
    run = model.run(100 * ms, protocols, record=[Record("v", 99 * ms, [1])])
    period = np.ceil(5 * np.log(2) / 0.1)  # steps from 0 to 1 towards 2
    assert run.spike_counts.tolist() == [1000 // period, 0, 0, 0, 0, 0]
    assert run.samples["v"].values[0, 1] == pytest.approx(0.5)


def linked():
    A, _ = pair()
    C = NeuronGroup(4, "x : 1 (linked)", name="follower")
    C.x = b2.linked_var(A, "v")
    return A, C


def linking(code, gain=2):
    cells = NeuronGroup(2, "v : 1\nout = gain*v : 1", threshold="v > 1", name="cells")
    cells.namespace["gain"] = 2
    own = {"gain": gain, "python_only": b2.check_units(x=1, result=1)(lambda x: x)}
    links = Synapses(cells, cells, on_pre=code, namespace=own, name="links")
    links.connect()
    return cells, links


def delayed(delay):
    cells, links = linking("v += 1")
    links.delay = delay
    return cells, links


def counting(start):
    counter = NeuronGroup(1, "total : integer", dtype={"total": np.int64})
    counter.total = start
    return counter


def poisson_input(rate):
    cells, _ = pair()
    return cells, b2.PoissonInput(cells, "v", 1, rate, 0.1)


def calling(body, code, **data):
    """A group that calls a function in C++, which only the stock engine can give `data`."""
    function = b2.implementation("cpp", f"double own(double x) {{ {body} }}", namespace=data)(
        b2.check_units(x=1, result=1)(lambda x: x)
    )
    options = {"threshold": "v > 1", "reset": code, "namespace": {"own": function}}
    return NeuronGroup(1, "v : 1", name="caller", **options)


def two_pathways():
    A, _ = pair()
    return A, Synapses(A, A, on_pre={"up": "v += 1", "down": "v -= 1"}, name="twice")


@pytest.mark.parametrize(
    ("objects", "message"),
    [
        (lambda: [pair(), b2.NetworkOperation(lambda: 0, name="peek")], "peek.*NetworkOperation"),
        (lambda: pair(dt=1 * ms), "time step"),
        (lambda: pair(events={"up": "v > 0.5"}, name="eventful"), "eventful.*events"),
        (lambda: pair(order=3), "moved in the schedule"),
        (linked, "follower.*linked"),
        (two_pathways, "twice.*more than one on_pre"),
        (lambda: NeuronGroup(1, "dv/dt = -v/tau_x : 1", name="vague"), "vague uses 'tau_x'"),
        (lambda: [], "no group"),
        (lambda: NeuronGroup(1, "dv/dt = -v : 1", method="euler", name="odd"), "odd.*units"),
        (lambda: linking("v += 1*mV"), "adopt links: .*units"),
        (lambda: linking("v += python_only(v_pre)"), "adopt links: .*'python_only'.*no C"),
        (lambda: linking("v += out_pre", gain=3), "links: it reads out of cells.*another gain"),
        (lambda: delayed(-1 * ms), "adopt links: the delays"),
        (lambda: delayed(1e4 * second), "adopt links: the delays"),
        (lambda: counting(2**40), "integer total .* 32 bits"),
        (lambda: poisson_input(11_000 * Hz), "adopt poissoninput.*: its rate"),
        (lambda: calling("return x;", "v = own(v)*mV", _table=np.ones(2)), "caller: .*unit"),
        pytest.param(
            lambda: calling("return nonsense;", "v = own(v)"),
            "adopt caller: the C.. of own .*nonsense",
            marks=pytest.mark.compiles,
        ),
    ],
)
def test_what_cannot_be_adopted_is_refused_by_name(objects, message):
    with pytest.raises(InputError, match=message):
        neurozoo.from_brian2(Network(objects()))


def test_a_network_that_has_run_is_refused():
    network = Network(pair(method="exact")[0])
    network.run(1 * ms)
    with pytest.raises(InputError, match="already run"):
        neurozoo.from_brian2(network)


tau = 10 * ms  # as if left over from an earlier cell of a notebook


def leaky(tau):
    return NeuronGroup(1, "dv/dt = (2 - v)/tau : 1", threshold="v > 1", reset="v = 0")


def test_each_helper_keeps_its_own_values():
    def two(factor=2.0):
        return Network(leaky(5 * ms), leaky(factor * 20 * ms), b2.PoissonGroup(1, 5 * Hz))

    model = neurozoo.from_brian2(two).build(factor=3)
    assert (model.circuit().neurons.constants["tau"][:2] / ms).tolist() == [5, 60]
    assert "dv/dt = (2 - v)/tau : 1" in model._repr_markdown_()
    with pytest.raises(InputError, match="keep_degree is for"):
        type(model).build(keep_degree=True)


def test_what_could_mean_two_networks_is_refused():
    def clashing(tau=5 * ms):
        return Network(leaky(2 * tau))

    def unseeded():
        group = NeuronGroup(2, "v : 1")
        group.v = np.random.default_rng().random(2)
        return Network(group)

    for builder, message in ((clashing, "'tau', which has one value"), (unseeded, "same seed")):
        with pytest.raises(InputError, match=message):
            neurozoo.from_brian2(builder)


def test_a_function_that_was_sent_to_a_worker_gets_no_warning_about_its_units():
    def made():
        group = b2.NeuronGroup(2, "dv/dt = 1/ms : 1", threshold="v > 1", reset="v = 0")
        group.v = "i*dt/ms"
        return b2.Network(group)

    sent = types.FunctionType(made.__code__, {"b2": b2, "ms": pickle.loads(pickle.dumps(ms))})
    with catch_logs() as logs:
        neurozoo.from_brian2(sent)
    assert not [entry for entry in logs if "different objects" in entry[2]]


@pytest.mark.parametrize("unit", ["siemens/metre**2", "volt**2", "volt**0.5"])
def test_a_variable_may_have_a_unit_that_equations_have_no_name_for(unit):
    names = {"level": b2.Quantity(2.0, dim=b2.Equations(f"x : {unit}")["x"].dim)}
    spiking = {"threshold": "x > level/2", "reset": "x = 0*level", "method": "euler"}
    odd = NeuronGroup(2, f"dx/dt = (level - x)/(5*ms) : {unit}", name="odd", **spiking)
    network = Network(odd, pair()[1])
    network["other"].v = 2
    assert_as_brian2(neurozoo.from_brian2(network, namespace=names), network, 20 * ms, names)


def test_a_constant_that_the_script_leaves_unset_can_be_given_afterwards():
    cells = NeuronGroup(
        2, "dv/dt = (2 - v)/tau : 1\ntau : second", threshold="v > 1", reset="v = 0", method="euler"
    )
    network, taus = Network(cells), [3, 7] * ms
    model = neurozoo.from_brian2(network)
    with pytest.raises(neurozoo.SimulationError, match="a constant that is zero"):
        model.run(20 * ms)
    cells.tau = taus
    assert_as_brian2(model.with_arrays(tau=taus), network, 20 * ms)
