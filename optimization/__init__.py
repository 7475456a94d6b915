"""Network + predicted link times -> Pareto front -> one plan."""

from optimization.evaluation import Evaluator, Metrics, evaluate_plan
from optimization.gtfs import ImportSettings, import_feed
from optimization.line_files import read_lines, write_lines
from optimization.network import Network, Stop
from optimization.network_files import build_network, link_times, load_network
from optimization.plan import Line, Plan, ScoredPlan
from optimization.result import Result, load_result
from optimization.settings import Budget, Rules, Search, Select, Service, Settings
from optimization.solve import redesign_lines

__all__ = [
    "Budget",
    "Evaluator",
    "ImportSettings",
    "Line",
    "Metrics",
    "Network",
    "Plan",
    "Result",
    "Rules",
    "ScoredPlan",
    "Search",
    "Select",
    "Service",
    "Settings",
    "Stop",
    "build_network",
    "evaluate_plan",
    "import_feed",
    "link_times",
    "load_network",
    "load_result",
    "read_lines",
    "redesign_lines",
    "write_lines",
]
