"""People and jobs by place, shared among the stops that they can walk to."""

from typing import NamedTuple

import numpy as np

from lineshift.errors import require
from lineshift.files.tables import open_table
from lineshift.transit.geometry import Projection
from lineshift.transit.network.loading import POSITION_ALIASES
from lineshift.transit.network.network import Stop

_WALK_METRES = 800  # the farthest that a place is from a stop that it uses
_HALVING_METRES = 200  # a stop so much further away gets half the share
# The share of trips that go from home to work, by the hour. The others go home.
_HOURS, _TO_WORK = (3, 5, 9, 12, 16, 24), (0.2, 0.85, 0.85, 0.5, 0.2, 0.2)
_ALIASES = POSITION_ALIASES | {
    "population": ("people", "residents", "inhabitants", "pop"),
    "jobs": ("employment", "employees", "workplaces"),
}


class TripEnds(NamedTuple):
    """Where journeys start and end, as [stop, purpose], with their basis and a line on it."""

    origins: np.ndarray
    destinations: np.ndarray
    basis: str
    account: str


def trip_ends(path: str, stops: list[Stop], hour: float) -> TripEnds:
    """From a table of `lat`, `lon`, `population` and optionally `jobs`. A blank count is 0."""
    table = open_table(path, "population", ["lat", "lon", "population"], ["jobs"], _ALIASES)
    require(len(table), f"{table.source}: it lists no places")
    places = np.column_stack([table.numbers("lon"), table.numbers("lat")])
    table.check(np.abs(places[:, 0]) <= 180, "lon", "it must be in degrees, from -180 to 180")
    table.check(np.abs(places[:, 1]) <= 90, "lat", "it must be in degrees, from -90 to 90")
    people, jobs = table.numbers("population", blank=0), table.numbers("jobs", blank=0)
    table.check((people >= 0) & (people < 1e9), "population", "it must be a count of people")
    table.check((jobs >= 0) & (jobs < 1e9), "jobs", "it must be a count of jobs")

    homes, work = _at_stops(places, np.column_stack([people, jobs]), stops).T
    require(
        np.count_nonzero(homes) > 1,
        f"{table.source}: hardly anyone in it lives within {_WALK_METRES} m of a stop; "
        "is it for another place, or are lat and lon swapped?",
    )
    account = (
        f"Of the population table's {people.sum():,.0f} people, {homes.sum() / people.sum():.0%} "
        f"live within {_WALK_METRES} m of a stop. {np.count_nonzero(homes + work == 0)} of "
        f"{len(stops)} stops have no people or jobs so near, and get no riders."
    )
    if not work.any():
        return TripEnds(homes[:, None], homes[:, None], "the people who live at both ends", account)
    to_work = np.interp(hour % 24, _HOURS, _TO_WORK)
    origins = np.column_stack([to_work * homes, (1 - to_work) * work])
    basis = "the people who live at one end and the jobs at the other"
    return TripEnds(origins, np.column_stack([work, homes]), basis, account)


def _at_stops(places: np.ndarray, counts: np.ndarray, stops: list[Stop]) -> np.ndarray:
    """Each place's counts are divided among its stops, so that more stops make no more riders."""
    from scipy.spatial import KDTree

    points = np.array([(stop.x, stop.y) for stop in stops], dtype=np.float64)
    placed, sums = np.flatnonzero(np.isfinite(points[:, 0])), np.zeros((len(stops), 2))
    if len(placed):
        projection = Projection(np.median(points[placed], axis=0))
        near = KDTree(projection(places)).sparse_distance_matrix(
            KDTree(projection(points[placed])), _WALK_METRES, output_type="ndarray"
        )
        weights = 0.5 ** (near["v"] / _HALVING_METRES)
        shares = weights / np.bincount(near["i"], weights)[near["i"]]
        np.add.at(sums, placed[near["j"]], shares[:, None] * counts[near["i"]])
    return sums
