"""Rules that describe when the stored vintages brought each new period."""

from collections import Counter
from datetime import date, datetime
from statistics import median_low
from typing import Any

import numpy as np
from dateutil.relativedelta import relativedelta

from app.engine.data.history import History
from app.engine.data.periods import MONTHS_IN, Frequency, to_datetime
from app.engine.data.series import Vintages
from app.intake.calendar.entries import WEEKDAYS, Rule
from app.intake.calendar.schedule import last_day, release_date

_RECENT = 24
_FEWEST = 3


def infer_rules(history: History) -> list[Rule]:
    """For each live series with three first releases or more, the rule that misses the latest by least."""
    rules, newest = [], history.vintage_moments(history.observations).max(initial=0)
    for key, rows in history.observations.items():
        frequency = history.series[key].frequency
        releases = _first_releases(rows, frequency)[-_RECENT:]
        if len(releases) < _FEWEST:
            continue
        # A rule would leave a discontinued series overdue for ever.
        ends = releases[-1][1] + relativedelta(years=1, months=MONTHS_IN.get(frequency, 0))
        if ends >= to_datetime(newest) and (rule := _best_rule(key, frequency, releases)):
            rules.append(rule)
    return rules


def _first_releases(rows: Vintages, frequency: Frequency) -> list[tuple[date, datetime]]:
    """The last day of each vintage's newest period, where that is new, with the vintage."""
    rows = rows.take(~np.isnan(rows.values))
    moments, positions = np.unique(rows.vintages, return_inverse=True)
    newest = np.full(len(moments), np.iinfo(np.int64).min)
    np.maximum.at(newest, positions, rows.days)
    advanced = np.flatnonzero(newest[1:] > np.maximum.accumulate(newest)[:-1]) + 1
    return [(last_day(newest[at], frequency), to_datetime(moments[at])) for at in advanced]


def _best_rule(key: str, frequency: Frequency, releases: list[tuple[date, datetime]]) -> Rule | None:
    lag = median_low((at.date() - end).days for end, at in releases)
    if not -366 <= lag <= 700:
        return None
    weekday = WEEKDAYS[Counter(at.weekday() for _, at in releases).most_common(1)[0][0]]
    shapes: list[dict[str, Any]] = [{"weekday": weekday} if frequency == "W" else {"days_after": lag}]
    if frequency in MONTHS_IN:
        months = median_low(12 * (at.year - end.year) + at.month - end.month for end, at in releases)
        days = sorted({at.day for _, at in releases})
        shapes += [{"day": day, "months_after": months} for day in days]
        shapes += [{"weekday": weekday, "nth": nth, "months_after": months} for nth in (1, 2, 3, 4, -1)]
    # The latest time of day, so that a release is not called overdue in the season when clocks go back.
    time = max(at.strftime("%H:%M") for _, at in releases)
    if time == "00:00" or len({at.time() for _, at in releases}) > 2:
        time = ""
    rules = [
        Rule.model_validate(shape | {"series": key, "weekend": weekend, "time": time or None})
        for weekend in ("keep", "next", "previous")
        for shape in shapes
    ]
    return min(
        rules, key=lambda rule: sum(abs(release_date(rule, end) - at.date()).days for end, at in releases)
    )
