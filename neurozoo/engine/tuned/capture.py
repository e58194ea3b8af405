"""Brian2's abstract code for a network, in the order of Brian2's schedule."""

import contextlib
import functools
from collections.abc import Callable, Iterable, Iterator, Mapping
from dataclasses import dataclass, field
from typing import Any

import brian2 as b2
from brian2.codegen.codeobject import CodeObject
from brian2.codegen.generators.cpp_generator import CPPCodeGenerator
from brian2.core.base import BrianObjectException
from brian2.core.functions import DEFAULT_FUNCTIONS
from brian2.core.variables import Variable
from brian2.devices.cpp_standalone.codeobject import CPPStandaloneCodeObject
from brian2.devices.device import RuntimeDevice
from brian2.synapses.synapses import SynapticPathway

from neurozoo.engine.tuned import solving

MONITORS = ("spikemonitor", "statemonitor", "ratemonitor")
PYTHON = "python"
"""Stands for the template of an object that runs Python code, such as a network operation."""
_TEMPLATES = ("stateupdate", "threshold", "reset", "summed_variable", "synapses", "spikegenerator")


class Untunable(NotImplementedError):
    """The network has something that only Brian2 itself can run. The message says what."""


class WantsCython(Exception):
    """Code that was about to be run by NumPy calls a function that has code for Cython."""


@dataclass(frozen=True, eq=False)
class Block:
    """What Brian2 would make a code object of.

    Attributes
    ----------
    runner
        The object that has a place in the schedule.
    owner
        The group in which the names were resolved.
    indices
        For each name, the variable that indexes it; ``_idx`` for the element's own index.
    options
        The keywords of the template.
    unconditional
        The conditions, such as ``not_refractory``, that do not hold back this code's writes.
    """

    runner: b2.BrianObject
    owner: b2.Group
    template: str
    code: str
    variables: Mapping[str, Variable | b2.Function]
    indices: Mapping[str, str]
    options: Mapping[str, Any] = field(default_factory=dict)
    unconditional: frozenset[str] = frozenset()

    @property
    def space(self) -> b2.Group:
        """The group whose elements ``_idx`` counts."""
        return self.runner.source if self.template in MONITORS else self.owner


class _Checker(CPPCodeGenerator):
    """Raises Brian2's errors and warnings about statements, and renders nothing."""

    def translate_statement_sequence(
        self, scalar: Mapping[str, Any], vector: Mapping[str, Any]
    ) -> None:
        for statements in (*scalar.values(), *vector.values()):
            self.arrays_helper(statements)


class _Captured:
    """Stands where Brian2 keeps a code object."""

    def __init__(self, name: str, make_real: Callable[[], CodeObject], **block: Any) -> None:
        self.name, self._make_real, self.block = name, make_real, block

    def __call__(self) -> object:
        """Run once, outside a simulation, as ``StateMonitor.record_single_timestep`` does."""
        return self._make_real()()

    def __reduce__(self) -> tuple[type[None], tuple[()]]:
        return type(None), ()  # a copy of the network has to be prepared anew

    def before_run(self) -> None:
        pass

    def after_run(self) -> None:
        pass


class CapturingDevice(RuntimeDevice):
    """Brian2's runtime device, which holds the arrays; but it can hand over a network's code."""

    _capturing = _compiles = False

    @contextlib.contextmanager
    def compiling(self) -> Iterator[None]:
        """Within this, Brian2's own code objects may use Cython, where no preference says."""
        before, self._compiles = self._compiles, True
        try:
            yield
        finally:
            self._compiles = before

    def code_object_class(
        self, codeobj_class: type | None = None, fallback_pref: str = "codegen.target"
    ) -> type:
        if self._capturing:
            return CPPStandaloneCodeObject
        # What runs once, such as connect(), is done sooner by NumPy than compiled by Cython.
        if codeobj_class is None and b2.prefs[fallback_pref] == "auto" and not self._compiles:
            return b2.NumpyCodeObject
        return super().code_object_class(codeobj_class, fallback_pref)

    def code_object(self, **given: Any) -> object:
        if not self._capturing:
            is_our_choice = b2.prefs.codegen.target == "auto" and not self._compiles
            if is_our_choice and given["template_name"].startswith("synapses_create"):
                _require_no_cython(given["variables"].values())
            return super().code_object(**given)
        template, variables = given["template_name"], dict(given["variables"])
        unconditional = frozenset(given.get("override_conditional_write") or ())
        _Checker(
            dict(variables),
            given["variable_indices"],
            given["owner"],
            iterate_all=[],
            codeobj_class=CPPStandaloneCodeObject,
            name=given["name"],
            template_name=template,
            override_conditional_write=unconditional,
            allows_scalar_write=template == "stateupdate",
        ).translate(given["abstract_code"], b2.prefs.core.default_float_dtype)
        return _Captured(
            given["name"],
            functools.partial(super().code_object, **given | {"codeobj_class": b2.NumpyCodeObject}),
            owner=given["owner"],
            template=template,
            code="\n".join(given["abstract_code"].values()),
            variables=variables,
            indices=given["variable_indices"],
            options=given.get("template_kwds") or {},
            unconditional=unconditional,
        )

    def capture(self, network: b2.Network, namespace: Mapping[str, object]) -> list[Block]:
        """Prepare `network` as Brian2 does before a run, and return its blocks. Call while active.

        Python code gets a block without code, and so does a `program.Hook`.
        """
        runners = [runner for runner in network.sorted_objects if runner.active]
        network._clocks = {runner.clock for runner in network.sorted_objects}
        for runner in runners:
            _require_known(runner)
        with solving.remembering(), self.capturing(runners):
            network.before_run(namespace)
            blocks = []
            for runner in runners:
                found = [Block(runner, **made.block) for made in runner.code_objects]
                if getattr(runner, "template", None) == "hook":
                    found = [Block(runner, runner.group, "hook", "", {}, {})]
                elif is_python(runner):
                    found = [Block(runner, runner, PYTHON, "", {}, {})]
                blocks += [block for block in found if block.template != "synapses_push_spikes"]
        for block in blocks:
            if block.template not in (*_TEMPLATES, *MONITORS, "hook", PYTHON):
                raise Untunable(f"{block.runner.name} uses Brian2's template {block.template}")
        return blocks

    @contextlib.contextmanager
    def capturing(self, runners: list[b2.BrianObject]) -> Iterator[None]:
        """Within this, preparing these objects compiles nothing."""
        # A pathway keeps this code object from run to run, and it would be of the wrong kind.
        pathways = [runner for runner in runners if isinstance(runner, SynapticPathway)]
        for pathway in pathways:
            pathway._pushspikes_codeobj = None
        self._capturing = True
        try:
            yield
        except BrianObjectException as error:
            if function := missing_function(error):
                where = error._brian_objname
                raise Untunable(f"the function {function} in {where} has no C++ code") from None
            raise
        finally:
            self._capturing = False
            for pathway in pathways:
                pathway._pushspikes_codeobj = None
            for runner in runners:
                runner.code_objects[:] = []


def missing_function(error: BrianObjectException) -> str:
    """The function that Brian2 has no code for in the present target, if that is the error."""
    cause = error.__cause__ if isinstance(error.__cause__, NotImplementedError) else ""
    return str(cause).partition("Cannot use function ")[2].partition(":")[0]


def _require_no_cython(variables: Iterable[Variable | b2.Function]) -> None:
    """A user who has written a function for Cython may have left its Python body empty."""
    for function in (v for v in variables if type(v) is b2.Function):
        if function not in DEFAULT_FUNCTIONS.values() and "cython" in function.implementations:
            raise WantsCython


def is_python(runner: b2.BrianObject) -> bool:
    """Whether an object's part in a step is Python code."""
    return getattr(runner.run, "__func__", None) is not b2.BrianObject.run


def _require_known(runner: b2.BrianObject) -> None:
    if isinstance(runner, b2.SpatialNeuron):
        raise Untunable(f"{runner.name} is a SpatialNeuron")
    if is_python(runner) and isinstance(runner, b2.CodeRunner):
        raise Untunable(f"{runner.name} runs Brian2's code in its own way")
    method = getattr(runner, "method_choice", "")
    if any(
        "gsl" in str(one).lower()
        for one in (method if isinstance(method, list | tuple) else [method])
    ):
        raise Untunable(f"{runner.name} integrates with GSL")
    if not isinstance(runner.clock, b2.Clock):
        raise Untunable(f"the clock of {runner.name} has no fixed step")
