"""The `nowcaster` command."""

import os
import sys

# Read when NumPy loads, and inherited by workers. The matrices are small, and processes give the parallelism.
for _variable in ("OPENBLAS_NUM_THREADS", "OMP_NUM_THREADS", "MKL_NUM_THREADS"):
    os.environ.setdefault(_variable, "1")


def main() -> None:
    from pydantic import ValidationError
    from typer import Typer

    from app.cli import admin, files, processes, studies
    from app.cli.console import tell
    from app.engine.errors import InputError
    from app.store.database import OUTAGES

    commands = Typer(
        help="GDP nowcasts from indicators that arrive at different frequencies and lags.",
        no_args_is_help=True,
        add_completion=False,
        pretty_exceptions_enable=False,
    )
    panels = {
        "Run the service": (processes.serve, processes.worker, processes.scheduler),
        "Work on files, with no server": (files.read, files.run, studies.backtest, studies.search),
        "Look after the database": (admin.migrate, admin.export, admin.import_),
    }
    for panel, functions in panels.items():
        for function in functions:
            commands.command(function.__name__.rstrip("_"), rich_help_panel=panel)(function)
    commands.add_typer(admin.key_commands, name="keys", rich_help_panel="Look after the database")

    try:
        commands(prog_name="nowcaster")
    except InputError as error:
        details = [fault["message"] for fault in error.faults if fault["message"] not in str(error)]
        tell("\n  ".join([f"error: {error}", *dict.fromkeys(details)]))
    except ValidationError as error:
        for detail in error.errors():
            field = ".".join(map(str, detail["loc"])) or "options"
            tell(f"error: {field}: {detail['msg'].removeprefix('Value error, ')}")
    except OSError as error:
        tell(f"error: {error.filename or 'the system says'}: {error.strerror or error}")
    except OUTAGES as error:
        tell(f"error: the database is out of reach: {str(getattr(error, 'orig', error)).splitlines()[0]}")
        sys.exit(1)
    sys.exit(2)
