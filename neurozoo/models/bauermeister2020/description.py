"""The model in words and in the paper's equations, for its card."""

from neurozoo.components.synapses import FACILITATION, RESOURCES
from neurozoo.description import Description, Equation, Law, Symbol

NEURON = Law(
    "A constant current $I_b$ and the synaptic current drive the potential $v$.",
    "dv/dt = (E_L - v)/tau_m + R_m*I_b/tau_m + R_m*I_syn/tau_m",
)
CURRENT = Law(
    "The active resources, times the weights $w$, open two conductances. The first sum runs over "
    "the excitatory inputs $j$, and the second over the inhibitory inputs $k$.",
    """
    I_syn = g_exc*(E_exc - v) + g_inh*(E_inh - v)
    g_exc = sum(j, w*y)
    g_inh = sum(k, w*y)
    """,
)
_BY_TYPE = "{%s_exc} if excitatory, {%s_inh} if inhibitory"
_ONTO = "Mean {%s_onto_exc} onto excitatory neurons, {%s_onto_inh} onto inhibitory ones"

DESCRIPTION = Description(
    facts={
        "Neuron": "Leaky integrate-and-fire, excitatory and inhibitory",
        "Synapse": "Conductances, with one delay",
        "Plasticity": "Short-term depression and facilitation",
        "Space": "None",
    },
    example="""
        from brian2 import second

        from neurozoo import protocols
        from neurozoo.models import bauermeister2020

        model = bauermeister2020.build(seed=1)
        intact = model.run(50 * second)
        cut = model.run(50 * second, [protocols.Silence("pioneers", mode="cut")])
        print("Network spikes:", intact.summary()["n_bursts"])
        print("With the pioneers' outputs cut:", cut.summary()["n_bursts"])
        """,
    output="""
        Network spikes: 15
        With the pioneers' outputs cut: 0
        """,
    terms={
        "Network spike": "a burst of the whole network.",
        "Pioneer": "a neuron that fires early in the network spikes.",
        "Rank": "an excitatory neuron's place by its firing rate, from 1 (slowest) to 400. The "
        "paper's pioneers have ranks of about 261 to 320.",
        "$v_star$": "the potential that a neuron would have if it were never reset. Its CV is its "
        "standard deviation over the distance of its mean from the threshold.",
        "Homogeneous, scale-free, heterogeneous": "three kinds of random wiring. In the last, "
        "each neuron has its own chances to send and to receive.",
        "Decoding": "telling from the network's answer which of several groups of neurons, the "
        "*sites*, was stimulated.",
    },
    notation={
        "v": "V",
        "v_star": "V^{*}",
        "V_th": r"V_{\vartheta}",
        "x": "R",
        "y": "E",
        "z": "I",
        "S": r"\rho",
    },
    sections={
        "Neurons": (
            "There are {n_neurons} neurons (`n_neurons`), of which the last "
            "{inhibitory_fraction:.0%} are inhibitory (`inhibitory_fraction`). All of a type are "
            "identical, and there is no noise.",
            Equation(NEURON, "Eq. 3"),
            "When $v$ passes $V_th$, the neuron fires, and $v$ is held at $V_res$ for the whole "
            "time $tau_ref$ after the step of the spike, which is one step longer than Brian2's "
            "`refractory` holds it. Conductances go on changing meanwhile. $v_star$ follows the "
            "same equation, but is never reset. It acts on nothing, and shows how close a neuron "
            "hovers to its threshold.",
            Symbol("E_L", "Resting potential", "{v_rest}"),
            Symbol("V_th", "Threshold", "{v_threshold}"),
            Symbol("V_res", "Reset", "{v_reset}"),
            Symbol("tau_m", "Membrane time constant", _BY_TYPE % (("tau_membrane",) * 2)),
            Symbol("R_m", "Resistance", _BY_TYPE % (("resistance",) * 2)),
            Symbol("I_b", "Background current", _BY_TYPE % (("current",) * 2)),
            Symbol("tau_ref", "Refractory period", _BY_TYPE % (("refractory",) * 2)),
        ),
        "Synapses": (
            "Each spike arrives after {delay} (`delay`). As in the paper, the letters $x$, $y$ and "
            "$z$ without a subscript are resources, not a resistance, a potential and a current.",
            Equation(RESOURCES, "Eqs. 4 to 7"),
            "Onto excitatory neurons, $u = U$. Synapses onto inhibitory neurons facilitate.",
            Equation(FACILITATION, "Eq. 8"),
            Equation(CURRENT, "Eqs. 9 to 11"),
            "Where the table gives a mean, each synapse draws its own value from a Gaussian whose "
            "standard deviation is {synaptic_spread} times that mean (`synaptic_spread`). A value "
            "is drawn again until it is above 0, and $U$ also until it is below 1.",
            Symbol("E_exc", "Reversal potential of excitation", "{reversal_exc}"),
            Symbol("E_inh", "Reversal potential of inhibition", "{reversal_inh}"),
            Symbol(
                "tau_I",
                "Decay of the conductance",
                "{tau_inactivation_exc} from excitatory neurons, {tau_inactivation_inh} from "
                "inhibitory ones",
            ),
            Symbol("U", "Share that a spike releases", _ONTO % (("release",) * 2)),
            Symbol("tau_rec", "Time of recovery", _ONTO % (("tau_recovery",) * 2)),
            Symbol("tau_facil", "Decay of facilitation", "Mean {tau_facilitation}"),
            Symbol(
                "w",
                "Weight from an excitatory neuron",
                "Mean {exc_to_exc_heterogeneous} onto excitatory neurons, only {exc_to_inh} onto "
                "inhibitory ones; both times $r_E$, which is {r_E}",
            ),
            Symbol(
                "w",
                "Weight from an inhibitory neuron",
                "Mean {inh_to_exc_heterogeneous} onto excitatory neurons, {inh_to_inh} onto "
                "inhibitory ones; both times $r_I$, which is {r_I}",
            ),
        ),
        "Wiring": (
            "No neuron is linked to itself, and none twice to another. In the default `topology`, "
            "{topology}, each neuron draws four chances, uniform from 0 to {density} (`density`): "
            "to receive from an excitatory neuron, to receive from an inhibitory one, and to send "
            "to each of the two. For each ordered pair, the target tries with its chance to "
            "receive from the source's type, and the source with its chance to send to the "
            "target's type. The link exists if either succeeds.",
            "In a `homogeneous` network, each ordered pair is linked with the probability "
            "{density}. In a `scale-free` one, the numbers of outputs are the degrees of a "
            "Barabási-Albert graph of that density, and the targets are drawn at random. These two "
            "have their own mean weights onto excitatory neurons, which are among the parameters "
            "below.",
        ),
        "Start, time step and measures": (
            "At the start, $v$ is uniform between $V_res$ and $V_th$, all resources are recovered, "
            "and a facilitating $u$ is 0. The step is {dt} (`dt`). Between spikes, the equations "
            "of the resources are linear, and are solved exactly, as are the conductances. $v$ is "
            "solved by the exponential Euler method, with the conductances that the step begins "
            "with.",
            "Measures leave out the first 2 s. The mean rate of an excitatory neuron is counted in "
            "bins of 0.5 ms, and smoothed with a Gaussian whose standard deviation is 3 ms. A "
            "network spike is a stretch in which that rate is above half of its maximum after "
            "those 2 s, however short the stretch is. If that maximum is below 20 Hz, there is "
            "none.",
        ),
    },
    methods="We simulated {n_neurons} leaky integrate-and-fire neurons, {inhibitory_fraction:.0%} "
    "of them inhibitory, with a step of {dt} and exponential Euler integration. They were driven "
    "by constant currents ({current_exc} if excitatory, {current_inh} if inhibitory) and had no "
    "noise. Synapses were conductances with a delay of {delay} and Tsodyks-Markram dynamics, which "
    "facilitated onto inhibitory neurons; their parameters were Gaussian, with an SD of "
    "{synaptic_spread} times the mean. The wiring was {topology}: each neuron had its own chances "
    "to send and to receive, uniform from 0 to {density}. A network spike was a stretch in which "
    "the smoothed excitatory rate exceeded half its maximum. The first 2 s were left out.",
)
