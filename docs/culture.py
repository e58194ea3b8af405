"""A culture of excitatory neurons whose depressing synapses make it burst."""

from brian2 import Quantity, ms, mV, second

from neurozoo import Model, analyses
from neurozoo import components as parts
from neurozoo import reproduction as paper
from neurozoo.components import parameter


class Parameters(parts.Parameters):
    n_neurons: int = parameter(200, "Number of neurons", "Ours", at_least=2)
    dt: Quantity = parameter(0.1 * ms, "Time step", "Ours", above=0)
    density: float = parameter(0.1, "Probability of a link", "Ours", at_least=0, at_most=1)
    strength: Quantity = parameter(3 * mV, "Current of all resources", "Ours", at_least=0)
    tau_recovery: Quantity = parameter(800 * ms, "Recovery from depression", "Ours", above=0)

    def same_degree(self, n_neurons):
        return {"density": self.density * (self.n_neurons - 1) / (n_neurons - 1)}


class Culture(Model):
    """Neurons near threshold set off bursts, which end when the synapses are spent."""

    name = "culture"
    title = "Bursts from synaptic depression"
    parameter_class = Parameters
    burst_rule = analyses.ActiveFraction()
    transient = 1 * second

    def expected_synapses(self):
        return self.n_neurons**2 * self.parameters.density

    def drives(self, random, neurons):
        return parts.bounded_normal(random, len(neurons), 14.7 * mV, 0.25 * mV, 14 * mV, 15.5 * mV)

    def draw(self):
        n, density = self.n_neurons, self.parameters.density
        sources, targets = parts.erdos_renyi(self.stream("topology"), n, density)
        drives = self.drives(self.stream("excitability"), range(n))
        return {"sources": sources, "targets": targets, "I_b": drives}

    def circuit(self):
        p, drawn = self.parameters, self.drawn
        neurons = parts.Neurons(
            n=self.n_neurons,
            equations="""
                dv/dt = (I_b + I_syn - v)/tau_m : volt
                dI_syn/dt = -I_syn/tau_I : volt
                """,
            threshold="v > 15*mV",
            reset="v = 13.5*mV",
            constants={"I_b": drawn["I_b"], "tau_m": 30 * ms, "tau_I": 3 * ms},
        )
        synapses = parts.Projection(
            name="exc_to_exc",
            sources=drawn["sources"],
            targets=drawn["targets"],
            on_pre="I_syn_post += w*released",
            constants={"w": p.strength},
        )
        synapses = parts.tsodyks_markram(synapses, U=0.5, tau_I=3 * ms, tau_rec=p.tau_recovery)
        return parts.Circuit(dt=p.dt, neurons=neurons, projections=(synapses,))

    def roles(self):
        excitability = parts.Redrawable("I_b", self.drives)
        return parts.Roles(rest=13.5 * mV, drive="I_b", stimulus=16 * mV, excitability=excitability)


def trial(seed, strength_mV, seconds):
    run = Culture.build(seed, strength=strength_mV * mV).run(seconds * second)
    return {"bursts_per_s": run.summary()["n_bursts"] / (seconds - 1)}  # less the transient


def plan(size, results):
    return paper.grid(seed=paper.seeds(size["seeds"]), strength_mV=[3, 0], seconds=size["seconds"])


def burst_rate(strength_mV):
    return lambda results: paper.select(results["runs"], strength_mV=strength_mV)["bursts_per_s"]


STUDY = paper.Study(
    experiments=(paper.Experiment("runs", "{seeds} networks run for {seconds} s.", trial, plan),),
    figures=(),
    claims=(
        paper.Claim(
            id="bursts-recur",
            source="Fig. 1",
            statement="Bursts per second",
            expected=paper.at_least(0.2, "bursts recur"),
            needs=("runs",),
            measure=burst_rate(3),
            kind="qualitative",
            control=paper.Case("Without synapses", burst_rate(0)),
        ),
    ),
    sizes={"paper": {"seeds": 10, "seconds": 11}, "quick": {"seeds": 2, "seconds": 3}},
)
