"""Histories from pandas frames, for work in a notebook."""

from typing import Any

import numpy as np
import pandas as pd

from app.engine.data.history import History, check_formulas
from app.engine.data.periods import first_days, month_span, parse_moment, period_starts
from app.engine.data.series import Series, Vintages
from app.engine.errors import InputError
from app.engine.plain import IntArray


def history_from_frames(observations: pd.DataFrame, series: pd.DataFrame) -> History:
    """`observations` has the columns `series, period, vintage, value`; `series` one definition a row."""
    definitions = {fields["series"]: _definition(fields) for fields in series.to_dict("records")}
    check_formulas(definitions)
    days = _each_distinct(observations["period"], _day)
    moments = _each_distinct(observations["vintage"], parse_moment)
    values = observations["value"].to_numpy(float)
    stored = {}
    for key, rows in observations.groupby("series").indices.items():
        if key not in definitions:
            raise InputError(f"{key!r} has observations but no row in `series`")
        starts = period_starts(days[rows], definitions[key].frequency)
        stored[key] = Vintages(starts, moments[rows], values[rows]).take(np.lexsort((moments[rows], starts)))
    return History(definitions, stored)


def _definition(fields: dict[str, Any]) -> Series:
    given = {
        name: value
        for name, value in fields.items()
        if name in Series.model_fields and not (np.isscalar(value) and pd.isna(value)) and value is not None
    }
    if isinstance(given.get("blocks"), str):
        given["blocks"] = given["blocks"].split()
    return Series(**given)


def _day(label: str) -> int:
    return parse_moment(label) // 86_400 if len(label) >= 10 else int(first_days(month_span(label)[0]))


def _each_distinct(column: pd.Series, parse: Any) -> IntArray:
    codes, distinct = pd.factorize(column, use_na_sentinel=False)
    return np.array([parse(str(value)) for value in distinct], np.int64)[codes]
