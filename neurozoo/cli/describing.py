"""What ``info`` says of a run file, and of the folder of a sweep, a scan or a fit."""

import contextlib
import shlex
import textwrap
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import TYPE_CHECKING

import click

from neurozoo.cli import common
from neurozoo.errors import InputError
from neurozoo.utilities import startup

if TYPE_CHECKING:
    from neurozoo.mechanisms import Mechanism
    from neurozoo.protocols.base import Protocol

_MOST_LISTED = 8


def is_folder_of_results(path: Path) -> bool:
    """Whether this is a folder, and not that of an unfinished run."""
    return path.is_dir() and path.suffix != ".checkpoint"


def show_mechanisms(mechanisms: "Iterable[Mechanism]") -> None:
    """Print each with its equations."""
    for mechanism in mechanisms:
        click.echo(f"\nMechanism {mechanism!r}")
        for law in mechanism.laws:
            words = textwrap.fill(law.meaning.replace("$", ""), 96)
            click.echo(textwrap.indent("\n".join([words, *law.lines()]), "    "))


def _shown(value: object) -> str:
    from neurozoo import units

    if isinstance(value, Mapping):
        given = {name: own for name, own in value.items() if own is not None}
        if "type" in given:
            return f"{given.pop('type')}({_shown(given)})"
        return ", ".join(
            f"{name}: {_shown(own)}" if _is_nested(own) else f"{name}={_shown(own)}"
            for name, own in given.items()
        )
    if isinstance(value, list):
        rest = [f"... ({len(value):,} in all)"] if len(value) > _MOST_LISTED else []
        return ", ".join([*map(_shown, value[:_MOST_LISTED]), *rest])
    with contextlib.suppress(InputError):
        value = units.parse(value, "") if isinstance(value, str) and " " in value else value
    return units.show(value)


def in_short(protocol: "Protocol") -> str:
    """Write a protocol with what was given to it, as in ``Scale(name=w, value=0.5)``."""
    return _shown(protocol.to_plain())


def _is_nested(value: object) -> bool:
    return isinstance(value, Mapping) or (isinstance(value, list) and any(map(_is_nested, value)))


def _sections(parts: Mapping[str, Mapping[str, object]]) -> None:
    for heading, entries in ((heading, entries) for heading, entries in parts.items() if entries):
        click.echo(f"\n{heading.capitalize()}")
        common.columns([(f"  {name}", _shown(value)) for name, value in entries.items()])


def run(path: Path, as_json: bool) -> None:
    """Print what a run file holds. The model's code is not needed for that."""
    startup.import_brian2()
    from neurozoo import units
    from neurozoo.mechanisms import Mechanism
    from neurozoo.protocols.plain import from_plain
    from neurozoo.run import load

    run = load(path)
    setup = run._setup
    facts = {"model": setup.model, "seed": setup.seed, "origin": setup.origin}
    facts |= {"t_start_s": float(run.t_start), "t_stop_s": float(run.t_stop)}
    facts |= {"n_neurons": run.n_neurons, "n_synapses": len(run._drawn["sources"])}
    facts |= {"n_spikes": int(run.spike_counts.sum()), "has_spikes": run.has_spikes}
    facts |= {"engine": setup.engine, "precision": setup.precision}
    protocols = [
        a.protocol.to_plain() | {"ended": True} if a.until else a.protocol.to_plain()
        for a in setup.protocols
    ]
    recorded = {request.variable: units.to_plain(request.every) for request in setup.record}
    parts = {"parameters": setup.parameters, "redraw": setup.redraw, "recorded": recorded}
    parts["versions"] = setup.versions
    if as_json:
        common.report(
            facts
            | parts
            | {"protocols": protocols, "mechanisms": setup.mechanisms or [], "notes": run.notes},
            True,
        )
        return

    common.report(facts, False)
    parts = {f"protocol {number}": plain for number, plain in enumerate(protocols, 1)} | parts
    _sections(parts)
    show_mechanisms(from_plain(plain, Mechanism, "mechanism") for plain in setup.mechanisms or ())
    for remark in run.notes:
        click.echo(f"Note: {remark}", err=True)


def folder(path: Path, as_json: bool) -> None:
    """Print how the results in a folder were made."""
    startup.import_brian2()
    from neurozoo.batches import folders, ledger
    from neurozoo.fitting import report

    about = report.read(path) if (path / report.SUMMARY).exists() else folders.settings(path)
    if is_finished := (path / ledger.TABLE).exists():
        errors = folders.table(path)["error"]
        about = about | {"n_rows": len(errors), "n_failed": int(errors.count())}
    if as_json:
        common.report(about | {"finished": is_finished}, True)
        return
    sections = dict[str, Mapping[str, object]]()
    facts = dict[str, object]({"finished": is_finished})
    for name, value in about.items():
        if isinstance(value, dict):
            sections[_HEADINGS.get(name, name)] = value
        elif isinstance(value, list) and value and (isinstance(value[0], dict) or name == "notes"):
            listed = {str(number): own for number, own in enumerate(value[: 3 * _MOST_LISTED], 1)}
            more = {"...": f"{len(value):,} in all"} if len(listed) < len(value) else {}
            sections[_HEADINGS.get(name, name)] = listed | more
        elif value not in (None, []):
            facts[name] = _shown(value)
    common.report(facts, False)
    _sections(sections)
    if "needs" in about:
        click.echo(f"\n{_how_to_redo(path, about)}")


_HEADINGS = {
    "vary": "points",
    "network": "parameters of the built model",
    "dependent": "protocols of each point",
}


def _how_to_redo(path: Path, about: Mapping[str, object]) -> str:
    if about["needs"]:
        return f"To make it again, ask for its maker's script. It needs {_shown(about['needs'])}."
    own = ["--model-file", "FILE.py"] if about["own_model"] else []
    return f"To make it again: {shlex.join(['neurozoo', 'redo', str(path), '--out', 'DIR', *own])}"
