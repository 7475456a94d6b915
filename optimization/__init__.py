"""Lines redesigned and trips changed for predicted link times, with a simulation of riders."""

from typing import TYPE_CHECKING

from lineshift.exports import on_first_use

if TYPE_CHECKING:
    from lineshift.transit.importing.pipeline import import_feed
    from lineshift.transit.importing.settings import ImportSettings
    from lineshift.transit.network.line_table import read_lines, write_lines
    from lineshift.transit.network.link_table import link_times, timed_link_times
    from lineshift.transit.network.loading import build_network, load_network
    from lineshift.transit.network.network import Network, Stop
    from lineshift.transit.network.plan import Line, Plan, ScoredPlan
    from lineshift.transit.network.rules import Rules
    from lineshift.transit.network.timed_times import TimedLinkTimes
    from lineshift.transit.schedule.closures import Closure, Roads
    from lineshift.transit.schedule.dispatch import Dispatch, load_dispatch
    from lineshift.transit.schedule.operations import Operations
    from lineshift.transit.schedule.sightings import Sightings
    from optimization.closures.planning import plan_closure
    from optimization.lines.planning import redesign_lines
    from optimization.lines.result import Result, load_result
    from optimization.lines.riders.protocol import RiderModel
    from optimization.lines.scoring.evaluator import Evaluator, Metrics, evaluate_plan
    from optimization.lines.scoring.loads import write_loads
    from optimization.settings import Budget, DispatchSettings, Search, Select, Service, Settings
    from optimization.timetable import write_timetable
    from optimization.timetables.planning import BusRecords, NewTimetable, plan_timetable
    from optimization.timetables.result import TimetableResult, load_timetable
    from optimization.timetables.settings import TimetableSettings
    from optimization.trips.dispatching import accept_changes, dispatch_buses, rehearse_dispatch
else:
    __getattr__, __dir__ = on_first_use(__name__)

__all__ = [
    "Budget",
    "BusRecords",
    "Closure",
    "Dispatch",
    "DispatchSettings",
    "Evaluator",
    "ImportSettings",
    "Line",
    "Metrics",
    "Network",
    "NewTimetable",
    "Operations",
    "Plan",
    "Result",
    "RiderModel",
    "Roads",
    "Rules",
    "ScoredPlan",
    "Search",
    "Select",
    "Service",
    "Settings",
    "Sightings",
    "Stop",
    "TimedLinkTimes",
    "TimetableResult",
    "TimetableSettings",
    "accept_changes",
    "build_network",
    "dispatch_buses",
    "evaluate_plan",
    "import_feed",
    "link_times",
    "load_dispatch",
    "load_network",
    "load_result",
    "load_timetable",
    "plan_closure",
    "plan_timetable",
    "read_lines",
    "redesign_lines",
    "rehearse_dispatch",
    "timed_link_times",
    "write_lines",
    "write_loads",
    "write_timetable",
]
