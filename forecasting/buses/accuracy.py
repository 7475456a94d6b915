"""A bus model's errors on the test days, beside those of three baselines."""

from typing import Any

import numpy as np
import pandas as pd

from forecasting.buses.days import SCORED, day_and_hour
from forecasting.buses.examples import Split
from forecasting.buses.forecaster import BusForecaster
from forecasting.buses.median import best_window, recent_median
from forecasting.buses.readings import FIRST_HOUR, HOUR, BusReadings


def measure(forecaster: BusForecaster, readings: BusReadings, split: Split) -> dict[str, Any]:
    """metrics.json's `test` and `baselines`, for the slots from 07:00 to 20:00 on the test days.

    The readings have the model's sensors. A link that a method knows nothing of gets the median
    of the usual times, so that all are scored on the same link-hours.
    """
    windows = {
        "by_calendar": best_window(split.days, split.validation, holidays=False),
        "with_holidays": best_window(split.days, split.validation, holidays=True),
    }
    slots = []
    for date in forecaster.test_days:
        for hour in SCORED:
            slot = forecaster.local(pd.Timestamp(date) + (FIRST_HOUR + hour) * HOUR)
            medians = {
                name: recent_median(split.days, np.datetime64(date), hour, window)
                for name, window in windows.items()
            }
            if len(scored := _slot_table(forecaster, readings, slot, medians)):
                slots.append(scored.assign(date=date))
    table = pd.concat(slots)
    held = (table["low"] <= table["true"]) & (table["true"] <= table["high"])
    seldom = held[table["seldom"].to_numpy()]
    ranges = {
        "coverage": float(held.mean()),
        "coverage_by_buses": float(np.average(held, weights=table["buses"])),
        "coverage_seldom_seen": float(seldom.mean()) if len(seldom) else None,
        "share_seldom_seen": len(seldom) / len(held),
        "width_seconds": 60 * float((table["high"] - table["low"]).mean()),
    }
    # Validation days seldom hold a holiday, so the median gets the benefit of hindsight in this.
    better = min(windows, key=lambda name: _errors(table, name)["mae_seconds"])
    baselines = {"median": {"slot": _errors(table, better), "window": windows[better]._asdict()}}
    baselines |= {name: {"slot": _errors(table, name)} for name in ("usual", "last_reading")}
    return {
        "test": {"slot": _errors(table, "model"), "range_80": ranges},
        "baselines": baselines,
        "test_link_hours": len(table),
    }


def _slot_table(
    forecaster: BusForecaster,
    readings: BusReadings,
    slot: pd.Timestamp,
    medians: dict[str, np.ndarray],
) -> pd.DataFrame:
    """A row for each link with a bus in the slot: what came, and each method's forecast."""
    minutes, buses = readings.in_slot(slot)
    forecast, hour = forecaster.slot_times(readings, slot), day_and_hour(slot)[1]
    usual = forecaster.usual(slot)
    usual = np.where(np.isnan(usual), np.nanmedian(usual), usual)
    model = np.where(np.isnan(forecast.minutes), usual, forecast.minutes)
    low, high, _ = forecaster.ranges.factors(hour)
    # The mean of the last whole hour that was known, which is far steadier than one step's.
    last, _ = readings.in_slot(slot - 2 * HOUR)
    columns = {
        "true": minutes,
        "buses": buses,
        "model": model,
        "low": np.where(np.isnan(forecast.low), model * low, forecast.low),
        "high": np.where(np.isnan(forecast.high), model * high, forecast.high),
        **{name: np.where(np.isnan(median), usual, median) for name, median in medians.items()},
        "usual": usual,
        "last_reading": np.where(np.isnan(last), usual, last),
        "seldom": forecaster.ranges.seldom[hour],
    }
    return pd.DataFrame(columns)[buses > 0]


def _errors(table: pd.DataFrame, method: str) -> dict[str, Any]:
    """One method's errors in seconds, weighted by buses."""

    def mean(rows: pd.DataFrame, power: int) -> float:
        seconds = 60 * (rows[method] - rows["true"]).abs()
        return float(np.average(seconds**power, weights=rows["buses"]))

    return {
        "mae_seconds": mean(table, 1),
        "rmse_seconds": mean(table, 2) ** 0.5,
        "mae_seconds_by_day": {date: mean(rows, 1) for date, rows in table.groupby("date")},
    }
