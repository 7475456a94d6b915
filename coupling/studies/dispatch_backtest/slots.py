"""The test hours of a backtest, each with the link times to plan on and to score on."""

import logging
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from coupling.traffic.errors import Errors
from coupling.traffic.measured import MeasuredTraffic
from coupling.traffic.source import NoForecastError
from lineshift.transit.network.network import Network

log = logging.getLogger(__name__)


@dataclass(frozen=True, eq=False)
class PlayedSlot:
    """One test hour. Times are minutes as [hour, link], for the hours round it.

    Attributes:
        slot: Its start.
        usual: The training days' times for those hours.
        forecast: What was known an hour before: the hours observed, and the model's forecasts.
        errors: Draws each link's true over its forecast time. None if the errors are unknown.
        seen: What every policy is scored on.
        foresight: What other buses than those of `seen` took. None where there are no others.
        normal: What Rule 1 compares the slot's own forecast with. Default: nominal.
    """

    slot: pd.Timestamp
    usual: np.ndarray
    forecast: np.ndarray
    errors: Errors | None
    seen: np.ndarray
    foresight: np.ndarray | None = None
    normal: np.ndarray | None = None


def sensor_slots(
    traffic: MeasuredTraffic, network: Network, hours: Sequence[int]
) -> list[PlayedSlot]:
    """The slots after the model's validation part that start at one of the `hours`."""
    forecaster, errors = traffic.forecaster, traffic.errors(network)
    played: list[PlayedSlot] = []
    slots = traffic.slots_after(forecaster.provenance.validation_end)
    for slot in [slot for slot in slots if slot.hour in hours][: traffic.settings.hours]:
        if not played:
            traffic.check_scale(slot)
        try:
            forecast = traffic.hourly_forecast(slot)
        except NoForecastError as error:
            log.warning("%s is left out: %s", slot, error)
            continue
        seen = traffic.hourly_outcome(slot)
        if seen is None:
            log.warning("%s is left out: its own readings are mostly missing", slot)
            continue
        played.append(PlayedSlot(slot, traffic.hourly_usual(slot), forecast, errors, seen))
    return played
