"""Which services run on which day, and when a service day begins."""

import datetime
from collections import defaultdict
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import pandas as pd

from lineshift.errors import require
from lineshift.files.tables import plain_id
from lineshift.transit.gtfs.feed import Feed
from lineshift.transit.gtfs.flaws import Findings, Sifted

WEEKDAYS = ("monday", "tuesday", "wednesday", "thursday", "friday", "saturday", "sunday")
_YES, _NO = ("1", "true", "yes", "y"), ("", "0", "false", "no", "n")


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
    def read(cls, feed: Feed, findings: Findings) -> "Calendar":
        """From calendar.txt and calendar_dates.txt, without the rows that cannot be read."""
        require(
            feed.has("calendar.txt") or feed.has("calendar_dates.txt"),
            f"{feed.source}: it has neither calendar.txt nor calendar_dates.txt",
        )
        weekly, exceptions = [], defaultdict[int, dict[str, bool]](dict)
        if feed.has_rows("calendar.txt"):
            sifted = feed.sifted(
                "calendar.txt", ["service_id", "start_date", "end_date", *WEEKDAYS]
            )
            flags = np.column_stack([_flags(sifted, day) for day in WEEKDAYS]).tolist()
            firsts, lasts = _days(sifted, "start_date"), _days(sifted, "end_date")
            sifted.check(np.less_equal(firsts, lasts), "end_date", "that is before start_date")
            weekly = [
                WeeklyService(service, firsts[row], lasts[row], flags[row])
                for row, service in _sound_rows(sifted, findings)
            ]
        if feed.has_rows("calendar_dates.txt"):
            sifted = feed.sifted("calendar_dates.txt", ["service_id", "date", "exception_type"])
            kinds, days = sifted.numbers("exception_type"), _days(sifted, "date")
            sifted.check(np.isin(kinds, (1, 2)), "exception_type", "it must be 1 or 2")
            for row, service in _sound_rows(sifted, findings):
                exceptions[days[row]][service] = kinds[row] == 1
        return cls(weekly, dict(exceptions))

    def named(self) -> set[str]:
        """The ids of all its services."""
        return {row.service for row in self.weekly}.union(*self.exceptions.values())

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


def _sound_rows(sifted: Sifted, findings: Findings) -> list[tuple[int, str]]:
    """The index and the service of each row without a flaw. The others are noted."""
    services = sifted.text("service_id")
    if flawed := sorted(sifted.flaws):
        what = f"Left out: calendar rows that cannot be read, as in {sifted.flaws[flawed[0]]}"
        findings.add(what, [services[row] for row in flawed], warns=True)
    return [(row, service) for row, service in enumerate(services) if row not in sifted.flaws]


def _flags(sifted: Sifted, column: str) -> np.ndarray:
    cells = [plain_id(cell).lower() for cell in sifted.text(column)]
    sifted.check(np.isin(cells, _YES + _NO), column, "0 or 1 is needed")
    return np.isin(cells, _YES)


def _days(sifted: Sifted, column: str) -> list[int]:
    def ordinal(text: str) -> int:
        try:
            return datetime.date.fromisoformat(text).toordinal()
        except ValueError:
            return 0

    days = [ordinal(plain_id(cell)) for cell in sifted.text(column)]
    sifted.check(np.array(days) > 0, column, "a date such as 20240331 is needed")
    return days


def day_start(date: datetime.date, zone: datetime.tzinfo) -> pd.Timestamp:
    """Noon less twelve hours, from which GTFS counts times. Not midnight when the clocks change."""
    noon = pd.Timestamp(datetime.datetime.combine(date, datetime.time(12))).tz_localize(zone)
    return noon.tz_convert("UTC") - pd.Timedelta(hours=12)
