"""Link times that vary with the clock, and the days that may come of them.

Times are seconds from the start of the slot. Where the model leaves room:

- Rows that end at the same time are one period, with one draw for its end. A link's row that starts
  as another of its rows ends moves with that end, so no gap opens between them.
- Where two rows of a link overlap, the later one in the file holds.
- A link's own error holds all day, and no link is quicker than a tenth of its nominal time.
"""

import re
from typing import NamedTuple

import numpy as np
import pandas as pd

from tests.refereeing.reading import both_ways, csv_rows

HALF_HOURS = 48  # a bus's paces repeat after a day, which is longer than any rider is played
PERIOD = np.dtype([("link", "i8"), ("start", "f8"), ("end", "f8"), ("factor", "f8")])


class Day(NamedTuple):
    """One way that the day may go. Link `n` has the periods from `first[n]` to `first[n + 1]`."""

    periods: np.ndarray
    first: np.ndarray
    link_errors: np.ndarray
    paces: np.ndarray  # by bus and half hour of the clock
    clock: float  # the seconds from midnight to the slot


def from_slot(moment, slot, default):
    """A clock time on the slot's date, or a timestamp, on the slot's clock if it has no offset."""
    if pd.isna(moment) or moment == "":
        return default
    if clock := re.fullmatch(r"(\d+):(\d\d)(?::(\d\d))?", str(moment)):
        hours, minutes, seconds = (int(part or 0) for part in clock.groups())
        midnight = slot.tz_localize(None).normalize()
        moment = midnight + pd.Timedelta(hours=hours, minutes=minutes, seconds=seconds)
    moment = pd.Timestamp(moment)
    return ((moment if moment.tz else moment.tz_localize(slot.tz)) - slot).total_seconds()


def _rows(times, streets):
    if times is None:
        return []
    if isinstance(times, np.ndarray):  # by the places of both ends in stops.csv
        links = sorted(streets.nominal, key=lambda link: [streets.stop_number[s] for s in link])
        return [
            {"from": tail, "to": head, "travel_time": minutes}
            for (tail, head), minutes in zip(links, times, strict=True)
        ]
    return times.to_dict("records") if isinstance(times, pd.DataFrame) else csv_rows(times)


class Traffic:
    """The `times=` file, and how far `dispatch` says that it may be out."""

    def __init__(self, streets, times, slot, dispatch):
        self.dispatch, self.links = dispatch, len(streets.nominal)
        self.clock = 3600.0 * slot.hour + 60 * slot.minute + slot.second
        periods = [
            (
                streets.link_number[link],
                from_slot(row.get("start"), slot, -3600 * dispatch.hours_before),
                from_slot(row.get("end"), slot, 2 * 3600),
                60 * float(row["travel_time"]) / streets.nominal[link],
            )
            for link, row in both_ways(_rows(times, streets))
            if link in streets.nominal
        ]
        periods.sort(key=lambda period: period[0])
        self.periods = np.array(periods, dtype=PERIOD)
        self.first = self.periods["link"].searchsorted(np.arange(self.links + 1))
        ends = {(link, end) for link, _, end, _ in periods}
        self.follows = np.array([(link, start) in ends for link, start, _, _ in periods], bool)

    def forecast(self, buses):
        paces = np.ones((buses, HALF_HOURS))
        return Day(self.periods, self.first, np.ones(self.links), paces, self.clock)

    def normal(self, buses):
        return self.forecast(buses)._replace(first=np.zeros_like(self.first))

    def draw(self, buses, rng):
        spread, periods = self.dispatch, self.periods.copy()
        strength = rng.lognormal(0, spread.strength_error)
        periods["factor"] = np.maximum(1 + strength * (periods["factor"] - 1), 0.1)
        ends = np.unique(periods["end"])
        moved = ends + 60 * spread.end_error * rng.uniform(-1, 1, len(ends))
        periods["start"][self.follows] = moved[ends.searchsorted(periods["start"][self.follows])]
        periods["end"] = moved[ends.searchsorted(periods["end"])]
        link_errors = rng.lognormal(0, spread.forecast_error, self.links)
        paces = rng.lognormal(0, spread.bus_noise, (buses, HALF_HOURS))
        return Day(periods, self.first, link_errors, paces, self.clock)
