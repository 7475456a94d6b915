"""Readings that only a sensor's own history shows to be false: far too fast, or stuck."""

import logging
from dataclasses import replace

import numpy as np

from forecasting.model.normals import Normals
from forecasting.readings.series import Readings
from lineshift.errors import some

log = logging.getLogger(__name__)

TOO_FAST = 2.5  # times a sensor's speed on a clear road
_STUCK_MINUTES, _STUCK_STEPS = 120, 4  # a shorter run of one value is never called stuck
_DAY_MINUTES = 24 * 60


def usual_ceilings(normals: Normals) -> np.ndarray:
    """The most that each sensor can read, from its fastest time of day. Infinite if unknown."""
    fastest = (normals.sums.sum(axis=0) / np.maximum(normals.counts.sum(axis=0), 1)).max(axis=0)
    return np.where(fastest > 0, TOO_FAST * fastest, np.inf)


def training_ceilings(readings: Readings, steps: int, nominal: np.ndarray) -> np.ndarray:
    """The same from the first `steps` readings, whose averages a false one would still spoil."""
    ceilings = np.full(len(nominal), np.inf)
    for sensor in np.flatnonzero(np.fmax.reduce(readings.values) > TOO_FAST * nominal):
        ceilings[sensor] = TOO_FAST * np.nanquantile(readings.values[:steps, sensor], 0.95)
    return ceilings


def without_too_fast(readings: Readings, ceilings: np.ndarray) -> Readings:
    """The readings with those above their sensor's ceiling missing, which a warning counts."""
    hit = np.flatnonzero(np.fmax.reduce(readings.values, initial=0) > ceilings)
    if not len(hit):
        return readings
    wrong = readings.values > ceilings
    log.warning(
        "%s: %d readings are over %g times their sensor's speed on a clear road, and count as "
        "missing: at sensor %s, first at %s",
        readings.source,
        wrong.sum(),
        TOO_FAST,
        some(readings.sensors[sensor] for sensor in hit),
        readings.time(int(wrong.any(axis=1).argmax())),
    )
    return replace(readings, values=np.where(wrong, np.float32(np.nan), readings.values))


def without_stuck(readings: Readings, normals: Normals) -> tuple[Readings, list[str]]:
    """The readings with each stuck sensor's closing run of one value missing, and those sensors.

    A run is stuck once it lasts two hours, and twice as long as the sensor's runs usually do.
    """
    day = _DAY_MINUTES // readings.step_minutes
    tail = np.asarray(readings.values[-3 * day :])
    if not len(tail):
        return readings, []
    newest_first, known = tail[::-1], ~np.isnan(tail[::-1])
    last = newest_first[known.argmax(axis=0), np.arange(tail.shape[1])]
    in_run = ~np.logical_or.accumulate(known & (newest_first != last))
    steady = 0 if normals.steady is None else normals.steady
    needed = np.maximum(max(_STUCK_MINUTES // readings.step_minutes, _STUCK_STEPS), 2 * steady)
    stuck = ((in_run & known).sum(axis=0) >= needed) & (steady < day)
    if not stuck.any():
        return readings, []
    values = np.array(readings.values)
    values[-len(tail) :][in_run[::-1] & stuck] = np.nan
    return replace(readings, values=values), [readings.sensors[i] for i in np.flatnonzero(stuck)]


def warn_of_stuck(readings: Readings, stuck: list[str]) -> None:
    """Name the sensors that `without_stuck` found, if there are any."""
    if stuck:
        log.warning(
            "%s: by %s, %d sensors are stuck on one value, which counts as missing: %s",
            readings.source,
            readings.time(len(readings)),
            len(stuck),
            some(stuck),
        )


def silence(readings: Readings, history: int) -> str | None:
    """What to say of readings whose last `history` steps are all missing, or else None."""
    if not np.isnan(readings.values[-history:]).all():
        return None
    heard = np.flatnonzero(~np.isnan(readings.values).all(axis=1))
    since = f" since {readings.time(int(heard[-1]) + 1)}" if len(heard) else ""
    return (
        f"{readings.source}: the feed seems dead, with only blanks, zeros, "
        f"and stuck or impossible values{since}"
    )


def warn_of_silence(readings: Readings, history: int, normals: Normals) -> None:
    """Warn if the feed is dead, if its last step is blank, or if most sensors are silent."""
    silent = np.isnan(readings.values[-history:]).all(axis=0) & np.isfinite(normals.nominal)
    if dead := silence(readings, history):
        log.warning("%s, so the forecast is no more than the usual speeds", dead)
    elif np.isnan(readings.values[-1]).all():
        last = readings.time(len(readings) - 1)
        log.warning("%s: no sensor has a reading in the last step, at %s", readings.source, last)
    elif silent.mean() > 0.25:
        log.warning(
            "%s: %d of %d sensors have no reading in the %d steps to %s: %s",
            readings.source,
            silent.sum(),
            len(silent),
            history,
            readings.time(len(readings)),
            some(readings.sensors[sensor] for sensor in np.flatnonzero(silent)),
        )
