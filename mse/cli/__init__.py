"""The `mse` command. Each module of `commands` holds one command, and imports anything heavy only when it runs."""

import os
import pkgutil
import sys
import warnings
from collections.abc import Sequence
from functools import partial
from importlib import import_module
from typing import Annotated, Any

import typer

from mse.base.errors import InputError, ProcedureError
from mse.base.version import __version__

from . import commands
from .output import reserved_output, use_utf8

# The order of `mse --help`: from first steps to real advice.
ORDER = (
    "list",
    "new",
    "check",
    "run",
    "summary",
    "report",
    "export",
    "refpoints",
    "tune",
    "optimise",
    "data",
    "standardise",
    "assess",
    "mey",
    "condition",
    "advise",
)


def _version(asked: bool) -> None:
    if asked:
        print(f"mse {__version__}")
        raise typer.Exit


def _root(
    version: Annotated[
        bool, typer.Option("--version", callback=_version, is_eager=True, help="Show the version.")
    ] = False,
) -> None:
    """Management strategy evaluation for fisheries. Start with: mse run flathead"""


def application() -> typer.Typer:
    """The command and all its subcommands."""
    app = typer.Typer(
        add_completion=False,
        no_args_is_help=True,
        pretty_exceptions_enable=False,
        rich_markup_mode=None,
        context_settings={"max_content_width": 120, "help_option_names": ["-h", "--help"]},
    )
    app.callback()(_root)
    names = [module.name for module in pkgutil.iter_modules(commands.__path__)]
    for name in [*(name for name in ORDER if name in names), *(name for name in names if name not in ORDER)]:
        command = import_module(f"{commands.__name__}.{name}").command
        app.command(name, short_help=(command.__doc__ or "").partition(".")[0] + ".")(reserved_output()(command))
    return app


def _show_warning(shown: set[str], message: Warning | str, *where: Any, **how: Any) -> None:
    if str(message) not in shown:
        shown.add(str(message))
        print(f"warning: {message}", file=sys.stderr)


def main(arguments: Sequence[str] | None = None) -> None:
    """Run a command. The exit status is 0, 1 if a procedure or the machine failed, or 2 for bad input."""
    use_utf8()
    try:
        with warnings.catch_warnings():
            warnings.showwarning = partial(_show_warning, set())
            application()(args=arguments, prog_name="mse")
    except SystemExit as stop:
        if stop.code == 130 and arguments is None:  # the real command, after Ctrl-C
            sys.stdout.flush()
            os._exit(130)  # Python would wait for a slow block, whose result can no longer be written
        raise
    except BrokenPipeError:  # as in `mse summary STORE | head`
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
    except (InputError, ProcedureError, OSError) as error:
        print(f"error: {error}", file=sys.stderr)
        sys.exit(2 if isinstance(error, InputError) else 1)
