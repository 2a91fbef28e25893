"""The `nowcaster` command."""

import os
import sys
from importlib import import_module

from pydantic import ValidationError
from typer import Typer

from app.engine.errors import InputError

# By help panel, each command's module. Only the one that is called is imported, which saves seconds.
_COMMANDS = {
    "Run the service": {"serve": "processes", "worker": "processes", "scheduler": "processes"},
    "Work on files, with no server": {
        "samples": "samples",
        "read": "read",
        "run": "run",
        "backtest": "studies",
        "search": "studies",
    },
    "Work with a server": {"upload": "remote", "nowcast": "remote"},
    "Look after the database": {"migrate": "admin", "keys": "admin", "export": "admin", "import": "admin"},
}


def _commands(called: str) -> Typer:
    commands = Typer(no_args_is_help=True, add_completion=False, pretty_exceptions_enable=False)

    @commands.callback()
    def nowcaster() -> None:
        """GDP nowcasts from indicators that arrive at different frequencies and lags."""

    is_known = any(called in modules for modules in _COMMANDS.values())
    for panel, modules in _COMMANDS.items():
        for name, module in modules.items():
            if is_known and name != called:
                continue
            members = vars(import_module(f"app.cli.{module}"))
            command = members.get(f"{name}_command") or members[name]
            if isinstance(command, Typer):
                commands.add_typer(command, name=name, rich_help_panel=panel)
            else:
                commands.command(name, rich_help_panel=panel)(command)
    return commands


def main() -> None:
    # Read when NumPy loads, and inherited by workers. The matrices are small, so threads only get in the way.
    for variable in ("OPENBLAS_NUM_THREADS", "OMP_NUM_THREADS", "MKL_NUM_THREADS"):
        os.environ.setdefault(variable, "1")
    from app.cli.console import tell

    try:
        _commands("".join(sys.argv[1:2]))(prog_name="nowcaster")
    except InputError as error:
        details = [fault["message"] for fault in error.faults if fault["message"] not in str(error)]
        tell("\n  ".join([f"error: {error}", *dict.fromkeys(details)]))
    except ValidationError as error:
        for detail in error.errors():
            field = ".".join(map(str, detail["loc"])) or "options"
            tell(f"error: {field}: {detail['msg'].removeprefix('Value error, ')}")
    except OSError as error:
        tell(f"error: {error.filename or 'the system says'}: {error.strerror or error}")
    except Exception as error:
        from app.store.database import OUTAGES

        if not isinstance(error, OUTAGES):
            raise
        tell(f"error: the database is out of reach: {str(getattr(error, 'orig', error)).splitlines()[0]}")
        sys.exit(1)
    sys.exit(2)
