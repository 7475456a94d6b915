"""Forecast -> Rule 1 -> line plan -> dispatch -> announcement, and the studies."""

from typing import TYPE_CHECKING

from lineshift.exports import on_first_use

if TYPE_CHECKING:
    from coupling.decisions.decision import Decision, load_decisions
    from coupling.decisions.planner import Planner
    from coupling.decisions.rolling import decide_slots
    from coupling.decisions.trigger import Trigger, deviation
    from coupling.live import Setup, approve_closure, approve_slot, close_roads, decide_live
    from coupling.studies import Study, StudySettings, run_study
    from coupling.studies.reproduction import Reproduction, reproduce_paper
    from coupling.traffic.buses import BusTraffic
    from coupling.traffic.measured import MeasuredTraffic
    from coupling.traffic.simulated import SimulatedTraffic
    from coupling.traffic.source import NoForecastError, Traffic, TrafficSettings
    from lineshift.transit.avl.observations import Observations, observe_buses
    from lineshift.transit.avl.settings import ObserveSettings, VisitColumns
else:
    __getattr__, __dir__ = on_first_use(__name__)

__all__ = [
    "BusTraffic",
    "Decision",
    "MeasuredTraffic",
    "NoForecastError",
    "Observations",
    "ObserveSettings",
    "Planner",
    "Reproduction",
    "Setup",
    "SimulatedTraffic",
    "Study",
    "StudySettings",
    "Traffic",
    "TrafficSettings",
    "Trigger",
    "VisitColumns",
    "approve_closure",
    "approve_slot",
    "close_roads",
    "decide_live",
    "decide_slots",
    "deviation",
    "load_decisions",
    "observe_buses",
    "reproduce_paper",
    "run_study",
]
