"""The `uavsense` command."""

import importlib
import pkgutil
import sys

import typer

from uavsense_bench.cli import commands
from uavsense_env.errors import InputError, MissingExtraError


def build_app() -> typer.Typer:
    app = typer.Typer(no_args_is_help=True, add_completion=False, pretty_exceptions_enable=False)

    @app.callback()
    def _root() -> None:
        """Train, evaluate and draw policies for UAV sense-and-send networks."""

    for module in pkgutil.iter_modules(commands.__path__):
        app.command(module.name)(importlib.import_module(f"{commands.__name__}.{module.name}").command)
    return app


def main(arguments: list[str] | None = None) -> None:
    try:
        build_app()(arguments, prog_name="uavsense")
    except (InputError, MissingExtraError) as error:
        print(f"uavsense: error: {error}", file=sys.stderr)
        sys.exit(2)
