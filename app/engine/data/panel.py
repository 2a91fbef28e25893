"""The panel: series as known at one `as_of`, transformed and aligned by month."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

import numpy as np

from app.engine.data.periods import DAY, first_days, month_label, quarter_label
from app.engine.data.series import AGGREGATION_WEIGHTS, Aggregation, Levels, Series
from app.engine.data.target import Units, to_units
from app.engine.plain import BoolArray, FloatArray, IntArray

_MONTHS_SPANNED = {"growth_3m": 3, "yoy": 12}


@dataclass(frozen=True)
class Panel:
    """Rows are months, from the start of a quarter to the end of the last quarter to forecast.

    Column 0 is the target. Quarterly series sit in their quarter's third month, NaN is missing, and daily
    and weekly series are monthly averages. Kinds receive it bounded and standardised, so that
    `mean + scale * values` is the transformed series.
    """

    as_of: int
    first_month: int
    series: tuple[Series, ...]
    values: FloatArray
    excluded: BoolArray
    """By row: filter through these months, but do not estimate on them."""
    first_release: FloatArray
    """By row, on the target's scale: each quarter's first release, where the vintages hold one."""
    mean: FloatArray
    scale: FloatArray
    units: Units = "qoq"
    high_frequency: Mapping[str, Levels] = field(default_factory=dict)
    """Daily and weekly series transformed at their own frequency; neither bounded nor standardised."""
    hand_picked: bool = False
    """Whether the user listed the indicators, rather than offering the whole dataset."""
    warnings: tuple[str, ...] = ()

    @cached_property
    def keys(self) -> tuple[str, ...]:
        return tuple(definition.series for definition in self.series)

    @property
    def indicators(self) -> tuple[str, ...]:
        return self.keys[1:]

    @cached_property
    def quarterly(self) -> BoolArray:
        """By column."""
        return np.array([definition.frequency == "Q" for definition in self.series])

    @cached_property
    def observed(self) -> BoolArray:
        return ~np.isnan(self.values)

    @cached_property
    def last_rows(self) -> IntArray:
        """The ragged edge: each column's newest observed row, or -1."""
        newest = len(self.values) - 1 - self.observed[::-1].argmax(axis=0)
        return np.where(self.observed.any(axis=0), newest, -1)

    @property
    def last_row(self) -> int:
        """The newest month with any data."""
        return int(self.last_rows.max())

    @property
    def forecast_rows(self) -> IntArray:
        """The third month of every quarter after the target's newest. The first is the headline."""
        return np.arange(self.last_rows[0] + 3, len(self.values), 3)

    @cached_property
    def excluded_quarters(self) -> BoolArray:
        """By row: whether any month of the row's quarter is excluded."""
        return np.repeat(self.excluded.reshape(-1, 3).any(axis=1), 3)

    @cached_property
    def estimation_values(self) -> FloatArray:
        """`values` with the excluded window missing, and growth over longer spans that starts inside it."""
        hidden = np.where(self.quarterly, self.excluded_quarters[:, None], self.excluded[:, None])
        for column, series in enumerate(self.series[1:], start=1):
            if months := _MONTHS_SPANNED.get(series.transform):
                hidden[months:, column] |= hidden[:-months, column].copy()
        return np.where(hidden, np.nan, self.values)

    @property
    def aggregations(self) -> list[Aggregation | None]:
        """By column: how a quarterly series comes from its months, and None for a monthly one."""
        return [series.aggregation if series.frequency == "Q" else None for series in self.series]

    def aggregation_weights(self, column: int) -> FloatArray:
        return AGGREGATION_WEIGHTS[self.series[column].aggregation]

    def month_label(self, row: int) -> str:
        return month_label(self.first_month + int(row))

    def quarter_label(self, row: int) -> str:
        return quarter_label((self.first_month + int(row)) // 3)

    def period_label(self, row: int, column: int) -> str:
        return self.quarter_label(row) if self.quarterly[column] else self.month_label(row)

    def log_growth(self, standardised: Any) -> FloatArray:
        """Values on the target's scale, as 100·Δlog a quarter."""
        return self.mean[0] + self.scale[0] * np.asarray(standardised, float)

    def reported(self, standardised: Any) -> FloatArray:
        """Values on the target's scale, in the units the user asked for."""
        return to_units(self.log_growth(standardised), self.units)

    def select(self, indicators: Sequence[str]) -> "Panel":
        """The target and these indicators, in this order."""
        if tuple(indicators) == self.indicators:
            return self
        position = {key: column for column, key in enumerate(self.keys)}
        columns = [0, *(position[key] for key in indicators)]
        return replace(
            self,
            series=tuple(self.series[column] for column in columns),
            values=np.ascontiguousarray(self.values[:, columns]),
            mean=self.mean[columns],
            scale=self.scale[columns],
            high_frequency={key: rows for key, rows in self.high_frequency.items() if key in indicators},
        )

    def rewind(self, quarters: int) -> "Panel":
        """Today's values, cut to today's ragged edge as it would have stood some quarters ago."""
        months = 3 * quarters
        length = len(self.values) - months
        rows = np.arange(length)
        known = rows[:, None] <= self.last_rows - months
        end = self.first_month + self.last_row
        days = int(first_days(end) - first_days(end - months))
        return replace(
            self,
            as_of=self.as_of - days * DAY,
            values=np.where(known, self.values[:length], np.nan),
            excluded=self.excluded[:length],
            first_release=np.where(known[:, 0], self.first_release[:length], np.nan),
            high_frequency={
                key: Levels(*(part[levels.days <= levels.days.max(initial=0) - days] for part in levels))
                for key, levels in self.high_frequency.items()
            },
        )
