"""The command line. A command's module is imported only when it is run or listed."""

import importlib
import os
import sys
from typing import Any

import typer
from typer.core import TyperGroup

from dripcore.errors import DripwatchError, suggestion

# Each is dripwatch/commands/NAME.py, which holds a typer.Typer called `app`.
_COMMANDS = [
    "demo",
    "init",
    "import-laterals",
    "check",
    "run",
    "acquire",
    "analyze",
    "dashboard",
    "simulate",
    "read",
    "scan",
    "probe",
    "profiles",
    "doctor",
    "evaluate",
    "replay",
    "alerts",
    "baseline",
    "upkeep",
    "ageing",
    "notify",
    "report",
    "export",
    "backup",
    "uniformity",
    "economics",
    "sprinkler",
    "fit-emitter",
]


class _LateCommands(TyperGroup):
    def list_commands(self, ctx: Any) -> list[str]:
        return _COMMANDS

    def get_command(self, ctx: Any, cmd_name: str) -> Any:
        if cmd_name not in _COMMANDS:
            ctx.fail(f'No command "{cmd_name}"{suggestion(cmd_name, _COMMANDS) or "."}')
        module = importlib.import_module(f"dripwatch.commands.{cmd_name.replace('-', '_')}")
        command = typer.main.get_command(module.app)
        command.name = cmd_name
        return command


app = typer.Typer(
    cls=_LateCommands,
    add_completion=False,
    no_args_is_help=True,
    rich_markup_mode=None,
    pretty_exceptions_enable=False,
)


def _show_version(wanted: bool) -> None:
    if wanted:
        from importlib.metadata import version

        print(f"dripwatch {version('dripwatch')}")
        raise typer.Exit


@app.callback()
def _root(
    version: bool = typer.Option(False, "--version", callback=_show_version, is_eager=True, help="Show the version."),
) -> None:
    """Find leaks and clogs in buried drip lines, and where to dig."""


def main() -> None:
    # Our arrays are small; a pool of BLAS threads only costs start-up time and memory.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    try:
        app(prog_name="dripwatch")
    except DripwatchError as error:
        sys.exit(f"error: {error}")
    except BrokenPipeError:
        # The reader, such as `head`, has left; keep the exit-time flush from failing too.
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        sys.exit(1)
    except OSError as error:
        sys.exit(f"error: {error.filename}: {error.strerror}" if error.filename else f"error: {error}")
