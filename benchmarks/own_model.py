"""A model that is not one of the five, written as a user would: adaptive exponential neurons."""

from brian2 import Quantity, ms, mV, nS, pA, pF

from neurozoo import Model, components
from neurozoo.components import Circuit, Neurons, Projection, Roles, parameter


class Parameters(components.Parameters):
    n_neurons: int = parameter(4000, "Number of neurons", "An example", at_least=2)
    dt: Quantity = parameter(0.1 * ms, "Time step", "An example", above=0)
    in_degree: float = parameter(80.0, "Mean number of inputs", "An example", at_least=0)


class Adex(Model):
    name = "adex"
    parameter_class = Parameters

    def expected_synapses(self):
        return self.n_neurons * self.parameters.in_degree

    def draw(self):
        n = self.n_neurons
        sources, targets = components.erdos_renyi(
            self.stream("topology"), n, self.parameters.in_degree / n
        )
        return {
            "sources": sources,
            "targets": targets,
            "inhibitory": components.last_are_inhibitory(n, 0.2),
            "I": self.stream("excitability").uniform(200, 400, n) * pA,
            "delay": self.stream("synapses").uniform(0.5, 2, len(sources)) * ms,
        }

    def circuit(self):
        drawn = self.drawn
        neurons = Neurons(
            n=self.n_neurons,
            equations="""
                dv/dt = (g_L*(E_L - v + Delta*exp((v - V_T)/Delta))
                         - g_e*v + g_i*(E_i - v) - w + I)/C : volt (unless refractory)
                dw/dt = (a*(v - E_L) - w)/(200*ms) : amp
                dg_e/dt = -g_e/(5*ms) : siemens
                dg_i/dt = -g_i/(10*ms) : siemens
                """,
            threshold="v > -40*mV",
            reset="v = E_L\nw += 40*pA",
            refractory="2*ms",
            method="euler",
            constants={
                "g_L": 10 * nS,
                "E_L": -65 * mV,
                "Delta": 2 * mV,
                "V_T": -50 * mV,
                "E_i": -80 * mV,
                "C": 200 * pF,
                "a": 1 * nS,
                "I": drawn["I"],
            },
            initial={"v": -65 * mV},
        )
        inhibitory = drawn["inhibitory"][drawn["sources"]]
        projections = tuple(
            Projection(
                name=name,
                sources=drawn["sources"][own],
                targets=drawn["targets"][own],
                on_pre=code,
                delay=drawn["delay"][own],
            )
            for name, own, code in (
                ("exc", ~inhibitory, "g_e_post += 0.2*nS"),
                ("inh", inhibitory, "g_i_post += 2*nS"),
            )
        )
        return Circuit(dt=self.parameters.dt, neurons=neurons, projections=projections)

    def roles(self):
        return Roles(rest=-65 * mV, drive="I", stimulus=800 * pA)
