"""How records are read: their columns, their clock, and which of them count."""

import datetime
import re
from dataclasses import dataclass, field
from typing import TypeAlias

import numpy as np
import pandas as pd

from lineshift.errors import InputError, require
from lineshift.files.tables.timestamps import in_zone, parse_time, time_zone

STEP_MINUTES = 15
Edge: TypeAlias = str | datetime.date | pd.Timestamp | None


@dataclass(frozen=True)
class VisitColumns:
    """The headings of a table of stop visits, where they are not TIDES's.

    Attributes:
        date: For `service_date`.
        trip: For `trip_id_performed`.
        sequence: For `trip_stop_sequence`. Without one, a trip's visits go in order of time.
        stop: For `stop_id`.
        arrival: For `actual_arrival_time`.
        departure: For `actual_departure_time`.
        boardings: For `boarding_1`.
        alightings: For `alighting_1`.
        vehicle: For `vehicle_id`.
        time: For `event_timestamp`. This and the rest are of vehicle locations, which take `date`,
            `trip` and `vehicle` too.
        latitude: For `latitude`.
        longitude: For `longitude`.
        scheduled: For `trip_id_scheduled`.
        route: For `route_id`.
        direction: For `direction_id`.

    Example:
        >>> ObserveSettings(columns=VisitColumns(trip="run", boardings="ons")).columns.trip
        'run'
    """

    date: str | None = None
    trip: str | None = None
    sequence: str | None = None
    stop: str | None = None
    arrival: str | None = None
    departure: str | None = None
    boardings: str | None = None
    alightings: str | None = None
    vehicle: str | None = None
    time: str | None = None
    latitude: str | None = None
    longitude: str | None = None
    scheduled: str | None = None
    route: str | None = None
    direction: str | None = None


@dataclass(frozen=True)
class ObserveSettings:
    """How `observe_buses` reads records, and what it takes for impossible.

    Attributes:
        columns: Other headings for the columns of stop visits.
        timezone: The clock of times that name no zone. Default: the feed's.
        dayfirst: Whether 01/02/2024 is in February. Needed only where the dates do not tell.
        max_kmh: A hop that is faster in a straight line is dropped.
        max_minutes: A hop is dropped if it takes longer than this, and than 5 times its link's
            time.
        layover_minutes: A bus that stands longer at a stop, or anywhere near a terminal, is
            resting. So is one whose first or last hop takes this much more than twice its link's
            time, where visits have one time.

    Raises:
        InputError: The zone is not known, or a limit is not positive.

    Example:
        >>> ObserveSettings(max_minutes=60).max_kmh
        130.0
    """

    columns: VisitColumns = field(default_factory=VisitColumns)
    timezone: str | None = None
    dayfirst: bool | None = None
    max_kmh: float = 130.0
    max_minutes: float = 30.0
    layover_minutes: float = 4.0

    def __post_init__(self) -> None:
        time_zone(self.timezone)
        for name in ("max_kmh", "max_minutes", "layover_minutes"):
            require(getattr(self, name) > 0, f"{name}={getattr(self, name)}: it must be positive")


@dataclass(frozen=True)
class Period:
    """The records that count. Each end is a service day, which is included, or a moment."""

    first_day: datetime.date = datetime.date.min
    last_day: datetime.date = datetime.date.max
    since: pd.Timestamp | None = None
    until: pd.Timestamp | None = None

    @classmethod
    def of(cls, since: Edge, until: Edge, zone: datetime.tzinfo) -> "Period":
        """From what the user gave. A moment without an offset is on the clock of `zone`."""
        first_day, start = _edge("since", since, zone)
        last_day, end = _edge("until", until, zone)
        period = cls(first_day or cls.first_day, last_day or cls.last_day, start, end)
        start, end = period.moments(zone)
        require(
            period.first_day <= period.last_day and (start is None or end is None or start <= end),
            f"since={since} is after until={until}",
        )
        return period

    @property
    def seconds(self) -> tuple[float, float]:
        """The two moments in Unix time, without bound where there is none."""
        return (
            -np.inf if self.since is None else self.since.timestamp(),
            np.inf if self.until is None else self.until.timestamp(),
        )

    def moments(self, zone: datetime.tzinfo) -> tuple[pd.Timestamp | None, pd.Timestamp | None]:
        """Moments that hold all of it. A service day runs on past midnight."""
        since, until = self.since, self.until
        if self.first_day > datetime.date.min:
            since = in_zone(pd.Timestamp(self.first_day), zone)
        if self.last_day < datetime.date.max:
            until = in_zone(pd.Timestamp(self.last_day) + pd.Timedelta(hours=32), zone)
        return since, until


def _edge(
    option: str, value: Edge, zone: datetime.tzinfo
) -> tuple[datetime.date | None, pd.Timestamp | None]:
    """One end of a period: either its service day or its moment, or neither."""
    if isinstance(value, datetime.datetime):
        return None, in_zone(pd.Timestamp(value), zone)
    if not isinstance(value, str):
        return value, None
    if re.fullmatch(r"\d{4}-?\d\d-?\d\d", value):
        try:
            return datetime.date.fromisoformat(value), None
        except ValueError:
            raise InputError(f"{option}={value} is not a date; write it as 2024-03-31") from None
    moment = parse_time(option, value)
    return (None, in_zone(moment, zone)) if ":" in value else (moment.date(), None)
