"""``list``, ``info`` and ``card``."""

import os
import textwrap
from pathlib import Path

import click

from neurozoo import registry
from neurozoo.cli import common
from neurozoo.errors import InputError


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
@click.argument("model_name", metavar="MODEL")
@common.as_json
def info(model_name: str, as_json: bool) -> None:
    """Show a model's paper, experiments and parameters."""
    kind = common.find_model(model_name)
    from neurozoo import units
    from neurozoo.reproduction import study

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
        common.report(about | {"experiments": experiments, "size": sizes}, True)
        return
    click.echo(f"{kind.name}: {kind.title}\n{kind.citation}\nA run lasts {duration} by default.\n")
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


@click.command()
@click.argument("model_name", metavar="MODEL")
@click.option("--record", metavar="DIR", help="The --out of `reproduce`, for claims and figures.")
@click.option(
    "--out", metavar="CARD.md", help="The file to write. Without it, the card is printed."
)
@common.force
def card(model_name: str, record: str | None, out: str | None, force: bool) -> None:
    """Write a model's card in Markdown: its equations, tables, parameters and claims."""
    kind = common.find_model(model_name)
    from neurozoo.cards import card
    from neurozoo.utilities import outputs

    target, folder = out and outputs.check(out, force), Path(record or ".").expanduser()
    link = Path(os.path.relpath(folder, target.parent if target else ".")).as_posix()
    text = card.markdown(kind, card.read_record(folder, kind.name) if record else None, link)
    if not target:
        click.echo(text, nl=False)
        return
    with outputs.atomically(target) as partial:
        partial.write_text(text, encoding="utf-8")
    click.echo(f"Wrote {target}")
