"""The base class of every model: parameters and a seed, drawn into arrays, plus equations."""

import abc
import dataclasses
import functools
import os
import sys
from collections.abc import Callable, Iterable, Mapping
from types import FrameType, MappingProxyType
from typing import TYPE_CHECKING, Any, ClassVar, Self

import brian2 as b2
import numpy as np
from brian2.units.fundamentalunits import get_dimensions
from numpy.typing import NDArray

from neurozoo import links, randomness, units
from neurozoo.circuit import Circuit
from neurozoo.components import currents
from neurozoo.errors import InputError, note, unknown
from neurozoo.mechanisms import attaching
from neurozoo.mechanisms.attaching import MADE as MADE
from neurozoo.mechanisms.base import Mechanism
from neurozoo.parameters import Parameters, whole_number
from neurozoo.protocols.context import Context
from neurozoo.roles import Roles
from neurozoo.runs import identity
from neurozoo.utilities import memory

if TYPE_CHECKING:
    import networkx

    from neurozoo.protocols.base import Protocol
    from neurozoo.run import Run
    from neurozoo.runs.samples import Record
    from neurozoo.spikes import Spikes

STREAMS = ("positions", "topology", "excitability", "synapses", "initial", "input")
_OWN_LINKS = "own links"
_SETTINGS = ("burst_rule", "transient", "default_duration")


@dataclasses.dataclass(frozen=True, kw_only=True)
class Comparison:
    """How `neurozoo.compare` runs a model: with which `parameters`, for what `duration`, and
    after how long a `development` beyond its transient."""

    duration: b2.Quantity = dataclasses.field(default_factory=lambda: 20 * b2.second)
    development: b2.Quantity = dataclasses.field(default_factory=lambda: 0 * b2.second)
    parameters: Mapping[str, Any] = dataclasses.field(default_factory=dict)


class _Fixed(InputError, AttributeError):
    """An assignment to something that was settled when the model was built."""


def _own_code(kind: type, frame: FrameType) -> bool:
    """Whether `frame` runs a method of `kind` or of one of its parents."""
    return any(frame.f_code.co_qualname.startswith(f"{c.__qualname__}.") for c in kind.__mro__)


def _edits(
    present: Mapping[str, Any],
    old: Mapping[str, Any],
    new: Mapping[str, Any],
    same_seed: bool,
    of_links: Callable[[str], bool],
) -> dict[str, Any]:
    """The `present` arrays that are not as they were drawn, if they can stand among the `new`."""

    def same(one: Mapping[str, Any], other: Mapping[str, Any], *names: str) -> bool:
        return all(np.array_equal(np.asarray(one[n]), np.asarray(other.get(n))) for n in names)

    kept = {name: values for name, values in present.items() if not same(present, old, name)}
    rewired = not same(old, new, "sources", "targets")
    for name, values in kept.items():
        if name == "positions" and name not in new:  # they came with another model's links
            continue
        fits = np.shape(new.get(name, ())) == values.shape and not (rewired and of_links(name))
        if not fits or (same_seed and not same(old, new, name)):
            raise InputError(
                f"The array {name} holds your own values, and this change would draw it anew. Make "
                "the change first, and give your values afterwards."
            )
    return kept


class Model(abc.ABC):
    """One network, drawn from parameters and a seed. Make it with `build`.

    Attributes
    ----------
    parameters
        The frozen parameters.
    seed
        The seed of all random streams but those in `redraw`.
    redraw
        Streams that have a seed of their own.
    drawn
        The read-only arrays that were drawn. ``sources`` and ``targets`` list the synapses.
    origin
        ``drawn``, or where else the arrays came from.

    Examples
    --------
    >>> model = neurozoo.build("luccioli2014", seed=2, coupling=50 * mV)
    >>> model.n_neurons, model.seed, list(model.populations)
    (100, 2, ['excitatory'])
    >>> model.run(3 * second)
    <Run of luccioli2014, seed 2, 0 ms to 3 s: ... spikes>
    """

    name: ClassVar[str]
    title: ClassVar[str] = ""
    citation: ClassVar[str] = ""
    parameter_class: ClassVar[type[Parameters]]
    """The subclass of `Parameters` that declares this model's own."""
    transient: ClassVar[b2.Quantity] = 0 * b2.second
    """The first part of a run, which summary measures and scans leave out."""
    burst_rule: ClassVar[Any] = None
    """The paper's definition of a burst, for `analyses.population_bursts`."""
    comparison: ClassVar[Comparison] = Comparison()
    default_duration: b2.Quantity = 10 * b2.second
    _mechanisms: ClassVar[tuple[Mechanism, ...]] = ()

    def __init__(
        self,
        parameters: Any,
        seed: int,
        redraw: Mapping[str, int] | None = None,
        drawn: Mapping[str, Any] | None = None,
        origin: str = "drawn",
    ) -> None:
        self.parameters, self.origin = parameters, origin
        self.seed = whole_number(seed, "The seed", at_least=0)
        self.redraw = {}
        for name, own_seed in (redraw or {}).items():
            if name not in STREAMS:
                raise unknown("random stream", name, STREAMS)
            self.redraw[name] = whole_number(own_seed, f"The seed of {name}", at_least=0)
        if drawn is None:
            memory.require_room(self.n_neurons, self.expected_synapses())
            drawn = self.draw()
        self._drawn = dict(drawn)
        for values in self._drawn.values():
            values.flags.writeable = False

    @classmethod
    def build(
        cls, seed: int = 1, *, redraw: Mapping[str, int] | None = None, **parameters: Any
    ) -> Self:
        """Draw a network.

        Parameters
        ----------
        seed
            The same seed and parameters give the same network.
        redraw
            Other seeds for some of the streams ``positions``, ``topology``, ``excitability``,
            ``synapses``, ``initial`` and ``input``. ``{"topology": 2}`` rewires the same neurons.
        **parameters
            Any parameter of the model, with its unit. With ``keep_degree=True``, a network of
            another ``n_neurons`` keeps the mean number of links of a neuron.

        Returns
        -------
        Model
            The network, ready to `run`.

        Examples
        --------
        >>> from neurozoo.models import luccioli2014
        >>> luccioli2014.build(seed=3, n_neurons=200)
        <luccioli2014, seed 3: 200 neurons, ... synapses>
        """
        return cls(cls.parameter_class.create(parameters), seed, redraw)

    # What a model defines.

    @abc.abstractmethod
    def expected_synapses(self) -> float:
        """Roughly how many synapses `draw` will make, for the check of memory."""

    @abc.abstractmethod
    def draw(self) -> dict[str, Any]:
        """All random arrays, each from a `stream`.

        ``sources`` and ``targets`` are required; ``inhibitory`` (a mask) and ``positions`` are used
        if present.
        """

    @abc.abstractmethod
    def circuit(self) -> Circuit:
        """The equations, with the drawn arrays in place."""

    @abc.abstractmethod
    def roles(self) -> Roles:
        """What protocols act on."""

    def measure(self, run: "Run") -> dict[str, Any]:
        """The model's own summary measures of a run, which `Run.summary` includes.

        By default they are the statistics of bursts, if the model has a `burst_rule`.
        """
        from neurozoo.analyses.bursts import burst_statistics

        if self.burst_rule is None:
            return {}
        windows = map(self.bursting, run.spike_windows(self.transient))
        return burst_statistics(windows, self.burst_rule)

    def criteria(self) -> dict[str, Any]:
        """For `neurozoo.compare`: scores that only this model can give its neurons, by name."""
        return {}

    def bursting(self, spikes: "Spikes") -> "Spikes":
        """Those of a run's spikes to which the paper applies its `burst_rule`."""
        return spikes

    def settled_rates(self, run: "Run") -> NDArray[np.float64] | None:
        """For `measure`: each neuron's rate in Hz after the transient, if the run tells it."""
        if run.t_start >= self.transient:
            return np.asarray(run.rates)
        if not run.has_spikes or run.t_stop <= self.transient + self.parameters.dt / 2:
            return None
        counts = sum(window.count for window in run.spike_windows(self.transient))
        return np.asarray(counts / (run.t_stop - self.transient))

    def population_rates(self, run: "Run") -> dict[str, float | None]:
        """For `measure`: the mean of `settled_rates` in each population."""
        rates = self.settled_rates(run)
        return {
            f"{name}_rate_hz": None if rates is None else float(rates[members].mean())
            for name, members in self.populations.items()
        }

    # What every model offers.

    def stream(self, name: str, *purpose: object) -> np.random.Generator:
        """The random generator for one purpose within one of the streams."""
        if name not in STREAMS:
            raise unknown("random stream", name, STREAMS)
        return randomness.stream(self.redraw.get(name, self.seed), name, *purpose)

    @property
    def drawn(self) -> Mapping[str, Any]:
        return MappingProxyType(self._drawn)

    @property
    def n_neurons(self) -> int:
        """The number of neurons."""
        return self.parameters.n_neurons

    @property
    def n_synapses(self) -> int:
        """The number of synapses, those of blocked neurons included."""
        return len(self._drawn["sources"])

    @property
    def positions(self) -> NDArray[np.float64] | None:
        """One row of coordinates for each neuron, if the model has a space."""
        return self._drawn.get("positions")

    @functools.cached_property
    def populations(self) -> dict[str, NDArray[np.intp]]:
        """The indices of each named population."""
        inhibitory = self._drawn.get("inhibitory", np.zeros(self.n_neurons, bool))
        found = {
            "excitatory": np.flatnonzero(~inhibitory),
            "inhibitory": np.flatnonzero(inhibitory),
        }
        return {name: indices for name, indices in found.items() if len(indices)}

    @property
    def is_bursting(self) -> bool:
        """Whether a run without a burst deserves a note."""
        return self.burst_rule is not None

    @property
    def own_links(self) -> links.Links | None:
        """The ``sources`` and ``targets`` that were given to `with_links`, for `draw` to use."""
        if _OWN_LINKS not in self.origin.split("; "):
            return None
        return self._drawn["sources"], self._drawn["targets"]

    def with_links(self, sources: object, targets: object = None) -> Self:
        """Return a copy with your own graph. Each link's values are drawn as the model draws them.

        Parameters
        ----------
        sources, targets
            The neurons at the two ends of each link. Or give only a matrix, sparse or not, with a
            row for each source and a column for each target; or only a networkx graph; or only
            another model of the same size, whose positions are then taken too.

        Examples
        --------
        >>> ring = np.arange(100), (np.arange(100) + 1) % 100
        >>> neurozoo.build("luccioli2014").with_links(*ring).n_synapses
        100
        """
        if isinstance(sources, Model) and targets is None:
            return self._with_links_of(sources)
        own = links.read(sources, targets, self.n_neurons)
        memory.require_room(self.n_neurons, len(own[0]))
        return self._drawn_anew(self.parameters, self.seed, own)

    def _with_links_of(self, other: "Model") -> Self:
        links.require_size(other.n_neurons, f"graph of {other.name}", self.n_neurons)
        model = self.with_links(other.drawn["sources"], other.drawn["targets"])
        here, there = (set(own.populations.get("inhibitory", ())) for own in (model, other))
        if differing := len(here ^ there):
            note(
                f"Each neuron keeps the kind that it has in {self.name}, so {differing:,} are "
                f"excitatory in the one model and inhibitory in the other."
            )
        if other.positions is None:
            return model
        drawn = model._drawn | {"positions": other.positions}
        origin = f"{model.origin}; edited: positions"
        return self._passed_to(type(self)(self.parameters, self.seed, self.redraw, drawn, origin))

    def to_networkx(self) -> "networkx.DiGraph[int]":
        """Return the graph, with a node for each neuron and an edge for each link.

        A node has its ``population``, and its position as ``pos`` if the model has a space. If two
        links have the same ends, it is a ``MultiDiGraph``.

        Examples
        --------
        >>> neurozoo.build("luccioli2014").to_networkx().nodes[0]
        {'population': 'excitatory'}
        """
        ends = self._drawn["sources"], self._drawn["targets"]
        return links.graph(ends, self.n_neurons, self.populations, self.positions)

    def rebuilt(self, seed: int | None = None, **parameters: object) -> Self:
        """Return a copy with another `seed` or other `parameters`. Your own links and arrays stay.

        Examples
        --------
        >>> neurozoo.build("luccioli2014").rebuilt(seed=2, release=0.3).parameters.release
        0.3
        """
        values = self.parameters.changed(parameters)
        model = self
        if values != self.parameters:
            model = self._drawn_anew(values, self.seed, self.own_links)
        if seed is not None and whole_number(seed, "The seed", at_least=0) != self.seed:
            model = model._drawn_anew(values, seed, self.own_links)
        return model

    def _fresh(self, parameters: Parameters, seed: int, own: links.Links | None) -> Self:
        """As the model itself draws it, on these links if they are given."""
        if own is None:
            return type(self)(parameters, seed, self.redraw)
        given = dict(zip(("sources", "targets"), own, strict=True))
        model = type(self)(parameters, seed, self.redraw, given, f"drawn; {_OWN_LINKS}")
        if model.n_neurons != self.n_neurons:
            raise InputError("A model with your own links cannot change its n_neurons.")
        drawn = model.draw()
        if drawn["sources"] is not own[0]:
            for name in drawn.keys() - given.keys():
                if np.shape(drawn[name])[:1] == (len(drawn["sources"]),):
                    raise InputError(
                        f"{self.name} draws {name} for links of its own. Let its draw take "
                        "self.own_links in their place, where those are not None."
                    )
        return type(self)(parameters, seed, self.redraw, drawn | given, model.origin)

    def _drawn_anew(self, parameters: Parameters, seed: int, own: links.Links | None) -> Self:
        new = self._fresh(parameters, seed, own)
        if self.origin not in ("drawn", f"drawn; {_OWN_LINKS}"):
            old = self._fresh(self.parameters, self.seed, self.own_links)
            kept = _edits(self._drawn, old._drawn, new._drawn, seed == self.seed, self._is_of_links)
            origin = f"{new.origin}; edited: {', '.join(kept)}" if kept else new.origin
            new = type(self)(parameters, seed, self.redraw, new._drawn | kept, origin)
        return self._passed_to(new)

    def _is_of_links(self, name: str) -> bool:
        """Whether a drawn array has a value for each link."""
        if len(self._drawn[name]) != self.n_synapses or self.n_synapses != self.n_neurons:
            return len(self._drawn[name]) == self.n_synapses
        # With as many links as neurons, its length tells only once there is a link less.
        fewer = self._drawn["sources"][1:], self._drawn["targets"][1:]
        try:
            return len(self._fresh(self.parameters, self.seed, fewer).drawn[name]) < self.n_neurons
        except InputError:
            return True

    def _passed_to(self, copy: Self) -> Self:
        """The copy, with what the user has set on this model."""
        vars(copy).update({k: v for k, v in vars(self).items() if k in _SETTINGS})
        return copy

    @property
    def mechanisms(self) -> tuple[Mechanism, ...]:
        """Those that `with_mechanisms` has added, with this model's values."""
        return attaching.present(self._mechanisms, self.parameters)

    def with_mechanisms(self, *mechanisms: Mechanism) -> Self:
        """Return a copy with plasticity, response failures, adaptation or noise added.

        The parameters of each become the model's, under names such as ``"adaptation.step"``.

        Parameters
        ----------
        *mechanisms
            From `neurozoo.mechanisms`. One that makes no sense here is refused with the reason.

        Examples
        --------
        >>> model = neurozoo.build("luccioli2014")
        >>> model.with_mechanisms(mechanisms.Adaptation(step=0.1 * mV)).mechanisms
        (Adaptation(step='100 uV', tau='1 s'),)
        """
        kind = attaching.attached(type(self), (*self.mechanisms, *mechanisms))
        parameters = kind.parameter_class.create(dict(self.parameters.items()))
        model = kind(parameters, self.seed, self.redraw, self._drawn, self.origin)
        model.circuit()
        return self._passed_to(model)

    def with_current(
        self, term: str, *, equations: str = "", reset: str = "", **constants: object
    ) -> Self:
        """Return a copy whose neurons get one more current, beside their constant drive.

        Parameters
        ----------
        term
            A Brian2 expression in the unit of the model's currents, such as ``"-a"``.
        equations, reset
            Lines to add, such as ``"da/dt = -a/tau_a : volt"`` and ``"a += b"``.
        **constants
            The values of the names that these use.

        Examples
        --------
        >>> model = neurozoo.build("luccioli2014")
        >>> model.with_current("a*sin(2*pi*f*t)", a=0.2 * mV, f=5 * Hz).name
        'luccioli2014_with_current'
        """
        more = term, equations, reset, constants
        return self._extended("current", currents.add_current, *more)

    def with_noise(self, sd: b2.Quantity | float, tau: b2.Quantity = 5 * b2.ms) -> Self:
        """Return a copy in which each neuron gets a noisy current of its own.

        The current is Gaussian with the mean 0 and the standard deviation `sd`, and forgets its
        past in the time `tau` (an Ornstein-Uhlenbeck process). It starts at 0. To `Set` and
        `Scale`, the two are ``sd_noise`` and ``tau_noise``.

        Examples
        --------
        >>> neurozoo.build("luccioli2014").with_noise(0.1 * mV).name
        'luccioli2014_with_noise'
        """
        Context(self, None, 0).require_role("drive")
        sd = units.scalar(sd, "The noise's sd", self.roles().stimulus)
        return self._extended("noise", currents.add_noise, sd, units.positive_time(tau, "tau"))

    def _extended(self, what: str, add: Callable[..., Circuit], *arguments: object) -> Self:
        """An instance of a subclass, so that copies, sweeps and stored runs have the addition."""
        Context(self, None, 0).require_role("drive")
        parent = type(self)

        def circuit(model: Self) -> Circuit:
            return add(parent.circuit(model), model.roles().drive, *arguments)

        members = {"name": f"{self.name}_with_{what}", "circuit": circuit}
        label = f"{parent.__name__}With{identity.digest([what, arguments])}"
        kind = type(parent)(label, (parent,), members | {"__module__": MADE})  # type: ignore[misc]
        model = kind(self.parameters, self.seed, self.redraw, self._drawn, self.origin)
        return self._passed_to(model)

    def with_arrays(self, **arrays: Any) -> Self:
        """Return a copy in which some of the `drawn` arrays hold your own values.

        Each must keep its name, its shape and its unit.

        Examples
        --------
        >>> model = neurozoo.build("luccioli2014")
        >>> model.with_arrays(I_b=model.drawn["I_b"] + 0.1 * mV).origin
        'drawn; edited: I_b'
        """
        edited = {}
        for name, values in arrays.items():
            if name not in self._drawn:
                raise unknown("array", name, self._drawn)
            old = self._drawn[name]
            new = b2.Quantity(values).copy() if isinstance(old, b2.Quantity) else np.array(values)
            if np.shape(new) != old.shape or get_dimensions(values) != get_dimensions(old):
                hint = " For another graph, use with_links." * (name in ("sources", "targets"))
                raise InputError(f"{name} must keep its shape, {old.shape}, and its unit.{hint}")
            if not np.all(np.isfinite(np.asarray(new))):
                raise InputError(f"{name} must be finite.")
            if not np.can_cast(new.dtype, old.dtype, "same_kind"):
                raise InputError(f"{name} must hold values of type {old.dtype}; got {new.dtype}.")
            edited[name] = new.astype(old.dtype)
        origin = f"{self.origin}; edited: {', '.join(arrays)}"
        model = type(self)(self.parameters, self.seed, self.redraw, self._drawn | edited, origin)
        return self._passed_to(model)

    def network(self) -> b2.Network:
        """Return the model as an ordinary Brian2 ``Network``, on the active device.

        ``network["neurons"]`` is the ``NeuronGroup``; the ``Synapses`` are named as the projections
        of `circuit`. Seed Brian2 yourself if the model has noise.
        """
        from neurozoo.engine.network import network

        return network(self.circuit())

    def run(
        self,
        duration: b2.Quantity | str | None = None,
        protocols: "Iterable[Protocol]" = (),
        *,
        record: "Iterable[Record]" = (),
        keep_spikes: bool = True,
        engine: str = "tuned",
        precision: str = "double",
        threads: int = 1,
        out: str | os.PathLike[str] | None = None,
        checkpoint_every: b2.Quantity | str | None = None,
        overwrite: bool = False,
        progress: bool = False,
    ) -> "Run":
        """Simulate the model from its initial state.

        Parameters
        ----------
        duration
            Simulated time; `default_duration` if None.
        protocols
            Timed changes, from `neurozoo.protocols`.
        record
            Variables to sample.
        keep_spikes
            If False, only each neuron's count is kept.
        engine
            ``tuned``, or ``stock`` for Brian2's standalone device as it ships.
        precision
            ``double``, or ``single`` for the tuned engine. Time is always double.
        threads
            The most cores that the run may use. Any number gives the same result. A small network
            stays on one, where it is fastest.
        out
            A run file to write. An interrupted run with `out` can be finished by `neurozoo.resume`.
        checkpoint_every
            Simulated time between checkpoints. By default a long run with `out` writes one about
            every half minute of real time.
        overwrite
            Whether `out`, or an unfinished run of that name, may be replaced.
        progress
            Whether to show a progress bar on standard error.

        Returns
        -------
        Run
            Its spikes, its samples and its final state.

        Examples
        --------
        >>> model = neurozoo.build("luccioli2014")
        >>> model.run(2 * second, [protocols.Silence("all", start=1 * second)], out="run.h5")
        <Run of luccioli2014, seed 1, 0 ms to 2 s: ... spikes>
        """
        from neurozoo.run import Run
        from neurozoo.runs import simulation

        setup = simulation.plan(
            self,
            self.default_duration if duration is None else duration,
            protocols,
            record=record,
            keep_spikes=keep_spikes,
            engine=engine,
            precision=precision,
            checkpoint_every=checkpoint_every,
        )
        outcome = simulation.execute(self, setup, None, out, overwrite, progress, threads)
        return Run(*outcome, self)._announced()

    def __setattr__(self, name: str, value: object) -> None:
        # A model's own code may keep what it likes on it; only assignments from outside are slips.
        if (
            _own_code(type(self), sys._getframe(1))
            or name.startswith("_")
            or "_drawn" not in vars(self)
        ):
            pass
        elif name in ("seed", "redraw", "parameters"):
            note(f"Setting {name} does not draw the network again. For that, call build.")
        elif not hasattr(self, name):
            if name in self.parameter_class.declarations():
                raise _Fixed(
                    f"A built model cannot change its {name}. Build another, as in "
                    f"build(seed={self.seed}, {name}=...)."
                )
            if name in self._drawn:
                raise _Fixed(
                    f"A built model cannot change its {name}. Use with_arrays({name}=...)."
                )
            note(
                f"{self.name} has no attribute {name}, so setting it changes no simulation unless "
                "your own code reads it. Parameters are given to build."
            )
        super().__setattr__(name, value)

    def _repr_markdown_(self) -> str:
        """What a notebook shows: the equations and the parameters."""
        from neurozoo.cards.notebook import markdown

        return markdown(self)

    def __repr__(self) -> str:
        size = f"{self.n_neurons:,} neurons, {self.n_synapses:,} synapses"
        return f"<{self.name}, seed {self.seed}: {size}>"
