"""iCalendar, in and out."""

import hashlib
import json
import re
from collections.abc import Iterable
from datetime import UTC, date, datetime, time
from typing import Any
from zoneinfo import ZoneInfo

import icalendar

from app.engine.data.periods import to_datetime
from app.engine.errors import InputError
from app.intake.calendar.schedule import Occurrence
from app.intake.faults import listed

_SERIES, _PERIOD = "X-NOWCASTER-SERIES", "X-NOWCASTER-PERIOD"
_CONTROL = re.compile(r"[\x00-\x08\x0b-\x1f\x7f]")


def is_icalendar(content: bytes) -> bool:
    return content.lstrip()[:15].upper() == b"BEGIN:VCALENDAR"


def read_icalendar(content: bytes, warnings: list[str]) -> list[dict[str, Any]]:
    """The fields of each event that is not cancelled."""
    try:
        calendar = icalendar.Calendar.from_ical(content)
        events = [
            event for event in calendar.walk("VEVENT") if str(event.get("STATUS")).upper() != "CANCELLED"
        ]
        fields = [_fields(event, str(calendar.get("X-WR-TIMEZONE", "UTC"))) for event in events]
    except InputError:
        raise
    except Exception as error:  # The parser raises errors of many kinds on damaged files.
        raise InputError(f"The iCalendar file is damaged: {str(error)[:200]}") from None
    if recurring := [
        str(event.get("SUMMARY", "")) for event in events if "RRULE" in event or "RDATE" in event
    ]:
        warnings.append(
            f"Only the first date of recurring events was read; add rules for {listed(recurring)}"
        )
    return fields


def _fields(event: Any, default_zone: str) -> dict[str, Any]:
    title = " ".join(str(event.get("SUMMARY", "")).split())
    start = getattr(event.get("DTSTART"), "dt", None)
    if not isinstance(start, date):
        raise InputError(f"The event {title[:60]!r} has no readable DTSTART")
    if not isinstance(start, datetime):
        start = datetime.combine(start, time(), UTC)
    elif start.tzinfo is None:
        zone = str(event["DTSTART"].params.get("TZID", default_zone))
        try:
            start = start.replace(tzinfo=ZoneInfo(zone))
        except (KeyError, ValueError, OSError):
            raise InputError(f"The event {title[:60]!r} has the unknown time zone {zone[:60]!r}") from None
    series = json.loads(bytes.fromhex(str(event[_SERIES]))) if _SERIES in event else ()
    return {"at": start, "title": title, "series": series, "period": str(event.get(_PERIOD, "")) or None}


def to_icalendar(occurrences: Iterable[Occurrence], name: str, now: int) -> bytes:
    """An event keeps its UID when it moves, if it names its period."""
    calendar = icalendar.Calendar()
    calendar.add("prodid", "-//Nowcaster//Release calendar//EN")
    calendar.add("version", "2.0")
    calendar.add("x-wr-calname", icalendar.vText(re.sub(r"[^\w .-]", " ", name)))
    seen = set()
    for it in occurrences:
        identity = json.dumps([name, it.title, it.series, it.period or it.at.isoformat()])
        identity += it.at.isoformat() * (identity in seen)
        seen.add(identity)
        event = icalendar.Event()
        event.add("uid", f"{hashlib.sha256(identity.encode()).hexdigest()[:32]}@nowcaster")
        event.add("dtstamp", to_datetime(now))
        event.add("dtstart", it.at.date() if it.all_day else it.at.astimezone(UTC))
        event.add("summary", _CONTROL.sub(" ", it.title))
        if it.series:
            event.add("description", _CONTROL.sub(" ", f"{', '.join(it.series)} {it.period or ''}".strip()))
            # Hexadecimal, because calendar programs differ in how they escape private properties.
            event.add(_SERIES, json.dumps(it.series).encode().hex())
        if it.period:
            event.add(_PERIOD, it.period)
        calendar.add_component(event)
    return calendar.to_ical()
