"""A feed's bus routes and trips, and which of the trips leave within some stretch of time."""

import datetime
import logging
from collections import defaultdict
from dataclasses import dataclass

from lineshift.errors import InputError, require
from lineshift.files.tables.timestamps import time_zone
from lineshift.transit.gtfs.feed import Feed
from lineshift.transit.gtfs.flaws import Findings
from lineshift.transit.gtfs.listing import read_routes, read_trips, unknown_services
from lineshift.transit.gtfs.places import Places
from lineshift.transit.gtfs.service_days import Calendar
from lineshift.transit.gtfs.timetabled import LostTrip, TimetabledTrip
from lineshift.transit.gtfs.usual_day import usual_day

log = logging.getLogger(__name__)


@dataclass(frozen=True, eq=False)
class Timetable:
    """The bus service of a feed on all its days, with an account of what was left out."""

    routes: dict[str, str]  # the bus routes' names, by id
    trips: list[TimetabledTrip]
    calendar: Calendar
    zone: datetime.tzinfo
    places: Places
    lost: list[LostTrip]
    findings: Findings

    @classmethod
    def read(cls, feed: Feed, timezone: str | None = None) -> "Timetable":
        """Raises `InputError` if a file or a column is missing, or no route is a bus route.

        A flawed row only costs what it describes. `timezone` overrides the agency's.
        """
        findings = Findings()
        routes, places = read_routes(feed, findings), Places.read(feed, findings)
        trips, lost = read_trips(feed, routes, places, findings)
        calendar = Calendar.read(feed, findings)
        findings.add(
            "Left out: trips of services that the calendar lacks",
            unknown_services(trips, calendar.named()),
            warns=True,
        )
        return cls(routes.buses, trips, calendar, _zone(feed, timezone), places, lost, findings)

    @property
    def platforms(self) -> set[str]:
        """The feed's ids of the stops that a bus calls at on any day."""
        return {platform for trip in self.trips for platform in trip.platforms}

    def usual_day(self) -> datetime.date | None:
        """An ordinary weekday of the latest regular service, or None if no day has a trip."""
        counts: dict[str, float] = defaultdict(float)
        for trip in self.trips:
            counts[trip.service] += trip.count()
        return usual_day(self.calendar, counts)

    def lost_on(self, date: datetime.date) -> list[LostTrip]:
        """The trips that are left out, and would run on the date."""
        services = self.calendar.services(date)
        return [trip for trip in self.lost if trip.service in services]

    def trips_on(self, date: datetime.date) -> list[TimetabledTrip]:
        """The trips of the date's services."""
        services = self.calendar.services(date)
        return [trip for trip in self.trips if trip.service in services]


def _zone(feed: Feed, chosen: str | None) -> datetime.tzinfo:
    """The chosen time zone, or else the agency's, or else UTC with a warning."""
    if chosen is None:
        try:
            stated = feed.sifted("agency.txt", ["agency_timezone"]).text("agency_timezone")
            require(any(stated), "agency_timezone is blank")
            return time_zone(next(filter(None, stated))) or datetime.UTC
        except InputError as error:
            log.warning(
                "%s/agency.txt gives no time zone, so UTC is used unless you set timezone=: %s",
                feed.source,
                error,
            )
    return time_zone(chosen) or datetime.UTC
