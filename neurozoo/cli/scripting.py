"""``protocol`` and ``analysis``, whose subcommands are the scripts."""

import importlib.util
import shutil
import textwrap
from pathlib import Path

import click

from neurozoo.errors import InputError, unknown
from neurozoo.utilities import outputs, shipped, startup


def _load(path: Path) -> click.Command:
    startup.import_brian2()
    spec = importlib.util.spec_from_file_location(f"{path.parent.name}_{path.stem}", path)
    assert spec and spec.loader
    module = importlib.util.module_from_spec(spec)
    spec.loader.exec_module(module)
    return module.main


def _copy_option(script: Path) -> click.Option:
    def copy(context: click.Context, _: click.Parameter, name: str | None) -> None:
        if name is None:
            return
        path = Path(name).expanduser()
        target = path / script.name if path.is_dir() else path
        if target.exists():  # it may hold the user's changes, so no --force replaces it
            raise InputError(f"{target} already exists. Choose another name.")
        with outputs.atomically(outputs.check(target, False)) as partial:
            shutil.copyfile(script, partial)
        click.echo(f"Wrote {target}. Change it as you like, and run it with python.")
        context.exit()

    return click.Option(
        ["--copy"],
        metavar="FILE.py",
        callback=copy,
        is_eager=True,
        expose_value=False,
        help="Write this script out, as the start of your own, and run nothing.",
    )


class _Scripts(click.Group):
    """The scripts in one folder. A script is imported only when it is asked for."""

    def __init__(self, name: str, folder: str, summary: str) -> None:
        super().__init__(
            name,
            help=f"{summary} Without a NAME, list them.",
            short_help=summary,
            callback=self._list,
            invoke_without_command=True,
            subcommand_metavar="[NAME [ARGS]...]",
        )
        self._folder = shipped.folder(folder)

    def list_commands(self, context: click.Context) -> list[str]:
        return sorted(path.stem for path in self._folder.glob("[a-z]*.py"))

    def get_command(self, context: click.Context, name: str) -> click.Command:
        stem, known = name.removesuffix(".py"), self.list_commands(context)
        if stem not in known:
            raise unknown(f"{self.name} script", name, known)
        path = self._folder / f"{stem}.py"
        command = _load(path)
        command.params.append(_copy_option(path))
        return command

    def _list(self) -> None:
        context = click.get_current_context()
        if context.invoked_subcommand:
            return
        names = self.list_commands(context)
        width = max(map(len, names)) + 2
        for name in names:
            summary = self.get_command(context, name).get_short_help_str(limit=200)
            line = f"{name:{width}}{summary}"
            click.echo(textwrap.fill(line, 100, subsequent_indent=" " * width))
        click.echo(f"\nFor a script's options: {context.command_path} NAME --help")


protocol = _Scripts("protocol", "protocols", "Perturb a model with a script, beside a control.")
analysis = _Scripts("analysis", "analyses", "Analyse a file or a model with a script.")
