"""A bus model's test hours: half the buses give foresight, and the other half the score."""

import logging
from dataclasses import replace

import numpy as np
import pandas as pd

from coupling.studies.dispatch_backtest.seen import seen_times
from coupling.studies.dispatch_backtest.slots import PlayedSlot
from coupling.studies.settings import StudySettings
from coupling.traffic.buses import BusTraffic, link_sensors
from coupling.traffic.hours import HOURS, PAST, SLOT_ROW
from coupling.traffic.source import SLOT, NoForecastError
from forecasting import BusReadings, load_bus_readings
from lineshift.errors import require
from lineshift.transit.avl.observations import observe_buses
from lineshift.transit.network.network import Network

log = logging.getLogger(__name__)

_PLANNING, _SCORING = 0, 1
_DAY_START = pd.Timedelta(hours=3)  # the hours before belong to the model's day before


def bus_slots(settings: StudySettings, network: Network) -> tuple[list[PlayedSlot], list[str]]:
    """The slots at `study.hours` from the first test day on, and notes on how they are scored."""
    study = settings.study
    require(
        study.visits or study.positions,
        "a model of buses needs study.visits=PATH or study.positions=PATH, the records that "
        "lineshift observe read: the backtest plans on half the buses, and scores on the others",
    )
    traffic = BusTraffic.load(network, replace(settings.traffic, hours=None))
    slots = _slots(traffic, study.hours)[: settings.traffic.hours]
    planning, scoring = (_half(settings, traffic, slots, half) for half in (_PLANNING, _SCORING))
    played, shares = [], []
    for slot in slots:
        try:
            forecast = traffic.hourly_forecast(slot)
        except NoForecastError as error:
            log.warning("%s is left out: %s", slot, error)
            continue
        starts = [slot + hour * SLOT for hour in HOURS]
        seen = [seen_times(scoring, network.nominal, start) for start in starts]
        came, buses = np.stack([planning.in_slot(start) for start in starts], axis=1)
        if (own := seen[SLOT_ROW]) is None or not buses[SLOT_ROW].any():
            log.warning("%s is left out: one half of the buses drove no link in it", slot)
            continue
        buses[: len(PAST)] = 0  # the forecast knows these hours from all the buses
        usual, foresight = traffic.hourly_usual(slot), np.where(buses > 0, came, forecast)
        errors = traffic.errors(slot, settings.seed)
        minutes = [network.nominal if each is None else each.times for each in seen]
        scored_on = np.array([network.with_traffic_nearby(each) for each in minutes])
        normal = traffic.normal(slot)
        played.append(PlayedSlot(slot, usual, forecast, errors, scored_on, foresight, normal))
        shares.append((own.in_slot, own.nearby))
    require(
        played,
        f"{study.visits or study.positions}: no test hour has a forecast and buses of both halves; "
        "give the records that traffic.readings was observed from",
    )
    in_slot, nearby = np.mean(shares, axis=0)
    return played, [
        "Foresight knows half the buses, and the forecast where they did not drive.",
        f"Every policy is scored on the other half, which drove {in_slot:.0%} of the links in the "
        f"slot and {nearby:.0%} more within an hour of it.",
        "The rest take the timetable's time, slowed as the driven links were in all.",
        "Rule 1 compares the forecast with the usual times.",
    ]


def _slots(traffic: BusTraffic, hours: tuple[int, ...]) -> list[pd.Timestamp]:
    forecaster = traffic.forecaster
    first = forecaster.local(pd.Timestamp(forecaster.test_days[0]) + _DAY_START)
    slots = [slot for slot in traffic.slots() if slot >= first and slot.hour in hours]
    require(
        slots,
        f"study.hours={list(hours)}: no bus drove at these hours of a test day; choose others",
    )
    return slots


def _half(
    settings: StudySettings, traffic: BusTraffic, slots: list[pd.Timestamp], half: int
) -> BusReadings:
    """One half's readings of the slots' days, with the network's links for sensors."""
    observed = observe_buses(
        traffic.network,
        settings.study.visits,
        settings.study.positions,
        settings.observe,
        since=(slots[0] - _DAY_START).date(),
        until=slots[-1].date(),
        half=half,
    )
    readings = load_bus_readings(observed.readings, step_minutes=traffic.forecaster.step_minutes)
    return readings.select(link_sensors(traffic.network))
