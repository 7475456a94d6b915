"""Link times and demand from a network's own buses."""

from collections import Counter
from collections.abc import Iterable
from functools import cached_property
from pathlib import Path

import pandas as pd
import pyarrow as pa

from lineshift.transit.avl.causes import AT_LAYOVER, published_account
from lineshift.transit.avl.days import ObservedDay
from lineshift.transit.avl.joining import (
    joined_readings,
    mean_demand,
    readings_schema,
    sensors_frame,
)
from lineshift.transit.avl.observed_folder import add_days, summary
from lineshift.transit.avl.reader import AvlReader
from lineshift.transit.avl.settings import Edge, ObserveSettings
from lineshift.transit.network.network import Network


class Observations:
    """What `observe_buses` found. Its tables are those that `save` writes.

    Attributes:
        days: The service days on which a bus drove a link, in order.
        account: Every stop visit once: under "used" if it ends a hop that was timed, and
            otherwise under the reason why not.
        positions_account: Likewise every record of positions, if the visits were made from those.
            One is "used" if it was matched to a trip.
        positions_at_layovers: How many of the used positions are at a layover, or on a deadhead to
            or from one, and so time no hop.

    Example:
        >>> from optimization import load_network
        >>> visits = pd.DataFrame(
        ...     {"stop_id": [1, 2, 3], "actual_departure_time": ["08:00", "08:09", "08:12"]}
        ... ).assign(service_date="2024-03-12", trip_id_performed="t")
        >>> seen = observe_buses(load_network("mandl"), visits)
        >>> seen.account
        Counter({'used': 2, 'the first visit of a trip': 1})
        >>> seen.save("observed")
    """

    def __init__(self, reading: AvlReader, days: Iterable[ObservedDay]) -> None:
        self._reader = reading
        self._days = {day.date: day for day in days}
        self._facts = {date: day.facts for date, day in self._days.items()}
        self.days = list(self._days)
        self.account: Counter[str] = +reading.account
        self.positions_account: Counter[str] = published_account(reading.positions_account)
        self.positions_at_layovers: int = reading.positions_account[AT_LAYOVER]

    @cached_property
    def readings(self) -> pd.DataFrame:
        """`time`, `sensor`, `travel_time` and `buses`, for each step in which a bus ended a hop.

        The time is the start of the 15-minute step. The travel time is the buses' mean in minutes,
        without the network's dwell.
        """
        index = self._reader.index
        tables = joined_readings(index, ((date, day.links) for date, day in self._days.items()))
        return pa.concat_tables([readings_schema(index).empty_table(), *tables]).to_pandas()

    @cached_property
    def sensors(self) -> pd.DataFrame:
        """`from`, `to` and `sensor`, for each directed link of the network."""
        return sensors_frame(self._reader.index)

    @cached_property
    def demand(self) -> pd.DataFrame:
        """`from`, `to`, `demand` in trips an hour, and `hour`. Empty without passenger counts.

        These are rides on one bus, not journeys: a rider who changes buses counts twice.
        """
        return mean_demand(self._reader.index, self._facts, lambda date: self._days[date].rides)

    def __str__(self) -> str:
        return self.summary()

    def summary(self) -> str:
        """The account of the rows, the days, and what became of the passenger counts."""
        return summary(self._reader, self._facts)

    def save(self, folder: str | Path, replace: bool = False) -> None:
        """Add these days to a folder of observations. A day that it has already is replaced.

        Args:
            folder: It is made if need be.
            replace: Replace a day even by one with under 90% of its hops. Otherwise the stored day
                stays, with a warning.

        Raises:
            InputError: There is no day to add, the folder holds another network's observations or
                files of the same names, or it cannot be written in.
        """
        add_days(Path(folder), self._reader, self._days.values(), replace)


def observe_buses(
    network: Network,
    visits: str | Path | pd.DataFrame | None = None,
    positions: str | Path | None = None,
    settings: ObserveSettings | None = None,
    since: Edge = None,
    until: Edge = None,
    half: int | None = None,
) -> Observations:
    """Time a network's links, and count its riders, from the records of its own buses.

    Args:
        network: An imported network matches the stop ids of its feed, and any other its own.
        visits: TIDES stop visits: a CSV or Parquet file, a folder of them, a folder with one
            subfolder for each table, or a DataFrame.
        positions: Instead, TIDES vehicle locations or a folder of GTFS-Realtime files.
        settings: Other columns, the clock and the limits. Default: `ObserveSettings()`.
        since: The first service day, such as "2024-03-12", or else the first moment.
        until: The last service day, or else the moment after which nothing is known.
        half: 0 or 1, to time the links by half of each day's buses. Demand keeps them all.

    Returns:
        The readings, sensors and demand, which are empty if no bus drove a link, and the account.
        All days are held in memory; `lineshift observe` holds one at a time.

    Raises:
        InputError: A file is missing or damaged or lacks a column, or its stops are not the
            network's.

    Example:
        >>> from optimization import load_network
        >>> visits = pd.DataFrame(
        ...     {"stop_id": [1, 2, 3], "actual_departure_time": ["08:00", "08:09", "08:12"]}
        ... ).assign(service_date="2024-03-12", trip_id_performed="t")
        >>> readings = observe_buses(load_network("mandl"), visits).readings
        >>> readings[["sensor", "travel_time", "buses"]].values.tolist()
        [['1|2', 8.5, 1], ['2|3', 2.5, 1]]
    """
    settings = settings or ObserveSettings()
    reader = AvlReader(network, visits, positions, settings, since, until, half)
    return Observations(reader, reader.days())
