"""What the device promises beyond Brian2's own tests and the generated networks."""

import brian2 as b2
import numpy as np
import pytest
from brian2 import Hz, ms, mV, second
from scipy import stats

import neurozoo.device  # noqa: F401
from neurozoo import InputError, analyses
from neurozoo.engine import toolchain
from tests.device.generated import using


def ring(tau=10 * ms):
    """Neurons that excite each other through delays, so that spikes are always in flight."""
    group = b2.NeuronGroup(
        70,
        "dv/dt = (drive - v)/tau : 1 (unless refractory)\ndrive : 1 (constant)",
        threshold="v > 1",
        reset="v = 0",
        refractory=1 * ms,
        method="euler",
        namespace={"tau": tau},
    )
    group.drive = "1.5 + i/N"
    code = "w = 0.1 + (w - 0.1)*exp(-(t - last)/tau_w)\nv_post += w\nw *= 0.5\nlast = t"
    synapses = b2.Synapses(group, group, "w : 1\nlast : second\ntau_w : second", on_pre=code)
    synapses.connect("(i + 2*j) % 9 == 0")
    synapses.delay, synapses.tau_w = "((i + j) % 5)*ms", "(5 + i)*ms"
    monitor = b2.SpikeMonitor(group)
    return b2.Network(group, synapses, monitor), group, synapses, monitor


def spikes(monitor):
    return list(zip(monitor.i[:].tolist(), monitor.t_[:].tolist(), strict=True))


def test_store_restore_and_changes_between_runs_with_spikes_in_flight(tmp_path):
    def script():
        network, group, synapses, monitor = ring()
        network.run(20 * ms)
        network.store(filename=str(tmp_path / "state"))
        found = []
        for change in ("0*ms", "(i % 3)*ms"):
            network.restore(filename=str(tmp_path / "state"))
            synapses.delay = change
            group.v[:10] += 0.2
            network.run(3 * ms)
            if found:
                synapses.connect(i=[3], j=[5])
                synapses.tau_w[-1] = 1 * ms
            group.clock.dt /= 2
            network.run(10 * ms)
            found += [spikes(monitor), analyses.firing_rates(monitor).tolist()]
        return found, synapses.w[:].copy()

    with using("runtime"):
        expected, weights = script()
    with using("neurozoo"):
        found, ours = script()
    assert found == expected and found[0] != found[2] and len(found[0]) > 200
    np.testing.assert_allclose(ours, weights, rtol=1e-12)


def test_other_values_and_names_need_no_compiler(monkeypatch):
    with using("neurozoo"):
        first = ring()
        first[0].run(20 * ms)
        monkeypatch.setattr(toolchain, "build", lambda *_: pytest.fail("it compiled"))
        network, _, _, monitor = ring(tau=5 * ms)
        reports = []
        network.run(20 * ms, report=lambda *told: reports.append((told[1], monitor.num_spikes)))
    assert monitor.num_spikes > 1.5 * first[3].num_spikes
    assert reports == [(0, 0), (1, monitor.num_spikes)]


def noise(seed):
    b2.seed(seed)
    equations = (
        "dx/dt = -x/(2*ms) + xi/sqrt(ms) : 1\nfew : 1\nmany : 1\nhit : 1\nu : 1\nk : 1\nbig : 1"
    )
    group = b2.NeuronGroup(3000, equations, method="euler")
    group.run_regularly("u = rand()\nk = poisson(3.0)\nbig = poisson(40.0)")
    source = b2.PoissonGroup(3000, "(100 + 400*(i % 2))*Hz")
    synapses = b2.Synapses(source, group, on_pre="hit += int(rand() < 0.5)")
    synapses.connect(j="i")
    inputs = [
        b2.PoissonInput(group, n, count, 200 * Hz, 1) for n, count in (("few", 10), ("many", 1000))
    ]
    b2.Network(group, source, synapses, *inputs).run(10 * ms, namespace={})
    return {
        name: np.array(group.state(name)[:])
        for name in ("x", "few", "many", "hit", "u", "k", "big")
    }


def test_noise_has_brian2s_distribution_and_follows_the_seed():
    with using("runtime"):
        expected = noise(1)
    with using("neurozoo"):
        found, again, other = noise(2), noise(2), noise(3)
    for name, values in found.items():
        assert np.array_equal(values, again[name]) and not np.array_equal(values, other[name])
        assert stats.ks_2samp(values, expected[name]).pvalue > 1e-3, name
        assert stats.levene(values, expected[name]).pvalue > 1e-3, name
        assert abs(np.corrcoef(values[2:] - other[name][2:], values[:-2])[0, 1]) < 0.08, name
        shifted = values + 0.25 * values.std()
        assert stats.ks_2samp(shifted, expected[name]).pvalue < 1e-3, "the test cannot fail"


@b2.check_units(x=1, result=1)
def python_only(x):
    return 2 * x


@b2.implementation("cpp", "double broken(double x) { return brian::no_such_array[0]; }")
@b2.check_units(x=1, result=1)
def broken(x):
    return 2 * x


@pytest.mark.parametrize(
    ("function", "named"),
    [
        ("python_only", "'python_only' in cells"),
        ("broken", "broken does not compile"),
    ],
)
def test_what_it_cannot_run_goes_to_brian2_with_one_note(function, named, caplog):
    def script():
        network, _, _, monitor = ring()
        cells = b2.NeuronGroup(
            1, "x : 1", name="cells", namespace={"python_only": python_only, "broken": broken}
        )
        cells.run_regularly(f"x += {function}(1.5)")
        network.run(12 * ms)
        network.add(cells)
        network.run(4 * ms)
        network.run(4 * ms)
        network.remove(cells)
        network.run(10 * ms)
        return spikes(monitor), cells.x[0]

    with using("runtime"):
        expected = script()
    with using("neurozoo") as device:
        with pytest.raises(NotImplementedError, match=named):
            script()
        device.activate()
        assert script() == expected
    (told,) = (record.getMessage() for record in caplog.records if record.name == "neurozoo")
    assert named in told and "error:" not in told


def test_a_spatial_neuron_and_gsl_are_named():
    with using("neurozoo"):
        cable = b2.SpatialNeuron(
            b2.Soma(30 * b2.um), "Im = 0*amp/meter**2 : amp/meter**2", name="cable"
        )
        cells = b2.NeuronGroup(1, "dv/dt = -v/ms : 1", method="gsl", name="cells")
        for group, reason in ((cable, "cable is a SpatialNeuron"), (cells, "cells.* GSL")):
            with pytest.raises(NotImplementedError, match=reason):
                b2.Network(group).run(1 * ms)


def test_a_functions_header_is_part_of_the_cache_key_and_its_output_is_harmless(tmp_path):
    body = 'std::cout << "called\\n"; return FACTOR*x + _namespace_table[1];'
    code = f"double scaled(double x) {{ {body} }}"
    options = {"headers": ['"factor.h"'], "include_dirs": [str(tmp_path)]}

    @b2.implementation("cpp", code, namespace={"_table": np.array([0.0, 0.5])}, **options)
    @b2.check_units(x=1, result=1)
    def scaled(x):
        raise NotImplementedError

    with using("neurozoo"):
        group = b2.NeuronGroup(2, "x : 1", namespace={"scaled": scaled})
        group.run_regularly("x = scaled(i)")
        network = b2.Network(group)
        for factor in (2, 3):
            (tmp_path / "factor.h").write_text(f"#define FACTOR {factor}\n")
            network.run(0.1 * ms)
            assert group.x[:].tolist() == [0.5, factor + 0.5]


@pytest.mark.parametrize("index", [-1, 2, 10**8])
def test_an_index_out_of_range_is_left_to_brian2(index):
    with using("neurozoo"):
        source = b2.NeuronGroup(2, "y : 1")
        group = b2.NeuronGroup(2, "x : 1 (linked)\nk : integer\nz : 1", name="cells")
        group.x = b2.linked_var(source, "y", index="k")
        group.k = [0, index]
        group.run_regularly("z = x")
        with pytest.raises(NotImplementedError, match=r"cells\.k holds an index"):
            b2.Network(source, group).run(1 * ms)


def test_options():
    with using("neurozoo") as device:
        for options, message in (
            ({"precission": 1}, "Did you mean 'precision'"),
            ({"threads": 0}, "at least 1"),
        ):
            with pytest.raises(InputError, match=message):
                device.activate(**options)
        device.activate(
            build_on_run=False, directory="output", with_output=False, precision="single"
        )
        group = b2.NeuronGroup(3, "dv/dt = (mV - v)/second : volt", method="euler")
        b2.Network(group).run(1 * second)
        device.build(directory="output", compile=True, run=True)
    assert group.v[0] / mV == pytest.approx(1 - (1 - 1e-4) ** 10_000, rel=1e-4)
    assert np.float32(group.v_[0]) == group.v_[0]


@pytest.mark.parametrize("held", ["", "(unless refractory)"])
@pytest.mark.parametrize("reader", ["equation", "threshold"])
def test_a_link_to_a_held_variable_mixes_up_refractoriness_as_in_brian2(held, reader):
    def run(device):
        with using(device):
            options = {"reset": "v = 0", "refractory": 1 * ms, "method": "euler"}
            source = b2.NeuronGroup(
                8,
                "dv/dt = (2 + i)/(3*ms) : 1 (unless refractory)",
                threshold="v > 1",
                name="a",
                **options,
            )
            term = {reader: " + other/10"}
            group = b2.NeuronGroup(
                8,
                f"dv/dt = (1 + i{term.get('equation', '')})/(2*ms) : 1 {held}\nother : 1 (linked)",
                threshold=f"v{term.get('threshold', '')} > 1",
                name="b",
                **options,
            )
            group.other = b2.linked_var(source, "v", index=np.array([4, 3, 7, 1, 0, 6, 5, 2]))
            monitor = b2.SpikeMonitor(group)
            b2.Network(source, group, monitor).run(10 * ms)
            return spikes(monitor)

    assert run("neurozoo") == run("runtime") != []
