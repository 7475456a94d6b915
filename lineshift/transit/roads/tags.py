"""What OpenStreetMap's tags mean for a bus. docs/roads.md lists the rules."""

import re
from collections.abc import Iterable
from enum import IntEnum
from functools import cache
from typing import NamedTuple

from lineshift.transit.roads.conditions import BUS_MODES, SIZES, Bus, Tags, amount, possible_values


class Access(IntEnum):
    """Whether the tags let a bus pass. Of several rules, the lowest counts.

    A new link must be open. A scheduled one goes wherever the feed shows that its buses do.
    """

    BARRED = 0
    DOUBTFUL = 1
    OPEN = 2


class RoadClass(NamedTuple):
    """Roads that are timed alike."""

    name: str
    pace: float  # against a main road's, where the timetable says nothing
    reluctance: float  # a metre here counts as so many, when a way is chosen


ROAD_CLASSES = (
    RoadClass("motorway", 0.6, 0.9),
    RoadClass("trunk", 0.8, 1.0),
    RoadClass("primary", 1.0, 1.0),
    RoadClass("secondary", 1.0, 1.0),
    RoadClass("tertiary", 1.1, 1.1),
    RoadClass("minor", 1.3, 1.4),
    RoadClass("service", 1.8, 3.0),
    RoadClass("busway", 0.9, 1.0),
)
_NUMBER_OF = {road_class.name: number for number, road_class in enumerate(ROAD_CLASSES)}
_MAIN = ("motorway", "trunk", "primary", "secondary", "tertiary")
# Each highway's class, and its access where no tag says otherwise.
HIGHWAYS = {
    **{name + link: (name, Access.OPEN) for name in _MAIN for link in ("", "_link")},
    "unclassified": ("minor", Access.OPEN),
    "residential": ("minor", Access.OPEN),
    "road": ("minor", Access.DOUBTFUL),  # nobody has surveyed what it is
    "living_street": ("service", Access.DOUBTFUL),
    "service": ("service", Access.OPEN),
    "busway": ("busway", Access.OPEN),
    "bus_guideway": ("busway", Access.DOUBTFUL),  # it takes guided buses only
    "pedestrian": ("service", Access.BARRED),
    "track": ("service", Access.BARRED),
    "construction": ("minor", Access.BARRED),
}
# These are read only with a tag for buses, or a shape beside its road would follow the pavement.
PATHS = ("footway", "cycleway", "path")
HIGHWAYS |= dict.fromkeys(PATHS, ("service", Access.BARRED))

_GENERAL_MODES = ("motor_vehicle", "vehicle", "access")  # the most specific first
_MODES = (*BUS_MODES, *_GENERAL_MODES)
ALLOWED = {"yes", "designated", "permissive", "official"}
_NO_THROUGH_ROADS = {"driveway", "parking_aisle", "alley", "drive-through", "emergency_access"}
_ONE_WAY = {"yes": "forward", "true": "forward", "1": "forward", "-1": "backward"}
_ONE_WAY["reverse"] = "backward"
_MADE_FOR_BUSES = {"busway", "bus_guideway", "bus_trap", "sump_buster"}
_PASSABLE = {"no", "entrance", "cattle_grid", "border_control", "toll_booth", "sally_port", "arch"}
_KERBS = dict.fromkeys(("lowered", "flush", "rolled", "no"), Access.OPEN)
_KERBS["raised"] = Access.BARRED
_NO_LIMIT = {"", "none", "no", "default", "unsigned", "no_sign", "no_indications"}
_LIMITED = ("", ":physical", ":conditional", ":bus", ":psv")
NODE_KEYS = ("barrier", *(f"max{size}{ending}" for size in SIZES for ending in _LIMITED))


def class_number(tags: Tags) -> int:
    """The way's place in `ROAD_CLASSES`. A road that is closed to all but buses is a busway."""
    name, usual = HIGHWAYS[tags["highway"]]
    for_buses = usual is Access.OPEN and _for_others(tags) == "no" and _is_for_buses(tags)
    return _NUMBER_OF["busway" if for_buses else name]


def _is_for_buses(tags: Tags) -> bool:
    """Whether a tag lets buses in by name."""
    return any(tags.get(key) in ALLOWED for key in _access_keys(BUS_MODES, ""))


def is_car_free(tags: Tags, bus: Bus) -> bool:
    """Whether a public street says nothing of buses, and would be open if they were exempt."""
    road_class, usual = HIGHWAYS[tags["highway"]]
    is_street = tags["highway"] == "pedestrian" or (road_class != "service" and usual)
    names_buses = any(key in tags for key in _access_keys(BUS_MODES, ""))
    if not is_street or names_buses or _for_others(tags) == "private":
        return False
    exempt = {**tags, "bus": "yes"}
    return Access.OPEN in (way_access(exempt, each, bus) for each in ("forward", "backward"))


def way_access(tags: Tags, direction: str, bus: Bus) -> Access:
    """Along the way ("forward") or against it ("backward")."""
    _, usual = HIGHWAYS[tags["highway"]]
    if tags.get("area") == "yes" or tags.get("smoothness") == "impassable":
        return Access.BARRED
    if tags.get("service") in _NO_THROUGH_ROADS:
        usual = Access.DOUBTFUL
    if _has_bus_lane(tags, direction):  # what keeps the others out does not bind it
        permission = _permission(tags, _access_keys(BUS_MODES, direction), Access.OPEN, bus)
    else:
        permission = _permission(tags, _access_keys(_MODES, direction), usual, bus)
    # A width is often a guess, or that of one lane.
    is_narrow = 0 < (amount(tags.get("width", ""), "width") or 0) < bus.width
    room = Access.DOUBTFUL if is_narrow else Access.OPEN
    return min(permission, room, one_way(tags, direction, bus), _limits(tags, bus, direction))


def node_access(tags: Tags, bus: Bus) -> Access:
    """Through a barrier, or under a limit that is mapped on a node."""
    permission = _permission(tags, _access_keys(_MODES, ""), _barrier(tags), bus)
    return min(permission, _limits(tags, bus, ""))


def restriction_for_buses(tags: Tags, bus: Bus) -> str | None:
    """Such as no_left_turn, or None if the relation never binds the bus.

    One that holds at some times is taken to hold always.
    """
    if not tags.get("type", "").startswith("restriction"):
        return None
    keys = [f"restriction:{mode}" for mode in BUS_MODES]
    exempt = not _values(tags.get("except", "")).isdisjoint(BUS_MODES)
    if not exempt and tags["type"] in ("restriction", *keys):
        keys += ["restriction:motor_vehicle", "restriction:vehicle", "restriction"]
    kinds = (kind for _, kind in possible_values(tags, keys, bus) if not kind.endswith("_on_red"))
    return next((kind for kind in kinds if kind.startswith(("no_", "only_"))), None)


def one_way(tags: Tags, direction: str, bus: Bus) -> Access:
    """What the way's direction of flow, and any bus lane against it, allow."""
    keys = [f"oneway:{mode}" for mode in BUS_MODES]
    sides = [tags.get(f"busway{side}", "no") for side in ("", ":left", ":right")]
    is_ring = tags.get("junction") in ("roundabout", "circular")
    implied = "yes" if is_ring or tags["highway"] == "motorway" else "no"
    if _has_bus_lane(tags, direction) or any(side.startswith("opposite") for side in sides):
        implied = "no"
    else:
        keys += ["oneway:motor_vehicle", "oneway:vehicle", "oneway"]
    flows = (value or implied for _, value in possible_values(tags, keys, bus))
    access = _at_all_times(_with_the_flow(flow, direction) for flow in flows)
    # Of bus lanes on both sides of a one-way street, one often runs against the flow.
    on_both_sides = sides[1:] == ["lane", "lane"] or tags.get("busway:both") == "lane"
    return max(access, Access.DOUBTFUL) if on_both_sides else access


def _at_all_times(possible: Iterable[Access]) -> Access:
    """What changes with the time is doubtful."""
    first, *others = set(possible)
    return Access.DOUBTFUL if others else first


def _values(text: str) -> set[str]:
    return {value.strip() for value in re.split("[;,|]", text)}


def _for_others(tags: Tags) -> str | None:
    return next((tags[mode] for mode in _GENERAL_MODES if mode in tags), None)


@cache
def _access_keys(modes: tuple[str, ...], direction: str) -> list[str]:
    """From the most specific down. `access:bus` is a long way of writing `bus`."""
    endings = (f":{direction}", "") if direction else ("",)
    return [f"{long}{mode}{end}" for mode in modes for end in endings for long in ("", "access:")]


def _permission(tags: Tags, keys: list[str], usual: Access, bus: Bus) -> Access:
    """What the most specific of these keys of access says, or else the `usual`."""
    made_for_buses = tags.get("barrier", tags.get("highway")) in _MADE_FOR_BUSES

    def access(key: str, value: str) -> Access:
        values = _values(value)
        if values.intersection(BUS_MODES):  # such as access=psv
            return Access.OPEN
        stated = Access.BARRED if value in ("no", "emergency", "military") else Access.DOUBTFUL
        stated = Access.OPEN if values & ALLOWED else stated
        if set(key.split(":")).intersection(BUS_MODES):
            return stated
        if not key or (made_for_buses and value == "no"):  # it keeps the others out
            return usual
        return min(stated, usual)  # leave for all makes no footpath or bollard fit for a bus

    return _at_all_times(access(*each) for each in possible_values(tags, keys, bus))


def _barrier(tags: Tags) -> Access:
    """What a node's barrier allows, where no tag of access says."""
    barrier = tags.get("barrier", "no")
    if barrier in _PASSABLE or barrier in _MADE_FOR_BUSES:
        return Access.OPEN
    if barrier == "kerb":  # at a crossing, it is the pavement's
        at_crossing = tags.get("highway") == "crossing" or "crossing" in tags
        return Access.OPEN if at_crossing else _KERBS.get(tags.get("kerb", ""), Access.DOUBTFUL)
    if barrier == "height_restrictor":
        heights = (amount(tags.get(f"maxheight{end}", ""), "height") for end in ("", ":physical"))
        return Access.OPEN if any(heights) else Access.DOUBTFUL
    opens = barrier.endswith("gate") and barrier != "kissing_gate"
    return Access.DOUBTFUL if opens or tags.get("bollard") == "rising" else Access.BARRED


def _with_the_flow(oneway: str, direction: str) -> Access:
    if oneway == "reversible":
        return Access.DOUBTFUL
    return Access.OPEN if _ONE_WAY.get(oneway, direction) == direction else Access.BARRED


def _has_bus_lane(tags: Tags, direction: str) -> bool:
    return any(
        tags.get(f"lanes:{mode}:{direction}", "0") not in ("0", "no")
        or _values(tags.get(f"{mode}:lanes:{direction}", "")) & ALLOWED
        or tags.get(f"{mode}:{direction}") in ALLOWED
        for mode in BUS_MODES
    )


def _limits(tags: Tags, bus: Bus, direction: str) -> Access:
    """What the limits on size and weight allow, both the signed and the physical ones."""
    access = Access.OPEN
    for size in SIZES:
        if any(key.startswith(f"max{size}") for key in tags):
            modes = (":bus", ":psv", ":motor_vehicle", "")
            keys = [f"max{size}{mode}{end}" for mode in modes for end in (f":{direction}", "")]
            signed = (_within(limit, size, bus) for _, limit in possible_values(tags, keys, bus))
            physical = _within(tags.get(f"max{size}:physical", ""), size, bus)
            access = min(access, _at_all_times(signed), physical)
    return access


def _within(limit: str, size: str, bus: Bus) -> Access:
    """A limit that cannot be read, such as below_default, is doubtful."""
    if limit in _NO_LIMIT:
        return Access.OPEN
    if (most := amount(limit, size)) is None:
        return Access.DOUBTFUL
    return Access.OPEN if bus.size(size) <= most else Access.BARRED
