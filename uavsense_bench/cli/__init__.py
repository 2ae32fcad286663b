"""The `uavsense` command. Each module of `commands` is a subcommand, which imports slow things as it runs."""

import importlib
import pkgutil
from typing import Annotated, Any

import typer
from typer.core import TyperGroup

from uavsense_bench.cli import commands
from uavsense_bench.cli.exits import clean_exits


class _Commands(TyperGroup):
    def invoke(self, ctx: Any) -> Any:
        with clean_exits():  # here too, or typer would turn a closed pipe into 1, which is `verify`'s verdict
            return super().invoke(ctx)


def _show_version(wanted: bool) -> None:
    if wanted:
        from uavsense_env.version import __version__

        print(f"uavsense {__version__}")
        raise typer.Exit


_VERSION = typer.Option("--version", callback=_show_version, is_eager=True, help="Show the version and exit.")


def _root(version: Annotated[bool, _VERSION] = False) -> None:
    """Train, evaluate and draw policies for UAV sense-and-send networks."""


def build_app() -> typer.Typer:
    """The command, with a subcommand for each module of `commands`."""
    app = typer.Typer(
        cls=_Commands,
        callback=_root,
        no_args_is_help=True,
        add_completion=False,
        pretty_exceptions_enable=False,
        rich_markup_mode=None,
        context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 110},
    )
    for module in pkgutil.iter_modules(commands.__path__):
        app.command(module.name)(importlib.import_module(f"{commands.__name__}.{module.name}").command)
    return app


def main(arguments: list[str] | None = None) -> None:
    """Run a command. It always ends in `SystemExit`, with the exit status."""
    with clean_exits():
        build_app()(arguments, prog_name="uavsense")
