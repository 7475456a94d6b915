"""Binary files of readings as DataFrames: Parquet, pandas' HDF5, and NumPy's arrays."""

import io
import logging
import pickletools
from pathlib import Path, PurePosixPath
from typing import Any

import numpy as np
import pandas as pd

from forecasting.readings.archives import ZIP
from lineshift import limits
from lineshift.errors import InputError, require, some
from lineshift.files.storage import open_zip
from lineshift.files.tables.timestamps import time_zone

log = logging.getLogger(__name__)

_ID_ARRAYS = ("sensors", "sensor_ids", "ids", "columns")
_TIME_ARRAYS = ("time", "times", "timestamps", "index")
# (the array's name, its channels) -> the channel of speeds. PEMS04 and PEMS08 hold flow, occupancy
# and speed; torch-geometric-temporal's METR-LA holds speed and the time of day.
_SPEED_CHANNELS = {("data", 3): 2, ("node_values", 2): 0}


def read_frame(source: str, raw: bytes | None) -> pd.DataFrame | None:
    """The table in a Parquet or HDF5 file, or None for another kind. `raw` stands in for it."""
    start = _start(source, raw)
    file = source if raw is None else io.BytesIO(raw)
    if start.startswith(b"PAR1"):
        return _from_parquet(source, file)
    return _from_hdf(source, file) if start.startswith(b"\x89HDF") else None


def _start(source: str, raw: bytes | None) -> bytes:
    if raw is not None:
        return raw[:8]
    with Path(source).open("rb") as stream:
        return stream.read(8)


def _from_parquet(source: str, file: str | io.BytesIO) -> pd.DataFrame:
    import pyarrow
    import pyarrow.parquet

    try:
        about = pyarrow.parquet.read_metadata(file)
        limits.within(source, about.num_rows * about.num_columns, limits.READINGS, "cells")
        return pd.read_parquet(file)
    except InputError:
        raise
    except (pyarrow.ArrowException, OSError, ValueError, KeyError, TypeError) as error:
        raise InputError(f"{source}: damaged Parquet ({error})") from error


def _from_hdf(source: str, file: str | io.BytesIO) -> pd.DataFrame:
    """pandas' fixed format, read with h5py because pandas' own reader unpickles attributes."""
    import h5py

    try:
        with h5py.File(file) as opened:
            groups = [
                item
                for item in opened.values()
                if isinstance(item, h5py.Group) and "block0_values" in item
            ]
            require(
                len(groups) == 1,
                f"{source}: one pandas table in fixed format is needed, and it has {len(groups)}; "
                "save the readings alone, or as Parquet or CSV",
            )
            return _hdf_table(source, groups[0])
    except InputError:
        raise
    except (OSError, KeyError, ValueError, IndexError, TypeError, RuntimeError) as error:
        raise InputError(
            f"{source}: damaged, or not one pandas table in fixed format ({error})"
        ) from error


def _hdf_table(source: str, group: Any) -> pd.DataFrame:
    """pandas keeps a block of columns for each type."""
    blocks = [name.removesuffix("_values") for name in group if name.endswith("_values")]
    size = sum(group[f"{block}_values"].size for block in blocks)
    limits.within(source, size, limits.READINGS, "readings")
    parts = []
    for block in blocks:
        names = _texts(group.get(f"{block}_items", group["axis0"])[:])
        values = group[f"{block}_values"]
        require(
            values.dtype.kind in "fiu" and values.ndim == 2,
            f"{source}: the column {some(names)} is pickled, and is not opened; "
            "save the table as Parquet or CSV",
        )
        part = pd.DataFrame(values[:], columns=names)
        if _text(values.attrs.get("value_type", "")).startswith("datetime"):
            part = pd.DataFrame({name: _hdf_times(source, part[name], values) for name in names})
        parts.append(part)
    frame = parts[0] if len(parts) == 1 else pd.concat(parts, axis=1)[_texts(group["axis0"][:])]
    index = group["axis1"]
    if index.dtype.kind == "S":
        return frame.set_axis(_texts(index[:]))
    is_time = _text(index.attrs.get("kind", "datetime")).startswith("datetime")
    return frame.set_axis(_hdf_times(source, index[:], index)) if is_time else frame


def _hdf_times(source: str, ticks: Any, node: Any) -> pd.DatetimeIndex:
    """Ticks since 1970, which are in UTC if the node names a zone."""
    ticks = np.asarray(ticks)
    units = (("s", 1e11), ("ms", 1e14), ("us", 1e17), ("ns", np.inf))
    times = pd.to_datetime(ticks, unit=next(unit for unit, most in units if ticks[0] < most))
    zone = node.attrs.get("tz")
    if zone is None or _text(zone) == "N.":  # a pickled None
        return times
    return times.tz_localize("UTC").tz_convert(time_zone(_zone_name(source, zone)))


def _zone_name(source: str, stored: Any) -> str:
    """A zone is stored by name, or as a pickle, whose constants are read without running it."""
    text = _text(stored)
    if "\n" not in text:
        return text.removeprefix("dateutil/").rpartition("zoneinfo/")[2]
    constants = [constant for _, constant, _ in pickletools.genops(bytes(stored))]
    if "datetime timedelta" in constants:
        opcodes = pickletools.genops(bytes(stored))
        days, seconds, *_ = (value for code, value, _ in opcodes if "INT" in code.name)
        minutes = (int(days or 0) * 86400 + int(seconds or 0)) // 60
        return "{}{:02}:{:02}".format("-" if minutes < 0 else "+", *divmod(abs(minutes), 60))
    names = [each for each in constants if isinstance(each, str) and " " not in each]
    zone = next((name for name in names if "/" in name), None)
    if zone is None and "utc" not in text.lower():
        log.warning("%s: its zone cannot be read, so its times are in UTC", source)
    return zone or "UTC"


def _text(value: Any) -> str:
    return value.decode(errors="replace") if isinstance(value, bytes) else str(value)


def _texts(values: np.ndarray) -> list[str]:
    return [_text(value) for value in values]


def read_array(source: str, raw: bytes | None, choice: str | None) -> pd.DataFrame | None:
    """The readings in an .npz or .npy file, or None for another kind.

    The array is [step, sensor] or [step, sensor, channel]. `choice` is an array's name, a channel's
    number, or both as `name:2`. Sensors are numbered from 0, unless an array holds their ids.
    """
    arrays = _arrays(source, raw)
    if arrays is None:
        return None
    name, _, channel = (choice or "").partition(":")
    if name.isdecimal():
        name, channel = "", name
    tables = [key for key, array in arrays.items() if array.ndim in (2, 3)]
    tables = [key for key in tables if arrays[key].dtype.kind in "fiu"]
    usual = [key for key in tables if key in ("speed", "speeds", "data", "node_values")]
    found = [key for key in tables if key == name] if name else usual or tables
    require(
        len(found) == 1,
        f"{source}: one array of [step, sensor] is needed, and it holds {some(arrays) or 'none'}; "
        "name it with the value_column option",
    )
    values = arrays[found[0]]
    if values.ndim == 3:
        count = values.shape[2]
        # PEMS03 and PEMS07 are a single channel of `data`, and that is flow.
        lone = 0 if count == 1 and found[0] != "data" else count
        index = (
            int(channel) if channel.isdecimal() else _SPEED_CHANNELS.get((found[0], count), lone)
        )
        require(
            index < count,
            f"{source}: {found[0]} has {count} channels, and one may be flow; give the number of "
            "the one with speeds, from 0, as the value_column option",
        )
        if count > 1 and not channel:
            log.warning("%s: of %d channels, number %d is read as speed", source, count, index)
        values = values[:, :, index]
    steps, sensors = values.shape
    ids = [arrays[key] for key in _ID_ARRAYS if np.shape(arrays.get(key, 0)) == (sensors,)]
    times = [arrays[key] for key in _TIME_ARRAYS if np.shape(arrays.get(key, 0)) == (steps,)]
    frame = pd.DataFrame(values, columns=_texts(ids[0] if ids else np.arange(sensors)))
    return frame.set_axis(pd.Index(_texts(times[0]), name="time")) if times else frame


def _arrays(source: str, raw: bytes | None) -> dict[str, np.ndarray] | None:
    """The arrays of an .npy or .npz file by name, or None for another kind of file."""
    start = _start(source, raw)
    try:
        if start.startswith(b"\x93NUMPY"):
            return {Path(source).stem: np.load(source if raw is None else io.BytesIO(raw))}
        if not start.startswith(ZIP):
            return None
        with open_zip(source) as archive:
            names = [name for name in archive.namelist() if name.endswith(".npy")]
            arrays = {
                PurePosixPath(name).stem: np.load(archive.open(name))
                for name in names
                if not PurePosixPath(name).name.startswith(".")
            }
        return arrays or None
    except InputError:
        raise
    except Exception as error:  # numpy's header parser lets many kinds of error through
        raise InputError(f"{source}: damaged, or not plain arrays ({error})") from error
