"""The buses' readings that the `traffic.*` options name: observed before, or observed now."""

import gzip
import re
from contextlib import suppress
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.parquet

from coupling.traffic.source import TrafficSettings
from forecasting import BusReadings, load_bus_readings
from lineshift.errors import require
from lineshift.transit.avl.observations import observe_buses
from lineshift.transit.avl.positions.messages import message_files
from lineshift.transit.avl.record_files import table_files
from lineshift.transit.avl.settings import ObserveSettings
from lineshift.transit.network.network import Network

_DAY_START = pd.Timedelta(hours=3)  # a model's day, which must be read from its start
_UNSETTLED = pd.Timedelta(hours=6)  # so far back, a slot may still lack its outcome
_FRESH = pd.Timedelta(hours=3)  # always read from the records, whatever the history holds
_LONGEST_HOP = pd.Timedelta(minutes=30)
_HEAD_BYTES = 4096
_COLUMNS = ["time", "sensor", "travel_time", "buses"]


def read_buses(
    network: Network, settings: TrafficSettings, until: pd.Timestamp | None = None
) -> BusReadings:
    """`settings.readings`, after whatever `settings.history` holds from before them.

    With `until`, nothing reported later is used, and of raw records only the last day's are read.
    """
    path = Path(str(settings.readings))
    require(path.exists(), f"traffic.readings={path}: no such file or folder")
    history = load_bus_readings(settings.history) if settings.history else None
    if (kind := _kind(path)) == "readings":
        readings = load_bus_readings(path)
    elif until is not None and path.is_dir() and not holds_records(path):
        # The collector has had no reply yet, or has pruned its last. That is a dead feed.
        readings = load_bus_readings(pd.DataFrame(columns=_COLUMNS))
    else:
        since = None if until is None else _since(until, history)
        seen = observe_buses(
            network,
            visits=path if kind == "visits" else None,
            positions=path if kind == "positions" else None,
            settings=ObserveSettings(timezone=settings.timezone, dayfirst=settings.dayfirst),
            since=None if since is None else since - _LONGEST_HOP,
            until=until,
        )
        readings = load_bus_readings(seen.readings, step_minutes=15)
        readings = readings if since is None else readings.since(since)
    readings = readings if history is None else _after(history, readings)
    return readings if until is None else readings.known_at(until)


def with_records_named(settings: TrafficSettings) -> TrafficSettings:
    """Readings that are raw records also tell where the buses are, unless others are named."""
    kind = _kind(Path(str(settings.readings)))
    if settings.positions or settings.visits or kind == "readings":
        return settings
    if kind == "visits":
        return replace(settings, visits=settings.readings)
    return replace(settings, positions=settings.readings)


def _since(until: pd.Timestamp, history: BusReadings | None) -> pd.Timestamp:
    """From when raw records must be read: the model's day's start, or the history's end."""
    earliest = until - _UNSETTLED
    clock = earliest.tz_localize(None) - _DAY_START
    day_start = earliest - (clock - clock.normalize())
    if history is None or (end := history.known_at(until).end) is None or end.tz is None:
        return day_start
    return max(day_start, min(end, until - _FRESH))


def _after(history: BusReadings, recent: BusReadings) -> BusReadings:
    """Where both have a step, it is taken from `recent` alone, so that no bus counts twice."""
    if not len(recent):
        return history
    require(
        history.step_minutes == recent.step_minutes
        and (history.timezone is None) == (recent.timezone is None),
        f"{history.source}: its steps or its clock differ from those of traffic.readings; give "
        "traffic.history a folder that lineshift observe wrote for this network",
    )
    sensors = tuple(dict.fromkeys([*history.sensors, *recent.sensors]))
    parts = history.known_at(recent.time(0)).select(sensors), recent.select(sensors)
    return BusReadings(
        starts=np.concatenate([part.starts for part in parts]),
        links=np.concatenate([part.links for part in parts]),
        minutes=np.concatenate([part.minutes for part in parts]),
        buses=np.concatenate([part.buses for part in parts]),
        sensors=sensors,
        step_minutes=recent.step_minutes,
        timezone=recent.timezone,
        source=recent.source,
    )


def holds_records(folder: Path) -> bool:
    """Whether it has any file but the collector's options."""
    return any(path.is_file() and path.suffix != ".yaml" for path in folder.rglob("[!.]*"))


def _kind(path: Path) -> str:
    """Whether the path holds "readings", stop "visits" or vehicle "positions"."""
    if (path / "readings.parquet").exists() or (path / "observed.json").exists():
        return "readings"
    tables = table_files(path, "stop_visits")
    if not tables or message_files(tables[0]):
        return "positions"
    headings = re.sub("[ _]", "", _headings(tables[0]).lower())
    if "traveltime" in headings and "buses" in headings:
        return "readings"
    if "actualarrival" in headings or "actualdeparture" in headings:
        return "visits"
    return "positions" if "latitude" in headings else "visits"


def _headings(path: Path) -> str:
    """Text that holds the file's headings. What is wrong with a file is for its reader to say."""
    with suppress(OSError, EOFError, ValueError, pa.ArrowException):
        if path.suffix.lower() in (".parquet", ".pq"):
            return ",".join(pyarrow.parquet.read_schema(path).names)
        with (gzip.open if path.suffix.lower() == ".gz" else open)(path, "rb") as stream:
            return stream.read(_HEAD_BYTES).replace(b"\0", b"").decode("latin-1")
    return ""
