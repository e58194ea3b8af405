"""``list`` and ``info``."""

import textwrap

import click

from neurozoo import registry
from neurozoo.cli import common


@click.command("list")
@common.as_json
def list_models(as_json: bool) -> None:
    """Name the models."""
    kinds = [common.find_model(name) for name in registry.names()]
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
