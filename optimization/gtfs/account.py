"""What an import says about the stops and lines that it made."""

from collections import Counter

from lineshift.errors import some
from optimization.gtfs.lines import FoundLine
from optimization.gtfs.stations import Stations

_RARE = 0.67  # buses


def about_stops(stations: Stations, used: set[str]) -> list[str]:
    """How the platforms of the `used` stops were merged."""
    sizes = Counter(stations.stop_of[platform] for platform in stations.points)
    merged = [stop for stop in stations.stops if stop in used and sizes[stop] > 1]
    by_parent = sum(stop in stations.by_parent for stop in merged)
    sentences = [
        f"Merged {sum(sizes[stop] for stop in merged)} platforms into {len(merged)} stops: "
        f"{by_parent} by parent station, {len(merged) - by_parent} by name and distance."
    ]
    if divided := stations.divided:
        sentences.append(
            "Divided: stations that are wider than merge_metres, or where a trip calls at two "
            f"platforms in a row: {len(divided)} ({some(divided)}). "
            "A station's id stands for its busiest part."
        )
    return sentences


def about_lines(found: list[FoundLine], minutes: float) -> list[str]:
    """The lines that are not simply there and back. `minutes` is the length of the window."""
    lines = [each.line for each in found]
    single = [line for line in lines if line.return_stops == ()]
    shapes = {
        "are loops": [line for line in single if line.stops[0] == line.stops[-1]],
        "run one way only in the window": [
            line for line in single if line.stops[0] != line.stops[-1]
        ],
        "return by other stops than they go": [
            line for line in lines if line.return_stops and line.return_stops != line.stops[::-1]
        ],
        "run more often one way than the other": [line for line in lines if line.return_share != 1],
    }
    sentences = [
        f"Kept fixed: the ends of lines that {shape}: "
        f"{len(these)} ({some(line.name for line in these)})."
        for shape, these in shapes.items()
        if these
    ]
    if sentences:
        sentences.append(
            "Those are scored as driven. "
            "They can take detours between their ends, and gain or lose buses."
        )
    sentences += [_headways(each, minutes) for each in found if each.line.return_share != 1]
    if joined := [f"{f.line.name} of {' and '.join(f.routes)}" for f in found if f.routes[1:]]:
        sentences.append(
            f"Joined: lines with a route for each direction: {len(joined)} ({some(joined)})."
        )
    if rare := [
        each.line.name for each in found if each.buses_needed < _RARE * min(each.line.vehicles, 1)
    ]:
        sentences.append(
            f"{len(rare)} lines need well under one bus and get one, "
            f"so they seem more frequent than they are ({some(rare)})."
        )
    return sentences


def _headways(found: FoundLine, minutes: float) -> str:
    out, back = (round(minutes / pattern.departures, 1) for pattern in found.patterns)
    return f"Line {found.line.name} runs every {out:g} min out and every {back:g} back."
