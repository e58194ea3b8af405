"""A device that answers ``build`` and ``run`` as ``cpp_standalone`` does, by repeating a script."""

import contextlib
import copyreg
import weakref
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from uuid import UUID

import brian2 as b2
from brian2.core.namespace import get_local_namespace
from brian2.core.variables import ArrayVariable, VariableView
from brian2.synapses.synapses import SynapticPathway
from numpy.typing import ArrayLike

from neurozoo.engine.live.replay import Journal, Portable, Weak
from neurozoo.engine.live.run_args import RunArgs, apply, changes_of
from neurozoo.engine.live.signature import Namespace
from neurozoo.engine.live.watching import WatchingDevice
from neurozoo.engine.tuned.capture import WantsCython
from neurozoo.engine.tuned.library import Array
from neurozoo.engine.tuned.symbols import on_clock


@dataclass(frozen=True)
class _Start:
    """A network as a run found it. `network` gives the object itself, unless that is gone."""

    network: Callable[[], b2.Network | None]
    identity: UUID
    schedule: list[str]
    t: float


class RepeatingDevice(WatchingDevice):
    """Carries out each step of a script at once, and writes it down until the script is *built*.

    As on ``cpp_standalone``, that is at the first ``run``, or with ``build_on_run=False`` at
    ``build``.
    """

    def __init__(self) -> None:
        self.reinit()
        super().__init__()

    def activate(self, build_on_run: bool = True, **options: object) -> None:
        copyreg.pickle(weakref.ProxyType, _reduce_proxy)
        self.reinit()
        super().activate(build_on_run, **options)

    def reinit(self) -> None:
        """Begin a new script."""
        self._journal, self._has_results = Journal(), False
        self._scope = b2.BrianObject._scope_current_key

    def build(self, *_: object, run: bool = True, run_args: RunArgs = None, **__: object) -> None:
        """End the script. Its runs are done already, unless `run_args` change them."""
        self._journal.is_open, self._has_results = False, True
        if run:
            self.run(run_args=run_args)

    def run(
        self,
        directory: str | None = None,
        results_directory: str | None = None,
        with_output: bool = True,
        run_args: RunArgs = None,
    ) -> None:
        """Repeat the script from its start, with other values for some variables or tables."""
        has_results, self._has_results = self._has_results or self._journal.is_open, False
        self._journal.is_open = False
        if has_results and not run_args:
            return
        runners, changes = self._journal.runners(), changes_of(run_args, self._journal)
        tables = [(t.values, t.values.copy()) for t, _ in changes if isinstance(t, b2.TimedArray)]
        for runner in runners:
            for name in ("timestep", "t"):
                runner.clock.variables[name].set_value(0)
            if isinstance(runner, SynapticPathway):
                runner.queue._restore_from_full_state(None)
        try:
            self._journal.repeat(lambda: apply(changes))
        finally:
            for values, before in tables:
                values[...] = before

    def apply_run_args(self) -> None:
        """Have ``run_args`` take effect here, and not just before the first run."""
        self._journal.set_mark()

    @contextlib.contextmanager
    def _writing_down(
        self, network: b2.Network, duration: b2.Quantity, namespace: Namespace, **more: object
    ) -> Iterator[Namespace]:
        """Take a run within this. `more` are the further arguments of ``Network.run``."""
        journal = self._journal
        if journal.is_repeating or journal.obstacle or not network.objects:
            yield namespace
            return
        runners = network.sorted_objects
        if not journal.is_open:
            journal.give_up(
                "it went on after it was built. For several runs set build_on_run=False, "
                "and begin a new script with start_scope()"
            )
        elif stranger := next((r for r in runners if not self._knows(r)), None):
            journal.give_up(f"{stranger.name} was made before set_device, reinit or activate")
        else:
            journal.note_run(runners)
        clocks = [(Weak(runner), getattr(runner.clock, "dt_", None)) for runner in runners]
        facts = _Start(Weak(network).get, network.id, network.schedule, network.t_), tuple(clocks)
        given = *facts, duration, Portable(more)
        try:
            with journal.adding(runners[0], runners, namespace, _run, *given) as noting:
                yield noting
        except BaseException:
            journal.give_up("one of its runs ended in an error")
            raise
        if self.build_on_run and journal.is_open:
            self.build(**self.build_options)

    def _follow_scope(self) -> None:
        """``start_scope()`` begins a new script too, unless the last has not run yet."""
        if self._scope != b2.BrianObject._scope_current_key and not self._journal.is_repeating:
            if self._journal.mark is not None or self._journal.obstacle:
                self.reinit()
            self._scope = b2.BrianObject._scope_current_key

    def _knows(self, runner: b2.BrianObject) -> bool:
        variables = getattr(runner, "variables", {}).values()
        arrays = (v for v in variables if isinstance(v, ArrayVariable) and not on_clock(v))
        return all(map(self._journal.knows, arrays))

    # Brian2 calls the rest in the place of its own methods, or for each of its arrays.

    def seed(self, seed: int | None = None) -> None:
        self._follow_scope()
        self._journal.is_seeded = seed is not None
        super().seed(seed)

    def network_restore(self, network: b2.Network, *arguments: object, **options: object) -> None:
        self._journal.give_up("it calls restore()")
        b2.Network.restore.original_function(network, *arguments, **options)

    def get_value(self, var: ArrayVariable, access_data: bool = True) -> Array:
        values = super().get_value(var, access_data)
        if self._journal.is_open:
            self._journal.note_loan(var)
        return values

    def add_array(self, var: ArrayVariable) -> None:
        self._follow_scope()
        if not self._journal.is_open or on_clock(var):
            return super().add_array(var)
        with self._journal.doing(var, _renew, var.size):
            super().add_array(var)

    def fill_with_array(self, var: ArrayVariable, arr: ArrayLike) -> None:
        if not (self._journal.is_open and self._journal.knows(var)):
            return super().fill_with_array(var, arr)
        with self._journal.doing(var, ArrayVariable.set_value, arr):
            super().fill_with_array(var, arr)

    def resize(self, var: ArrayVariable, new_size: int) -> None:
        if not (self._journal.is_open and self._journal.knows(var)):
            return super().resize(var, new_size)
        with self._journal.doing(var, type(var).resize, new_size):
            super().resize(var, new_size)

    def variableview_set_with_index_array(
        self, view: VariableView, item: object, value: ArrayLike, check_units: bool
    ) -> None:
        own = VariableView.set_with_index_array.original_function
        if not (self._journal.is_open and (group := self._owner(view)) is not None):
            return own(view, item, value, check_units)
        with self._journal.doing(view.variable, _assign, group, view.name, item, value):
            own(view, item, value, check_units)

    def variableview_set_with_expression(
        self,
        view: VariableView,
        item: object,
        code: str,
        run_namespace: Namespace,
        check_units: bool = True,
    ) -> None:
        with self._evaluating(view, item, code, run_namespace, check_units) as names:
            VariableView.set_with_expression.original_function(view, item, code, names, check_units)

    def variableview_set_with_expression_conditional(
        self,
        view: VariableView,
        cond: str,
        code: str,
        run_namespace: Namespace,
        check_units: bool = True,
    ) -> None:
        own = VariableView.set_with_expression_conditional.original_function
        with self._evaluating(view, cond, code, run_namespace, check_units) as names:
            own(view, cond, code, names, check_units)

    def _evaluating(
        self, view: VariableView, item: object, code: str, namespace: Namespace, has_units: bool
    ) -> contextlib.AbstractContextManager[Namespace]:
        if not self._journal.is_open:
            return contextlib.nullcontext(namespace)
        arguments = view.group, view.name, item, code, has_units
        return self._journal.adding(view.variable, [view.group], namespace, _evaluate, *arguments)

    def _owner(self, view: VariableView) -> b2.Group | None:
        """The group through which a variable is reached. A subgroup may be gone already."""
        try:
            return view.group.__repr__.__self__
        except ReferenceError:
            self._journal.give_up(f"it sets {view.name} through a subgroup that is gone")
            return None

    def synapses_connect(
        self,
        synapses: b2.Synapses,
        condition: str | bool | None = None,
        i: ArrayLike | None = None,
        j: ArrayLike | None = None,
        p: float | str = 1.0,
        n: ArrayLike = 1,
        skip_if_invalid: bool = False,
        namespace: Namespace | None = None,
        level: int = 0,
    ) -> None:
        namespace = get_local_namespace(level=level + 2) if namespace is None else namespace
        given, own = (condition, i, j, p, n, skip_if_invalid), b2.Synapses.connect.original_function
        with self._journal.adding(synapses, [synapses], namespace, _connect, given) as names:
            try:
                own(synapses, *given, names)
            except WantsCython:
                with self.compiling():
                    own(synapses, *given, names)


def _reduce_proxy(proxy: b2.Nameable) -> tuple[Callable[..., b2.Nameable], tuple[object, ...]]:
    """Scripts pickle a network to repeat it in workers. Brian2's objects refer to each other by
    weak proxies, and pickle would make a half-empty twin of the object for each."""
    if isinstance(proxy, b2.Nameable):
        return weakref.proxy, (proxy.__repr__.__self__,)
    return proxy.__reduce_ex__(2)


def _renew(variable: ArrayVariable, size: int) -> None:
    """In new memory, since the script may have kept what it has read from the old."""
    variable.size = size
    variable.device.add_array(variable)


def _assign(_: ArrayVariable, group: b2.Group, name: str, item: object, value: ArrayLike) -> None:
    group.state(name).set_with_index_array(item, value, False)


def _evaluate(
    _: ArrayVariable,
    names: Namespace,
    group: b2.Group,
    name: str,
    item: object,
    code: str,
    has_units: bool,
) -> None:
    group.state(name, has_units).set_item(item, code, namespace=names)


def _connect(synapses: b2.Synapses, names: Namespace, given: tuple[object, ...]) -> None:
    synapses.connect(*given, namespace=names)


def _run(
    _: b2.BrianObject,
    names: Namespace,
    start: _Start,
    steps: tuple[tuple[b2.BrianObject, float | None], ...],
    duration: b2.Quantity,
    more: Portable,
) -> None:
    network = b2.Network()  # the first may be gone, or be the magic one, which collects anew
    network._id, network.schedule, network.t_ = start.identity, start.schedule, start.t
    for runner, dt in steps:
        network.objects.add(runner)
        if dt is not None:
            runner.clock.variables["dt"].set_value(dt)
            runner.clock._old_dt = None
    later = [part for part in network.sorted_objects if part not in network.objects and part.active]
    try:
        for part in later:  # such as a run_regularly that the script adds after this run
            part._active = False
        network.run(duration, namespace=names, **more)
    finally:
        for part in later:
            part._active = True
    if (first := start.network()) is not None:
        first.t_, first._profiling_info = network.t_, network._profiling_info
