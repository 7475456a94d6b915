"""What riders are told of a closure: one alert for all, and one for each route and direction."""

from collections.abc import Iterator

from google.transit.gtfs_realtime_pb2 import Alert, EntitySelector

from lineshift.transit.export.alerts import Notice
from lineshift.transit.export.changed_trips import stop_name
from lineshift.transit.export.stop_words import closed_stop_labels, listed
from lineshift.transit.gtfs.own_entities import OWN_PREFIX
from lineshift.transit.schedule.closures import Closure, Diversion, moment_in_words
from lineshift.transit.schedule.operations import Operations


def closure_notices(operations: Operations, closure: Closure) -> Iterator[Notice]:
    """Each names the street and the end. There is none if no bus is affected."""
    if not closure.diversions:
        return
    begins, ends = int(closure.period[0]), closure.until and int(closure.until.timestamp())
    end = moment_in_words(operations.slot(closure.until)) if closure.until else "further notice"
    cause = f"Closed: {closure.place}, {closure.in_words(operations.zone)}."
    routes = {each.direction[0]: each.route for each in closure.diversions}
    names = list(dict.fromkeys(routes.values()))
    yield Notice(
        OWN_PREFIX + closure.id,
        Alert.DETOUR,
        f"Closed until {end}: {closure.place}",
        " ".join(
            [
                cause,
                f"This affects route{'s' if len(names) > 1 else ''} {listed(names)}.",
                *_stops_lost(operations, closure),
            ]
        ),
        [
            *(EntitySelector(route_id=route) for route in routes),
            *(EntitySelector(stop_id=stop) for stop in closure.unserved),
        ],
        begins,
        ends,
    )
    for number, diversion in enumerate(closure.diversions, start=1):
        if not (stops := (*diversion.way.missed, *diversion.way.gained)):
            continue
        deed = "is diverted" if diversion.way.detours else "runs only part of its way"
        deed = deed if diversion.way.runs else "does not run"
        yield Notice(
            f"{OWN_PREFIX}{closure.id}-{number}",
            Alert.DETOUR if diversion.way.detours else Alert.REDUCED_SERVICE,
            f"Route {diversion.route} towards {diversion.towards} {deed} until {end}",
            " ".join([cause, *_changes_of_stops(operations, diversion)]),
            [
                *(
                    EntitySelector(route_id=diversion.direction[0], stop_id=stop)
                    for stop in diversion.way.missed
                ),
                *(EntitySelector(stop_id=stop) for stop in stops[len(diversion.way.missed) :]),
            ],
            begins,
            ends,
        )


def _stops_lost(operations: Operations, closure: Closure) -> Iterator[str]:
    labels = closed_stop_labels(operations, closure.unserved)
    if labels:
        yield f"No bus stops at {listed(list(dict.fromkeys(labels.values())))}."
    nearest = {}
    for stop, (other, metres) in closure.unserved.items():
        if other:
            name, other_name = stop_name(operations, stop), stop_name(operations, other)
            where = "another of that name" if other_name == name else other_name
            nearest[name] = (
                f"The nearest stop to {name} that is served is {where}, {metres} m away."
            )
    yield from nearest.values()


def _changes_of_stops(operations: Operations, diversion: Diversion) -> Iterator[str]:
    """A name that is both missed and gained has only moved to another kerb."""
    missed, gained = (
        dict.fromkeys(stop_name(operations, stop) for stop in stops)
        for stops in (diversion.way.missed, diversion.way.gained)
    )
    if lost := [name for name in missed if name not in gained]:
        yield f"Buses do not stop at {listed(lost)}."
    if new := [name for name in gained if name not in missed]:
        yield f"They also stop at {listed(new)}."
    if moved := [name for name in missed if name in gained]:
        yield f"At {listed(moved)} they use another stop of that name."
