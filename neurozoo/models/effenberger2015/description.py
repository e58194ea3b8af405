"""The model in words and in the paper's equations, which have no numbers, for its card."""

from neurozoo.components.plasticity import (
    NORMALISATION,
    RATE_NORMALISING_STDP,
    RATE_SCALING,
    pair_law,
)
from neurozoo.description import Description, Equation, Law, Symbol

NEURON = Law(
    "The synaptic currents and a constant drive $I_b$ move the potential $v$. All three include "
    "the resistance, and so are in mV.",
    "tau_m*dv/dt = -(v - E_L) + I_exc + I_inh + I_b",
)
CURRENT = Law(
    "Each spike $S$ of an excitatory input $j$ or an inhibitory input $k$ makes the excitatory (e) "
    "or the inhibitory (i) current jump in proportion to the synapse's weight $w$, without delay.",
    """
    dI_exc/dt = -I_exc/tau_e + c_e*sum(j, w*S)
    dI_inh/dt = -I_inh/tau_i + c_i*sum(k, w*S)
    """,
)
_TWO = "{%s} between excitatory neurons; %s from inhibitory ones"

DESCRIPTION = Description(
    facts={
        "Neuron": "Leaky integrate-and-fire, excitatory and inhibitory",
        "Synapse": "Currents, without delay",
        "Plasticity": "STDP, inhibitory STDP and normalisation, over hours",
        "Space": "None, or a torus",
    },
    example="""
        from brian2 import second

        from neurozoo import analyses
        from neurozoo.models import effenberger2015

        model = effenberger2015.build(seed=1)
        grown = model.run(600 * second, keep_spikes=False, precision="single")
        sources = model.circuit().groups["exc_to_exc"].sources
        outgoing = analyses.mean_outgoing_weights(sources, grown.state["exc_to_exc.w"], 4000)
        drivers = analyses.driver_neurons(outgoing)
        print(f"All neurons: {grown.rates.mean():.1f} Hz")
        print(f"The {len(drivers)} drivers: {grown.rates[drivers].mean():.1f} Hz")
        """,
    output="""
        All neurons: 4.4 Hz
        The 20 drivers: 17.7 Hz
        """,
    terms={
        "STDP": "spike-timing-dependent plasticity. A synapse grows if its source fires just "
        "before its target, and shrinks if it fires just after.",
        "Homeostasis": "a rule that keeps the sum of the weights onto a neuron in check, so that "
        "one synapse can grow only at the cost of the others.",
        "Balanced": "said of a network in which excitation and inhibition nearly cancel, so that "
        "neurons fire irregularly.",
        "Torus": "a square whose opposite edges are joined. In the variants with space, the "
        "neurons lie on one, and near ones are more often linked.",
        "Driver": "one of the 0.5% of the excitatory neurons with the strongest outgoing synapses.",
        "Clustering": "how much more the neurons' mean outgoing weights differ than they do when "
        "all weights are shuffled. It is 1 if strong synapses do not gather on any neuron.",
        "CV": "the standard deviation of a neuron's intervals over their mean. It is 0 for a "
        "clock, and 1 for random firing.",
    },
    notation={
        "v": "V",
        "I_exc": r"I_{e}^{\mathrm{syn}}",
        "I_inh": r"I_{i}^{\mathrm{syn}}",
        "c_e": r"c_{e}^{\mathrm{norm}}",
        "c_i": r"c_{i}^{\mathrm{norm}}",
        "tau_trace": r"\tau_{\pm}",
        "w_max": r"w^{\mathrm{max}}",
        "w_new": r"w^{\mathrm{scaled}}",
    },
    sections={
        "Neurons": (
            "There are {n_neurons} identical neurons (`n_neurons`), of which the last "
            "{inhibitory_fraction:.0%} are inhibitory (`inhibitory_fraction`). There is no noise. "
            "The equations are from the paper's Methods, where they have no numbers.",
            Equation(NEURON),
            "When $v$ passes $V_thres$, the neuron fires, and $v$ is held at $V_reset$ until "
            "$tau_ref$ after the spike. The currents go on changing meanwhile.",
            Symbol("tau_m", "Membrane time constant", "{tau_membrane}"),
            Symbol("E_L", "Resting potential", "{v_rest}"),
            Symbol("V_thres", "Threshold", "{v_threshold}"),
            Symbol("V_reset", "Reset", "{v_reset}"),
            Symbol("tau_ref", "Refractory period", "{refractory}"),
            Symbol("I_b", "Drive of every neuron", "{depolarisation}"),
        ),
        "Wiring and synapses": (
            "Each ordered pair of different neurons is linked with the probability {density} "
            "(`density`), whatever their types.",
            Equation(CURRENT),
            Symbol("tau_e", "Decay of excitation", "{tau_exc}"),
            Symbol("tau_i", "Decay of inhibition", "{tau_inh}"),
            Symbol("c_e", "Jump at an excitatory weight of 1", "{strength_exc}", "c_norm"),
            Symbol("c_i", "Jump at an inhibitory weight of 1", "{strength_inh}", "c_norm"),
        ),
        "Plasticity": (
            "All weights start at 1. Those onto inhibitory neurons stay there, and those onto "
            "excitatory neurons learn.",
            Equation(pair_law()),
            "All pairs count, not only the nearest. Two spikes in one step count as $Delta_t = 0$, "
            "and so depress. Within a step, a spike of the source is passed on first, then "
            "depresses, and then a spike of the target potentiates for the earlier pairs.",
            Symbol("tau_trace", "Width of the window", "{tau_stdp}"),
            Symbol("w_max", "Largest weight", _TWO % ("max_weight_exc", "{max_weight_inh}")),
            Symbol(
                "A_plus",
                "Potentiation",
                _TWO % ("learning_rate_exc", "{potentiation_ratio_inh} times {learning_rate_inh}"),
            ),
            Symbol(
                "A_minus",
                "Depression",
                "{depression_ratio_exc} times {learning_rate_exc} between excitatory neurons; "
                "{learning_rate_inh} from inhibitory ones",
            ),
            Equation(NORMALISATION),
            "Only the weights between excitatory neurons follow it. It acts at the start and then "
            "every {normalisation_interval} (`normalisation_interval`), before that step's spikes "
            "are delivered, and it may raise a weight above the largest.",
        ),
        "Start, time step and measures": (
            "At the start, $v$ is uniform between $E_L$ and $V_thres$, and no synaptic current "
            "flows. The step is {dt} (`dt`), and the neurons' equations are solved exactly.",
            "The network has no bursts, and its rates are those of the whole run. The paper's "
            "weights develop for five hours.",
        ),
        "Other rules and inputs": (
            'With `excitatory_stdp="partly-multiplicative"`, depression is in proportion to $w$ in '
            'the place of $w_max$. With `"multiplicative"`, potentiation is also in proportion to '
            "$w_max - w$. In both, $A_minus = A_plus$.",
            'With `inhibitory_stdp="vogels"`, the inhibitory synapses follow Vogels et al. (2011).',
            Equation(RATE_NORMALISING_STDP),
            'With `homeostasis="scaling"`, a slow rule takes the place of normalisation.',
            Equation(RATE_SCALING),
            Symbol("eta", "Step of the Vogels rule", "{learning_rate_inh} times $w_max$"),
            Symbol("rho_0", "Its target rate", "{vogels_rate}"),
            Symbol("gamma", "Speed of scaling", "{scaling_rate}, in steps of {scaling_interval}"),
            Symbol("nu", "The target's rate", "Counted over the last {scaling_window}", ""),
            Symbol("nu_0", "The rate that it aims at", "{scaling_target}"),
            'With `drive="poisson"`, $I_b$ is 0. Each neuron instead gets its own Poisson train '
            "through an excitatory synapse of weight 1, at the rate that gives the same mean.",
            "On a torus, the neurons lie in a unit square whose edges wrap around. A link of "
            "length $d$ has the probability $epsilon*exp(-d**2/(2*sigma**2))$.",
            Symbol(
                "epsilon",
                "Probability at no distance",
                "{torus_peak_exc} from excitatory neurons, {torus_peak_inh} from inhibitory ones",
                "",
            ),
            Symbol(
                "sigma",
                "Reach",
                "{torus_width_exc} from excitatory neurons, {torus_width_inh} from inhibitory ones",
                "",
            ),
        ),
    },
    methods="We simulated {n_neurons} leaky integrate-and-fire neurons, {inhibitory_fraction:.0%} "
    "of them inhibitory, linked at random with a probability of {density} and driven by a constant "
    "depolarisation of {depolarisation}. The step was {dt}, with exact integration. Synapses were "
    "exponential currents without delay ({strength_exc} and {tau_exc} if excitatory, "
    "{strength_inh} and {tau_inh} if inhibitory, at a weight of 1). Weights onto excitatory "
    "neurons followed additive STDP over all pairs of spikes, with a window of {tau_stdp} and "
    "upper bounds of {max_weight_exc} (excitatory) and {max_weight_inh} (inhibitory). Every "
    "{normalisation_interval}, the excitatory weights onto each excitatory neuron were scaled to a "
    "mean of 1.",
)
