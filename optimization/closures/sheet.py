"""A closure in words: for a terminal, and as a sheet that drivers take along."""

from collections.abc import Iterable, Sequence
from html import escape

import numpy as np

from lineshift.transit.export.changed_trips import stop_name
from lineshift.transit.export.stop_words import closed_stop_labels
from lineshift.transit.geometry import Projection
from lineshift.transit.network.streets import decode_line
from lineshift.transit.schedule.closures import Closure, Diversion, WayRound, moment_in_words
from lineshift.transit.schedule.operations import Operations

_STYLE = """
body { font: 16px/1.45 system-ui, sans-serif; max-width: 46rem; margin: auto; padding: 1rem; }
h1 { font-size: 1.4rem; } h2 { font-size: 1.25rem; margin-bottom: 0; }
section { break-inside: avoid; border-top: 2px solid; margin-top: 1.5rem; overflow: hidden; }
svg { float: right; width: 40%; max-height: 16rem; margin: 0.5rem; }
polyline { fill: none; stroke: #000; stroke-width: 3; stroke-linejoin: round; }
polyline.street { stroke: #ccc; stroke-width: 2; }
li { margin: 0.2rem 0; } small { color: #555; }
@media print { section + section { break-before: page; } }
"""
_SKETCH = 200  # units across


def headline(operations: Operations, closure: Closure) -> str:
    """What is closed, and when."""
    return f"Closed: {closure.place}, {closure.in_words(operations.zone)}"


def gist(operations: Operations, way: WayRound) -> str:
    """One line on an option, with its price."""
    if not way.runs:
        return "does not run, since no part of it is open"
    count = len(way.missed)
    kind = "goes round" if way.detours else "turns short"
    by = f" by {_names(operations, way.gained)}" if way.gained else ""
    missed = f"misses {_names(operations, way.missed)}" if count else "misses no stop"
    if count > 6:
        missed = (
            f"misses {count} stops, from {_names(operations, way.missed[:: count - 1], ' to ')}"
        )
    doubt = "" if way.verified else "; unverified"
    return f"{kind}{by}; {missed}; {way.extra_minutes:+z.0f} min{doubt}"


def losses(operations: Operations, closure: Closure) -> list[str]:
    """A sentence for each stop's name that loses all its buses."""
    sentences, labels = {}, closed_stop_labels(operations, closure.unserved)
    for stop, (other, metres) in closure.unserved.items():
        name = stop_name(operations, stop)
        instead = f" The nearest with buses is {stop_name(operations, other)}, {metres} m away."
        sentences[name] = f"No bus calls at {labels[stop]}.{instead if other else ''}"
    return list(sentences.values())


def closure_summary(operations: Operations, closure: Closure) -> list[str]:
    """The proposal for a terminal, with the numbers by which a way is swapped."""
    lines = [f"{closure.id}, {closure.state}. {headline(operations, closure)}."]
    for number, diversion in enumerate(closure.diversions, start=1):
        lines.append(f"{number}. Route {diversion.route} towards {diversion.towards}:")
        for at, way in enumerate(diversion.options):
            lines.append(f"   {'*' if at == diversion.chosen else ' '} way {at + 1} ")
            lines[-1] += gist(operations, way)
    return [*lines, *losses(operations, closure), *closure.notes]


def counter_orders(operations: Operations, closure: Closure) -> list[str]:
    """What drivers are told once it is withdrawn."""
    if closure.withdrawn is None:
        return []
    since = moment_in_words(operations.slot(closure.withdrawn))
    return [
        f"Route {route} towards {towards}: trips that leave from {since} keep to the route, apart "
        "from any other closure. A bus that left before then finishes its way round."
        for route, towards in dict.fromkeys((d.route, d.towards) for d in closure.diversions)
    ]


def drivers_sheet(operations: Operations, closure: Closure, radio_calls: Sequence[str] = ()) -> str:
    """A page to print, with one leaf for each route and direction."""
    title = escape(headline(operations, closure))
    state = "" if closure.state == "approved" else f"<p><b>Not in force: {closure.state}.</b></p>"
    sections = [_section(operations, each, title) for each in closure.diversions]
    if radio_calls:
        sections.append(
            f"<section><h2>Buses under way</h2><ul>{_items(radio_calls)}</ul></section>"
        )
    streets = operations.network.streets
    return (
        '<!doctype html><html lang="en"><meta charset="utf-8">'
        '<meta name="viewport" content="width=device-width, initial-scale=1">'
        f"<title>{title}</title><style>{_STYLE}</style><h1>{title}</h1>{state}{''.join(sections)}"
        f"<p><small>{escape(streets.credit) if streets else ''}</small></p></html>"
    )


def _section(operations: Operations, diversion: Diversion, title: str) -> str:
    way, warning = diversion.way, "<p><b>No bus is known to drive this way. Take care.</b></p>"
    return (
        f"<section><h2>Route {escape(diversion.route)} towards {escape(diversion.towards)}</h2>"
        f"<small>{title}</small>{_sketch(operations, way)}<ol>{_items(way.steps)}</ol>"
        f"<p>Not served: {escape(_names(operations, way.missed)) or 'no stop is missed'}.</p>"
        f"{'' if way.verified else warning}</section>"
    )


def _sketch(operations: Operations, way: WayRound) -> str:
    """The detours over the streets, north up, with a dot where each begins."""
    lines = [points for line in way.lines if len(points := decode_line(line)) > 1]
    if not lines:
        return ""
    low, high = np.vstack(lines).min(axis=0), np.vstack(lines).max(axis=0)
    project = Projection((low + high) / 2)
    scale = 0.4 * _SKETCH / max(np.abs(project(np.vstack(lines))).max(), 50)

    def placed(points: np.ndarray) -> np.ndarray:
        return (project(points) * (scale, -scale) + _SKETCH / 2).round(1)

    def polyline(points: np.ndarray, kind: str = "") -> str:
        return f'<polyline class="{kind}" points="{" ".join(map(str, placed(points).ravel()))}"/>'

    streets, reach = operations.network.streets, np.max(high - low) + 0.001
    near = streets.ways_near((low + high) / 2, reach) if streets else []
    starts = (placed(line[:1])[0] for line in lines)
    return (
        f'<svg viewBox="0 0 {_SKETCH} {_SKETCH}" role="img" aria-label="The way round, north up">'
        + "".join(polyline(street.points, "street") for street in near)
        + "".join(map(polyline, lines))
        + "".join(f'<circle cx="{x}" cy="{y}" r="5"/>' for x, y in starts)
        + "</svg>"
    )


def _names(operations: Operations, stops: Iterable[str], joint: str = ", ") -> str:
    return joint.join(dict.fromkeys(stop_name(operations, stop) for stop in stops))


def _items(texts: Iterable[str]) -> str:
    return "".join(f"<li>{escape(text)}</li>" for text in texts)
