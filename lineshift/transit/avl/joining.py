"""Days joined into readings and demand, one day at a time."""

import datetime
from collections.abc import Callable, Iterable, Iterator, Mapping

import numpy as np
import pandas as pd
import pyarrow as pa

from lineshift.transit.avl.days import DayFacts
from lineshift.transit.avl.hops import SHORTEST
from lineshift.transit.avl.network_index import NetworkIndex
from lineshift.transit.avl.performed_trips import EARLIEST_HOUR, HOUR
from lineshift.transit.avl.rides import BOARDINGS, COUNTED, key_parts, pair_keys, sum_by_key

RIDES_NOTE = "Demand holds rides on one bus, not journeys: a rider who changes buses counts twice."
_FEW_COUNTS = 0.1  # of the boardings a trip on a well-counted day
_GRAIN = 0.01  # trips an hour


def readings_schema(index: NetworkIndex) -> pa.Schema:
    """The columns of readings.parquet."""
    return pa.schema(
        {
            "time": pa.timestamp("ms", index.zone),
            "sensor": pa.string(),
            "travel_time": pa.float64(),
            "buses": pa.int32(),
        }
    )


def joined_readings(
    index: NetworkIndex, days: Iterable[tuple[datetime.date, pd.DataFrame]]
) -> Iterator[pa.Table]:
    """Readings in order of time, from each day's link sums in order of date.

    After midnight, buses of two service days can share a step.
    """
    waiting = None
    for date, links in days:
        if waiting is not None:
            # The margin is twice over, since a wall clock may be ahead of UTC by as much again.
            done = waiting["step"] < pd.Timestamp(date).timestamp() + 2 * EARLIEST_HOUR * HOUR
            yield _readings(index, waiting[done])
            if not done.all():
                both = pd.concat([waiting[~done], links])
                links = both.groupby(["step", "link"], as_index=False).sum()
        waiting = links
    if waiting is not None:
        yield _readings(index, waiting)


def _readings(index: NetworkIndex, links: pd.DataFrame) -> pa.Table:
    """Link sums as rows of readings.parquet."""
    minutes = links["seconds"].to_numpy(np.float64) / links["buses"].to_numpy() / 60
    columns = [
        links["step"].to_numpy() * 1000,
        pa.array(index.sensors).take(links["link"].to_numpy()),
        np.maximum(minutes, SHORTEST / 60).round(5),
        links["buses"].to_numpy(),
    ]
    return pa.table(columns, schema=readings_schema(index))


def sensors_frame(index: NetworkIndex) -> pd.DataFrame:
    """A row for each direction, so that no link borrows the readings of its reverse."""
    starts, ends = index.stop_ids[index.network.links.T]
    return pd.DataFrame({"from": starts, "to": ends, "sensor": index.sensors})


def counted_days(facts: Mapping[datetime.date, DayFacts]) -> list[datetime.date]:
    """The days with passenger counts, but for those with next to none beside the others."""
    rates = {
        date: day.counts.get(BOARDINGS, 0) / day.counts[COUNTED]
        for date, day in sorted(facts.items())
        if day.counts.get(COUNTED) and day.counts.get(BOARDINGS)
    }
    usual = np.quantile(list(rates.values()), 0.9, method="higher") if rates else 0
    return [date for date, rate in rates.items() if rate >= _FEW_COUNTS * usual]


def mean_demand(
    index: NetworkIndex,
    facts: Mapping[datetime.date, DayFacts],
    rides_of: Callable[[datetime.date], pd.DataFrame],
) -> pd.DataFrame:
    """Trips an hour: for each hour, the mean over the counted days whose records span it."""
    total, days = sum_by_key([]), np.zeros(24)
    for date in counted_days(facts):
        rides = rides_of(date)
        keys = pair_keys(*(rides[name].to_numpy() for name in ("hour", "origin", "destination")))
        total = sum_by_key([total, (keys, rides["rides"].to_numpy())])
        days[facts[date].hours] += 1
    keys, sums = total
    trips = sums / np.maximum(days, 1)[key_parts(keys)["hour"]]
    # Most pairs have a sliver of a rider. Each remainder is carried on to the next pair, so the
    # table is shorter and still holds every stop's boardings.
    grains = np.diff(np.round(np.cumsum(trips) / _GRAIN), prepend=0)
    parts = key_parts(keys[grains > 0])
    return pd.DataFrame(
        {
            "from": index.stop_ids[parts["origin"]],
            "to": index.stop_ids[parts["destination"]],
            "demand": (grains[grains > 0] * _GRAIN).round(2),
            "hour": parts["hour"].astype(np.int64),
        }
    )
