"""What a backtest may know on each date, and what came true in the end."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from typing import Literal

import numpy as np

from app.engine.data.history import History, sources
from app.engine.data.periods import months_of
from app.engine.data.replay import replay
from app.engine.data.target import Units, annual_growth, nth_releases, target_growth

_END_OF_TIME = 2**62


class RealTime:
    """True vintages where they are stored, and a replay by publication lags where they are not."""

    def __init__(
        self,
        history: History,
        target: str,
        lags: Mapping[str, int],
        policy: Literal["auto", "always", "never"],
    ) -> None:
        self._history, self._policy = history, policy
        self._target = sources(history.series, [target])
        self._moments = {
            key: np.unique(rows.vintages) for key, rows in history.observations.items() if len(rows.days)
        }
        self.first_vintages = {key: int(moments[0]) for key, moments in self._moments.items()}
        self.newest_vintage = max((int(moments[-1]) for moments in self._moments.values()), default=0)
        updates = [moments[1:] for key, moments in self._moments.items() if key not in self._target]
        self._updates = set(np.concatenate([np.empty(0, np.int64), *updates]).tolist())
        self._first_update = min(self._updates, default=_END_OF_TIME)
        self._backdated = replay(history, self._moments, lags).observations

    def replayed(self, as_of: int) -> frozenset[str]:
        """The series that are backdated on this date. It depends on no other date."""
        unknown = {key for key, first in self.first_vintages.items() if first > as_of}
        if self._policy != "auto":
            return frozenset(unknown if self._policy == "always" else ())
        before_record = bool(unknown & self._target)
        return frozenset(key for key in unknown if self._lacks_vintages(key, before_record))

    def _lacks_vintages(self, key: str, before_record: bool) -> bool:
        """False for a series that joined a dataset whose vintages were already being kept."""
        if key in self._target:
            return True
        if len(self._moments[key]) == 1:
            return self.first_vintages[key] not in self._updates
        return before_record and self.first_vintages[key] < self._first_update

    def at(self, as_of: int) -> History:
        history, keys = self._history, self.replayed(as_of)
        backdated = {key: self._backdated[key] for key in keys}
        return History(history.series, {**history.observations, **backdated}, history.replayed | keys)

    def releases(self, keys: Iterable[str], since: int) -> np.ndarray:
        """Every moment at which one of these series changed, or would have."""
        return self.at(since).vintage_moments(keys)


@dataclass(frozen=True)
class Outturns:
    quarters: dict[int, float]
    """Log growth."""
    years: dict[int, float]
    from_latest: frozenset[int]
    """The quarters that have no first release, so that the latest stands in."""


def find_outturns(history: History, target: str, units: Units, release: str | int) -> Outturns:
    """A year's outturn is read in the vintage that gives its fourth quarter's."""

    def growth_at(moment: int) -> dict[int, float]:
        quarters, growth = target_growth(history.series[target], history.levels(target, moment), units)
        return dict(zip(quarters.tolist(), growth.tolist(), strict=True))

    latest = growth_at(_END_OF_TIME)
    quarters, vintage_of, from_latest = latest, dict[int, int](), frozenset[int]()
    if release != "latest":
        nth = release if isinstance(release, int) else 1
        moments = history.vintage_moments([target]).tolist()
        first_seen: dict[int, int] = {}
        for number, moment in enumerate(moments):
            for newest in months_of(history.levels(target, moment).days[-1:]).tolist():
                first_seen.setdefault(newest // 3, number)
        vintage_of = {q: moments[n + nth - 1] for q, n in first_seen.items() if n + nth <= len(moments)}
        from_latest = frozenset(latest.keys() - first_seen.keys())
        quarters = {quarter: latest[quarter] for quarter in from_latest}
        quarters |= nth_releases(history, target, units, _END_OF_TIME, nth)
    years = {
        1970 + quarter // 4: annual_growth(
            growth_at(vintage_of[quarter]) if quarter in vintage_of else latest, 1970 + quarter // 4
        )
        for quarter in quarters
        if quarter % 4 == 3
    }
    return Outturns(
        quarters, {year: value for year, value in years.items() if value is not None}, from_latest
    )
