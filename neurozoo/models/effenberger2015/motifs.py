"""The small circuits of Figs. 4, 9 and 10, with the network's own rules of plasticity."""

import dataclasses
from collections.abc import Mapping
from typing import Any

import numpy as np
from brian2 import Hz, Quantity, ms, mV, second
from numpy.typing import ArrayLike

from neurozoo import randomness
from neurozoo.circuit import Circuit, PoissonDrive
from neurozoo.models.effenberger2015.network import Effenberger2015
from neurozoo.models.effenberger2015.parameters import Parameters
from neurozoo.protocols import Train
from neurozoo.reproduction.study import Row
from neurozoo.runs.samples import Record
from neurozoo.utilities.arrays import Floats, Indices

TARGET_RATES = np.array([2.5, 5, 10, 15, 20, 25])
DELTA_WEIGHTS = np.array([0, 0.25, 0.5, 1, 1.5, 2])
_N_SAMPLES, _NOISE = 50, {"drive": "poisson", "depolarisation": 6 * mV}


class _Motif(Effenberger2015):
    """Cells with a drive each of their own, and sources that fire only when they are forced."""

    def circuit(self) -> Circuit:
        return super().circuit().extend_neurons(constants={"I_b": self.drawn["I_b"]})


class _DeltaMotif(_Motif):
    """The same with synapses that make the potential jump."""

    def circuit(self) -> Circuit:
        circuit = super().circuit()
        projections = tuple(
            p.replace(on_pre=p.on_pre.replace(f"I_{p.name[:3]}_post", "v_post"))
            for p in circuit.projections
        )
        drives = (PoissonDrive("v", self.drawn["input_rate"][0], self.drawn["input_jump"][0]),)
        return dataclasses.replace(circuit, projections=projections, drives=drives)


def _motif(
    kind: type[_Motif],
    seed: int,
    I_b: Floats,
    links: ArrayLike,
    arrays: Mapping[str, object],
    **changes: Any,
) -> _Motif:
    n, (sources, targets) = len(I_b), np.asarray(links, np.int32)
    parameters = Parameters.create({"n_neurons": n} | changes)
    drawn = {"sources": sources, "targets": targets, "I_b": I_b * mV, "w": np.ones(len(sources))}
    drawn |= {"inhibitory": np.zeros(n, bool), "v": np.full(n, 1.0) * parameters.v_rest}
    return kind(parameters, seed, drawn={**drawn, **arrays}, origin="a motif")


def _poisson(seed: int, neurons: Indices, rates: ArrayLike, seconds: int) -> Train:
    random = randomness.stream(seed, "motif")
    owners = np.repeat(neurons, random.poisson(np.asarray(rates) * seconds))
    return Train(owners, random.uniform(0, seconds - 0.001, len(owners)) * second)


def _drive_for(rates: Floats | float, seed: int) -> Floats | float:
    """The drive in mV that, with the noise, makes a lone cell fire at these rates."""
    levels = np.linspace(1, 7, 25)
    lone = _motif(_Motif, seed, levels, ([], []), {}, **_NOISE, homeostasis="none")
    return np.interp(rates, np.maximum.accumulate(lone.run(50 * second).rates / Hz), levels)


def _weights(model: _Motif, name: str, train: Train, seconds: int) -> tuple[Floats, Quantity]:
    record = Record(f"{name}.w", seconds * second / _N_SAMPLES)
    run = model.run(seconds * second, [train], record=[record], keep_spikes=False)
    return np.column_stack([run.samples[f"{name}.w"].values, run.state[f"{name}.w"]]), run.rates


def _inhibited(n: int) -> tuple[ArrayLike, dict[str, ArrayLike]]:
    """Cells 0 to n - 1, each with an inhibitory source of its own."""
    return (n + np.arange(n), np.arange(n)), {"inhibitory": np.arange(2 * n) >= n}


def inhibition(seed: int, seconds: int) -> Row:
    """Fig. 4A: a source at 5 Hz onto each of several cells, with different or with equal rates."""
    n = 2 * len(TARGET_RATES)
    I_b = np.r_[_drive_for(np.r_[TARGET_RATES, np.full(n // 2, 10)], seed), np.full(n, -100)]
    model = _motif(_Motif, seed, I_b, *_inhibited(n), **_NOISE, homeostasis="none")
    train = _poisson(seed, n + np.arange(n), [5] * n, seconds)
    weights, equal = np.split(_weights(model, "inh_to_exc", train, seconds)[0], 2)
    return {"weights": weights, "equal_weights": equal}


def competition(seed: int, seconds: int) -> Row:
    """Fig. 4B: 80 sources of 5 Hz onto one cell, of which ten have 25 Hz but in the control."""
    row: Row = {}
    for prefix, fast in (("", 25), ("equal_", 5)):
        rates = np.repeat([fast, 5], [10, 70])
        synaptic = rates.sum() * Hz * Parameters().tau_exc
        I_b = np.r_[np.full(80, -100), _drive_for(5, seed) - synaptic]
        model = _motif(_Motif, seed, I_b, (np.arange(80), np.full(80, 80)), {}, **_NOISE)
        train = _poisson(seed, np.arange(80), rates, seconds)
        weights, rates = _weights(model, "exc_to_exc", train, seconds)
        row |= {f"{prefix}weights": weights, f"{prefix}target_rate": rates[80]}
    return row


def stationary(seed: int, seconds: int) -> Row:
    """Fig. 9: perfect integrators, each with a plastic inhibitory delta synapse at 5 Hz."""
    n, noise, slow = len(TARGET_RATES), 2.0, 1e4  # so slow a leak is none
    # The noise alone, 200 jumps of 0.1 mV a second, gives 2 Hz; a constant drive adds the rest.
    I_b = 10 * slow * (np.r_[TARGET_RATES, np.zeros(n)] - noise)
    I_b[n:] *= 10
    links, arrays = _inhibited(n)
    arrays |= {"input_rate": [200] * Hz, "input_jump": [0.1] * mV}
    changes = {"tau_membrane": slow * second, "refractory": 0 * ms, "strength_inh": -1 * mV}
    model = _motif(
        _DeltaMotif, seed, I_b, links, arrays, **changes, homeostasis="none", dt=0.5 * ms
    )
    train = _poisson(seed, n + np.arange(n), [5] * n, seconds)
    return {
        "weights": _weights(model, "inh_to_exc", train, seconds)[0][:, _N_SAMPLES // 2 :].mean(
            axis=1
        )
    }


def drift(seed: int, seconds: int) -> Row:
    """Fig. 10: what nearest-neighbour STDP would do to a fixed excitatory delta synapse."""
    n, p = len(DELTA_WEIGHTS), Parameters()
    arrays = {"w": DELTA_WEIGHTS.astype(float), "input_rate": [1650] * Hz, "input_jump": [0.5] * mV}
    fixed = {"excitatory_stdp": "none", "inhibitory_stdp": "none", "homeostasis": "none"}
    model = _motif(
        _DeltaMotif, seed, np.zeros(2 * n), (n + np.arange(n), np.arange(n)), arrays, **fixed
    )
    run, changes = model.run(seconds * second), []
    trains, rise = run.spikes.spike_trains(), p.learning_rate_exc * p.max_weight_exc
    for target in range(n):
        post, pre = np.asarray(trains[target]), np.asarray(trains[n + target])
        pre = pre[(pre >= post[0]) & (pre < post[-1])]
        after = np.searchsorted(post, pre, side="right")
        gains, losses = (
            np.exp(-np.abs(post[k] - pre) / float(p.tau_stdp)) for k in (after, after - 1)
        )
        changes.append(rise * np.mean(gains - p.depression_ratio_exc * losses))
    return {"changes": changes, "rates": run.rates[:n], "source_rate": run.rates[n:].mean()}
