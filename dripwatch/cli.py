"""The command line. A command's module is imported only when it is run or listed."""

import gc
import importlib.util
import os
import sys
from typing import Any

import typer
from typer.core import TyperGroup

from dripcore.errors import DripwatchError, suggestion

# Each is dripwatch/commands/NAME.py, which holds a typer.Typer called `app`.
_COMMANDS = [
    "demo",
    "setup",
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
    "reprocess",
    "rename",
    "resend",
    "uniformity",
    "economics",
    "sprinkler",
    "fit-emitter",
]
# These report a part that cannot start and may retry it, so a small install must stop them before they begin.
_FULL_SERVICES = ("demo", "setup", "run", "analyze", "dashboard", "simulate")
# Little here is freed only by the collector, and its usual pace costs a large site a tenth of its time.
_COLLECT_AFTER = (10_000, 10, 30)


class _LateCommands(TyperGroup):
    def list_commands(self, ctx: Any) -> list[str]:
        return _COMMANDS

    def get_command(self, ctx: Any, cmd_name: str) -> Any:
        if cmd_name not in _COMMANDS:
            ctx.fail(f'No command "{cmd_name}"{suggestion(cmd_name, _COMMANDS) or "."}')
        try:
            if cmd_name in _FULL_SERVICES and importlib.util.find_spec("numpy") is None:
                raise ModuleNotFoundError(name="numpy")
            own_app = importlib.import_module(f"dripwatch.commands.{cmd_name.replace('-', '_')}").app
        except ModuleNotFoundError as error:
            own_app = _unavailable(error)
        command = typer.main.get_command(own_app)
        command.name = cmd_name
        return command


def _unavailable(error: ModuleNotFoundError) -> typer.Typer:
    """Stands in for a command that a small install cannot load, so that the others can still be listed."""
    stand_in = typer.Typer(add_completion=False, rich_markup_mode=None)

    @stand_in.command(context_settings={"ignore_unknown_options": True, "allow_extra_args": True})
    def refuse() -> None:
        """Needs the full install."""
        raise error

    return stand_in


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
    gc.set_threshold(*_COLLECT_AFTER)
    try:
        app(prog_name="dripwatch")
    except DripwatchError as error:
        sys.exit(f"error: {error}")
    except ModuleNotFoundError as error:
        sys.exit(
            f"error: this needs {(error.name or 'a package').partition('.')[0]}, which is not installed. "
            "Install Dripwatch in full, from its folder: `pip install .`, or `sudo deploy/install.sh --full`"
        )
    except BrokenPipeError:
        # The reader, such as `head`, has left; keep the exit-time flush from failing too.
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        sys.exit(1)
    except OSError as error:
        sys.exit(f"error: {error.filename}: {error.strerror}" if error.filename else f"error: {error}")
