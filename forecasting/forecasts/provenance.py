"""What a model remembers of its training file, and how later readings are made to agree with it."""

import datetime
import logging
from dataclasses import dataclass, replace
from pathlib import Path

import pandas as pd

from forecasting.readings.files import read_readings
from forecasting.readings.options import Clock, Columns
from forecasting.readings.series import Readings
from forecasting.readings.units import Unstated
from lineshift.errors import InputError
from lineshift.files.tables.timestamps import in_zone, time_zone

log = logging.getLogger(__name__)


@dataclass(frozen=True)
class Provenance:
    """The readings that a model was trained on.

    Times are ISO 8601; each `_end` is the first time after a part. `timezone` is None if they had
    no zone, and `utc_stamps` says that they were in UTC with no local zone named. `unit` and the
    `_column`s are None unless the file or the user stated them.
    """

    dataset: str
    note: str
    quantity: str
    step_minutes: int
    timezone: str | None
    start: str
    training_end: str
    validation_end: str
    unit: str | None = None
    time_column: str | None = None
    sensor_column: str | None = None
    value_column: str | None = None
    utc_stamps: bool = False


def read_like(about: Provenance, path: str | Path, clock: Clock, columns: Columns) -> Readings:
    """Read a later file. What neither the arguments nor its headings say is as in training."""
    # Only a file that is read without a zone shows whether it has one.
    zone = clock.timezone or (None if about.utc_stamps else about.timezone)
    first = in_zone(pd.Timestamp(about.start), time_zone(clock.timezone or about.timezone))
    clock = replace(clock, timezone=zone, step_minutes=about.step_minutes, assumed_start=first)
    columns = Columns(
        columns.time or _if_it_fits(about.time_column),
        columns.sensor or _if_it_fits(about.sensor_column),
        columns.value or _if_it_fits(about.value_column),
        columns.unit or _if_it_fits(about.unit),
    )
    readings = read_readings(path, clock, about.quantity, columns)
    if zone is None and (doubt := _clock_doubt(about, readings)):
        raise InputError(
            f"{path}: {doubt}; set the timezone option to the zone of those local times, "
            "such as America/New_York"
        )
    if zone is None and about.timezone is None and readings.start.tz:
        log.warning(
            "%s: the model's times had no zone, so %s is taken as its local time; "
            "the timezone option changes that",
            path,
            readings.start.tz,
        )
    return readings


def _if_it_fits(remembered: str | None) -> str | None:
    """A heading or a unit from training, marked so that a file may state another."""
    return Unstated(remembered) if remembered else None


def _clock_doubt(about: Provenance, readings: Readings) -> str | None:
    """Why the readings' time of day cannot be told on the model's clock, if it cannot."""
    if about.timezone is None and str(readings.start.tz) == "UTC":
        return "its times are in UTC, and the model was trained on local times without a zone"
    if about.utc_stamps and readings.start.tz is None:
        return "it has local times without a zone, and the model was trained on times in UTC"
    return None


def warn_of_clock(about: Provenance, readings: Readings) -> None:
    """Warn if readings that were made in code may be on another clock than the model's."""
    zone = readings.start.tz
    named = zone is not None and zone is not datetime.UTC  # as by timezone=UTC
    if not named and (doubt := _clock_doubt(about, readings)):
        log.warning("%s: %s; put the readings in their local zone", readings.source, doubt)


def on_model_clock(about: Provenance, readings: Readings) -> Readings:
    """The same moments, with the times of day that the model learnt.

    A zone that agreed with the model's throughout training stays, since it may know of summer time.
    """
    if about.timezone is None or str(readings.start.tz) in ("None", about.timezone):
        return readings
    ends = (in_zone(pd.Timestamp(end), datetime.UTC) for end in (about.start, about.training_end))
    moments, zone = pd.date_range(*ends, periods=50), time_zone(about.timezone)
    learnt, given = (moments.tz_convert(tz).tz_localize(None) for tz in (zone, readings.start.tz))
    if learnt.equals(given):
        return readings
    return replace(readings, start=readings.start.tz_convert(zone))
