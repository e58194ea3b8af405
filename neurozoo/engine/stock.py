"""The ``stock`` engine: Brian2's standalone device as it ships.

It compiles for every run, keeps what it records in memory, and cannot stop and continue.
"""

import contextlib
import dataclasses
import os
import shlex
import subprocess
import tempfile
from collections.abc import Iterator, Mapping
from pathlib import Path

import brian2 as b2
import numpy as np
from brian2.core.variables import ArrayVariable
from brian2.devices.cpp_standalone.device import CPPStandaloneDevice

from neurozoo import units
from neurozoo.circuit import NEURONS, Changes, Circuit, lines
from neurozoo.circuit.edits import Editor
from neurozoo.engine import toolchain
from neurozoo.engine.isolation import using
from neurozoo.engine.job import Columns, Job, Report, State
from neurozoo.engine.network import declared_variables, network
from neurozoo.errors import SimulationError, VoidRun

_REPORT = 'std::cout << "completed " << completed << std::endl;'
# Brian2's dozens of files each read the same standard headers, so these are compiled once for all.
_STANDARD_HEADERS = "".join(
    f"#include <{name}>\n"
    for name in (
        "algorithm",
        "chrono",
        "cmath",
        "fstream",
        "iostream",
        "map",
        "random",
        "set",
        "vector",
    )
)
_PRECOMPILE = (
    "include makefile\nstandard.h.gch:\n\t$(CXX) $(CXXFLAGS) -x c++-header standard.h -o $@\n"
)


def _void(variable: str, time: str) -> str:
    return f'std::cout << "void {variable} " << {time} << std::endl; exit(0);'


def _guarded(job: Job) -> Circuit:
    """The circuit with a test of each watched variable before the reset."""
    edit, functions, tests = Editor(job.circuit), {}, []
    for variable in job.watched:
        name = edit.fresh(f"require_finite_{variable}")
        body = f"if (!std::isfinite(x)) {{ {_void(f'{NEURONS}.{variable}', 't')} }} return 0;"
        functions[name] = b2.Function(
            None, arg_units=[None, b2.second], return_unit=1, stateless=False
        )
        functions[name].implementations.add_implementation(
            "cpp", f"double {name}(double x, double t) {{ {body} }}"
        )
        tests.append(f"_{name} = {name}({variable}, t)")
    reset = lines(*tests, job.circuit.neurons.reset)
    return job.circuit.with_neurons(reset=reset).extend_neurons(constants=functions)


class StockSimulation:
    """A job that Brian2 compiles and runs in one piece."""

    compiled = True

    def __init__(self, job: Job, directory: Path, report: Report) -> None:
        self._job, self._directory, self._report = job, directory, report
        self._device = CPPStandaloneDevice()
        self.step, self.loop_seconds = 0, 0.0

    def feed(self, changes: Mapping[int, Changes]) -> None:
        """Take all timed writes at once, and compile them in."""
        circuit = _guarded(self._job)
        merged = dict(enumerate(circuit.changes)) | dict(changes)
        circuit = dataclasses.replace(circuit, changes=tuple(merged.values()))
        self._job = dataclasses.replace(self._job, circuit=circuit)
        self._generate()
        self._compile()

    def _generate(self) -> None:
        job = self._job
        with using(self._device):
            self._device.seed(job.seed % 2**32)
            self._network = network(job.circuit)
            neurons = self._network[NEURONS]
            self._spikes = b2.SpikeMonitor(neurons, record=job.keep_spikes, name="spikes")
            self._samples = {
                f"sample_{number}": b2.StateMonitor(
                    self._network[sampling.group],
                    sampling.variable,
                    record=sampling.indices,
                    dt=sampling.period * job.circuit.dt,
                    when="start",
                    order=-1,
                    name=f"sample_{number}",
                )
                for number, sampling in enumerate(job.samplings)
                if len(sampling.indices)
            }
            self._network.add(self._spikes, *self._samples.values())
            self._network.run(
                job.stop * job.circuit.dt,
                report=self._report_code(),
                report_period=b2.second,
                namespace={},
            )
            self._device.build(str(self._directory), compile=False, run=False)

    def _report_code(self) -> str:
        """Once a second: look for values that are not finite, and tell the progress."""
        code = []
        for key, held in self._variables().items():
            if np.dtype(held.dtype).kind == "f":
                test = "std::isnan(x)" if key in self._job.unbounded else "!std::isfinite(x)"
                array = self._device.get_array_name(held, access_data=False)
                report = _void(key, "start + completed*duration")
                code.append(f"for (size_t k = 0; k < {held.size}; k++) {{")
                code.append(f"const double x = brian::{array}[k]; if ({test}) {{ {report} }} }}")
        return "\n".join([*code, _REPORT])

    def _variables(self) -> dict[str, ArrayVariable]:
        """The model's variables that can change."""
        found = {}
        for name, declared in self._job.circuit.groups.items():
            if not len(declared):
                continue
            group = self._network[name]
            for variable in sorted(declared_variables(group) & group.variables.keys()):
                held = group.variables[variable]
                own = isinstance(held, ArrayVariable) and held.owner.name == name
                if own and not held.constant:
                    found[f"{name}.{variable}"] = held
        return found

    def _compile(self) -> None:
        n_sources = len(list(self._directory.rglob("*.cpp")))
        (self._directory / "standard.h").write_text(_STANDARD_HEADERS)
        (self._directory / "headers.mk").write_text(_PRECOMPILE)
        compiler = shlex.join(toolchain.compiler()).replace("$", "$$")
        make = [toolchain.make(), f"-j{min(os.cpu_count() or 1, 8)}", "DEPS="]

        def tick() -> None:
            self._report("compiling", len(list(self._directory.rglob("*.o"))) / (n_sources + 1))

        toolchain.build(
            [*make, f"CXX={compiler}", "-f", "headers.mk", "standard.h.gch"], self._directory, tick
        )
        toolchain.build([*make, f"CXX={compiler} -include standard.h"], self._directory, tick)
        self._report("compiling", 1.0)

    def advance(self, stop: int) -> Iterator[Columns]:
        results = Path(self._device.results_dir)
        command = [str(self._directory / "main"), "--results_dir", self._device.results_dir]
        with toolchain.child(command, cwd=self._directory, stdout=subprocess.PIPE) as process:
            assert process.stdout
            for line in process.stdout:
                if line.startswith(b"completed "):
                    self._report("simulating", float(line.split()[1]))
                elif line.startswith(b"void "):
                    raise VoidRun.of(line.split()[1].decode(), float(line.split()[2]))
            status = process.wait()
        # An interrupted Brian2 program exits with 0, so its own account is checked too.
        info = results / "last_run_info.txt"
        account = info.read_text().split() if info.exists() else []
        if status or len(account) != 2 or float(account[1]) < 1:
            raise SimulationError(f"The simulation stopped before its end (exit status {status}).")
        self.step, self.loop_seconds = stop, float(account[0])
        self._device.has_been_run = True
        columns: Columns = {}
        with using(self._device):
            if self._job.keep_spikes:
                columns["spike_neuron"] = np.array(self._spikes.i[:], dtype=np.int32)
                columns["spike_step"] = units.steps(self._spikes.t_[:], self._job.circuit.dt)
            for name, monitor in self._samples.items():
                values = monitor.variables[monitor.record_variables[0]].get_value()
                columns[name] = np.array(values).ravel()
        yield columns

    def state(self) -> State:
        variables = {}
        with using(self._device):
            for key, held in self._variables().items():
                values = np.array(held.get_value())
                quantity = values.dtype.kind == "f"
                variables[key] = b2.Quantity(values, dim=held.dim) if quantity else values
        return State(self.step, variables)


@contextlib.contextmanager
def start(job: Job, report: Report) -> Iterator[StockSimulation]:
    """Prepare `job` in a temporary folder. It is compiled when it is fed."""
    toolchain.compiler(), toolchain.make()
    with tempfile.TemporaryDirectory(prefix="neurozoo-") as directory:
        yield StockSimulation(job, Path(directory), report)
