"""What OpenStreetMap's tags mean for a bus. docs/roads.md lists the rules."""

import re
from collections.abc import Mapping
from enum import IntEnum
from typing import NamedTuple

Tags = Mapping[str, str]


class Access(IntEnum):
    """Whether a bus may pass. Of several rules, the lowest counts."""

    BARRED = 0
    DOUBTFUL = 1  # only where the timetable shows that buses do; never on a new link
    OPEN = 2


class Bus(NamedTuple):
    """The size that limits are checked against, in metres and tonnes."""

    height: float
    weight: float
    width: float = 2.55
    length: float = 12.0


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
}

_BUS_MODES = ("bus", "psv")
_MODES = (*_BUS_MODES, "motor_vehicle", "vehicle", "access")  # the most specific first
_ALLOWED = {"yes", "designated", "permissive", "official"}
_NO_THROUGH_ROADS = {"driveway", "parking_aisle", "alley", "drive-through", "emergency_access"}
_ONE_WAY = {"yes": "forward", "true": "forward", "1": "forward", "-1": "backward"}
_ONE_WAY["reverse"] = "backward"
_PASSABLE = {"no", "entrance", "cattle_grid", "border_control", "toll_booth", "sally_port", "arch"}
_PASSABLE |= {"bus_trap", "sump_buster", "height_restrictor"}
_NO_LIMIT = {"none", "default", "unsigned", "no_sign", "no_indications"}
_FEET = re.compile(r"""(?P<feet>\d+)\s*'\s*(?:(?P<inches>\d+(?:\.\d+)?)\s*")?""")
_AMOUNT = re.compile(r"(?P<number>\d+(?:[.,]\d+)?)\s*(?P<unit>[a-z]*)")
_METRES = {"": 1, "m": 1, "ft": 0.3048}
_TONNES = {"": 1, "t": 1, "kg": 0.001, "st": 0.9072, "lt": 1.016, "lbs": 0.0004536}


def class_number(tags: Tags) -> int:
    """The way's place in `ROAD_CLASSES`. A road that is closed to all but buses is a busway."""
    name, usual = HIGHWAYS[tags["highway"]]
    general = next((tags[mode] for mode in _MODES[2:] if mode in tags), None)
    for_buses = usual is Access.OPEN and general == "no" and _is_for_buses(tags)
    return _NUMBER_OF["busway" if for_buses else name]


def way_access(tags: Tags, direction: str, bus: Bus) -> Access:
    """Along the way ("forward") or against it ("backward")."""
    _, usual = HIGHWAYS[tags["highway"]]
    if tags.get("area") == "yes" or tags.get("smoothness") == "impassable":
        return Access.BARRED
    if tags.get("service") in _NO_THROUGH_ROADS:
        usual = Access.DOUBTFUL
    return min(
        _permission(tags, usual, direction),
        _one_way(tags, direction),
        _limits(tags, bus, direction),
    )


def node_access(tags: Tags, bus: Bus) -> Access:
    """Through a barrier, or under a limit that is mapped on a node."""
    barrier, usual = tags.get("barrier", "no"), Access.BARRED
    if barrier in _PASSABLE:
        usual = Access.OPEN
    elif barrier.endswith("gate") and barrier != "kissing_gate":
        usual = Access.DOUBTFUL
    return min(_permission(tags, usual, ""), _limits(tags, bus, ""))


def restriction_for_buses(tags: Tags) -> str | None:
    """Such as no_left_turn, or None if the relation does not bind a bus.

    One that holds only at some times is taken to hold always.
    """
    if not tags.get("type", "").startswith("restriction"):
        return None
    keys = [f"restriction:{mode}" for mode in _BUS_MODES]
    exempt = not _values(tags.get("except", "")).isdisjoint(_BUS_MODES)
    if not exempt and tags["type"] in ("restriction", *keys):
        keys += ["restriction:motor_vehicle", "restriction:vehicle", "restriction"]
    for key in keys:
        if value := tags.get(key) or tags.get(f"{key}:conditional"):
            value = _before_condition(value)
            binds = value.startswith(("no_", "only_")) and not value.endswith("_on_red")
            return value if binds else None
    return None


def _values(text: str) -> set[str]:
    return {value.strip() for value in re.split("[;|]", text)}


def _before_condition(text: str) -> str:
    return text.partition("@")[0].strip()


def _is_for_buses(tags: Tags) -> bool:
    return any(tags.get(mode) in _ALLOWED for mode in _BUS_MODES)


def _permission(tags: Tags, usual: Access, direction: str) -> Access:
    """The most specific mode decides. If it changes with the time of day, it is doubtful."""
    at_times: set[Access] = set()
    for mode in _MODES:
        keys = (f"{mode}:{direction}", mode)
        for conditions in filter(None, (tags.get(f"{key}:conditional") for key in keys)):
            # A condition in brackets may hold semicolons of its own.
            rules = re.sub(r"\(.*?\)", "", conditions).split(";")
            at_times.update(_access_of(_before_condition(rule)) for rule in rules)
        if value := next((tags[key] for key in keys if key in tags), None):
            stated = _access_of(value)
            if mode == "access" and tags.get("highway") == "busway" and value == "no":
                break  # it keeps the others out
            # Leave for all makes no footpath, driveway or bollard fit for a bus.
            usual = stated if mode in _BUS_MODES else min(stated, usual)
            break
    return usual if at_times <= {usual} else Access.DOUBTFUL


def _access_of(value: str) -> Access:
    if _values(value) & _ALLOWED:
        return Access.OPEN
    return Access.BARRED if value in ("no", "emergency", "military") else Access.DOUBTFUL


def _one_way(tags: Tags, direction: str) -> Access:
    """What the way's direction of flow, and any bus lane against it, allow."""
    for mode in _BUS_MODES:
        if value := tags.get(f"oneway:{mode}"):
            return _with_the_flow(value, direction)
    is_ring = tags.get("junction") in ("roundabout", "circular")
    implied = "yes" if is_ring or tags["highway"] == "motorway" else "no"
    keys = ("oneway:motor_vehicle", "oneway:vehicle", "oneway")
    access = _with_the_flow(next((tags[key] for key in keys if key in tags), implied), direction)
    if _has_bus_lane(tags, direction, contraflow=access is Access.BARRED):
        return Access.OPEN
    at_times = tags.get("oneway:conditional")
    if at_times and _with_the_flow(_before_condition(at_times), direction) is not access:
        return Access.DOUBTFUL
    return access


def _with_the_flow(oneway: str, direction: str) -> Access:
    if oneway == "reversible":
        return Access.DOUBTFUL
    return Access.OPEN if _ONE_WAY.get(oneway, direction) == direction else Access.BARRED


def _has_bus_lane(tags: Tags, direction: str, contraflow: bool) -> bool:
    sides = ("busway", "busway:left", "busway:right")
    if contraflow and any(tags.get(side, "").startswith("opposite") for side in sides):
        return True
    return any(
        tags.get(f"lanes:{mode}:{direction}", "0") not in ("0", "no")
        or _values(tags.get(f"{mode}:lanes:{direction}", "")) & _ALLOWED
        or tags.get(f"{mode}:{direction}") in _ALLOWED
        for mode in _BUS_MODES
    )


def _limits(tags: Tags, bus: Bus, direction: str) -> Access:
    """What the limits on size and weight allow."""
    if not any(key.startswith("max") and not key.startswith("maxspeed") for key in tags):
        return Access.OPEN
    access = Access.OPEN
    for key, size, units in (
        ("maxheight", bus.height, _METRES),
        ("maxwidth", bus.width, _METRES),
        ("maxlength", bus.length, _METRES),
        ("maxweight", bus.weight, _TONNES),
        ("maxweightrating", bus.weight, _TONNES),
    ):
        for value in (_legal_limit(tags, key, direction), tags.get(f"{key}:physical")):
            access = min(access, _within(value, size, units))
    return access


def _legal_limit(tags: Tags, key: str, direction: str) -> str | None:
    """The limit under this key that binds a bus, the most specific first."""
    value, _, condition = tags.get(f"{key}:conditional", "").partition("@")
    if condition.strip(" ()") in _BUS_MODES:
        return value.strip()
    endings = (":bus", ":psv", f":{direction}", "")
    return next((tags[key + ending] for ending in endings if key + ending in tags), None)


def _within(limit: str | None, size: float, units: Mapping[str, float]) -> Access:
    """A limit that cannot be read, such as below_default, is doubtful."""
    if limit is None or limit in _NO_LIMIT:
        return Access.OPEN
    if feet := _FEET.fullmatch(limit):
        most = 0.3048 * int(feet["feet"]) + 0.0254 * float(feet["inches"] or 0)
    elif (amount := _AMOUNT.fullmatch(limit)) and amount["unit"] in units:
        most = float(amount["number"].replace(",", ".")) * units[amount["unit"]]
    else:
        return Access.DOUBTFUL
    return Access.OPEN if size <= most else Access.BARRED
