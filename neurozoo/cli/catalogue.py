"""``list``, ``info`` and ``card``."""

import os
import textwrap
from pathlib import Path
from typing import TYPE_CHECKING

import click

from neurozoo import registry
from neurozoo.cli import common, describing
from neurozoo.errors import InputError

if TYPE_CHECKING:
    from neurozoo.model import Model

_params = click.option(
    "--params", metavar="FILE.toml", multiple=True, help="Add the mechanisms in this file."
)


def _with_mechanisms(name: str, params: tuple[str, ...]) -> "type[Model]":
    kind = common.find_model(name)
    from neurozoo.cli import paramfile

    for path in params:
        kind = paramfile.read(path).model_class(kind)
    return kind


@click.command("list")
@common.as_json
def list_models(as_json: bool) -> None:
    """Name the models."""
    kinds = []
    for name in registry.names():
        try:
            kinds.append(common.find_model(name))
        except InputError as error:  # one broken package hides no other model
            click.echo(f"Note: {error}", err=True)
    if as_json:
        common.report(
            {"models": [{"name": k.name, "title": k.title, "citation": k.citation} for k in kinds]},
            True,
        )
    else:
        common.columns([(kind.name, kind.title) for kind in kinds])


@click.command()
@click.argument("model_name", metavar="MODEL|RUN.h5|DIR")
@_params
@common.as_json
def info(model_name: str, params: tuple[str, ...], as_json: bool) -> None:
    """Show a model's paper, verdict and parameters, or how a run or a folder was made."""
    path = Path(model_name).expanduser()
    if path.suffix.lower() != ".py" and (path.is_file() or path.suffix.lower() in (".h5", ".hdf5")):
        describing.run(path, as_json)
        return
    if describing.is_folder_of_results(path) and not registry.is_installed(model_name):
        describing.folder(path, as_json)
        return
    kind = _with_mechanisms(model_name, params)
    from neurozoo import units
    from neurozoo.cards import card, claims
    from neurozoo.reproduction import report, study

    folder = card.shipped_record(kind)
    record = card.read_record(folder, kind.name) if folder else None
    plan = study.find(kind) if study.exists(kind) else None
    experiments = [experiment.name for experiment in plan.experiments] if plan else []
    sizes = plan.sizes["paper"] if plan else {}
    declared = kind.parameter_class.declarations()
    duration = units.show(kind.default_duration)
    if as_json:
        parameters = {
            name: {
                "default": units.show(entry.default)
                if hasattr(entry.default, "dim")
                else entry.default,
                "meaning": entry.meaning,
                "source": entry.source,
                "choices": entry.choices,
            }
            for name, entry in declared.items()
        }
        about: dict[str, object] = {
            "name": kind.name,
            "title": kind.title,
            "citation": kind.citation,
        }
        about |= {"default_duration": duration, "parameters": parameters}
        about["mechanisms"] = [mechanism.to_plain() for mechanism in kind._mechanisms]
        about |= {
            "verdict": record and record["verdict"],
            "claims": record and report.tally(record),
        }
        common.report(about | {"experiments": experiments, "size": sizes}, True)
        return
    click.echo(f"{kind.name}: {kind.title}\n{kind.citation}\nA run lasts {duration} by default.\n")
    if record:
        verdict = f"{record['verdict']} {claims.counted(record)} `neurozoo card` has each of them."
        click.echo(f"Does the paper hold?\n{textwrap.indent(textwrap.fill(verdict, 96), '    ')}\n")
    if plan:
        listed = ", ".join(f"{name}={value}" for name, value in sizes.items())
        for line in (
            f"Experiments to reproduce: {', '.join(experiments)}",
            f"Their size: {listed}",
        ):
            click.echo(textwrap.fill(line, 100, subsequent_indent="    "))
        click.echo()
    for name, entry in declared.items():
        choices = f"  ({', '.join(entry.choices)})" if entry.choices else ""
        click.echo(f"{name} = {units.show(entry.default)}{choices}")
        click.echo(textwrap.indent(textwrap.fill(f"{entry.meaning}. [{entry.source}]", 96), "    "))
    describing.show_mechanisms(kind._mechanisms)


@click.command()
@click.argument("model_name", metavar="MODEL")
@click.option("--record", metavar="DIR", help="The --out of `reproduce`.  [default: our record]")
@click.option(
    "--out", metavar="CARD.md", help="The file to write. Without it, the card is printed."
)
@common.force
@_params
def card(
    model_name: str, record: str | None, out: str | None, force: bool, params: tuple[str, ...]
) -> None:
    """Write a model's card in Markdown: its equations, tables, parameters and claims."""
    kind = _with_mechanisms(model_name, params)
    from neurozoo.cards import card
    from neurozoo.utilities import outputs

    target = outputs.check(out, force) if out else None
    folder = Path(record).expanduser() if record else card.shipped_record(kind)
    link = None
    if folder and (record or (folder / "figures").is_dir()):
        link = Path(os.path.relpath(folder, target.parent if target else ".")).as_posix()
    text = card.markdown(kind, card.read_record(folder, kind.name) if folder else None, link)
    if not target:
        click.echo(text, nl=False)
        return
    with outputs.atomically(target) as partial:
        partial.write_text(text, encoding="utf-8")
    click.echo(f"Wrote {target}")
