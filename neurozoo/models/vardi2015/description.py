"""The model in words and in the paper's equations, for its card."""

from neurozoo.components.neurons import FAILURES
from neurozoo.description import Description, Equation, Law, Symbol

NEURON = Law(
    "The potential $v$ has no unit. It decays to 0, and jumps by $J$ with each spike $S$ that "
    "arrives from an input $j$, and with each stimulus $S_ext$.",
    "dv/dt = -v/tau + sum(j, J*S) + J*S_ext",
)

DESCRIPTION = Description(
    facts={
        "Neuron": "Leaky integrate-and-fire with response failures, all excitatory",
        "Synapse": "Jumps above the threshold, with random delays",
        "Plasticity": "None in the synapses; a neuron's failures depend on its past",
        "Space": "None",
    },
    example="""
        from brian2 import second

        from neurozoo.models import vardi2015

        for failures in (True, False):
            run = vardi2015.build(seed=1, response_failures=failures).run(6 * second)
            print(f"Failures {failures}: {run.summary()['settled_rate_hz']:.1f} Hz")
        """,
    output="""
        Failures True: 5.2 Hz
        Failures False: 483.4 Hz
        """,
    terms={
        "Response failure": "a stimulus above the threshold that gives no spike.",
        "Critical frequency, f_c": "the rate of stimuli above which a neuron begins to fail. "
        "However fast it is stimulated, it then fires at about that rate: it is a *low-pass "
        "filter*.",
        "Variants b to e": "the networks of the panels of the paper's Fig. 4. The default, b, has "
        "two critical frequencies, and c a whole range. Variant d is b with further failures, and "
        "e is b with random stimuli.",
    },
    notation={"v": "V"},
    sections={
        "Neurons": (
            "There are {n_neurons} excitatory neurons (`n_neurons`).",
            Equation(NEURON, "Methods of simulation"),
            "When $v$ is above 1 after a step's decay, that is one crossing of the threshold, "
            "however many spikes caused it. The neuron then either fires or fails. If it fires, "
            "$v$ is held at $v_reset$ until $tau_ref$ after the spike, and all that arrives "
            "meanwhile is lost. If it fails, $v$ is set to $v_failure$, and there is no refractory "
            "period.",
            Equation(FAILURES, "Methods, Eq. 1"),
            Symbol("tau", "Membrane time constant", "{tau_membrane}"),
            Symbol("J", "Jump", "{strength}"),
            Symbol("v_reset", "Potential after a spike", "{v_reset}"),
            Symbol("v_failure", "Potential after a failure", "{v_failure}"),
            Symbol("tau_ref", "Refractory period", "{refractory}"),
            Symbol("alpha", "How fast intervals are forgotten", "{forgetting}"),
            Symbol(
                "f_c",
                "Critical frequency",
                "For each neuron {critical_low} or {critical_high}, with equal chances; in variant "
                "c, uniform between the two",
            ),
            Symbol("C", "Failures at any rate", "0; in variant d, {extra_failures}"),
        ),
        "Wiring": (
            "A random permutation in which no neuron keeps its place gives each neuron one output "
            "and one input. In addition, each other ordered pair of different neurons is linked "
            "with the probability {extra_links} (`extra_links`) divided by the number of neurons. "
            "Each link has its own delay, uniform from {min_delay} to {max_delay} (`min_delay`, "
            "`max_delay`).",
        ),
        "Input": (
            "Stimuli start the activity, which then keeps itself going. Each neuron gets its own "
            "Poisson train, whose rate starts at {kick_rate} (`kick_rate`), falls exponentially "
            "with the time constant {tau_kick} (`tau_kick`), and is cut off at {kick_duration} "
            "(`kick_duration`). In variant e, each also gets stimuli at {spontaneous_rate} for "
            "ever (`spontaneous_rate`).",
        ),
        "Start, time step and measures": (
            "Every $v$ starts at {v_start} (`v_start`). The step is {dt} (`dt`), delays are "
            "rounded to it, and $v$ is solved by Euler's method.",
            "The network has no bursts. Its rates leave out the first 4 s. Their mean and standard "
            "deviation are over all neurons, silent ones too.",
        ),
    },
    methods="We simulated {n_neurons} excitatory leaky integrate-and-fire neurons (time constant "
    "{tau_membrane}, threshold 1, refractory period {refractory}) with Euler steps of {dt}. Each "
    "had one input and one output, and {extra_links} further links a neuron were added at random. "
    "Every link raised the potential by {strength}, after a delay of {min_delay} to {max_delay}. A "
    "crossing of the threshold failed with a probability that rose as the recent intervals between "
    "crossings fell below the inverse of the neuron's critical frequency, {critical_low} or "
    "{critical_high} (forgetting factor {forgetting}). Activity was started by Poisson stimuli in "
    "the first {kick_duration}, and rates were measured from 4 s on.",
)
