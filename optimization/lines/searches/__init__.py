"""The searches that `search=` names.

Each takes a `SearchRun`, and records plans in it until the budget is spent.

A search that makes one plan by a rule of its own returns it, and `select` does not apply.
"""

from collections.abc import Callable
from importlib import import_module

from lineshift.errors import require_choice
from lineshift.transit.network.plan import Plan
from optimization.lines.searches.state import SearchRun

# As module:function, so that pymoo loads only when a search runs.
SEARCHES = {
    "memetic": "optimization.lines.searches.memetic:memetic",
    "nsga3": "optimization.lines.searches.genetic:nsga3",
    "nsga2": "optimization.lines.searches.genetic:nsga2",
    "nsvnd2": "optimization.lines.searches.vnd:nsvnd2",
    "nsvnd3": "optimization.lines.searches.vnd:nsvnd3",
    # `Problem` fixes the lines under this name.
    "frequency_only": "optimization.lines.searches.memetic:memetic",
    "stop_skipping": "optimization.lines.searches.skipping:stop_skipping",
}


def find_search(name: str) -> Callable[[SearchRun], Plan | None]:
    """The search of that name, or an `InputError` that lists the names."""
    require_choice("search", name, SEARCHES)
    module, function = SEARCHES[name].split(":")
    return getattr(import_module(module), function)
