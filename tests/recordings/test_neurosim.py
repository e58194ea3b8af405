"""Networks saved by NeuroSim-TM: its own output, and made-up folders stepped through."""

import numpy as np
import pytest

from neurozoo import InputError
from neurozoo.models import zendrikov2024
from tests.helpers import cli

SETTINGS = {
    "N": 60,
    "dt": 0.1,
    "SIM_TIME": 500,
    "TAU_M": 20,
    "R_IN": 1,
    "V_REST": 0,
    "V_TH": 15,
    "V_RESET": 13.5,
    "TAU_REF_EXC": 3,
    "TAU_REF_INH": 2,
    "x_init": 0.98,
    "y_init": 0.01,
    "z_init": 0.01,
    "tau_delay": 0.2,
    "spikespeed": 0.2,
    "inh_off_time": -1,
}


def write_folder(folder, seed=1, prefix="", **changes):
    settings, random = SETTINGS | changes, np.random.default_rng(seed)
    n = settings["N"]
    inhibitory = (random.random(n) < 0.25) & (np.arange(n) > 0)
    signed = np.where(inhibitory, -1, 1) * np.arange(n)
    positions = (
        random.integers(0, 11, (n, 2)) / 10
    )  # so that many delays are whole numbers of steps
    pre, post = np.nonzero((random.random((n, n)) < 0.3) & ~np.eye(n, dtype=bool))
    size, currents = len(pre), random.uniform(8, 17, n).round(4)
    synapses = np.c_[
        pre,
        post,
        np.where(inhibitory[pre], -70, 45) * random.uniform(0.3, 1.7, size),
        np.where(inhibitory[pre], 0.05, 0.5) * random.uniform(0.3, 1.7, size),
        np.full(size, 3),
        random.choice([3, 2.5, 100, 800], size),
        inhibitory[pre] * random.uniform(200, 1500, size),
    ].round(4)
    tables = {
        "coordinates": positions,
        "connections": np.c_[signed[pre], signed[post], np.zeros(size)],
        "synaptic_parameters_distribution": synapses,
        "exc_I_distribution": np.c_[signed, currents][~inhibitory],
        "inh_I_distribution": np.c_[signed, currents][inhibitory],
    }
    folder.mkdir(exist_ok=True)
    for name, rows in tables.items():
        np.savetxt(folder / f"{prefix}{name}.txt", rows, "%.10g")
    (folder / "input.txt").write_text(
        "Notes: a=b\n" + "".join(f"{k}={v} (a remark)\n" for k, v in settings.items())
    )
    return settings, positions, inhibitory, currents, synapses


def step_by_step(s, positions, inhibitory, currents, synapses):
    """Every synapse and timer in every step, in ms, mV and pA."""
    pre, post = synapses[:, :2].T.astype(int)
    J, U, tau_I, tau_rec, tau_facil = synapses[:, 2:].T
    delay = (
        s["tau_delay"]
        + np.sqrt(((positions[pre] - positions[post]) ** 2).sum(axis=1)) / s["spikespeed"]
    )
    x, y, z = (np.full(len(pre), s[f"{name}_init"]) for name in "xyz")
    dt, u, v, held = s["dt"], U.copy(), np.full(s["N"], float(s["V_REST"])), np.zeros(s["N"])
    travelling, left, spikes = np.zeros(0, int), np.zeros(0), []
    for step in range(round(s["SIM_TIME"] / dt)):
        x, y, z = x + dt * z / tau_rec, y - dt * y / tau_I, z + dt * (y / tau_I - z / tau_rec)
        u = np.where(tau_facil > 0, u - dt * u / np.maximum(tau_facil, 1), U)
        current = np.bincount(post, J * y, s["N"]) + currents
        left = left - dt
        due, travelling, left = travelling[left <= 0], travelling[left > 0], left[left > 0]
        y[due] += u[due] * x[due]
        x[due] -= u[due] * x[due]
        u[due] += U[due] * (1 - u[due])
        free = held <= 0
        held[~free] -= dt
        v[free] += (dt * (s["V_REST"] - v + current * s["R_IN"]) / s["TAU_M"])[free]
        v[inhibitory & (s["inh_off_time"] == 0)] = s["V_REST"]
        for neuron in np.flatnonzero(v >= s["V_TH"]):
            spikes.append((step, neuron))
            v[neuron], held[neuron] = (
                s["V_RESET"],
                s["TAU_REF_INH" if inhibitory[neuron] else "TAU_REF_EXC"],
            )
            travelling, left = (
                np.r_[travelling, np.flatnonzero(pre == neuron)],
                np.r_[left, delay[pre == neuron]],
            )
    return spikes


def replay(folder):
    model = zendrikov2024.from_neurosim(folder)
    spikes = model.run().spikes
    return np.c_[np.rint(spikes.t / model.parameters.dt), spikes.i]


@pytest.mark.parametrize(
    ("name", "n_spikes"), [("inhibition_off", 31_338), ("inhibition_on", 8_946)]
)
def test_the_authors_simulator_is_replayed_spike_for_spike(data, name, n_spikes):
    folder = data / "neurosim" / name
    raster = np.loadtxt(folder / "raster.txt", usecols=(0, 1))
    assert len(raster) == n_spikes
    np.testing.assert_array_equal(replay(folder), np.rint(raster * [10, 1]))


@pytest.mark.parametrize(
    "changes",
    [
        {},
        {"inh_off_time": 0, "TAU_REF_EXC": 1},
        {"dt": 0.05, "TAU_REF_EXC": 2.5, "TAU_REF_INH": 0, "tau_delay": 0, "spikespeed": 0.5},
        {
            "dt": 0.2,
            "V_REST": -65,
            "V_TH": -50,
            "V_RESET": -52,
            "R_IN": 1.1,
            "TAU_M": 15,
            "x_init": 0.7,
            "y_init": 0.1,
            "z_init": 0.2,
        },
    ],
)
def test_the_conventions_hold_for_other_settings(tmp_path, changes):
    expected = step_by_step(*write_folder(tmp_path, **changes))
    assert len(expected) > 300
    np.testing.assert_array_equal(replay(tmp_path), expected)


def assert_same_network(one, other):
    one, other = zendrikov2024.from_neurosim(one), zendrikov2024.from_neurosim(other)
    assert one.parameters == other.parameters
    for name, values in one.drawn.items():
        np.testing.assert_array_equal(np.asarray(values), np.asarray(other.drawn[name]))


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-le", "cp1252"])
def test_files_as_windows_saves_them_under_the_saved_prefix(tmp_path, encoding):
    write_folder(tmp_path / "clean")
    write_folder(tmp_path / "other", prefix="saved_")
    for file in (tmp_path / "other").iterdir():
        text = file.read_text().replace("a remark", "20 \N{MICRO SIGN}m").replace(" ", "\t")
        file.write_bytes((text + "\n").replace("\n", "\r\n").encode(encoding))
    assert_same_network(tmp_path / "clean", tmp_path / "other")


@pytest.mark.parametrize(
    ("between", "mark", "quote"), [(";", ",", ""), ("\t", ",", ""), (",", ".", ""), (",", ",", '"')]
)
def test_tables_as_a_spreadsheet_saves_them(tmp_path, between, mark, quote):
    write_folder(tmp_path)
    clean = zendrikov2024.from_neurosim(tmp_path).drawn
    for path in set(tmp_path.iterdir()) - {tmp_path / "input.txt"}:
        rows = [
            between.join(quote + cell.replace(".", mark) + quote for cell in line.split())
            for line in path.read_text().splitlines()
        ]
        path.write_text("\n".join(["Network of 3 May", f"first{between}second", *rows, between]))
    for name, values in zendrikov2024.from_neurosim(tmp_path).drawn.items():
        np.testing.assert_array_equal(np.asarray(values), np.asarray(clean[name]), name)


def test_the_files_that_the_simulator_would_read_win_and_get_its_multiplier(tmp_path):
    write_folder(tmp_path, seed=1)
    flags = dict.fromkeys(
        (
            "use_saved_topology",
            "use_saved_coordinates",
            "use_saved_synaptic_parameters",
            "use_saved_stimulation_data",
        ),
        1,
    )
    currents = write_folder(tmp_path, seed=2, prefix="saved_", I_bg_multiplier=2, **flags)[3]
    np.testing.assert_allclose(
        np.asarray(zendrikov2024.from_neurosim(tmp_path).drawn["I_b"]), 2e-12 * currents
    )


@pytest.mark.parametrize(
    ("setting", "value"),
    [
        ("neuron_model", 0),
        ("Stimulation_type", 3),
        ("spatial_layer_type", 0),
        ("force_binomial_topology", 1),
        ("STDP_status", 1),
        ("Homeostasis_status", 1),
        ("I_bg_noise_mode", 1),
        ("stim_disable_protocol", 2),
        ("limited_spiking_resource_mode", 1),
        ("limited_synaptic_transmission_resource_mode", 2),
        ("inh_off_time", 500),
        ("TAU_M", "20,5"),
        ("V_TH ", 14),
    ],
)
def test_other_modes_are_refused_by_name(tmp_path, setting, value):
    write_folder(tmp_path, **{setting: value})
    with pytest.raises(InputError, match=setting):
        zendrikov2024.from_neurosim(tmp_path)


@pytest.mark.parametrize(
    ("file", "line", "message"),
    [
        ("coordinates", "0.5", "line 3: expected 2 numbers"),
        ("coordinates", "0.5 nan", "line 3: expected 2 numbers"),
        ("coordinates", "", "59 neurons, but input.txt has N=60"),
        ("connections", "0 60 0.1", "line 3: neurons run from 0 to 59"),
        ("exc_I_distribution", "0 7", "line 3: this neuron already has a current"),
        ("synaptic_parameters_distribution", "", "lacks the synapse"),
    ],
)
def test_a_bad_row_is_named(tmp_path, file, line, message):
    write_folder(tmp_path)
    rows = (tmp_path / f"{file}.txt").read_text().splitlines()
    (tmp_path / f"{file}.txt").write_text("\n".join([*rows[:2], line, *rows[3:]]))
    with pytest.raises(InputError, match=message):
        zendrikov2024.from_neurosim(tmp_path)


def test_from_the_command_line(tmp_path):
    expected = step_by_step(*write_folder(tmp_path / "a net"))
    assert (
        cli(
            "run",
            "zendrikov2024",
            "--from-neurosim",
            tmp_path / "a net",
            "--out",
            tmp_path / "r.h5",
        ).returncode
        == 0
    )
    assert cli("export", tmp_path / "r.h5", tmp_path / "r.csv").returncode == 0
    rows = ["neuron,time_s", *(f"{neuron},{step / 10_000:.4f}" for step, neuron in expected)]
    assert (tmp_path / "r.csv").read_text().splitlines() == rows
