"""The model that a fit starts from. It is ours, made of the zoo's parts, and of no paper."""

import numpy as np
from brian2 import Quantity, ms, mV, second
from scipy.special import ndtri

from neurozoo import parameters
from neurozoo.analyses.adaptive import Adaptive
from neurozoo.circuit import Circuit, Neurons, Operation, Projection
from neurozoo.components import currents, topologies
from neurozoo.components.neurons import adaptation
from neurozoo.components.synapses import tsodyks_markram
from neurozoo.model import Model
from neurozoo.parameters import parameter
from neurozoo.registry import GENERIC
from neurozoo.roles import Roles

_OURS = "Ours"
# One exact step of an Ornstein-Uhlenbeck process. It makes the bursts irregular.
_SWING = "swing = swing*exp(-dt/tau_swing) + sqrt(1 - exp(-2*dt/tau_swing))*randn()"


class Parameters(parameters.Parameters):
    """Potentials count from rest. The input resistance is part of the currents, which are volts."""

    n_neurons: int = parameter(200, "Number of neurons", _OURS, at_least=20)
    dt: Quantity = parameter(1 * ms, "Time step", _OURS, above=0)
    inhibitory_fraction: float = parameter(
        0.2, "Share of inhibitory neurons", _OURS, at_least=0, at_most=0.5
    )
    n_inputs: int = parameter(25, "Synapses onto each neuron", _OURS, at_least=5)

    tau_membrane: Quantity = parameter(20 * ms, "Membrane time constant", _OURS, above=0)
    v_threshold: Quantity = parameter(20 * mV, "Threshold; the reset is 0", _OURS, above=0)
    refractory: Quantity = parameter(3 * ms, "Refractory period", _OURS, at_least=0)
    drive: Quantity = parameter(6 * mV, "Mean steady input", _OURS)
    drive_sd: Quantity = parameter(1.5 * mV, "Spread of the input over neurons", _OURS, at_least=0)
    noise_sd: Quantity = parameter(10 * mV, "Size of the noisy input", _OURS, at_least=0)
    tau_noise: Quantity = parameter(5 * ms, "Time in which the noise changes", _OURS, above=0)
    swing_sd: Quantity = parameter(
        1 * mV, "Size of the slow swings of the input, which all neurons share", _OURS, at_least=0
    )
    tau_swing: Quantity = parameter(2 * second, "Time in which a swing passes", _OURS, above=0)
    adaptation_step: Quantity = parameter(
        1 * mV, "Rise of the adaptation at a spike", _OURS, at_least=0
    )
    tau_adaptation: Quantity = parameter(3 * second, "Decay of the adaptation", _OURS, above=0)

    excitation: Quantity = parameter(
        100 * mV, "Effect of one spike at all excitatory inputs", _OURS, at_least=0
    )
    inhibition: float = parameter(0.3, "Inhibition relative to excitation", _OURS, at_least=0)
    tau_synapse: Quantity = parameter(20 * ms, "Decay of synaptic currents", _OURS, above=0)
    release: float = parameter(
        0.3, "Share of its resources that a synapse uses", _OURS, above=0, at_most=1
    )
    tau_recovery: Quantity = parameter(500 * ms, "Recovery of those resources", _OURS, above=0)

    def same_degree(self, n_neurons: int) -> dict[str, float]:
        return {}  # the degree is a parameter

    def check(self) -> None:
        for name in ("tau_membrane", "tau_synapse"):
            self.require_order("dt", name)


RANGES = {
    "excitation": (10 * mV, 200 * mV),
    "inhibition": (0.2, 1.3),
    "drive": (2 * mV, 13 * mV),
    "swing_sd": (0.3 * mV, 5 * mV),
    "tau_synapse": (3 * ms, 1000 * ms),
    "adaptation_step": (0.1 * mV, 30 * mV),
    "tau_adaptation": (0.1 * second, 10 * second),
}
"""What is fitted if no ranges are given."""


class GenericCulture(Model):
    """Noise sets off bursts, which end as the neurons adapt and their synapses are spent."""

    name = GENERIC
    title = "A culture whose bursts last from tens of milliseconds to seconds"
    parameter_class = Parameters
    parameters: Parameters
    burst_rule = Adaptive()
    transient = 10 * second
    default_duration = 130 * second

    def expected_synapses(self) -> float:
        return self.n_neurons * self.parameters.n_inputs

    def draw(self) -> dict[str, np.ndarray]:
        p, n, random = self.parameters, self.n_neurons, self.stream("topology")
        inhibitory = topologies.last_are_inhibitory(n, p.inhibitory_fraction)
        pools = [pool for pool in map(np.flatnonzero, (~inhibitory, inhibitory)) if len(pool)]
        # Equal degrees, and drives at a Gaussian's quantiles, make the networks of two seeds alike.
        sources, targets = self.own_links or topologies.merge(
            n, *(topologies.fixed_in_degree(random, n, pool, self._degree(pool)) for pool in pools)
        )
        scores = np.concatenate([ndtri((np.arange(len(own)) + 0.5) / len(own)) for own in pools])
        for pool in pools:
            scores[pool] = self.stream("excitability", len(pool)).permutation(scores[pool])
        I_b = p.drive + p.drive_sd * scores
        return {"sources": sources, "targets": targets, "inhibitory": inhibitory, "I_b": I_b}

    def _degree(self, pool: np.ndarray) -> int:
        return max(round(self.parameters.n_inputs * len(pool) / self.n_neurons), 1)

    def circuit(self) -> Circuit:
        p, drawn = self.parameters, self.drawn
        neurons = Neurons(
            n=self.n_neurons,
            equations="""
                dv/dt = (I_b + sd_swing*swing + I_syn - I_a - v)/tau_m : volt (unless refractory)
                dI_syn/dt = -I_syn/tau_syn : volt
                swing : 1 (shared)
                """,
            threshold="v > V_th",
            reset="v = 0*mV",
            refractory="tau_ref",
            method="euler",
            constants={
                "I_b": drawn["I_b"],
                "V_th": p.v_threshold,
                "tau_m": p.tau_membrane,
                "tau_syn": p.tau_synapse,
                "tau_ref": p.refractory,
                "sd_swing": p.swing_sd,
                "tau_swing": p.tau_swing,
            },
            operations=(Operation(_SWING, "before_groups"),),
        )
        neurons = adaptation(neurons, step=p.adaptation_step, tau=p.tau_adaptation)
        # So scaled, a current moves the potential about as far whether it is brief or long.
        total = p.excitation * (1 + p.tau_membrane / p.tau_synapse) / p.release
        weights = {
            kind[:3]: sign * total / self._degree(members)
            for (kind, members), sign in zip(
                self.populations.items(), (1, -p.inhibition), strict=False
            )
        }
        projections = []
        for name, own in topologies.pathways(
            (drawn["sources"], drawn["targets"]), drawn["inhibitory"]
        ):
            synapses = Projection(
                name=name,
                sources=drawn["sources"][own],
                targets=drawn["targets"][own],
                on_pre="I_syn_post += w*released",
                constants={"w": weights.get(name[:3], 0 * mV)},
            )
            projections.append(
                tsodyks_markram(synapses, U=p.release, tau_I=p.tau_synapse, tau_rec=p.tau_recovery)
            )
        circuit = Circuit(dt=p.dt, neurons=neurons, projections=tuple(projections))
        return currents.add_noise(circuit, "I_b", p.noise_sd, p.tau_noise)

    def roles(self) -> Roles:
        return Roles(
            rest=0 * mV,
            drive="I_b",
            stimulus=2 * self.parameters.v_threshold,
            excitability="its drives are fixed quantiles, and not drawn",
            strength="all its synapses of one kind are equal",
        )
