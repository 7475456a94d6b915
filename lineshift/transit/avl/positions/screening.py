"""The positions that cannot be of the network's buses in service, and why not."""

from collections import Counter

import numpy as np

from lineshift.transit.avl.causes import FAR_AWAY, NOT_DEGREES, SWAPPED, WRONG_SIGN
from lineshift.transit.avl.in_service import NOT_A_BUS, left_out
from lineshift.transit.avl.positions.courses import Courses
from lineshift.transit.avl.positions.pings import SignOns, tally

_KNOWN_ROUTES = 0.2  # of the positions with a route; with fewer, the ids are not the feed's


def screened(
    pings: np.ndarray, sign_ons: SignOns, courses: Courses, account: Counter[str]
) -> np.ndarray:
    """The others. `account` gets these."""
    if not len(pings):
        return pings
    reasons = {
        reason: marked[pings["sign_on"]] for reason, marked in _by_sign_on(pings, sign_ons, courses)
    }
    kept = np.ones(len(pings), bool)
    for reason, dropped in (reasons | _misplaced(pings, courses)).items():
        tally(account, reason, (kept & dropped).sum())
        kept &= ~dropped
    return pings.compress(kept)


def _by_sign_on(
    pings: np.ndarray, sign_ons: SignOns, courses: Courses
) -> list[tuple[str, np.ndarray]]:
    """Each reason, with the sign-ons that it applies to."""
    reasons = left_out(np.array(sign_ons.marks))
    counts = np.bincount(pings["sign_on"], minlength=len(sign_ons.all))
    routed = np.array([bool(each.route) for each in sign_ons.all]) & ~reasons[NOT_A_BUS]
    known = np.array(
        [
            bool(courses.trip(each.scheduled or each.trip) or courses.has_route(each.route))
            for each in sign_ons.all
        ]
    )
    # A feed of buses alone does not list the trains that its agency also reports.
    feeds_ids = counts[routed & known].sum() > _KNOWN_ROUTES * counts[routed].sum()
    reasons["a route that the feed lacks"] = routed & ~known & feeds_ids
    # A tram is no bus between its trips either.
    vehicles, told = np.array(sign_ons.vehicles), np.array([each.told for each in sign_ons.all])
    trams = np.setdiff1d(vehicles[reasons[NOT_A_BUS]], vehicles[told & ~reasons[NOT_A_BUS]])
    reasons[NOT_A_BUS] |= np.isin(vehicles, trams)
    return list(reasons.items())


def _misplaced(pings: np.ndarray, courses: Courses) -> dict[str, np.ndarray]:
    """By the likeliest cause, the positions that are nowhere near the feed's stops."""
    east, north = pings["longitude"], pings["latitude"]
    far = ~courses.around(east, north)
    if not far.any():
        return {}
    signs = ((-1, 1), (1, -1), (-1, -1))
    reasons = {
        NOT_DEGREES: (np.abs(east) > 360) | (np.abs(north) > 180),
        SWAPPED: far & courses.around(north, east),
        WRONG_SIGN: far & np.any([courses.around(x * east, y * north) for x, y in signs], axis=0),
    }
    return reasons | {FAR_AWAY: far}
