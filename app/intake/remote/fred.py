"""FRED and ALFRED: observations with their vintages, and release dates."""

from dataclasses import dataclass, field
from datetime import date, timedelta
from typing import Any

from pydantic import TypeAdapter, ValidationError

from app.engine.data.periods import DAY, moment_label
from app.engine.plain import Json
from app.intake.formats.json_tables import changes_of, parse_json
from app.intake.limits import HEAVY_CELL
from app.intake.remote.fetching import Fetcher, SourceError
from app.intake.remote.sources import FredSource

VINTAGES_A_REQUEST = 2000
FIRST_DAY, LAST_DAY = "1776-07-04", "9999-12-31"

_DATES = TypeAdapter(list[date])
_RECORDS = TypeAdapter(list[dict[str, Any]])


@dataclass
class Fred:
    source: FredSource
    fetcher: Fetcher
    key: str = field(repr=False)
    now: int
    warnings: list[str]
    _dates_by_release: dict[str, list[date]] = field(default_factory=dict)

    def observations(self, series: str) -> list[Json]:
        """Records of `series`, `date` and `value`; with history, of `vintage` too."""
        query = {"series_id": series} | (
            {"observation_start": self.source.start} if self.source.start else {}
        )
        windows = self._windows(series) if self.source.history else []
        if not windows:
            rows = self._list("series/observations", "observations", query, 100_000, _RECORDS)
            vintage = {"vintage": moment_label(self.now)} if self.source.history else {}
            current = [{"date": row.get("date"), "value": row.get("value")} for row in rows]
            return [{"series": series} | vintage | row for row in current if row["value"] != "."]
        intervals = []
        for start, end in windows:
            window = query | {"realtime_start": start, "realtime_end": end}
            intervals += self._list("series/observations", "observations", window, 100_000, _RECORDS)
        # Intervals are clipped to their window; only merged do they show the true releases.
        return [{"series": series} | change for change in changes_of(intervals, LAST_DAY)]

    def release_dates(self, series: str) -> list[tuple[str, date]]:
        """The release's title with each date from today on. Their absence does not fail a pull."""
        try:
            releases = self._list("series/release", "releases", {"series_id": series}, None, _RECORDS)
            return [
                (str(release.get("name", series))[:2000], day)
                for release in releases
                for day in self._coming_dates(str(release.get("id")))
            ]
        except SourceError as error:
            self.warnings.append(f"No release dates for {series}: {error}")
            return []

    def _coming_dates(self, release: str) -> list[date]:
        if release not in self._dates_by_release:
            today = moment_label(self.now // DAY * DAY)
            query = {"release_id": release, "include_release_dates_with_no_data": "true"}
            query |= {"realtime_start": today, "realtime_end": LAST_DAY}
            rows = self._list("release/dates", "release_dates", query, 10_000, _RECORDS)
            days = _checked([row.get("date") for row in rows], _DATES, "release/dates")
            self._dates_by_release[release] = [day for day in days if today <= day.isoformat() < "2200"]
        return self._dates_by_release[release]

    def _windows(self, series: str) -> list[tuple[str, str]]:
        """Real-time windows that cover all time, each with few enough vintages for one request."""
        try:
            days = sorted(
                self._list("series/vintagedates", "vintage_dates", {"series_id": series}, 10_000, _DATES)
            )
        except SourceError as error:
            if error.status != 400 or "ALFRED" not in str(error):
                raise
            self.warnings.append(f"ALFRED has no vintages of {series}: today's values were taken")
            return []
        cuts = days[VINTAGES_A_REQUEST::VINTAGES_A_REQUEST]
        starts = [FIRST_DAY, *(day.isoformat() for day in cuts)]
        return list(zip(starts, [*((day - timedelta(1)).isoformat() for day in cuts), LAST_DAY], strict=True))

    def _list(
        self, path: str, name: str, query: dict[str, str], page: int | None, shape: TypeAdapter[Any]
    ) -> Any:
        items: list[Any] = []
        while True:
            paging = {"limit": str(page), "offset": str(len(items))} if page else {}
            address = f"{self.source.base_url.rstrip('/')}/{path}"
            body = self.fetcher.get(address, query | paging | {"file_type": "json"}, key=self.key)
            reply = parse_json(body.replace(self.key.encode(), b"***"), self.fetcher.limits)
            if not isinstance(reply, dict) or name not in reply:
                raise SourceError(f"FRED's reply to {path} has no `{name}`: {str(reply)[:200]}")
            found = _checked(reply[name], shape, path)
            items += found
            self.fetcher.limits.enforce("cells", 4 * HEAVY_CELL * len(items))
            if not page or not isinstance(reply.get("count"), int) or len(items) >= reply["count"]:
                return items
            if not found:
                raise SourceError(
                    f"FRED's reply to {path} ends after {len(items)} of {reply['count']} entries"
                )


def _checked(items: Any, shape: TypeAdapter[Any], path: str) -> Any:
    try:
        return shape.validate_python(items)
    except ValidationError as error:
        raise SourceError(f"FRED's reply to {path} is malformed: {error.errors()[0]['msg']}") from None
