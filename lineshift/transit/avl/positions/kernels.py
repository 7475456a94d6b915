"""The hot loops of matching: where on a path each position may be, and the best way through."""

import numpy as np

from lineshift.compiled import kernel

PLACES = 6  # kept for each position, since a path may pass it several times
BLOCK = 16  # segments that share a bounding box
FASTEST = 36.0  # metres a second
SLACK = 60.0  # metres by which noise may move a bus along its path, either way
_LOOK_BACK = 8  # so one fewer outliers in a row can be passed over
_SAME_PLACE = 20.0  # metres
_DETOUR = 400.0  # metres of path beyond the straight line that cost as much as a position earns
_MINUTE = 60.0  # between positions that are farther apart, a path may wind in proportion
_STANDING = 50.0  # metres that a resting bus may seem to move
_SLOW = 3.0  # metres a second, which a bus makes at least while it is out of sight
_NEARLY = 0.95  # of a rest's length, since reports are seldom evenly spaced
_FORGOTTEN = 300.0  # seconds after which a bus is no longer followed
_SWERVE = 12.0  # metres a second by which a bus may stray from where it was heading


@kernel
def find_places(
    points: np.ndarray,
    path: np.ndarray,
    along: np.ndarray,
    reach: np.ndarray,
    boxes: np.ndarray,
    places: np.ndarray,
    fits: np.ndarray,
) -> None:
    """Fill `places` with the metres along the path at which it comes nearest to each point.

    `fits` must start as zeros. A fit is 1 on the path, and falls to 0 at the segment's `reach`.
    """
    segments = len(reach)
    for point in range(len(points)):
        x, y = points[point, 0], points[point, 1]
        for box in range(len(boxes)):
            if not (boxes[box, 0] <= x <= boxes[box, 2] and boxes[box, 1] <= y <= boxes[box, 3]):
                continue
            for at in range(box * BLOCK, min((box + 1) * BLOCK, segments)):
                east, north = path[at + 1, 0] - path[at, 0], path[at + 1, 1] - path[at, 1]
                dx, dy = x - path[at, 0], y - path[at, 1]
                share = (dx * east + dy * north) / (east * east + north * north)
                if share < 0 and at > 0:
                    continue  # the segment before is as near
                if share > 1 and at + 1 < segments:
                    onward = (dx - east) * (path[at + 2, 0] - path[at + 1, 0])
                    onward += (dy - north) * (path[at + 2, 1] - path[at + 1, 1])
                    if onward >= 0:
                        continue  # the next is nearer
                share = min(max(share, 0.0), 1.0)
                fit = 1 - ((dx - share * east) ** 2 + (dy - share * north) ** 2) / reach[at] ** 2
                if fit <= 0:
                    continue
                place = along[at] + share * (along[at + 1] - along[at])
                slot = 0
                for other in range(PLACES):
                    if fits[point, other] > 0 and abs(places[point, other] - place) < _SAME_PLACE:
                        slot = other
                        break
                    if fits[point, other] < fits[point, slot]:
                        slot = other
                if fit > fits[point, slot]:
                    places[point, slot], fits[point, slot] = place, fit


@kernel
def link_places(
    points: np.ndarray,
    times: np.ndarray,
    places: np.ndarray,
    fits: np.ndarray,
    scores: np.ndarray,
    before: np.ndarray,
) -> None:
    """Viterbi's pass: the best score of a chain that ends at each place, and the place before.

    A chain moves forward at a speed that a bus can, and may begin anywhere. Places are numbered
    row by row. `scores` must start as zeros, and `before` as -1.
    """
    for point in range(len(points)):
        for slot in range(PLACES):
            if fits[point, slot] <= 0:
                break
            best = 0.0
            for earlier in range(point - 1, max(point - _LOOK_BACK, 0) - 1, -1):
                dx, dy = (
                    points[point, 0] - points[earlier, 0],
                    points[point, 1] - points[earlier, 1],
                )
                straight = np.sqrt(dx * dx + dy * dy)
                farthest = FASTEST * (times[point] - times[earlier]) + SLACK
                detour = _DETOUR * max(1.0, (times[point] - times[point - 1]) / _MINUTE)
                for other in range(PLACES):
                    if fits[earlier, other] <= 0:
                        break
                    moved = places[point, slot] - places[earlier, other]
                    if -SLACK <= moved <= farthest:
                        score = scores[earlier, other] - abs(moved - straight) / detour
                        if score > best:
                            best, before[point, slot] = score, earlier * PLACES + other
            scores[point, slot] = best + fits[point, slot]


@kernel
def trace_chains(
    ends: np.ndarray, before: np.ndarray, chain: np.ndarray, slots: np.ndarray, taken: np.ndarray
) -> int:
    """List the chains that end at `ends`, which come best first. Returns how many entries.

    Each entry has its `chain` and its place (`slots`), from the chain's end backward. A chain stops
    at the first point that a better one spans, and shares that point. `taken` must start as False.
    """
    count = 0
    for end in ends:
        if taken[end // PLACES]:
            continue
        place, first = end, end // PLACES
        while place >= 0:
            point, blocked = place // PLACES, False
            for between in range(point + 1, first):
                blocked = blocked or taken[between]
            if blocked:
                break
            chain[count], slots[count], first = end, place, point
            count += 1
            place = -1 if taken[point] else before[place]
        for point in range(first, end // PLACES + 1):
            taken[point] = True
    return count


@kernel
def time_stops(
    along: np.ndarray, times: np.ndarray, stops: np.ndarray, gap: float, found: np.ndarray
) -> None:
    """Fill `found` with the arrival and the departure at each stop that the positions time.

    `along` never falls. Each row of `stops` has the metres at which a stop begins, is and ends.
    """
    for stop in range(len(stops)):
        begins, place, ends = stops[stop, 0], stops[stop, 1], stops[stop, 2]
        first, end = np.searchsorted(along, begins), np.searchsorted(along, ends)
        after = min(max(np.searchsorted(along, place), 1), len(along) - 1)
        seconds, metres = times[after] - times[after - 1], along[after] - along[after - 1]
        if end - first > 1:
            found[stop, 0], found[stop, 1] = times[first], times[end - 1]
        elif along[0] <= place <= along[-1] and seconds <= gap:
            share = (place - along[after - 1]) / metres if metres > 0 else 1.0
            found[stop, 0] = found[stop, 1] = times[after - 1] + share * seconds


@kernel
def find_rests(along: np.ndarray, times: np.ndarray, seconds: float, pairs: np.ndarray) -> int:
    """List the pairs of positions between which a bus stood for so long. Returns how many."""
    count = later = 0
    for at in range(len(times) - 1):
        while later < len(times) and times[later] < times[at] + _NEARLY * seconds:
            later += 1
        if times[at + 1] - times[at] - (along[at + 1] - along[at]) / _SLOW > seconds:
            pairs[count, 0], pairs[count, 1] = at, at + 1
            count += 1
        elif later < len(times) and along[later] - along[at] <= _STANDING:
            pairs[count, 0], pairs[count, 1] = at, later
            count += 1
    return count


@kernel
def follow_buses(
    points: np.ndarray, times: np.ndarray, buses: np.ndarray, speeds: np.ndarray, passed: np.ndarray
) -> None:
    """Number the buses among positions in order of time: each is of the one heading nearest to it.

    `speeds`, east and north for each position, must start as zeros, and `passed` as False.
    """
    count = 0
    for point in range(len(points)):
        best, least = -1, np.inf
        for earlier in range(point - 1, -1, -1):
            seconds = times[point] - times[earlier]
            if seconds > _FORGOTTEN:
                break
            if passed[earlier] or seconds <= 0:
                continue
            dx = points[point, 0] - points[earlier, 0] - speeds[earlier, 0] * seconds
            dy = points[point, 1] - points[earlier, 1] - speeds[earlier, 1] * seconds
            miss = np.sqrt(dx * dx + dy * dy)
            if miss <= SLACK + _SWERVE * seconds and miss + seconds < least:
                best, least = earlier, miss + seconds
        if best < 0:
            buses[point] = count
            count += 1
            continue
        buses[point], passed[best] = buses[best], True
        for axis in range(2):
            moved = points[point, axis] - points[best, axis]
            speeds[point, axis] = moved / (times[point] - times[best])
