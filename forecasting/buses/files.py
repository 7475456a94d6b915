"""Reading what `lineshift observe` wrote, or a table like it."""

from collections.abc import Sequence
from pathlib import Path

import numpy as np
import pandas as pd
from scipy import sparse

from forecasting.buses.readings import BusReadings
from forecasting.readings.graphs import from_junctions
from lineshift.errors import InputError, require, require_choice
from lineshift.files.storage import existing, read_json, stored_fields
from lineshift.files.tables import read_table
from lineshift.files.tables.timestamps import parse_times

COLUMNS = ["time", "sensor", "travel_time", "buses"]
_USUAL_STEP = 15  # minutes, as `lineshift observe` has it


def load_bus_readings(
    source: str | Path | pd.DataFrame, step_minutes: int | None = None
) -> BusReadings:
    """Read link times that buses measured.

    Args:
        source: The folder that `lineshift observe` wrote; or a Parquet file, a CSV file or a
            DataFrame with `time` (a step's start), `sensor`, `travel_time` (minutes) and `buses`.
        step_minutes: A step's length. By default, that of the observed.json beside the file; or
            else 15, or less if the times need it.

    Returns:
        The readings, in time order. There may be none.

    Raises:
        InputError: The file is missing or damaged, lacks a column or has an impossible value.

    Example:
        >>> rows = {"time": ["2024-03-01 08:00"], "sensor": "a|b", "travel_time": 2.5, "buses": 2}
        >>> load_bus_readings(pd.DataFrame(rows)).end
        Timestamp('2024-03-01 08:15:00')
    """
    if isinstance(source, pd.DataFrame):
        return _checked(source, "the readings table", step_minutes)
    path = Path(source) / "readings.parquet" if Path(source).is_dir() else Path(source)
    require(
        path.exists(),
        f"{path}: no such file; lineshift observe out=DIR writes the buses' readings",
    )
    about = path.with_name("observed.json")
    if step_minutes is None and about.exists():
        with stored_fields(about):
            step_minutes = int(read_json(about)["step_minutes"])
    frame = _parquet(path) if path.suffix.lower() in (".parquet", ".pq") else _text(path)
    return _checked(frame, str(path), step_minutes)


def read_links(path: str | Path) -> tuple[tuple[str, ...], sparse.csr_array]:
    """The sensors of a sensors.csv, and the graph that joins each link to those that follow it."""
    table = read_table(path, ["from", "to", "sensor"])
    require(len(table), f"{table.source}: it lists no links")
    owners, sensors = pd.factorize(np.array(table.ids("sensor"), dtype=object))
    return tuple(sensors), from_junctions(owners, table.ids("from"), table.ids("to"), len(sensors))


def named_links(sensors: Sequence[str]) -> sparse.csr_array:
    """The same graph without a sensors.csv. A sensor that is not named `from|to` stands alone."""
    ends = [name.split("|") if name.count("|") == 1 else [f"|{name}"] * 2 for name in sensors]
    tails, heads = ([pair[side] for pair in ends] for side in (0, 1))
    return from_junctions(np.arange(len(sensors)), tails, heads, len(sensors))


def _parquet(path: Path) -> pd.DataFrame:
    try:
        return pd.read_parquet(existing(path))
    except (ValueError, OSError, NotImplementedError) as error:
        raise InputError(
            f"{path}: damaged, or not a Parquet file ({error}); run lineshift observe again"
        ) from error


def _text(path: Path) -> pd.DataFrame:
    table = read_table(path, COLUMNS)
    return pd.DataFrame(
        {
            "time": parse_times(table.text("time"), table.place) if len(table) else [],
            "sensor": table.ids("sensor"),
            "travel_time": table.numbers("travel_time"),
            "buses": table.numbers("buses"),
        }
    )


def _checked(frame: pd.DataFrame, source: str, step_minutes: int | None) -> BusReadings:
    """The table as readings in time order. The first impossible value is refused."""
    lacking = [name for name in COLUMNS if name not in frame]
    require(not lacking, f"{source}: it lacks {', '.join(lacking)}; it needs {', '.join(COLUMNS)}")

    def check(good: np.ndarray, column: str, needed: str) -> None:
        if not good.all():
            row = int(np.argmin(good))
            raise InputError(
                f"{source}, reading {row + 1}: {column} is {frame[column].iloc[row]}, "
                f"and {needed} is needed; correct or remove the row"
            )

    check(frame["time"].notna().to_numpy(), "time", "a time")
    if pd.api.types.is_datetime64_any_dtype(frame["time"]) or frame.empty:
        times = pd.DatetimeIndex(frame["time"])
    else:
        texts = frame["time"].astype(str).tolist()
        times = parse_times(texts, lambda row: f"{source}, reading {row + 1}")
    numbers = {}
    for column in ("travel_time", "buses"):
        numbers[column] = pd.to_numeric(frame[column], errors="coerce").to_numpy(np.float64)
        check(np.isfinite(numbers[column]) & (numbers[column] > 0), column, "a number above 0")
    links, sensors = pd.factorize(frame["sensor"])
    check(links >= 0, "sensor", "an id")
    starts = times.as_unit("s").asi8
    check(starts % 60 == 0, "time", "the start of a step")
    if step_minutes is None:
        step_minutes = int(np.gcd.reduce(np.append(starts // 60, _USUAL_STEP)))
    steps = [str(step) for step in range(1, 61) if 60 % step == 0]
    require_choice(f"{source}: step_minutes", str(step_minutes), steps)
    order = np.argsort(starts, kind="stable")
    return BusReadings(
        starts[order],
        links[order].astype(np.int32),
        numbers["travel_time"][order],
        numbers["buses"][order],
        tuple(map(str, sensors)),
        step_minutes,
        None if times.tz is None else str(times.tz),
        source,
    )
