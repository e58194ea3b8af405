"""The model in words and in the paper's equations, for its card."""

from neurozoo.components.neurons import ADAPTATION
from neurozoo.components.synapses import FACILITATION, RESOURCES
from neurozoo.description import Description, Equation, Law, Symbol

NEURON = Law(
    "Each neuron's own constant current $I_b$ and the synaptic current drive its potential $v$.",
    "tau_m*dv/dt = V_rest - v + (I_syn + I_b)*R_m",
)
CURRENT = Law(
    "The current sums the active resources of all inputs $j$, each times its amplitude $J$.",
    "I_syn = sum(j, J*y)",
)
LINKS = Law(
    "Each ordered pair of neurons at the distance $r$ is linked with the probability $p_con$, and "
    "the link has the delay $tau_del$.",
    """
    p_con = exp(-r/l_con) if r <= l_con*ln(1/p_min) else exp(-r/l_con) + p_min
    tau_del = tau_min + r*L/v_sp
    """,
)
STDP = Law(
    "With `stdp=True`, the $u$ of each synapse between excitatory neurons starts at the mean of "
    "$U$, and then follows the order of the arriving spikes $S$ and the target's spikes $S_post$.",
    """
    du/dt = (1 - u)*a_pre*S_post - u*a_post*S
    da_pre/dt = -a_pre/tau_pre + K_pre*(1 - a_pre)*S
    da_post/dt = -a_post/tau_post + K_post*(1 - a_post)*S_post
    """,
)
_FROM = "Mean {%s_exc} from excitatory neurons, {%s_inh} from inhibitory ones"

DESCRIPTION = Description(
    facts={
        "Neuron": "Leaky integrate-and-fire; inhibition is blocked by default",
        "Synapse": "Currents, with delays that grow with distance",
        "Plasticity": "Short-term depression and facilitation",
        "Space": "A square of 1 mm",
    },
    example="""
        from brian2 import second

        from neurozoo import analyses
        from neurozoo.models import zendrikov2024

        run = zendrikov2024.build(seed=1).run(5 * second)
        bursts = analyses.population_bursts(run, run.model.burst_rule)
        origins = analyses.nucleation_sites(run, run.positions, bursts)
        print("Population spikes:", len(bursts))
        print("Sites at which they begin:", len(analyses.nucleation_map(origins).sites))
        """,
    output="""
        Population spikes: 9
        Sites at which they begin: 3
        """,
    terms={
        "Population spike": "a burst of the whole network, which spreads as a wave.",
        "Site": "a place at which such waves begin again and again. All sites together are the "
        "network's *map*. The *similarity* of two maps is 1 if they have the same sites, and 0 if "
        "they share none.",
        "Pacemaker": "a neuron whose background current is so high that it fires on its own.",
        "Trigger": "a neuron just short of that, which a single strong synapse can make fire.",
        "Re-sampling": "drawing the currents or the synapses' amplitudes anew during a run.",
        "Activity": "the spikes in a bin of 2 ms, divided by the number of all neurons.",
        "The authors' scheme": "the way in which their simulator takes a time step, which "
        '`conventions="neurosim"` follows. Its synaptic pulses carry 3% less charge than those of '
        "our default, which solves the synapses exactly.",
    },
    notation={
        "v": "V",
        "I_b": "I",
        "l_con": r"\lambda",
        "tau_min": r"\tau_{\mathrm{del,min}}",
        "Delta_I_a": r"\Delta I_{a}",
    },
    sections={
        "Neurons": (
            "There are {n_neurons} neurons (`n_neurons`), of which the last "
            "{inhibitory_fraction:.0%} are inhibitory (`inhibitory_fraction`). Unless you set "
            "`inhibition=True`, these are *blocked*: they are held at rest and never fire. There "
            "is no noise.",
            Equation(NEURON, "Eq. 7"),
            "When $v$ reaches $V_th$, the neuron fires, and $v$ is held at $V_reset$ until "
            "$tau_ref$ after the spike. The synaptic current goes on changing meanwhile.",
            Symbol("tau_m", "Membrane time constant", "{tau_membrane}"),
            Symbol("R_m", "Resistance", "{resistance}"),
            Symbol("V_rest", "Resting potential", "{v_rest}"),
            Symbol("V_th", "Threshold", "{v_threshold}"),
            Symbol("V_reset", "Reset", "{v_reset}"),
            Symbol(
                "tau_ref",
                "Refractory period",
                "{refractory_exc} if excitatory, {refractory_inh} if inhibitory",
            ),
            Symbol(
                "I_b",
                "Background current (Eq. 9)",
                "Gaussian with the mean {current_mean} and the standard deviation {current_sd}, "
                "drawn again until it lies between 0 and {current_max}",
            ),
        ),
        "Synapses": (
            Equation(RESOURCES, "Eq. 15"),
            "From excitatory neurons, $u = U$. Synapses from inhibitory neurons facilitate.",
            Equation(FACILITATION, "Eq. 16"),
            Equation(CURRENT, "Eq. 14"),
            "Where the table gives a mean, each synapse draws its own value from a Gaussian whose "
            "standard deviation is {synaptic_spread} times that mean (`synaptic_spread`). A value "
            "is drawn again until it has the sign of the mean, and is less than four times as "
            "large. $U$ must also be below 1, and $tau_rec$ and $tau_facil$ must be longer than "
            "the time step.",
            Symbol("tau_I", "Decay of the current", "{tau_inactivation}"),
            Symbol(
                "J",
                "Amplitude from an excitatory neuron",
                "Mean {strength_exc_to_exc} onto excitatory neurons, {strength_exc_to_inh} onto "
                "inhibitory ones",
            ),
            Symbol(
                "J",
                "Amplitude from an inhibitory neuron",
                "Mean {strength_inh_to_exc} onto excitatory neurons, {strength_inh_to_inh} onto "
                "inhibitory ones",
            ),
            Symbol("U", "Share that a spike releases", _FROM % (("release",) * 2)),
            Symbol("tau_rec", "Time of recovery", _FROM % (("tau_recovery",) * 2)),
            Symbol("tau_facil", "Decay of facilitation", "Mean {tau_facilitation}"),
        ),
        "Space and wiring": (
            "The neurons lie uniformly at random in a square, whose edges do not wrap around. "
            "Distances are in units of its side $L$. No neuron is linked to itself.",
            Equation(LINKS, "Eqs. 1 and 6"),
            Symbol("l_con", "Typical length of a link", "{connection_length}", ""),
            Symbol("p_min", "Probability of a long link", "{long_range_probability}", ""),
            Symbol("L", "Side of the square", "{side}", ""),
            Symbol("v_sp", "Speed of a spike", "{spike_speed}", ""),
            Symbol("tau_min", "Shortest delay", "{min_delay}", ""),
        ),
        "Start, time step and measures": (
            "At the start, every $v$ is $V_rest$. Every synapse has "
            "{initial_active} of its resources active and {initial_inactive} inactive "
            "(`initial_active`, `initial_inactive`), so that a current flows. The synapses from "
            "blocked neurons add to this first current, and then never act again. A facilitating "
            "$u$ starts at $U$. The step is {dt} (`dt`), and delays are rounded to it. Between "
            "spikes, the equations of the resources are linear, and are solved exactly. Since all "
            "synapses share $tau_I$, each neuron keeps just the sum $I_syn$: it jumps by $J*u*x$ "
            "at each arriving spike, and otherwise follows $dI_syn/dt = -I_syn/tau_I$. That and "
            "$v$ are solved by Euler's method.",
            "The *activity* is the number of spikes in each bin of 2 ms, divided by the number of "
            "neurons. Its measures leave out the first 100 ms, in which the start sets off a burst "
            "everywhere. A population spike is counted each time that the activity passes 0.05, "
            "unless it was above that within the last 50 ms. It lasts for as long as the activity "
            "is above 0.006. The baseline is the median activity, and the mean rate is that of the "
            "whole run. These, and the mean number of links, count the blocked neurons too.",
        ),
        "Optional mechanisms": (
            Equation(STDP, "Eq. 29"),
            "With `adaptation=True`, the neurons adapt.",
            Equation(ADAPTATION, "Eq. 30"),
            Symbol("K_pre", "Rise of $a_pre$", "{stdp_rate_pre}", "K_pre_trace"),
            Symbol("K_post", "Rise of $a_post$", "{stdp_rate_post}", "K_post_trace"),
            Symbol("tau_pre", "Decay of $a_pre$", "{tau_stdp_pre}", "tau_pre_trace"),
            Symbol("tau_post", "Decay of $a_post$", "{tau_stdp_post}", "tau_post_trace"),
            Symbol("Delta_I_a", "Rise of $I_a$", "{adaptation_step}"),
            Symbol("tau_a", "Decay of $I_a$", "{tau_adaptation}"),
        ),
    },
    methods="We simulated {n_neurons} leaky integrate-and-fire neurons, placed at random in a "
    "square of {side}, with Euler steps of {dt}. The {inhibitory_fraction:.0%} that were "
    "inhibitory were blocked. Each neuron had a constant current from a Gaussian (mean "
    "{current_mean}, SD {current_sd}, bounded by 0 and {current_max}). The probability of a link "
    "fell exponentially with distance (length constant {connection_length} of the side), and was "
    "{long_range_probability} at long distances. Delays were {min_delay} plus the distance at "
    "{spike_speed}. Synapses were depressing currents with Gaussian parameters (means: amplitude "
    "{strength_exc_to_exc}, release {release_exc}, recovery {tau_recovery_exc}; SD "
    "{synaptic_spread} times the mean) and a decay of {tau_inactivation}. A population spike was "
    "counted when the spikes in 2 ms exceeded 5% of the number of neurons, after the first 100 ms.",
)
