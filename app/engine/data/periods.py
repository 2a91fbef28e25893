"""Time as integers, counted from 1970.

A period is its first *day*. *Months* and *quarters* are ordinals, so `quarter == month // 3`. A vintage or an
`as_of` is a *moment*, in UTC seconds.
"""

import re
from datetime import UTC, date, datetime, timedelta
from typing import Any, Literal

import numpy as np

from app.engine.errors import InputError
from app.engine.plain import IntArray

Frequency = Literal["D", "W", "M", "Q", "A"]

DAY = 86_400
MONTHS_IN: dict[str, int] = {"M": 1, "Q": 3, "A": 12}

_EPOCH = datetime(1970, 1, 1, tzinfo=UTC)
_LABEL = re.compile(r"([12]\d{3})(?:-?Q([1-4])|-(0[1-9]|1[0-2]))?", re.ASCII | re.IGNORECASE)


def months_of(days: Any) -> IntArray:
    return np.asarray(days, np.int64).astype("datetime64[D]").astype("datetime64[M]").astype(np.int64)


def first_days(months: Any) -> IntArray:
    return np.asarray(months, np.int64).astype("datetime64[M]").astype("datetime64[D]").astype(np.int64)


def period_starts(days: IntArray, frequency: Frequency) -> IntArray:
    """The period that holds each day. Daily and weekly periods keep the date they came with."""
    if frequency not in MONTHS_IN:
        return days
    span = MONTHS_IN[frequency]
    return first_days(months_of(days) // span * span)


def period_ends(days: Any, frequency: Frequency) -> IntArray:
    """The last day of each period."""
    if frequency not in MONTHS_IN:
        return np.asarray(days, np.int64)
    return first_days(months_of(days) + MONTHS_IN[frequency]) - 1


def month_label(month: int) -> str:
    return f"{1970 + month // 12}-{month % 12 + 1:02d}"


def quarter_label(quarter: int) -> str:
    return f"{1970 + quarter // 4}Q{quarter % 4 + 1}"


def period_label(day: int, frequency: Frequency) -> str:
    month = int(months_of(day))
    if frequency == "A":
        return str(1970 + month // 12)
    if frequency == "Q":
        return quarter_label(month // 3)
    return month_label(month) if frequency == "M" else str(np.datetime64(int(day), "D"))


def period_labels(days: IntArray, frequency: Frequency) -> list[str]:
    distinct, positions = np.unique(days, return_inverse=True)
    labels = [period_label(day, frequency) for day in distinct]
    return [labels[position] for position in positions]


def month_span(label: str) -> tuple[int, int]:
    """The first and last month of `2024`, `2024Q1` or `2024-03`."""
    match = _LABEL.fullmatch(label.strip())
    if match is None:
        raise InputError(f"{label!r} is not a period: write 2024, 2024Q1 or 2024-03")
    january = (int(match[1]) - 1970) * 12
    if match[2]:
        return january + 3 * int(match[2]) - 3, january + 3 * int(match[2]) - 1
    if match[3]:
        return january + int(match[3]) - 1, january + int(match[3]) - 1
    return january, january + 11


def parse_moment(value: str | date, *, end_of_day: bool = False) -> int:
    """A date or timestamp, in UTC unless it names an offset. A bare `as_of` date means the end of its day."""
    text = (value if isinstance(value, str) else value.isoformat()).strip(" \t\r\n")
    # An unescaped "+" in a query string arrives as a space.
    text = re.sub(r"(:\d\d(?:\.\d+)?) (\d\d:\d\d)$", r"\1+\2", text)
    try:
        if not re.fullmatch(r"[12]\d{3}-\d\d-\d\d([Tt ][-+:.,\dZ]+)?", text, re.ASCII):
            raise ValueError(text)
        parsed = datetime.fromisoformat(text)
    except ValueError:
        raise InputError(f"{text!r} is not a date: write 2024-03-31 or 2024-03-31T14:30:00Z") from None
    moment = to_moment(parsed)
    return moment + DAY - 1 if end_of_day and len(text) == len("2024-03-31") else moment


def to_moment(timestamp: datetime) -> int:
    aware = timestamp if timestamp.tzinfo else timestamp.replace(tzinfo=UTC)
    return (aware - _EPOCH) // timedelta(seconds=1)


def to_datetime(moment: int) -> datetime:
    return _EPOCH + timedelta(seconds=int(moment))


def moment_label(moment: int) -> str:
    """A vintage as it would be uploaded: a date at midnight, otherwise a timestamp."""
    return to_datetime(moment).strftime("%Y-%m-%dT%H:%M:%SZ" if moment % DAY else "%Y-%m-%d")


def month_at(moment: int) -> int:
    return int(months_of(moment // DAY))


def covering_as_of(vintage: int) -> int:
    """The `as_of` that stands for a vintage: the end of its day if it is a bare date."""
    return vintage if vintage % DAY else vintage + DAY - 1
