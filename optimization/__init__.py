"""Network + predicted link times -> Pareto front -> one plan.

The names in `__all__` are promised to users. Those imported as `name as name` are the rest of what
`coupling` builds on; it imports nothing from below this file.
"""

from typing import TYPE_CHECKING

from lineshift.exports import on_first_use

if TYPE_CHECKING:
    from optimization.announcing.files import (
        ANNOUNCEMENT_FILES as ANNOUNCEMENT_FILES,
        write_announcement as write_announcement,
    )
    from optimization.duties.hour import timetable_key as timetable_key
    from optimization.duties.operations import Operations, has_timetable as has_timetable
    from optimization.files.lines import read_lines, write_lines
    from optimization.files.links import link_times
    from optimization.files.networks import (
        build_network,
        load_network,
        network_folder as network_folder,
    )
    from optimization.files.pairs import stop_pairs as stop_pairs
    from optimization.front.indicators import front_quality as front_quality
    from optimization.gtfs import (
        FeedProvenance as FeedProvenance,
        ImportSettings,
        import_feed,
    )
    from optimization.gtfs.feed import clock_seconds as clock_seconds
    from optimization.gtfs.provenance import FEED_FILE as FEED_FILE
    from optimization.gtfs.service_days import day_start as day_start
    from optimization.gtfs.trips import TimetabledTrip as TimetabledTrip
    from optimization.kernels.compiled import kernel as kernel
    from optimization.model.dispatch import (
        DISPATCH_FILE as DISPATCH_FILE,
        Dispatch,
        Figures as Figures,
        load_dispatch,
    )
    from optimization.model.hours import HELD_NOTE as HELD_NOTE, no_riders as no_riders
    from optimization.model.network import Network, Stop
    from optimization.model.plan import Line, Plan, ScoredPlan
    from optimization.model.result import Result, Verdict as Verdict, load_result
    from optimization.model.rules import Rules
    from optimization.model.settings import (
        Budget,
        DispatchSettings,
        Search,
        Select,
        Service,
        Settings,
    )
    from optimization.planning.dispatch import (
        accept_changes,
        compile_dispatch as compile_dispatch,
        default_dispatch_evaluations as default_dispatch_evaluations,
        dispatch_buses,
        forced_dispatch as forced_dispatch,
        rehearse_dispatch,
    )
    from optimization.planning.lines import (
        check_settings as check_settings,
        compile_search as compile_search,
        default_evaluations as default_evaluations,
        redesign_lines,
        unverified_notes as unverified_notes,
    )
    from optimization.planning.options import NetworkOptions as NetworkOptions
    from optimization.planning.repair import repaired_plan as repaired_plan
    from optimization.report import (
        DispatchView as DispatchView,
        View as View,
        render_dispatch_page as render_dispatch_page,
        render_page as render_page,
        stop_positions as stop_positions,
    )
    from optimization.riders.protocol import RiderModel
    from optimization.scoring.changes import Change as Change, line_changes as line_changes
    from optimization.scoring.evaluator import Evaluator, Metrics, evaluate_plan
    from optimization.scoring.loads import write_loads
    from optimization.scoring.rules import (
        broken_rules as broken_rules,
        closed_links as closed_links,
    )
else:
    __getattr__, __dir__ = on_first_use(__name__)

__all__ = [
    "Budget",
    "Dispatch",
    "DispatchSettings",
    "Evaluator",
    "ImportSettings",
    "Line",
    "Metrics",
    "Network",
    "Operations",
    "Plan",
    "Result",
    "RiderModel",
    "Rules",
    "ScoredPlan",
    "Search",
    "Select",
    "Service",
    "Settings",
    "Stop",
    "accept_changes",
    "build_network",
    "dispatch_buses",
    "evaluate_plan",
    "import_feed",
    "link_times",
    "load_dispatch",
    "load_network",
    "load_result",
    "read_lines",
    "redesign_lines",
    "rehearse_dispatch",
    "write_lines",
    "write_loads",
]
