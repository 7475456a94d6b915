"""The date and the hours of a feed that are imported."""

import datetime
from typing import NamedTuple

import numpy as np

from lineshift.errors import InputError, require
from lineshift.transit.gtfs.clocks import DAY
from lineshift.transit.gtfs.feed import clock_seconds, clock_text
from lineshift.transit.gtfs.service_days import day_start
from lineshift.transit.gtfs.timetable import Timetable
from lineshift.transit.gtfs.timetabled import TimetabledTrip

Departures = list[tuple[TimetabledTrip, float]]  # trips, each with how often it leaves


class Window(NamedTuple):
    """The imported part of a service day, in seconds, with its departures and the whole day's."""

    date: datetime.date
    start: float
    end: float
    leaving: Departures
    that_day: Departures

    def __str__(self) -> str:
        return _text(self.start, self.end)

    @property
    def minutes(self) -> float:
        """Its length."""
        return (self.end - self.start) / 60


def choose_window(source: str, timetable: Timetable, day: str | None, hours: str | None) -> Window:
    """By default the usual day's morning peak.

    Raises `InputError` if no bus leaves in it, or a trip or a stop of it cannot be read.
    """
    date = _date(source, timetable, day)
    that_day = _departures(timetable, date, 0, 2 * DAY)
    start, end = _edges(hours) if hours else _peak(that_day)
    leaving = []
    # Trips of the days before count too, since their times may run past 24:00.
    for other in (date + datetime.timedelta(days) for days in range(-2, 3)):
        ago = (day_start(date, timetable.zone) - day_start(other, timetable.zone)).total_seconds()
        leaving += _departures(timetable, other, start + ago, end + ago)
    window = Window(date, start, end, leaving, that_day)
    _refuse_flaws(timetable, window)
    if not window.leaving:
        raise InputError(f"{source}: no bus leaves on {date}{_fix(timetable, window)}")
    return window


def _departures(timetable: Timetable, date: datetime.date, start: float, end: float) -> Departures:
    return [(trip, count) for trip in timetable.trips_on(date) if (count := trip.count(start, end))]


def _refuse_flaws(timetable: Timetable, window: Window) -> None:
    """Raise the flaw of any trip or stop that the window would have used."""
    for days_before in (0, 1):
        for trip in timetable.lost_on(window.date - datetime.timedelta(days_before)):
            leaves = trip.earliest - days_before * DAY
            within = not days_before if np.isnan(leaves) else window.start <= leaves < window.end
            require(not (trip.flaw and within), trip.flaw)
    called = {platform for trip, _ in window.leaving for platform in trip.platforms}
    for stop, flaw in timetable.places.flaws.items():
        require(stop not in called, flaw)


def _fix(timetable: Timetable, window: Window) -> str:
    """The end of the message on an empty window, with an option that would do."""
    if window.that_day:
        return f" within {window}; try window={_text(*_peak(window.that_day))}"
    usual, span = timetable.usual_day(), timetable.calendar.span()
    if usual is None or span is None:
        return f", or on any other day.{_losses(timetable)}"
    return f"; the feed runs from {span[0]} to {span[1]}, so try date={usual}"


def _losses(timetable: Timetable) -> str:
    return "".join(f" {finding}" for finding in timetable.findings.found)


def _date(source: str, timetable: Timetable, text: str | None) -> datetime.date:
    try:
        date = datetime.date.fromisoformat(text) if text else timetable.usual_day()
    except ValueError as error:
        raise InputError(f"date={text}: write it as 2024-03-31") from error
    if date is None:
        raise InputError(f"{source}: no bus trip runs on any day.{_losses(timetable)}")
    require(1900 < date.year < 2200, f"date={text}: the year must be from 1901 to 2199")
    return date


def _text(start: float, end: float) -> str:
    return f"{clock_text(start)[:-3]}-{clock_text(end)[:-3]}"


def _edges(text: str) -> tuple[float, float]:
    edges = [clock_seconds(edge if ":" in edge else f"{edge}:00") for edge in text.split("-")]
    require(
        len(edges) == 2 and 0 <= edges[0] < edges[1] <= edges[0] + DAY,
        f"window={text}: write it as 07:00-09:00 or 23:00-25:00",
    )
    return edges[0], edges[1]


def _peak(all_day: Departures) -> tuple[float, float]:
    """The busiest two hours that start from 05:00 to 09:00, or at any hour if those are empty."""

    def departures(hour: int) -> float:
        return sum(trip.count(3600 * hour, 3600 * (hour + 2)) for trip, _ in all_day)

    best = max((7, 6, 8, 5, 9), key=departures)
    best = best if departures(best) else max((7, *range(47)), key=departures)
    return 3600 * best, 3600 * (best + 2)
