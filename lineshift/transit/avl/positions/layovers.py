"""Layovers near a terminal, and the deadheads to and from them, in a bus's matches."""

from collections.abc import Sequence

import numpy as np

from lineshift.transit.avl.layover_hops import BRIEF, EARLY, LATE, READY
from lineshift.transit.avl.positions.courses import Course
from lineshift.transit.avl.positions.kernels import SLACK, find_rests
from lineshift.transit.avl.positions.matching import Match, terminal_zones
from lineshift.transit.avl.positions.passing import CLOSE

_NEAR = 1000  # metres along a course, from either end, within which a bus may take its layover
_NEAR_SHARE = 1 / 3  # of a short course
MOST_OF_IT = 2 / 3  # of a course


def near_terminal(course: Course) -> float:
    """The metres from either end within which a bus is near a terminal."""
    return min(_NEAR, _NEAR_SHARE * course.length)


def rests(along: np.ndarray, times: np.ndarray, seconds: float) -> list[list[int]]:
    """Pairs of positions between which the bus stood for so long, in sight or out of it."""
    pairs = np.empty((len(times), 2), np.int64)
    return pairs[: find_rests(along, times, float(seconds), pairs)].tolist()


def between_layovers(match: Match, times: np.ndarray, due: float, layover: float) -> slice:
    """The match's positions after any layover near its start, and before any near its end.

    `due` is when its trip should begin, or NaN. Until then a briefer stand counts, and one farther
    on. A bus that did begin on time has had its layover, so a stand past its next stop is a jam.
    """
    along, times, course = match.along, times[match.rows], match.course
    near, (leaves, arrives) = near_terminal(course), terminal_zones(course)
    # A wait that may have been at the terminal itself is left to `passage`, which traces back.
    inner = [(first, last) for first, last in rests(along, times, layover) if along[last] < arrives]
    long_rests = [(first, last) for first, last in inner if along[first] > leaves]
    first_link = min(near, course.stop_along[1])
    on_time = along[0] <= leaves and -EARLY <= times[0] - due <= LATE
    resumes = [
        last for first, last in long_rests if along[first] <= (first_link if on_time else near)
    ]
    # In a rank of stands, a resting bus moves up now and then.
    if not on_time and (beyond := np.searchsorted(along, first_link)) > 2:
        resumes += [last for _, last in rests(along[:beyond], times[:beyond], layover / 2)]
    if times[0] < due - EARLY / 2:
        resumes += [
            last
            for first, last in rests(along, times, BRIEF * layover)
            if times[first] < due - EARLY / 2
            and along[first] <= (course.length / 2 if times[last] > due - READY else near)
        ]
    stops = [first for first, last in long_rests if along[last] >= course.length - near]
    first, last = max(resumes, default=0), min(stops, default=len(along) - 1)
    # Between positions that are far apart, the layover may have gone on for long.
    if resumes and first < last and times[first + 1] - times[first] > CLOSE:
        first += 1
    if stops and first < last and times[last] - times[last - 1] > CLOSE:
        last -= 1
    return slice(first, last + 1)


def goes_on(earlier: Match, later: Match) -> bool:
    """Whether the later match is farther along the same course, or shares the earlier's end."""
    fresh = later.along[later.rows >= earlier.rows[-1]]
    same_course = later.course is earlier.course
    return same_course and len(fresh) > 0 and fresh[0] >= earlier.along[-1] - SLACK


def deadheads(matches: Sequence[Match], times: np.ndarray, dues: Sequence[float]) -> list[bool]:
    """Which of a bus's matches, in order of time, only take it to or from a layover.

    Such a one stays near a terminal and is no part of a longer trip, or else it is over before its
    trip is due, and the trip then begins anew.
    """
    found = []
    for at, (match, due) in enumerate(zip(matches, dues, strict=True)):
        before, after = matches[max(at - 1, 0) : at], matches[at + 1 : at + 2]
        course, near = match.course, near_terminal(match.course)
        early = times[match.rows[-1]] < due - EARLY
        if match.along[-1] <= near:
            found.append(early or any(not goes_on(match, other) for other in after))
        elif match.along[0] >= course.length - near:
            found.append(any(not goes_on(other, match) for other in before))
        else:
            anew = any(other.course is course and not goes_on(match, other) for other in after)
            found.append(early and anew and match.share < MOST_OF_IT)
    return found
