"""What the scripts in ``protocols/`` and ``analyses/`` share, for your copies of them too.

A script is one function under `protocol` or `analysis`, with click's options for what is its own.
It prints what it finds, and returns a table and a figure, which ``--out`` writes.
"""

import inspect
import io
import signal
import sys
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import click
import numpy as np
import pandas as pd
from brian2 import Quantity, second
from matplotlib.figure import Figure
from numpy.typing import NDArray

from neurozoo import analyses, arguments, registry, units
from neurozoo.analyses import doubts
from neurozoo.arguments import pairs
from neurozoo.errors import InputError, unknown
from neurozoo.model import Model
from neurozoo.parameters import KEEP_DEGREE
from neurozoo.plotting.style import label, page
from neurozoo.plotting.synapses import weights_of
from neurozoo.protocols import Protocol, Silence
from neurozoo.recordings.reading import read_recording
from neurozoo.recordings.recording import Recording
from neurozoo.recordings.report.findings import Findings
from neurozoo.run import Run, load
from neurozoo.runs import simulation
from neurozoo.spikes import EDGE
from neurozoo.utilities import outputs

__all__ = [
    "Source",
    "analysis",
    "bursts",
    "busiest",
    "compare",
    "label",
    "neurons",
    "page",
    "pairs",
    "protocol",
    "start",
    "weights_of",
]

Result = tuple[pd.DataFrame, Figure]
Script = Callable[..., Result]
_READER = [
    name
    for name, parameter in inspect.signature(read_recording).parameters.items()
    if parameter.kind is parameter.KEYWORD_ONLY
] + ["well"]


class _Command(click.Command):
    def __call__(self, *_: object, **__: object) -> None:
        try:
            arguments.execute(self, f"python {sys.argv[0]}")
        except click.Abort:
            arguments.fail("Interrupted.", 128 + signal.SIGINT)


def _command(script: Script, body: Script, shared: list[click.Parameter]) -> click.Command:
    """`body` gets what was typed. The files that it will need are checked before it begins."""
    name = Path(script.__code__.co_filename).stem

    def callback(out: str | None, force: bool, keep_degree: bool, **given: Any) -> None:
        given["assignments"] += ("keep_degree=true",) * keep_degree
        targets = [] if out is None else _targets(Path(out).expanduser(), name, force)
        table, figure = body(**given)
        if targets:
            picture = io.BytesIO()
            figure.savefig(picture, format="png", dpi=150)
            contents = table.to_csv(index=False).encode(), picture.getvalue()
            for target, content in zip(targets, contents, strict=True):
                with outputs.atomically(target) as partial:
                    partial.write_bytes(content)
            print(f"Wrote {targets[0]} and {targets[1]}")

    params = [
        *shared,
        click.Option(["--seed"], metavar="N", help="The seed of the network.  [default: 1]"),
        click.Option(
            ["--set", "assignments"],
            metavar="NAME=VALUE",
            multiple=True,
            help="Set a parameter; see `neurozoo info`.",
        ),
        click.Option(["--keep-degree"], is_flag=True, help=arguments.KEEP_DEGREE),
        *reversed(getattr(script, "__click_params__", [])),
        click.Option(["--out"], metavar="DIR", help=f"A folder for {name}.csv and {name}.png."),
        click.Option(["--force", "--overwrite"], is_flag=True, help="Replace those two files."),
    ]
    settings = {"help_option_names": ["-h", "--help"], "max_content_width": 100}
    return _Command(name, settings, callback, params, inspect.getdoc(script))


def _targets(folder: Path, name: str, force: bool) -> list[Path]:
    try:
        folder.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise InputError(f"Cannot use {folder} as a folder: {error.strerror}.") from error
    return [outputs.check(folder / f"{name}.{kind}", force) for kind in ("csv", "png")]


def _build(name: str, seed: str | None, assignments: Iterable[str], option: str) -> Model:
    kind, parameters = arguments.find_model(name), pairs(assignments, option)
    known = kind.parameter_class.declarations()
    for given in parameters.keys() - {*known, KEEP_DEGREE}:
        if given in ("seed", "duration"):
            raise InputError(f"{given} is not a parameter of the model. Use --{given}.")
        raise unknown("parameter", given, known)
    build: Callable[..., Model] = kind.build  # which takes text for every value
    return build(1 if seed is None else seed, **parameters)


def protocol(duration: str) -> Callable[[Script], click.Command]:
    """Make a command of ``script(model, duration, ...)``, which gets the built model.

    The function returns a table and a figure, which ``--out`` writes.

    Parameters
    ----------
    duration
        The default of ``--duration``.

    Examples
    --------
    >>> @scripts.protocol(duration="1s")
    ... def main(model, duration):
    ...     run = model.run(duration)
    ...     print(run.model_name, run.seed)
    ...     return run.to_pandas(), run.plot()
    >>> main.main(["--seed", "2"], standalone_mode=False)  # in a script, just main()
    luccioli2014 2
    """

    def decorate(script: Script) -> click.Command:
        def body(
            words: tuple[str, ...],
            seed: str | None,
            assignments: tuple[str, ...],
            duration: str,
            **own: object,
        ) -> Result:
            named = bool(words) and ("=" not in words[0] or words[0].lower().endswith(".py"))
            name, *settings = words if named else ("luccioli2014", *words)
            time = units.positive_time(duration, "--duration")
            return script(_build(name, seed, [*settings, *assignments], "A setting"), time, **own)

        shared = [
            click.Argument(["words"], metavar="[MODEL] [NAME=VALUE]...", nargs=-1),
            click.Option(
                ["--duration"],
                metavar="TIME",
                default=duration,
                show_default=True,
                help="Simulated time, from when the protocol begins.",
            ),
        ]
        command = _command(script, body, shared)
        command.epilog = (
            "MODEL is a name from `neurozoo list`, or the Python file of your own; luccioli2014 by "
            "default. NAME=VALUE is short for --set."
        )
        return command

    return decorate


@dataclass(frozen=True)
class Source:
    """What an analysis was given: the `path` of a file, or a `model` to run for a `duration`.

    `is_default` is true if the user named neither.

    Examples
    --------
    >>> source = scripts.Source("luccioli2014", {}, neurozoo.build("luccioli2014"), 1 * second)
    >>> source.run()
    <Run of luccioli2014, seed 1, 0 ms to 1 s: ... spikes>
    """

    path: str
    reader: Mapping[str, str]
    model: Model | None = None
    duration: Quantity | None = None
    is_default: bool = False

    def run(self, protocols: Callable[[Model], Sequence[Protocol]] = lambda model: ()) -> Run:
        """The run in the file; or a new one of the model, under its `protocols`."""
        for name in self.reader:
            raise InputError(f"This script takes a whole run, and so no {_flag(name)}.")
        if self.model is None:
            return load(self.path)
        return self.model.run(self.duration, protocols(self.model))

    def recording(self) -> Recording:
        """The spikes in the file, or those of a new run of the model."""
        read: Callable[..., Recording] = read_recording  # which takes text for every option
        options = dict(self.reader)
        well = options.pop("well", None)
        found = read(self.model.run(self.duration) if self.model else self.path, **options)
        if well is None and len(found.wells) > 1:
            raise InputError(f"{self.path} is a plate. Choose one of its wells with --well.")
        if well is not None and well not in found.wells:
            raise unknown(f"well of {self.path}", well, found.wells)
        found = found if well is None else found.wells[well]
        for remark in found.notes:
            click.echo(f"Note: {remark}", err=True)
        return found


def _flag(name: str) -> str:
    return f"--{name.replace('_', '-')}"


def analysis(
    default: str | None = None, duration: str | None = None
) -> Callable[[Script], click.Command]:
    """Make a command of ``script(source, ...)``, which gets a `Source`.

    The function returns a table and a figure, which ``--out`` writes.

    Parameters
    ----------
    default
        A model's name, if the file may be left out.
    duration
        For how long a model runs by default, if not for its own ``default_duration``.

    Examples
    --------
    >>> @scripts.analysis(default="luccioli2014", duration="1s")
    ... def main(source):
    ...     recording = source.recording()
    ...     print(len(recording.names), "channels")
    ...     return recording.to_pandas(), recording.plot()
    >>> main.main([], standalone_mode=False)  # in a script, just main()
    100 channels
    """
    usual = duration

    def decorate(script: Script) -> click.Command:
        def body(
            file: str | None,
            seed: str | None,
            assignments: tuple[str, ...],
            duration: str | None,
            **own: str | None,
        ) -> Result:
            reader = {name: value for name in _READER if (value := own.pop(name))}
            if file is not None and _is_data(file):
                if seed is not None or assignments or duration is not None:
                    raise InputError(
                        f"--seed, --set and --duration are for a model, and {file} is a file of "
                        "results. Leave them out, or name a model."
                    )
                return script(Source(file, reader), **own)
            model = _build(str(default if file is None else file), seed, assignments, "--set")
            time = usual or model.default_duration if duration is None else duration
            time = units.positive_time(time, "--duration")
            return script(Source(model.name, reader, model, time, file is None), **own)

        metavar = "FILE|MODEL" if default is None else "[FILE|MODEL]"
        simulated = f"Simulated time, for a model.  [default: {usual or 'its own'}]"
        shared = [
            click.Argument(["file"], metavar=metavar, required=default is None),
            click.Option(["--duration"], metavar="TIME", help=simulated),
            *(click.Option([_flag(n)], hidden=True, is_flag=n == "keep_noise") for n in _READER),
        ]
        command = arguments.model_file(_command(script, body, shared))
        command.epilog = (
            "MODEL is a name from `neurozoo list`, or the Python file of your own, and is run "
            "first. A recording takes these options of `neurozoo analyze`: "
            f"{', '.join(map(_flag, _READER))}."
        )
        return command

    return decorate


def _is_data(name: str) -> bool:
    """A model's name wins over a folder of that name, such as that of an earlier ``--out``."""
    path = Path(name).expanduser()
    if name.lower().endswith(".py") or (registry.knows(name) and not path.is_file()):
        return False
    return path.exists() or not name.isidentifier()


def start(model: Model, given: str | None) -> Quantity:
    """Return the time at which a protocol is to begin, on the model's grid of time steps.

    That is the `given` text. With None, it is the end of the transient, and at least 2 s.

    Examples
    --------
    >>> print(scripts.start(neurozoo.build("luccioli2014"), "500ms") / second)
    0.5
    """
    time = max(model.transient, 2 * second) if given is None else given
    if (time := units.scalar(time, "--start", second)) < 0:
        raise InputError(f"--start must not be negative; got {given}.")
    return units.steps(time, model.parameters.dt) * model.parameters.dt


def neurons(model: Model, given: str) -> NDArray[np.intp]:
    """Return the indices of the model's neurons for text such as ``0-9,42`` or ``inhibitory``.

    Examples
    --------
    >>> print(scripts.neurons(neurozoo.build("luccioli2014"), "0-2,42"))
    [ 0  1  2 42]
    """
    chosen = given if given[:1].isalpha() else arguments.numbers(given, "--neurons")
    return simulation.plan(model, model.parameters.dt, [Silence(chosen)]).protocols[0].neurons


def bursts(recording: Recording) -> pd.DataFrame:
    """Find the bursts as ``neurozoo analyze`` does: in a run, by its model's own rule.

    Returns
    -------
    DataFrame
        A row for each burst, with the columns of `analyses.population_bursts`.

    Examples
    --------
    >>> run = neurozoo.build("luccioli2014").run(6 * second)
    >>> len(scripts.bursts(neurozoo.read_recording(run))) == run.summary()["n_bursts"]
    True
    """
    findings = Findings(recording, None)
    table = findings.bursts
    doubts.tell(findings.notes)
    return table


def busiest(run: Run, count: int) -> NDArray[np.integer]:
    """Return the indices of the `count` excitatory neurons that fired most, the busiest first.

    If the run's model names none as excitatory, they are taken from all.

    Examples
    --------
    >>> run = neurozoo.build("luccioli2014").run(6 * second)
    >>> print(run.spike_counts[scripts.busiest(run, 3)[0]] == run.spike_counts.max())
    True
    """
    excitatory = run.model.populations.get("excitatory", np.arange(run.n_neurons))
    pool = np.setdiff1d(excitatory, run.model.roles().blocked)
    return pool[np.argsort(-run.spike_counts[pool], kind="stable")[: max(count, 1)]]


def compare(
    runs: Mapping[str, Run], t_start: Quantity, t_stop: Quantity | None = None
) -> pd.DataFrame:
    """Print what changed from the first run, the control, and return it with a row for each run.

    Spikes and bursts are counted from `t_start` to `t_stop`, bursts by the model's own rule and, as
    in a run's summary, only after its transient. A threshold that the rule takes from the data is
    the control's. Doubts about a count are printed, and are in a column ``note``.

    Returns
    -------
    DataFrame
        ``condition``, ``n_spikes``, ``mean_rate_hz`` and ``n_bursts``, and the relative change of
        both counts as ``spike_change`` and ``burst_change``.

    Examples
    --------
    >>> model = neurozoo.build("luccioli2014")
    >>> runs = {"control": model.run(6 * second)}
    >>> runs["silenced"] = model.run(6 * second, [protocols.Silence("all", start=2 * second)])
    >>> table = scripts.compare(runs, 2 * second)
    luccioli2014, seed 1, from 2 s to 6 s
    control: ... spikes, ... bursts
    silenced: 0 spikes (-100.0%), 0 bursts (-100.0%)
    """
    rows, control = [], None
    for name, run in runs.items():
        model, spikes = run.model, run.spikes.between(t_start, t_stop)
        rate = float(analyses.firing_rates(spikes).mean())
        rows.append({"condition": name, "n_spikes": len(spikes), "mean_rate_hz": rate})
        if model.burst_rule is not None and spikes.t_stop > model.transient + EDGE * second:
            settled = spikes.between(max(t_start, model.transient))
            own = model.bursting(settled)
            with doubts.collected() as notes:
                found = analyses.population_bursts(
                    own, model.burst_rule, discard=settled.t_start, control=control
                )
            control = own if control is None else control
            rows[-1] |= {"n_bursts": len(found)} | ({"note": " ".join(notes)} if notes else {})
    table = pd.DataFrame(rows)
    counted = [kind for kind in ("spike", "burst") if f"n_{kind}s" in table]
    for kind in counted:
        table[f"{kind}_change"] = table[f"n_{kind}s"] / (table[f"n_{kind}s"][0] or np.nan) - 1
    window = f"{units.show(spikes.t_start)} to {units.show(spikes.t_stop)}"
    if model.burst_rule is not None and t_start < model.transient - EDGE * second:
        window += f"; bursts count only after the transient of {units.show(model.transient)}"
    print(f"{model.name}, seed {model.seed}, from {window}")
    for place, row in table.iterrows():
        parts = []
        for kind in counted:
            change = row[f"{kind}_change"]
            told = f" ({change:+.1%})" if place and np.isfinite(change) else ""
            parts.append(f"{row[f'n_{kind}s']} {kind}s{told}")
        print(f"{row['condition']}: {', '.join(parts)}")
        if isinstance(row.get("note"), str):
            print(f"  Note: {row['note']}")
    return table
