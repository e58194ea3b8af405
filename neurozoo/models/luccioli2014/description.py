"""The model in words and in the paper's equations, for its card."""

from neurozoo.components.synapses import RESOURCES
from neurozoo.description import Description, Equation, Law, Symbol

NEURON = Law(
    "The potential $v$ of neuron $i$ relaxes towards the sum of its synaptic current and its "
    "excitability $I_b$. Both include the resistance, and so are in mV.",
    "tau_m*dv/dt = -v + I_syn + I_b",
)
CURRENT = Law(
    "The current sums the active resources of the neuron's $K$ inputs, and shares its coupling $G$ "
    "among them. Without inputs it is 0.",
    "I_syn = G/K*sum(j, y)",
)
_DRAWN = "Gaussian with the mean {%s}, above 0"

DESCRIPTION = Description(
    facts={
        "Neuron": "Leaky integrate-and-fire, all excitatory",
        "Synapse": "Currents, without delay",
        "Plasticity": "Short-term depression",
        "Space": "None",
    },
    example="""
        from brian2 import second

        from neurozoo import protocols
        from neurozoo.models import luccioli2014

        model = luccioli2014.build(seed=1)
        intact = model.run(22 * second)
        deleted = model.run(22 * second, [protocols.DeleteNeuron(9)])
        print("Bursts:", intact.summary()["n_bursts"])
        print("Bursts without neuron 9:", deleted.summary()["n_bursts"])
        """,
    output="""
        Bursts: 36
        Bursts without neuron 9: 0
        """,
    terms={
        "Degree": "a neuron's number of inputs (in-degree), of outputs (out-degree), or of both.",
        "T1, T2, T3": "correlations in the wiring. With T1, neurons with many inputs have many "
        "outputs. With T2, those with the fewest links are the most excitable; with T3, the least.",
        "SND, SNS": "the deletion or the stimulation of a single neuron.",
        "Critical neuron": "one whose deletion or stimulation changes the count of bursts by more "
        "than 90%. A network that has one is *sensitive*.",
        "Clique": "the critical neurons whose deletion ends the bursts.",
        "Structural and functional hub": "a neuron with many links, and one after which many "
        "others reliably fire.",
        "Build-up": "the 25 ms that lead up to a burst. We end them when 5% of the neurons fire "
        "within a millisecond, and as another reading at the burst's fullest millisecond.",
    },
    notation={
        "v": "V_{i}",
        "I_syn": r"I_{i}^{\mathrm{syn}}",
        "I_b": "I_{i}^{b}",
        "G": "G_{i}",
        "K": "K_{i}^{I}",
        "x": "X_{ij}",
        "y": "Y_{ij}",
        "z": "Z_{ij}",
        "u": "u_{ij}",
        "S": "S_{j}",
        "tau_I": "T_{ij}^{I}",
        "tau_rec": "T_{ij}^{R}",
    },
    sections={
        "Neurons": (
            Equation(NEURON, "Eq. 1"),
            "When $v$ passes $V_th$, the neuron fires and $v$ is set to $V_r$. There is no "
            "refractory period and no noise. A neuron with $I_b > V_th$ fires on its own.",
            Symbol("N", "Number of neurons", "{n_neurons}", ""),
            Symbol("tau_m", "Membrane time constant", "{tau_membrane}"),
            Symbol("V_th", "Threshold", "{v_threshold}"),
            Symbol("V_r", "Reset", "{v_reset}"),
            Symbol(
                "I_b",
                "Excitability",
                "For exactly {suprathreshold_fraction:.0%} of the neurons, uniform from $V_th$ to "
                "{excitability_width} above it; for the others, from $V_th$ to as far below it",
            ),
        ),
        "Synapses": (
            "The synapse from neuron $j$ to neuron $i$ has no delay, and follows Tsodyks, Uziel "
            "and Markram (2000).",
            Equation(RESOURCES, "Eqs. 3 and 4"),
            Equation(CURRENT, "Eq. 5"),
            "Each Gaussian below has a standard deviation of {synaptic_spread} times its mean "
            "(`synaptic_spread`). A value outside its bounds is drawn again. $G$ is drawn for each "
            "neuron, and the others for each synapse.",
            Symbol("G", "Coupling", _DRAWN % "coupling", ""),
            Symbol("G/K", "Weight of one synapse", "", "w"),
            Symbol("u", "Share that a spike releases", _DRAWN % "release" + " and below 1", "U"),
            Symbol("tau_I", "Decay of the current", _DRAWN % "tau_inactivation"),
            Symbol("tau_rec", "Time of recovery", _DRAWN % "tau_recovery"),
        ),
        "Wiring": (
            "No neuron is linked to itself, and none twice to another. The default `setup`, "
            "{setup}, is made in these steps.",
            "1. Set {n_hubs} neurons aside as hubs (`n_hubs`). Link each ordered pair of the "
            "others with one probability: {mean_degree} (`mean_degree`) over the number of a "
            "neuron's possible inputs among them.\n"
            "2. For T1, keep only the degrees of that graph. Sort the in-degrees and the "
            "out-degrees, and give the first neuron the lowest of both, the second the next, and "
            "so on. Give each hub one whole number, uniform from {hub_degree_min} to "
            "{hub_degree_max} inclusive, as both of its degrees (`hub_degree_min`, "
            "`hub_degree_max`). Then give each neuron so many loose inputs and outputs, and pair "
            "them at random. A link that is doubled, or that returns to its own neuron, swaps "
            "targets with a random other link until none is left.\n"
            "3. For T2, deal out the drawn values of $I_b$ so that the neuron with the highest "
            "total degree gets the lowest, and so on. Ties are broken at random. T3 deals them the "
            "other way round.",
            "Without T1 there are no hubs, and the graph of step 1 is the network.",
        ),
        "Start, time step and measures": (
            "At the start, $v$ is uniform between $V_r$ and $V_th$, and all resources are "
            "recovered. The step is {dt} (`dt`). Between spikes, the equations of the resources "
            "are linear, and are solved exactly. $v$ is solved exactly for a current that is held, "
            "through each step, at its mean over that step.",
            "Measures leave out the first 2 s. A burst is a run of 10 ms bins, in each of which "
            "more than a quarter of the neurons fire at least once. Networks differ greatly, and "
            "about half have few bursts or none.",
        ),
    },
    methods="We simulated {n_neurons} excitatory leaky integrate-and-fire neurons (time constant "
    "{tau_membrane}, threshold {v_threshold}, reset {v_reset}) with a step of {dt}. Their constant "
    "drives lay within {excitability_width} of the threshold, {suprathreshold_fraction:.0%} of "
    "them above it. Synapses were depressing currents, with Gaussian parameters (means: coupling "
    "{coupling}, release {release}, decay {tau_inactivation}, recovery {tau_recovery}; SD "
    "{synaptic_spread} times the mean). The mean in-degree was {mean_degree}, apart from {n_hubs} "
    "hubs. In- and out-degree were correlated, and the drive fell with the total degree. A burst "
    "was a run of 10 ms bins in which over 25% of the neurons fired. The first 2 s were left "
    "out.",
)
