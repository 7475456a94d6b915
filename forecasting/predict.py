"""Forecast the steps after the last reading. Writes forecast.csv, a column per sensor.

forecast_low.csv and forecast_high.csv hold the 80% range. A model of buses' readings forecasts
one slot: the first that begins at least an hour after the last reading, or after `at`.

Examples:
  python -m forecasting.predict model=outputs/model readings=latest.csv
  python -m forecasting.predict model=outputs/model readings=week.csv "at=2012-03-07 07:00"
  python -m forecasting.predict model=outputs/bus-model readings=outputs/observed
"""

if __name__ == "__main__":  # help does not wait for the imports below
    from lineshift.cli.helping import exit_if_question

    exit_if_question("predict")

import logging
from dataclasses import asdict, dataclass
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pandas as pd

from forecasting.buses.files import load_bus_readings
from forecasting.buses.readings import HOUR
from forecasting.buses.stored import is_bus_model, load_bus_forecaster
from forecasting.forecasts.forecaster import Forecaster, load_model
from forecasting.forecasts.ranges import SHARES
from forecasting.forecasts.residuals import load_residuals
from forecasting.model.faults import silence, warn_of_stuck
from forecasting.readings.options import Columns
from forecasting.readings.series import Readings
from forecasting.readings.units import factor
from lineshift.cli.command import run_command
from lineshift.cli.overwriting import check_out
from lineshift.errors import InputError, require
from lineshift.files.storage import publish
from lineshift.files.tables import write_table
from lineshift.files.tables.timestamps import in_zone, parse_time

log = logging.getLogger(__name__)

FILES = ("forecast.csv", "forecast_low.csv", "forecast_high.csv")


@dataclass(frozen=True)
class Options:
    """The keys of conf/predict.yaml, which explains each."""

    model: str | None
    readings: str | None
    at: str | None
    start: str | None
    timezone: str | None
    dayfirst: bool | None
    check_scale: bool
    out: str
    time_column: str | None = None
    sensor_column: str | None = None
    value_column: str | None = None
    unit: str | None = None


class _Forecast(NamedTuple):
    """A table for each of `FILES`, with a row per time and a column per sensor."""

    tables: tuple[pd.DataFrame, ...]
    summary: str


def run(options: Options) -> None:
    """Write the forecast and its range in `options.out`, in the model's quantity and unit."""
    if options.model is None or options.readings is None:
        raise InputError("model=DIR and readings=FILE are both needed")
    check_out(options.out, FILES, asdict(options))
    forecast = _of_buses(options) if is_bus_model(options.model) else _of_sensors(options)
    with publish(options.out) as scratch:
        for name, table in zip(FILES, forecast.tables, strict=True):
            values = table.astype(float).round(4).astype(object).where(table.notna(), "")
            rows = (
                [time.isoformat(), *row]
                for time, row in zip(values.index, values.to_numpy().tolist(), strict=True)
            )
            write_table(scratch / name, ["time", *values.columns], rows)
    print(f"Forecast {forecast.summary}: {Path(options.out) / FILES[0]}")


def _of_sensors(options: Options) -> _Forecast:
    """Every step of the horizon, as the speeds or travel times that the model was given."""
    forecaster = load_model(str(options.model))
    speeds = forecaster.predict(_usable_readings(forecaster, options))
    if forecaster.bounds is None:
        low, high = (speeds * each for each in _pooled_range(Path(str(options.model))))
    else:
        low, high = forecaster.ranges(speeds)
    tables: tuple[pd.DataFrame, ...] = (speeds, low, high)
    quantity, unit = forecaster.provenance.quantity, forecaster.provenance.unit
    if quantity == "travel_time":
        tables = tuple(60 / table * factor("minutes", unit) for table in (speeds, high, low))
    return _Forecast(
        tables,
        f"the {quantity.replace('_', ' ')}{f' in {unit}' if unit else ''} "
        f"at {speeds.shape[1]} sensors from {speeds.index[0]} to {speeds.index[-1]}",
    )


def _pooled_range(model: Path) -> np.ndarray:
    """For a model without bounds: factors from its 60-minute residuals, or the bundled ones."""
    own = (model if model.is_dir() else model.parent) / "residuals.npz"
    low, high = np.quantile(load_residuals(own if own.exists() else None).pool, SHARES)
    return np.exp([min(low, 0), max(high, 0)])


def _of_buses(options: Options) -> _Forecast:
    """The first slot that begins at least an hour after the last reading, or after `at`."""
    for name in (
        "start",
        "timezone",
        "dayfirst",
        "time_column",
        "sensor_column",
        "value_column",
        "unit",
    ):
        require(
            getattr(options, name) is None,
            f"{name} does not apply to buses' readings, whose layout is fixed; leave it out",
        )
    forecaster = load_bus_forecaster(str(options.model))
    readings = load_bus_readings(str(options.readings))
    moment = parse_time("at", options.at) if options.at else readings.end
    if moment is None:
        raise InputError(f"{readings.source}: it holds no readings; set at= to forecast without")
    moment = forecaster.local(moment)
    clock = moment.tz_localize(None)
    slot = moment + (clock.ceil("h") - clock) + HOUR
    if not len(readings.known_at(moment).since(moment - 3 * HOUR)):
        log.warning(
            "%s: no bus in the three hours before %s, so the forecast rests on earlier readings",
            readings.source,
            moment,
        )
    times = forecaster.slot_times(readings.known_at(moment), slot)
    tables = (
        pd.DataFrame([minutes], [slot], list(forecaster.sensors))
        for minutes in (times.minutes, times.low, times.high)
    )
    links = len(forecaster.sensors)
    return _Forecast(tuple(tables), f"the minutes of {links} links in the hour from {slot}")


def _usable_readings(forecaster: Forecaster, options: Options) -> Readings:
    """What was known at `options.at`, without false readings. A dead feed is refused."""
    columns = Columns(
        options.time_column, options.sensor_column, options.value_column, options.unit
    )
    readings = forecaster.read(
        str(options.readings), options.start, options.timezone, options.dayfirst, columns
    )
    if options.at:
        readings = _known_at(readings, options.at)
    if options.check_scale:
        forecaster.check_scale(readings)
    readings, stuck = forecaster.without_stuck(forecaster.without_impossible(readings))
    warn_of_stuck(readings, stuck)
    if dead := silence(readings, forecaster.model.history):
        raise InputError(f"{dead}; give newer readings, or set at= to a time when it worked")
    return readings


def _known_at(readings: Readings, at: str) -> Readings:
    """The readings that had ended by `at`, which must lie within them."""
    typed = parse_time("at", at)
    require(
        readings.start.tz or typed.tz is None or typed.utcoffset(),
        f"at={at} is in UTC, and the readings have local times without a zone; "
        "give a local time, or set the timezone option",
    )
    moment, end = in_zone(typed, readings.start.tz), readings.time(len(readings))
    require(
        readings.step_at(moment) <= len(readings),
        f"at={at} is after the last reading, whose step ends at {end}",
    )
    known = readings.known_at(moment)
    require(
        len(known),
        f"{readings.source}: no reading is known at {moment}, since the first step ends at "
        f"{readings.time(1)}; set at= to that or later",
    )
    return known


def main(arguments: list[str] | None = None) -> int:
    """Run the command on the arguments, by default the process's, and return the exit status."""
    return run_command("predict", Options, run, __doc__, arguments, results=FILES)


if __name__ == "__main__":
    raise SystemExit(main())
