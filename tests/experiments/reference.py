"""An experiment by hand: plain Brian2 on its NumPy target, with a few network operations.

It shares no code with neurozoo's protocols. Of neurozoo it takes the numbering of the neurons, a
zoo model's network without protocols, and the random numbers that protocols draw.
"""

import collections
import re

import brian2 as b2
import numpy as np

from tests.device.generated import using
from tests.experiments.description import CHANGES, IMPORTS

SPIKING = b2.NeuronGroup, b2.PoissonGroup, b2.SpikeGeneratorGroup
FIRST, LAST = -(10**6), 10**6


def array(owner, name):
    """The memory in which Brian2 keeps a variable."""
    return owner.variables[name].get_value()


def declare(owner, name, value):
    """Give each neuron or synapse its own copy of a number."""
    dimensions, values = b2.get_dimensions(value), np.full(len(owner), float(value))
    owner.variables.add_array(name, len(owner), dimensions, values=values, constant=True)


class ByHand:
    """The network of an experiment, and what is done to it in each step.

    Attributes
    ----------
    own
        For each constant that an action touches, its values beneath `Set` and `Scale`.
    changes
        For each such constant or plastic weight: the action, its place and its mask.
    """

    def __init__(self, experiment, model, draws):
        self.experiment, self.subject, self.draws = experiment, experiment.subject, draws
        space = {"model": model}
        exec(IMPORTS + self.subject.by_hand, space)
        self.network, self.n, self.populations = space["plain"], model.n_neurons, model.populations
        objects = {found.name: found for found in self.network.sorted_objects}
        self.indices = {
            name: self.populations.get(name, np.arange(self.n))
            for name, found in objects.items()
            if isinstance(found, SPIKING) and name in (*self.populations, "neurons")
        }
        self.groups = {name: objects[name] for name in self.indices}
        self.cells = {name: objects[name] for name, _ in self.subject.rests}
        self.synapses = {
            name: found
            for name, found in objects.items()
            if isinstance(found, b2.Synapses) and self.whole(found.source) in self.groups
        }
        self.owners = self.groups | self.synapses
        self.plastic = {(place.owner, place.variable) for place in self.subject.plastic}
        for name, _ in self.plastic:
            declare(self.owners[name], "hand_gain", 1)
            declare(self.owners[name], "hand_shift", 0)
        self.own, self.changes = {}, collections.defaultdict(list)
        for name in self.cells:
            for variable in filter(None, (self.subject.drive, self.subject.excitability)):
                self.take_over(name, variable)
        for place in self.subject.strengths:
            self.take_over(place.owner, place.variable)
        for action in sorted(experiment.actions, key=lambda action: action.begins):
            for place in self.subject.target(action.name).places if action.kind in CHANGES else ():
                self.take_over(place.owner, place.variable)
                change = action, place, self.reached(action, place.owner, place.population)
                self.changes[place.owner, place.variable].append(change)
        self.step, self.spikes, self.samples = -1, [], collections.defaultdict(dict)
        self.triggers = {}  # For each action in a loop, the step in which it was last set off.
        self.n_redrawn, self.kept = np.zeros(self.n, int), {}

    @staticmethod
    def whole(group):
        return group.source.name if isinstance(group, b2.Subgroup) else group.name

    def take_over(self, name, variable):
        owner = self.owners[name]
        if variable not in owner.variables:
            owner.namespace = dict(owner.namespace)
            declare(owner, variable, owner.namespace.pop(variable))
        if (name, variable) not in self.plastic:
            self.own.setdefault((name, variable), array(owner, variable).copy())

    def mask(self, neurons):
        """A flag for each of all neurons."""
        if isinstance(neurons, str):
            neurons = range(self.n) if neurons == "all" else self.populations[neurons]
        found = np.zeros(self.n, bool)
        found[list(neurons)] = True
        found[list(self.subject.blocked)] = False
        return found

    def reached(self, action, name, population=""):
        """A flag for each of an object's neurons or synapses."""
        chosen = self.mask(action.neurons) & self.mask(population or "all")
        if name in self.groups:
            return chosen[self.indices[name]] & (action.onto is None)
        links = self.synapses[name]
        sources = self.indices[self.whole(links.source)][links.i[:] + links.source.start]
        targets = self.indices[self.whole(links.target)][links.j[:] + links.target.start]
        found = chosen[sources] & self.mask(action.onto or "all")[targets]
        if action.every_other:
            found[1::2] = False
        return found

    def is_open(self, action):
        is_over = self.step >= min(action.stop or LAST, self.experiment.ends(action))
        return action.begins <= self.step and not is_over

    def age(self, action):
        """The steps since it began."""
        if action.loop:
            return self.step - self.triggers.get(action, LAST) - action.loop.latency
        return self.step - action.begins

    def is_on(self, action):
        if action.loop:
            is_ended = self.step >= self.experiment.ends(action)
            return 0 <= self.age(action) < action.loop.duration and not is_ended
        return self.is_open(action)

    def listen(self):
        for action in (a for a in self.experiment.actions if a.loop and self.is_open(a)):
            loop, first = action.loop, max(self.step - action.loop.window, action.begins)
            count = sum(step >= first and neuron in loop.watched for step, neuron in self.spikes)
            is_free = action not in self.triggers or self.age(action) >= loop.duration + loop.pause
            if is_free and count > loop.count:
                self.triggers[action] = self.step

    def acting(self, *kinds):
        """The actions of these kinds that are in force, each with its place in the list."""
        numbered = enumerate(self.experiment.actions)
        return [
            (k, action) for k, action in numbered if action.kind in kinds and self.is_on(action)
        ]

    def silenced(self, mode):
        found = np.zeros(self.n, bool)
        for _, action in self.acting("Silence", "DeleteNeuron"):
            if (action.name or "clamp") == mode:
                found |= self.mask(action.neurons)
        return found

    def changed(self, key, own):
        """The values under `Set` and `Scale`."""
        value, parameters = own, {}
        for action, place, mask in self.changes.get(key, ()):
            if not self.is_on(action):
                continue
            usual, is_set = self.subject.target(action.name).usual, action.kind == "Set"
            old = parameters.get(action.name, np.full(len(own), usual))
            new = action.value if is_set else old * action.value
            if place.relation == "offset":
                goal = value + new - old
            elif not is_set:
                goal = value * action.value
            elif place.relation == "same":
                goal = action.value
            else:
                goal = np.where(old, value * new / np.where(old, old, 1), own * new / usual)
            share = min(self.age(action) / action.ramp, 1) if action.ramp else 1
            value = np.where(mask, value * (1 - share) + goal * share, value)
            parameters[action.name] = np.where(mask, old * (1 - share) + new * share, old)
        return value

    def hits(self, forced):
        """The neurons that are stimulated in this step, each with its jump."""
        for number, action in self.acting("ForceSpikes", "Train", "PoissonSites"):
            if (action.value is None) != forced:
                continue
            if action.kind == "Train":
                neurons = [
                    n for n, s in zip(action.neurons, action.at, strict=True) if s == self.step
                ]
            elif action.kind == "ForceSpikes":
                neurons = (
                    np.flatnonzero(self.mask(action.neurons)) if self.step in action.at else ()
                )
            else:
                site = self.draws.sites.get((number, self.step))
                neurons = () if site is None else action.sites[site]
            yield from ((neuron, action.value) for neuron in neurons)

    # What follows runs in each step, in this order.

    def begin(self):
        self.step += 1
        self.listen()
        for _, action in self.acting("Resample"):
            if self.step not in action.at:
                continue
            places = [(place.owner, place.variable) for place in self.subject.strengths]
            if action.name == "excitability":
                places = [(name, self.subject.excitability) for name in self.cells]
            for name, variable in places:
                if name in self.groups:
                    new = self.draws.values[variable][self.indices[name], self.step]
                else:
                    new = self.draws.values[f"{name}.{variable}"][:, self.step]
                own = self.own.get((name, variable), array(self.owners[name], variable))
                mask = self.reached(action, name)
                own[mask] = new[mask]
        for (name, variable), own in self.own.items():
            array(self.owners[name], variable)[:] = self.changed((name, variable), own)
        for key in self.plastic:
            links = self.synapses[key[0]]
            one, zero = (self.changed(key, np.full(len(links), w)) for w in (1.0, 0.0))
            array(links, "hand_gain")[:], array(links, "hand_shift")[:] = one - zero, zero

    def stimulate(self):
        jumps = np.zeros(self.n)
        for neuron, jump in self.hits(forced=False):
            jumps[neuron] += jump
        for name, group in self.cells.items():
            own, drive = self.indices[name], array(group, self.subject.drive)
            array(group, "v")[:] += jumps[own] * self.is_free(group)
            for _, action in self.acting("StimulateNeuron"):
                value = self.subject.stimulus if action.value is None else action.value
                drive[self.mask(action.neurons)[own]] = value
            for _, action in self.acting("CurrentStep", "CurrentPulses"):
                pulses = sum(at <= self.step < at + action.width for at in action.at)
                drive[self.mask(action.neurons)[own]] += action.value * (pulses if action.at else 1)
            for _, action in self.acting("CurrentWaveform"):
                factors = action.wave[self.age(action) // action.width :] or (0,)
                drive[self.mask(action.neurons)[own]] += action.value * factors[0]
        if self.step % self.experiment.record_every == 0:
            for key in self.experiment.record:
                self.samples[key][self.step] = self.shown(key)

    @staticmethod
    def is_free(group):
        """Where Brian2 lets code write to the potential."""
        is_held = group.variables["v"].conditional_write is not None
        return array(group, "not_refractory") if is_held else True

    def clamp(self):
        clamped = self.silenced("clamp")
        for name, rest in self.subject.rests:
            group = self.cells[name]
            array(group, "v")[clamped[self.indices[name]] & self.is_free(group)] = rest
            if counter := re.fullmatch(r"(\w+) >= 1", group.events["spike"]):  # It fires by this.
                array(group, counter[1])[clamped[self.indices[name]]] = 0
        self.kept = {
            (name, variable): array(group, variable).copy()
            for name, group in self.groups.items()
            for variable in ("lastspike", "not_refractory")
            if "not_refractory" in group.variables
        }

    def fire(self):
        self.fired = self.mask([neuron for neuron, _ in self.hits(forced=True)])
        for name, group in self.groups.items():
            self.fired[self.indices[name]] &= self.kept.get((name, "not_refractory"), True)
            space = array(group, "_spikespace")
            self.fired[self.indices[name][space[: space[-1]]]] = True
        self.fired &= ~self.silenced("clamp")
        self.spikes += [(self.step, neuron) for neuron in np.flatnonzero(self.fired)]
        for (name, variable), before in self.kept.items():
            after = self.step * self.subject.dt if variable == "lastspike" else False
            fired = self.fired[self.indices[name]]
            array(self.groups[name], variable)[:] = np.where(fired, after, before)
        self.announce(self.fired)

    def announce(self, fired):
        for name, group in self.groups.items():
            space, own = array(group, "_spikespace"), np.flatnonzero(fired[self.indices[name]])
            space[: len(own)], space[-1] = own, len(own)

    def cut(self):
        self.announce(self.fired & ~self.silenced("cut"))

    def uncut(self):
        self.announce(self.fired)
        self.kept = {name: self.shown(name) for name in self.subject.outgoing}

    def end(self):
        cut = self.silenced("cut")
        for variable, before in self.kept.items():
            array(self.groups["neurons"], variable)[cut] = before[cut]
        for _, action in self.acting("ResampleAfterSpike"):
            for name in self.cells:
                own = self.own[name, self.subject.excitability]
                for k in np.flatnonzero(
                    self.reached(action, name) & self.fired[self.indices[name]]
                ):
                    neuron = self.indices[name][k]
                    own[k] = self.draws.walks[neuron][self.n_redrawn[neuron]]
                    self.n_redrawn[neuron] += 1

    def run(self):
        clock = next(iter(self.groups.values())).clock
        for operation, when, order in (
            (self.begin, "before_start", FIRST),
            (self.stimulate, "start", -10),  # After the stimuli of the model itself.
            (self.clamp, "after_groups", LAST),
            (self.fire, "thresholds", LAST),
            (self.cut, "synapses", FIRST),
            (self.uncut, "synapses", 0),  # Between `on_pre` and `on_post`.
            (self.end, "resets", LAST),
        ):
            self.network.add(b2.NetworkOperation(operation, clock=clock, when=when, order=order))
        self.network.run(self.experiment.legs[-1].stop * clock.dt, namespace={})

    # What a user sees.

    def values(self, name, variable):
        if (name, variable) in self.own:
            return self.changed((name, variable), self.own[name, variable])
        return np.broadcast_to(array(self.owners[name], variable), len(self.owners[name]))

    def shown(self, key):
        """The values under a name of `run.state`. They are NaN where a neuron has none."""
        name, _, variable = key.rpartition(".")
        if name:
            return self.values(name, variable).astype(float)
        found = np.full(self.n, np.nan)
        for name, group in self.cells.items():
            if variable in group.variables:
                found[self.indices[name]] = self.values(name, variable)
        return np.where(self.mask("all"), found, np.nan)

    def key(self, name, variable):
        return f"{name}.{variable}" if name in self.synapses else variable

    def constants(self):
        """The names of the constants that actions may have touched."""
        return {self.key(*pair) for pair in self.own}

    def state(self):
        """Each variable and changed constant, but for those that two groups mean differently."""
        kinds = collections.defaultdict(set)
        for name, owner in (self.cells | self.synapses).items():
            declared = dict(owner.equations) | dict(getattr(owner, "event_driven", None) or {})
            for variable, equation in declared.items() if len(owner) else ():
                if equation.type != "subexpression" and variable in owner.variables:
                    kind = name if "shared" in equation.flags else equation.var_type
                    kinds[self.key(name, variable)].add(kind)
        found = {key for key, kind in kinds.items() if len(kind) == 1} | self.constants()
        return {key: self.shown(key) for key in found - {"lastspike", "not_refractory", "hand_a"}}


def by_hand(experiment, model, draws):
    """The experiment after it has run."""
    with using("runtime"):
        hand = ByHand(experiment, model, draws)
        hand.run()
    return hand
