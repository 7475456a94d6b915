"""Lines that return by other stops can move their ends."""

from itertools import pairwise

import pandas as pd
import pytest

from optimization import Budget, Line, Rules, Select, Settings, build_network, redesign_lines


def one_way_street(lines, demand, terminals="0123456"):
    """Stops e0 to e6 eastward, and w6 to w0 back, 30 m across the street. No link crosses it."""
    stops = [
        (f"{side}{at}", 60 + 0.00027 * (side == "w"), 25 + 0.01 * at, int(str(at) in terminals))
        for side in "ew"
        for at in range(7)
    ]
    links = [(f"e{a}", f"e{b}", 2, 1) for a, b in pairwise(range(7))]
    links += [(f"w{b}", f"w{a}", 2, 1) for a, b in pairwise(range(7))]
    rows = [
        (name, buses, *("|".join(leg) for leg in legs(first, last)))
        for name, buses, first, last in lines
    ]
    return build_network(
        pd.DataFrame(stops, columns=["id", "lat", "lon", "terminal"]),
        pd.DataFrame(links, columns=["from", "to", "travel_time", "oneway"]),
        pd.DataFrame(demand, columns=["from", "to", "demand"]),
        pd.DataFrame(rows, columns=["line", "vehicles", "stops", "return_stops"]),
    )


def legs(first, last):
    places = range(first, last + 1)
    return tuple(f"e{at}" for at in places), tuple(f"w{at}" for at in reversed(places))


def redesigned(network):
    select = Select(min_overlap=0, cost_guard=False, max_headway_growth=None)
    settings = Settings(
        objective="mean_time",
        select=select,
        rules=Rules(locked=("other",)),
        budget=Budget(evaluations=5000),
    )
    return redesign_lines(network, None, settings).selected.plan.by_name["busy"]


@pytest.mark.parametrize(
    ("start", "wanted"),
    [((0, 6), (0, 3)), ((0, 6), (2, 5)), ((1, 3), (1, 5)), ((3, 4), (0, 6))],
    ids=["trimmed", "trimmed at both ends", "extended", "extended at both ends"],
)
def test_both_directions_move_to_where_the_riders_are(start, wanted):
    first, last = wanted
    demand = [(f"e{first}", f"e{last}", 100), (f"w{last}", f"w{first}", 100)]
    network = one_way_street([("busy", 4, *start), ("other", 1, 0, 6)], demand)
    assert redesigned(network) == Line("busy", 4, *legs(*wanted))


def test_a_line_turns_only_at_a_terminal():
    demand = [("e0", "e3", 100), ("w3", "w0", 100)]
    network = one_way_street([("busy", 4, 0, 6), ("other", 1, 0, 6)], demand, terminals="046")
    assert redesigned(network) == Line("busy", 4, *legs(0, 4))
