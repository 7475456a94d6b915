"""OpenStreetMap's conditional tags, `value @ condition; ...`, and its amounts, read for a bus."""

import operator
import re
from collections.abc import Iterable, Iterator, Mapping
from typing import NamedTuple

Tags = Mapping[str, str]

BUS_MODES = ("bus", "psv")
_ANY_VEHICLE = ("motor_vehicle", "vehicle")
# Users and purposes that a bus in service is not. It may well have a `destination` there.
_OTHERS = """agricultural bicycle customers delivery disabled doctor emergency foot forestry goods
    hazmat hgv moped motorcar motorcycle taxi tourist_bus trailer"""
_HOLDS = dict.fromkeys(_OTHERS.split(), False) | dict.fromkeys((*BUS_MODES, *_ANY_VEHICLE), True)

# A condition may hold semicolons of its own, with or without brackets. A rule has an @.
_NEXT_RULE = re.compile(r";(?=[^;@()]*@)")
_COMPARISON = re.compile(r"(?P<size>[a-z]+)\s*(?P<sign>[<>]=?)\s*(?P<amount>.+)")
_SIGNS = {"<": operator.lt, "<=": operator.le, ">": operator.gt, ">=": operator.ge}

_FEET = re.compile(r"""(?P<feet>\d+)\s*'\s*(?:(?P<inches>\d+(?:\.\d+)?)\s*")?""")
_AMOUNT = re.compile(r"(?P<number>\d+(?:[.,]\d+)?)\s*(?P<unit>[a-z]*)")
_METRES = {"": 1, "m": 1, "ft": 0.3048}
_TONNES = {"": 1, "t": 1, "kg": 0.001, "st": 0.9072, "lt": 1.016, "lbs": 0.0004536}
_UNITS = dict.fromkeys(("height", "width", "length"), _METRES)
_UNITS |= dict.fromkeys(("weight", "weightrating", "axleload"), _TONNES)
SIZES = tuple(_UNITS)
_ON_THE_REAR_AXLE = 11.5 / 18


class Bus(NamedTuple):
    """The size that limits are checked against, in metres and tonnes."""

    height: float
    weight: float
    width: float = 2.55
    length: float = 12.0

    def size(self, name: str) -> float:
        """One of `SIZES`."""
        if name == "axleload":
            return _ON_THE_REAR_AXLE * self.weight
        return float(getattr(self, name.removesuffix("rating")))


def amount(text: str, size: str) -> float | None:
    """A value of one of `SIZES` in metres or tonnes, or None if it cannot be read."""
    if feet := _FEET.fullmatch(text):
        return 0.3048 * int(feet["feet"]) + 0.0254 * float(feet["inches"] or 0)
    if (found := _AMOUNT.fullmatch(text)) and found["unit"] in _UNITS[size]:
        return float(found["number"].replace(",", ".")) * _UNITS[size][found["unit"]]
    return None


def possible_values(tags: Tags, keys: Iterable[str], bus: Bus) -> Iterator[tuple[str, str]]:
    """Each key and value that may bind the bus at some time, of keys from the most specific down.

    A key's conditional rules come before its plain value, and of those the last that holds wins.
    If none is sure to hold, a blank key and value come last, for the default.
    """
    for key in keys:
        if rules := tags.get(f"{key}:conditional"):
            for rule in reversed(_NEXT_RULE.split(rules)):
                value, _, condition = rule.partition("@")
                holds = _holds(condition, bus)
                if holds is not False:
                    yield key, value.strip()
                if holds:
                    return
        if key in tags:
            yield key, tags[key]
            return
    yield "", ""


def _holds(condition: str, bus: Bus) -> bool | None:
    """None if that depends on the time, the weather or anything else that is not the bus."""
    parts = [_part_holds(part.strip(" ();"), bus) for part in re.split(" and ", condition.lower())]
    return False if False in parts else None if None in parts else True


def _part_holds(part: str, bus: Bus) -> bool | None:
    """A comparison such as weight>7.5, or a list of users of whom the bus must be one."""
    if (found := _COMPARISON.fullmatch(part)) and found["size"] in SIZES:
        limit = amount(found["amount"], found["size"])
        return None if limit is None else _SIGNS[found["sign"]](bus.size(found["size"]), limit)
    users = [_HOLDS.get(user.strip()) for user in re.split("[;,|]| or ", part)]
    return True if True in users else None if None in users else False
