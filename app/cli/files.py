"""`read` and `run`: from files to an answer, with no server or database."""

import sys
from pathlib import Path
from typing import Annotated, Literal

from typer import Option

from app.cli.arguments import (
    AsJson,
    AsOf,
    Files,
    Indicators,
    Reading,
    SeriesFile,
    Start,
    Target,
    Vintage,
    file_content,
    load_history,
    named_values,
)
from app.cli.console import print_nowcast, progress_bar, tell, warn
from app.engine.data.periods import Frequency, parse_moment
from app.engine.data.target import Units
from app.engine.models.fit import fit_model
from app.engine.models.nowcast import make_nowcast, panel_for
from app.engine.models.registry import DEFAULT_KIND
from app.engine.models.specification import Specification
from app.intake.definitions import read_series_changes
from app.intake.reading import read_upload
from app.intake.upload import ReadOptions
from app.services import definitions
from app.services.backend import present_moment
from app.services.csv_export import csv_pieces
from app.services.histories import replayed_at
from app.services.observations import long_rows
from app.services.settings import load_settings

_HELP = {name: field.description for name, field in ReadOptions.model_fields.items()}


def read(
    file: Path,
    vintage: Vintage = None,
    series: SeriesFile = None,
    sheet: Annotated[str | None, Option(help=_HELP["sheet"])] = None,
    decimal: Annotated[Literal[".", ","] | None, Option(help=_HELP["decimal"])] = None,
    date_order: Annotated[Literal["dmy", "mdy"] | None, Option(help=_HELP["date_order"])] = None,
    encoding: Annotated[str | None, Option(help=_HELP["encoding"])] = None,
    separator: Annotated[str | None, Option(help=_HELP["separator"])] = None,
    frequency: Annotated[Frequency | None, Option(help=_HELP["frequency"])] = None,
    layout: Annotated[Literal["down", "across"] | None, Option(help=_HELP["layout"])] = None,
    columns: Annotated[list[str] | None, Option(help=_HELP["columns"])] = None,
    only_mapped: Annotated[bool, Option("--only-mapped", help=_HELP["only_mapped"])] = False,
) -> None:
    """Print what an upload of FILE would store, as CSV."""
    options = ReadOptions(
        sheet=sheet,
        decimal=decimal,
        date_order=date_order,
        encoding=encoding,
        separator=separator,
        frequency=frequency,
        layout=layout,
        columns=tuple(columns or ()),
        only_mapped=only_mapped,
    )
    limits = load_settings().limits
    changes = read_series_changes(file_content(series, limits)) if series else []
    upload = read_upload(
        file_content(file, limits),
        now=present_moment(),
        vintage=parse_moment(vintage) if vintage else None,
        known=definitions.known_series(definitions.apply_changes({}, changes)),
        options=options,
        limits=limits,
    )
    tell(upload.layout)
    warn(upload.warnings)
    rows = (
        (key, own.frequency, *rest)
        for key, own in upload.series.items()
        for _, *rest in long_rows(key, own.frequency, own.rows)
    )
    sys.stdout.writelines(csv_pieces(("series", "frequency", "period", "vintage", "value"), rows))


def run(
    files: Files,
    target: Target,
    series: SeriesFile = None,
    kind: str = DEFAULT_KIND,
    as_of: AsOf = None,
    units: Units = "qoq",
    start: Start = None,
    indicators: Indicators = None,
    horizon: Annotated[int | None, Option(help="Forecast at least this many quarters ahead.")] = None,
    options: Annotated[
        list[str] | None, Option("--option", metavar="NAME=VALUE", help="An option of the kind.")
    ] = None,
    vintage: Vintage = None,
    replay: Annotated[
        bool, Option("--replay", help="Backdate series without vintages by their lags.")
    ] = False,
    reading: Reading = None,
    as_json: AsJson = False,
) -> None:
    """Make one nowcast from files."""
    specification = Specification(
        target=target,
        kind=kind,
        units=units,
        start=start,
        indicators=tuple(indicators) if indicators else None,
        horizon=horizon,
        replay=replay,
        options=named_values(options),
    )
    specification.typed_options()
    with progress_bar("Estimating") as progress:
        history, moment = load_history(files, series, vintage, reading, as_of)
        history = replayed_at(history, moment) if replay else history
        fit = fit_model(specification, specification.panel(history, moment), progress=progress)
        nowcast = make_nowcast(fit, panel_for(fit, history, moment))
    warn(nowcast.warnings)
    if as_json:
        print(nowcast.model_dump_json(indent=2))
    else:
        print_nowcast(nowcast)
