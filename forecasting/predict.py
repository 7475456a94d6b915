"""Forecast the steps after the last reading. Writes forecast.csv, a column per sensor.

Examples:
  python -m forecasting.predict model=outputs/model readings=latest.csv
  python -m forecasting.predict model=outputs/model readings=week.csv "at=2012-03-07 07:00"
"""

from dataclasses import asdict, dataclass
from pathlib import Path

from forecasting.forecasts.forecaster import Forecaster, load_model
from forecasting.model.faults import silence, warn_of_stuck
from forecasting.readings.options import Columns
from forecasting.readings.series import Readings
from forecasting.readings.units import factor
from lineshift.command import run_command
from lineshift.errors import InputError, require
from lineshift.overwriting import check_out
from lineshift.storage import publish
from lineshift.tables import write_table
from lineshift.tables.timestamps import in_zone, parse_time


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


def run(options: Options) -> None:
    """Write forecast.csv in `options.out`, in the model's quantity and unit."""
    if options.model is None or options.readings is None:
        raise InputError("model=DIR and readings=FILE are both needed")
    check_out(options.out, ["forecast.csv"], asdict(options))
    forecaster = load_model(options.model)
    forecast = forecaster.predict(_usable_readings(forecaster, options))
    quantity, unit = forecaster.provenance.quantity, forecaster.provenance.unit
    if quantity == "travel_time":
        forecast = 60 / forecast * factor("minutes", unit)
    values = forecast.astype(float).round(4)
    with publish(options.out) as scratch:
        rows = (
            [time.isoformat(), *row]
            for time, row in zip(values.index, values.to_numpy().tolist(), strict=True)
        )
        write_table(scratch / "forecast.csv", ["time", *values.columns], rows)
    print(
        f"Forecast the {quantity.replace('_', ' ')}{f' in {unit}' if unit else ''} "
        f"at {values.shape[1]} sensors from {values.index[0]} "
        f"to {values.index[-1]}: {Path(options.out) / 'forecast.csv'}"
    )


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
    return run_command("predict", Options, run, __doc__, arguments)


if __name__ == "__main__":
    raise SystemExit(main())
