"""Whether readings are in the unit that a model learnt, judged by their size."""

import warnings
from dataclasses import replace

import numpy as np

from forecasting.model.normals import Normals
from forecasting.readings.series import Readings
from forecasting.readings.units import factor
from lineshift.errors import require


def _times_nominal(readings: Readings, normals: Normals, share: float) -> float:
    """A quantile of the speeds over their nominal ones; NaN if there are none."""
    with warnings.catch_warnings(action="ignore", category=RuntimeWarning):
        ratios = readings.values[:: max(len(readings) // 500, 1)] / normals.nominal
        return float(np.nanquantile(ratios, share))


def refuse_other_scale(readings: Readings, normals: Normals, unit: str | None) -> None:
    """Refuse aligned readings that seem to be in another unit than the model's `unit`.

    No traffic is much faster than nominal, and a jam seldom slows the fastest tenth of many
    roads or of a day.
    """
    broad = len(readings.sensors) >= 10 or len(readings) * readings.step_minutes >= 12 * 60
    typical, fast = (_times_nominal(readings, normals, share) for share in (0.5, 0.9))
    convertible = unit or readings.quantity == "travel_time"
    require(
        not (typical > 1.4 or fast < (0.72 if broad else 0.05)),
        f"{readings.source}: its speeds are about {typical:.2f} times the model's, "
        "which suggests another unit (km/h is 1.61 times mph). "
        + ("Name theirs with the unit option" if convertible else "Convert them")
        + " or, if they are right, set the check_scale option to false",
    )


def in_unstated_unit(readings: Readings, normals: Normals) -> Readings:
    """Aligned travel times for a model that was told no unit, and so took its own for minutes.

    If they were really in these readings' unit, the conversion to minutes is undone. The two
    differ sixtyfold or more, so the size of the readings tells which it was.
    """
    undo = factor(readings.unit, "minutes")
    typical = _times_nominal(readings, normals, 0.5)
    if abs(np.log(typical * undo)) < abs(np.log(typical)):
        return replace(readings, values=readings.values * np.float32(undo), unit=None)
    return readings
