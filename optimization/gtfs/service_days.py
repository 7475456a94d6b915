"""Which services run on which day, and when a service day begins."""

import datetime
from collections import defaultdict
from collections.abc import Mapping
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import pandas as pd

from lineshift.errors import require
from lineshift.tables import Table
from optimization.gtfs.feed import Feed, exact

WEEKDAYS = ("monday", "tuesday", "wednesday", "thursday", "friday", "saturday", "sunday")
_LOOK_AHEAD = 370  # days of each calendar row that compete for the busiest


class WeeklyService(NamedTuple):
    """A row of calendar.txt. Days are ordinals, and the last is included."""

    service: str
    first: int
    last: int
    weekdays: list[bool]  # from Monday


@dataclass(frozen=True)
class Calendar:
    """The services that run week by week, and the dates that depart from that."""

    weekly: list[WeeklyService]
    exceptions: dict[int, dict[str, bool]]  # by the day's ordinal: whether each service runs

    @classmethod
    def read(cls, feed: Feed) -> "Calendar":
        """From calendar.txt and calendar_dates.txt. A feed needs at least one of them."""
        require(
            feed.has("calendar.txt") or feed.has("calendar_dates.txt"),
            f"{feed.source}: it has no calendar",
        )
        weekly, exceptions = [], defaultdict[int, dict[str, bool]](dict)
        if feed.has("calendar.txt"):
            table = feed.table("calendar.txt", ["service_id", "start_date", "end_date", *WEEKDAYS])
            flags = np.column_stack([table.flags(day, False) for day in WEEKDAYS]).tolist()
            firsts, lasts = _days(table, "start_date"), _days(table, "end_date")
            rows = zip(exact(table, "service_id"), firsts, lasts, flags, strict=True)
            weekly = [WeeklyService(*row) for row in rows]
        if feed.has("calendar_dates.txt"):
            table = feed.table("calendar_dates.txt", ["service_id", "date", "exception_type"])
            kinds = table.numbers("exception_type")
            table.check(np.isin(kinds, (1, 2)), "exception_type", "it must be 1 or 2")
            for service, day, kind in zip(
                exact(table, "service_id"), _days(table, "date"), kinds, strict=True
            ):
                exceptions[day][service] = kind == 1
        return cls(weekly, dict(exceptions))

    def services(self, date: datetime.date) -> set[str]:
        """The ids of the services that run on the date, after its exceptions."""
        day = date.toordinal()
        usual = {
            service: True
            for service, first, last, runs in self.weekly
            if first <= day <= last and runs[date.weekday()]
        }
        return {service for service, runs in (usual | self.exceptions.get(day, {})).items() if runs}

    def span(self) -> tuple[datetime.date, datetime.date] | None:
        """The first and the last day that the calendar speaks of."""
        days = [
            *self.exceptions,
            *(day for _, first, last, _ in self.weekly for day in (first, last)),
        ]
        if not days:
            return None
        return datetime.date.fromordinal(min(days)), datetime.date.fromordinal(max(days))

    def busiest(self, trips: Mapping[str, float]) -> datetime.date | None:
        """The first day with the most trips, given each service's; None if no day has any."""
        calendar = Calendar([row for row in self.weekly if row.service in trips], self.exceptions)
        spans = {(row.first, min(row.last, row.first + _LOOK_AHEAD)) for row in calendar.weekly}
        days = {day for first, last in spans for day in range(first, last + 1)}
        days.update(self.exceptions)
        counts = {
            date: round(sum(trips.get(service, 0) for service in calendar.services(date)), 6)
            for date in map(datetime.date.fromordinal, sorted(days))
        }
        return max(counts, key=counts.__getitem__) if any(counts.values()) else None


def _days(table: Table, column: str) -> list[int]:
    def ordinal(text: str) -> int:
        try:
            return datetime.date.fromisoformat(text).toordinal()
        except ValueError:
            return 0

    days = [ordinal(cell) for cell in table.ids(column)]
    table.check(np.array(days) > 0, column, "a date such as 20240331 is needed")
    return days


def day_start(date: datetime.date, zone: datetime.tzinfo) -> pd.Timestamp:
    """Noon less twelve hours, from which GTFS counts times. Not midnight when the clocks change."""
    noon = pd.Timestamp(datetime.datetime.combine(date, datetime.time(12), zone))
    return noon.tz_convert("UTC") - pd.Timedelta(hours=12)
