"""Numbers that are no readings: a publisher's codes for "missing", and what no traffic can do."""

import logging
from collections.abc import Sequence

import numpy as np
import pandas as pd

from forecasting.readings.units import Measure, factor
from lineshift.errors import some

log = logging.getLogger(__name__)

FASTEST = 250  # km/h; and in any usual unit, if none is stated
_ROAD_SPEED = 130  # speeds typically above this are in no usual unit
_LONGEST_MINUTES = 24 * 60
_CODES = np.array([9999, 9999.9, 9999.99, 32767, 65535, 99999, 999999], np.float32)
_SMALL_CODES = np.array([255, 999, 999.9], np.float32)  # real enough as seconds
_SAMPLE = 100_000


def blank_impossible(
    values: np.ndarray,
    series: np.ndarray | None,
    sensors: Sequence[str],
    what: Measure,
    source: str,
) -> None:
    """Make zeros, negative numbers, codes and impossible values NaN in place, and say so.

    `series` numbers each row's sensor in a long table; in a wide one, each column is a sensor.
    """
    typical = _typical(values)
    wrong = (values < 1e-6) | (values > _ceiling(typical, what))
    large = values >= _SMALL_CODES[0]
    if large.any():
        in_seconds = what.unit in ("seconds", "milliseconds")
        rare = [code for code in _SMALL_CODES if code > 10 * typical]
        codes = _CODES if in_seconds else np.append(_CODES, rare)
        wrong[large] |= np.isin(values[large], codes)
    if not wrong.any():
        return
    counts = pd.Series(values[wrong]).value_counts()
    hit = np.flatnonzero(wrong.any(axis=0)) if series is None else np.unique(series[wrong[:, 0]])
    log.warning(
        "%s: values that cannot be readings count as missing, %d in all: %s; at sensor %s",
        source,
        counts.sum(),
        some(f"{value:g} x {count}" for value, count in counts.items()),
        some(sensors[index] for index in hit.tolist()),
    )
    values[wrong] = np.nan


def _ceiling(typical: float, what: Measure) -> float:
    """The most that a reading can be, in its own unit."""
    if what.quantity == "travel_time":
        return _LONGEST_MINUTES * factor("minutes", what.unit)
    if what.unit:
        return FASTEST * factor("km/h", what.unit)
    return FASTEST if typical <= _ROAD_SPEED else 100 * typical


def _typical(values: np.ndarray) -> float:
    """The median of what may be readings, or 0 if nothing may."""
    sample = values[:: max(values.size // _SAMPLE, 1)]
    sample = sample[(sample > 0) & (sample < 1e9) & ~np.isin(sample, [*_CODES, *_SMALL_CODES])]
    return float(np.median(sample)) if len(sample) else 0.0
