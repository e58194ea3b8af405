"""The conventions of the authors' simulator, NeuroSim-TM 2.2, and its settings as ours."""

import os
from collections.abc import Mapping
from typing import Any

import numpy as np
from brian2 import Gohm, Quantity, mm, ms, mV, pA
from numpy.typing import NDArray

from neurozoo.errors import InputError, note
from neurozoo.models.zendrikov2024.parameters import Parameters
from neurozoo.recordings.formats import neurosim

# Our parameter: its setting there, and that setting's unit.
_SETTINGS = {
    "dt": ("dt", ms),
    "tau_membrane": ("TAU_M", ms),
    "resistance": ("R_IN", Gohm),
    "v_rest": ("V_REST", mV),
    "v_threshold": ("V_TH", mV),
    "v_reset": ("V_RESET", mV),
    "refractory_exc": ("TAU_REF_EXC", ms),
    "refractory_inh": ("TAU_REF_INH", ms),
    "initial_active": ("y_init", 1),
    "initial_inactive": ("z_init", 1),
    "min_delay": ("tau_delay", ms),
    "spike_speed": ("spikespeed", mm / ms),
}
# These only describe what was drawn, and serve protocols that draw anew.
_DISTRIBUTIONS = {
    "connection_length": ("lambda_exc", 1),
    "current_mean": ("I_bg_mean_exc", pA),
    "current_sd": ("I_bg_sd_exc", pA),
    "current_max": ("I_bg_max_exc", pA),
    "strength_exc_to_exc": ("Aee", pA),
    "strength_exc_to_inh": ("Aei", pA),
    "strength_inh_to_exc": ("Aie", pA),
    "strength_inh_to_inh": ("Aii", pA),
    "release_exc": ("Uee", 1),
    "release_inh": ("Uie", 1),
    "tau_recovery_exc": ("tau_rec_ee", ms),
    "tau_recovery_inh": ("tau_rec_ie", ms),
}
_FIXED = {*_DISTRIBUTIONS, "n_neurons", "inhibitory_fraction", "geometry", "connection_length_3d"}
_FIXED |= {"long_range_probability", "synaptic_spread", "tau_facilitation"}


def translate(
    folder: str | os.PathLike[str], changes: Mapping[str, Any]
) -> tuple[dict[str, Any], dict[str, Any], Quantity]:
    """The parameters, the drawn arrays and the duration of a saved network."""
    for name in sorted(changes.keys() & _FIXED):
        raise InputError(f"{name} cannot be set: the saved network is already drawn.")
    saved = neurosim.read(folder)
    settings, synapses = saved.settings, saved.synapses
    if settings.get("spike_speed", settings["spikespeed"]) != settings["spikespeed"]:
        note(
            "NeuroSim-TM 2.2 reads the setting 'spikespeed' and ignores 'spike_speed'. So does "
            f"this replay, which uses {settings['spikespeed']:g} L/ms."
        )
    values: dict[str, Any] = {
        name: settings[setting] * unit
        for name, (setting, unit) in (_SETTINGS | _DISTRIBUTIONS).items()
    }
    for name in ("current_mean", "current_sd", "current_max"):
        values[name] = values[name] * settings["I_bg_multiplier"]
    values |= {
        "n_neurons": len(saved.currents),
        "inhibitory_fraction": float(saved.inhibitory.mean()),
        "inhibition": settings["inh_off_time"] == -1,
        "tau_inactivation": saved.tau_I * ms,
        "conventions": "neurosim",
    }
    drawn = {
        "positions": saved.positions,
        "inhibitory": saved.inhibitory,
        "I_b": saved.currents * pA,
        "v_start": np.random.default_rng(0).random(len(saved.currents)),
        "sources": synapses["source"].astype(np.int32),
        "targets": synapses["target"].astype(np.int32),
        "J": synapses["J"] * pA,
        "U": synapses["U"],
        "tau_rec": synapses["tau_rec"] * ms,
        "tau_facil": synapses["tau_facil"] * ms,
    }
    n_steps = np.ceil(int(settings["SIM_TIME"]) / settings["dt"] - 1e-6)
    return values | dict(changes), drawn, n_steps * settings["dt"] * ms


def _as_typed(value: Any, unit: Quantity) -> Any:
    """The number that stood in ``input.txt``, free of the rounding that SI units brought."""
    return np.vectorize(lambda number: float(f"{number:.14g}"))(np.asarray(value / unit))


def _steps_to_zero(left: NDArray[np.float64], dt: float) -> NDArray[np.int64]:
    # Its timers subtract dt until nothing is left. Rounding errors then make 1 ms last 11 steps of
    # 0.1 ms, so near a whole number of steps the subtractions are repeated here.
    steps = np.ceil(left / dt).astype(np.int64)
    for at in np.flatnonzero(np.abs(left / dt - np.rint(left / dt)) < 1e-6):
        remaining, steps[at] = left[at], 0
        while remaining > 0:
            remaining, steps[at] = remaining - dt, steps[at] + 1
    return steps


def countdown(times: Quantity, dt: Quantity) -> NDArray[np.int64]:
    """For how many steps that simulator holds a neuron with each of these refractory periods."""
    return _steps_to_zero(_as_typed(times, ms), float(_as_typed(dt, ms)))


def delay_steps(lengths: NDArray[np.float64], p: Parameters) -> NDArray[np.int64]:
    """Eq. 6 in that simulator: rounded up, and at least one step."""
    delays = _as_typed(p.min_delay, ms) + lengths / _as_typed(p.spike_speed / p.side, 1 / ms)
    return np.maximum(_steps_to_zero(delays, float(_as_typed(p.dt, ms))), 1)
