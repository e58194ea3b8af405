"""The model of an adopted network."""

import dataclasses
import functools
import re
import sys
from collections.abc import Iterable, Mapping, Sequence
from typing import Any, ClassVar

import brian2 as b2
import numpy as np
from brian2.core.magic import MagicNetwork
from brian2.units.fundamentalunits import get_dimensions
from numpy.typing import NDArray

from neurozoo import registry, units
from neurozoo.adoption import builders
from neurozoo.adoption.translation import Translation, translate
from neurozoo.analyses.bursts import ActiveFraction, Rule
from neurozoo.circuit import NEURONS, Circuit, Neurons, Projection, names
from neurozoo.circuit.data import Alias
from neurozoo.errors import InputError, unknown
from neurozoo.model import MADE, Model
from neurozoo.parameters import Parameters, parameter
from neurozoo.roles import Roles
from neurozoo.run import Run
from neurozoo.runs import identity
from neurozoo.spikes import Spikes

_DEFAULT_RULE = ActiveFraction()
_ROLES = ("potential", "rest", "drive", "stimulus", "excitability", "strength")
_COUNTS = "links of each projection"
_ASK = "name it, as in from_brian2(..., {})"


def _arrays(group: Neurons | Projection) -> dict[str, NDArray[np.generic]]:
    values = {**group.constants, **group.initial, "delay": getattr(group, "delay", 0)}
    return {k: v for k, v in values.items() if isinstance(v, np.ndarray) and v.ndim == 1}


class Adopted(Model):
    """What `from_brian2` makes. Its `drawn` arrays are the network's variables, by their names."""

    title = "A network adopted from Brian2"
    _given: ClassVar[Mapping[str, Any]]

    def _key(self, group: Neurons | Projection, name: str) -> str:
        is_ours = name in ("inhibitory", "positions") and self._given[name]
        return name if group.name == NEURONS and not is_ours else f"{group.name}.{name}"

    def _translate(self) -> Translation:
        raise NotImplementedError

    @functools.cached_property
    def _translation(self) -> Translation:
        found = self._translate()
        if found.circuit.dt != self.parameters.dt:
            raise InputError(
                f"The network sets its own time step of {units.show(found.circuit.dt)}, so dt "
                "cannot be changed here."
            )
        return found

    @property
    def n_neurons(self) -> int:
        return self._translation.circuit.neurons.n

    def expected_synapses(self) -> float:
        return sum(map(len, self._translation.circuit.projections))

    def draw(self) -> dict[str, Any]:
        if set(self.redraw) - {"input"} or self.own_links:
            raise InputError(
                "An adopted network is drawn as a whole by its own script. Change its links and "
                'values there; only the noise, "input", can be drawn anew.'
            )
        circuit = self._translation.circuit
        groups, neurons = circuit.groups.values(), circuit.neurons
        drawn = {self._key(g, k): v for g in groups for k, v in _arrays(g).items()}
        for end in ("sources", "targets"):
            ends = [getattr(projection, end) for projection in circuit.projections]
            drawn[end] = np.concatenate([np.zeros(0, np.int32), *ends])
        drawn[_COUNTS] = np.array([len(projection) for projection in circuit.projections], int)
        if inhibitory := self._given["inhibitory"]:
            drawn["inhibitory"] = np.isin(np.arange(self.n_neurons), self._members(inhibitory))
        if axes := [names.variable(neurons, axis) for axis in self._given["positions"]]:
            for axis in (axis for axis in axes if axis not in _arrays(neurons)):
                raise unknown("variable for positions", axis, _arrays(neurons))
            places = np.column_stack([np.asarray(_arrays(neurons)[axis], float) for axis in axes])
            drawn["positions"] = (places - places.min(0)) / (np.ptp(places, axis=0).max() or 1)
        return drawn

    def _members(self, chosen: Iterable[str]) -> NDArray[np.intp]:
        known = self._translation.populations
        for name in (name for name in chosen if name not in known):
            raise unknown("population", name, known)
        return np.concatenate([known[name] for name in chosen])

    @functools.cached_property
    def populations(self) -> dict[str, NDArray[np.intp]]:
        found = dict(self._translation.populations)
        if "inhibitory" in self.drawn:
            inhibitory = np.flatnonzero(self.drawn["inhibitory"])
            found = {
                "excitatory": np.setdiff1d(self._cells, inhibitory),
                "inhibitory": inhibitory,
            } | found
        return {name: members for name, members in found.items() if len(members)}

    @property
    def _cells(self) -> NDArray[np.intp]:
        """The neurons that are no mere sources of input."""
        cells = np.setdiff1d(np.arange(self.n_neurons), self._translation.inputs)
        return cells if len(cells) else self._translation.inputs

    def circuit(self) -> Circuit:
        circuit, drawn, first = self._translation.circuit, self.drawn, 0

        def filled(group: Any, **more: object) -> Any:
            own = {name: drawn[self._key(group, name)] for name in _arrays(group)}
            more |= {"delay": own.pop("delay")} if "delay" in own and group.name != NEURONS else {}
            fields = {
                field: {k: own.get(k, v) for k, v in getattr(group, field).items()}
                for field in ("constants", "initial")
            }
            return group.replace(**fields, **more)

        projections = []
        for projection, count in zip(circuit.projections, drawn[_COUNTS], strict=False):
            own, first = slice(first, first + count), first + count
            ends = {end: drawn[end][own] for end in ("sources", "targets")}
            projections.append(filled(projection, **ends))
        return dataclasses.replace(
            circuit, neurons=filled(circuit.neurons), projections=tuple(projections)
        )

    def roles(self) -> Roles:
        found, given = self._translation, self._given["roles"]
        neurons, drive = found.circuit.neurons, given.get("drive", "")
        potential = next(iter(found.rests), "")
        if "potential" in given:
            potential = names.variable(neurons, given["potential"])
        if potential and potential not in neurons.initial:
            raise unknown("variable for the potential", potential, neurons.initial)
        constants = [a for a in neurons.aliases if a.variable in neurons.constants]
        owner, _, drive = drive.rpartition(".")
        alike = names.alike(neurons, drive, owner)
        drives = [a for a in constants if a.variable in alike and drive in (a.name, a.variable)]
        if drive and not any(owner in ("", a.owner) for a in drives):
            raise unknown("constant for the drive", given["drive"], {a.name for a in constants})
        drive = alike[0] if owner else drive
        having = {
            "drive": drives,
            "potential": [a for a in neurons.aliases if a.variable == potential],
        }
        held = dict(found.rests)
        if potential and "rest" in given:
            held[potential] = units.scalar(
                given["rest"], "rest", np.ravel(neurons.initial[potential])[0]
            )
        elif potential:
            held.setdefault(potential, neurons.initial[potential])
        stimulus = given.get("stimulus")
        if drive:
            unit = b2.Quantity(1.0, dim=get_dimensions(neurons.constants[drives[0].variable]))
            stimulus = (
                unit * np.nan if stimulus is None else units.scalar(stimulus, "stimulus", unit)
            )
        return Roles(
            potential=potential,
            drive=drive,
            rest=np.ravel(held[potential])[0] if potential else 0.0,
            stimulus=stimulus,
            excitability=given.get(
                "excitability", _ASK.format('excitability=Redrawable("I", draw)')
            ),
            strength=given.get("strength", _ASK.format('strength={"S": Redrawable("w", draw)}')),
            held=held,
            deaf=np.concatenate([np.zeros(0, np.intp), *found.deaf.get(potential, ())]),
            lacking={role: self._lacking(own) for role, own in having.items() if own},
        )

    def _lacking(self, aliases: Iterable[Alias]) -> NDArray[np.intp]:
        everyone = np.arange(self.n_neurons)
        having = [everyone if alias.elements is None else alias.elements for alias in aliases]
        return np.setdiff1d(everyone, np.concatenate(having))

    @property
    def as_written(self) -> Mapping[str, Mapping[str, str]]:
        """For each of the script's groups and synapses, its code."""
        return self._translation.written

    @property
    def is_bursting(self) -> bool:
        return self._given["bursts"]

    def bursting(self, spikes: Spikes) -> Spikes:
        return spikes if len(self._cells) == self.n_neurons else spikes.of(self._cells)

    def measure(self, run: Run) -> dict[str, Any]:
        return self.population_rates(run) | super().measure(run)


def from_brian2(
    source: b2.Network | builders.Builder,
    *,
    name: str | None = None,
    namespace: Mapping[str, object] | None = None,
    duration: b2.Quantity = 10 * b2.second,
    transient: b2.Quantity = 0 * b2.second,
    burst_rule: Rule | None = None,
    inhibitory: str | Sequence[str] = (),
    positions: Sequence[str] = (),
    **roles: object,
) -> Model | type[Model]:
    """Make a model of an ordinary Brian2 network, which stays as it is.

    Parameters
    ----------
    source
        A ``Network`` that has not run yet, which gives a model. Or a function that returns one,
        which gives a model class: its keywords are the parameters, and ``build(seed)`` calls it
        after ``brian2.seed(seed)``.
    name
        The model's name; by default the function's, or ``network``.
    namespace
        Values of names in the equations, beside those that ``run`` would find.
    duration, transient
        The usual length of a run, and its first part, which summaries and scans leave out.
    burst_rule
        What counts as a burst; by default, that a quarter of the neurons fire within 10 ms.
    inhibitory
        The names of the inhibitory populations.
    positions
        The variables that hold each neuron's place, such as ``("x", "y")``. They are shifted and
        scaled so that the longest side is 1.
    **roles
        What some protocols need, as in `components.Roles`. ``drive`` is the constant to which
        currents add, and ``stimulus`` its value in single-neuron stimulation. ``potential`` and
        ``rest`` are read from the threshold and the reset, unless you give them.

    Returns
    -------
    Model or its class
        A built model for a ``Network``, and a class with ``build`` for a function.

    Examples
    --------
    >>> from brian2 import Network, NeuronGroup
    >>> cells = NeuronGroup(3, "dv/dt = (2 - v)/(10*ms) : 1", threshold="v > 1", reset="v = 0")
    >>> model = neurozoo.from_brian2(Network(cells))
    >>> print(model.run(100 * ms, [protocols.DeleteNeuron(0)]).spike_counts)  # one in 7 ms
    [ 0 14 14]
    """
    for role in (role for role in roles if role not in _ROLES):
        raise unknown("argument of from_brian2", role, _ROLES)
    strength = roles.get("strength", {})
    drawn = [*strength.values()] if isinstance(strength, Mapping) else [strength]
    for entry in [*drawn, *([roles["excitability"]] if "excitability" in roles else [])]:
        if isinstance(entry, str) and entry.isidentifier():
            raise InputError(f"Say also how {entry} is drawn, as in Redrawable({entry!r}, draw).")
    if burst_rule is not None and not isinstance(burst_rule, Rule):
        raise InputError(f"burst_rule must be a rule such as ActiveFraction(); got {burst_rule!r}.")
    caller, known = sys._getframe(1), dict(namespace or {})
    members: dict[str, object] = {
        "__module__": MADE,
        "__doc__": getattr(source, "__doc__", None) if callable(source) else None,
        "default_duration": units.positive_time(duration, "duration"),
        "transient": units.scalar(transient, "transient", b2.second),
        "burst_rule": burst_rule or _DEFAULT_RULE,
        "_given": {
            "inhibitory": (inhibitory,) if isinstance(inhibitory, str) else tuple(inhibitory),
            "positions": tuple(positions),
            "roles": roles,
            "bursts": burst_rule is not None,
        },
    }
    if isinstance(source, b2.Network) and not isinstance(source, MagicNetwork):
        found = translate(source, caller.f_globals | dict(caller.f_locals) | known, {})
        label = f"Adopted{identity.digest(found.circuit)}"
        members["_translate"] = lambda _: found
        model = _class(label, name or "network", members, {}, found.circuit.dt).build()
        model.roles()
        return model
    if not callable(source):
        raise InputError(
            "from_brian2 takes a brian2.Network, such as Network(collect()), or a function that "
            f"returns one; got {source!r}."
        )
    fields = builders.keywords(source)
    own = tuple(fields)

    def translated(model: Model) -> Translation:
        arguments = {keyword: getattr(model.parameters, keyword) for keyword in own}
        return builders.build(source, arguments, model.seed, model.parameters.dt, known)

    build = functools.partial(builders.build, source, {}, 1, b2.defaultclock.dt, known)
    first, again = build().circuit, build().circuit
    if identity.digest(first) != identity.digest(again):
        raise InputError(
            "The function builds another network each time, also with the same seed. Give it a "
            "keyword seed, and pass that on, as in numpy.random.default_rng(seed)."
        )
    label = re.sub(r"\W", "", getattr(source, "__name__", "network"))
    return _class(label, name or label, members | {"_translate": translated}, fields, first.dt)


def _class(
    label: str, name: str, members: dict[str, object], fields: dict[str, object], dt: b2.Quantity
) -> type[Model]:
    if name in registry.names():
        raise InputError(f"The name {name} is taken. Give from_brian2 another name=.")
    fields = {"dt": parameter(dt, "Time step", "That of the network", above=0)} | fields
    body = {"__annotations__": dict.fromkeys(fields, object), "__module__": MADE, **fields}
    parameters = type("Parameters", (Parameters,), body)
    members = members | {"name": name, "parameter_class": parameters}
    return type(Adopted)(label, (Adopted,), members)  # type: ignore[misc]
