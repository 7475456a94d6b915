"""Forecast the steps after the last reading. Writes forecast.csv, a column per sensor.

Examples:
  python -m forecasting.predict model=outputs/model readings=latest.csv
  python -m forecasting.predict model=outputs/model readings=week.csv "at=2012-03-07 07:00"
"""

from dataclasses import dataclass
from pathlib import Path

from forecasting.forecasts.forecaster import load_model
from lineshift.command import run_command
from lineshift.errors import InputError, require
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


def run(options: Options) -> None:
    """Write forecast.csv in `options.out`, in the quantity that the model was trained on."""
    if options.model is None or options.readings is None:
        raise InputError("model=DIR and readings=FILE are both needed")
    forecaster = load_model(options.model)
    readings = forecaster.read(options.readings, options.start, options.timezone, options.dayfirst)
    if options.check_scale:
        forecaster.check_scale(readings)
    origin = in_zone(parse_time("at", options.at), readings.start.tz) if options.at else None
    last = readings.time(len(readings) - 1)
    require(
        origin is None or origin <= last, f"at={options.at} is after the last reading, at {last}"
    )
    forecast = forecaster.predict(readings, origin)
    quantity = forecaster.provenance.quantity
    values = (60 / forecast if quantity == "travel_time" else forecast).astype(float).round(4)
    with publish(options.out) as scratch:
        rows = (
            [time.isoformat(), *row]
            for time, row in zip(values.index, values.to_numpy().tolist(), strict=True)
        )
        write_table(scratch / "forecast.csv", ["time", *values.columns], rows)
    print(
        f"Forecast the {quantity.replace('_', ' ')} at {values.shape[1]} sensors from "
        f"{values.index[0]} "
        f"to {values.index[-1]}: {Path(options.out) / 'forecast.csv'}"
    )


def main(arguments: list[str] | None = None) -> int:
    """Run the command on the arguments, by default the process's, and return the exit status."""
    return run_command("predict", Options, run, __doc__, arguments)


if __name__ == "__main__":
    raise SystemExit(main())
