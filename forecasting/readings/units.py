"""What readings measure, and in which unit."""

from typing import NamedTuple

from lineshift.errors import InputError

QUANTITIES = ("speed", "travel_time")
KMH = {"km/h": 1.0, "mph": 1.609344, "m/s": 3.6, "ft/s": 1.09728, "knots": 1.852}
MINUTES = {"minutes": 1.0, "seconds": 1 / 60, "hours": 60.0, "milliseconds": 1 / 60_000}

_SPELLINGS = {
    "km/h": "kmh kph kmph kmhr kmperh kmperhour kilometersperhour kilometresperhour",
    "mph": "mph mih mihr milesh mileshour milesperhour",
    "m/s": "ms mps msec mpers meterspersecond metrespersecond",
    "ft/s": "fts fps ftsec feetpersecond",
    "knots": "knots kn kt",
    "minutes": "min mins minute minutes",
    "seconds": "s sec secs second seconds",
    "hours": "h hr hrs hour hours",
    "milliseconds": "millis milliseconds",
}
UNITS = {spelling: unit for unit, words in _SPELLINGS.items() for spelling in words.split()}


class Unstated(str):
    """A default, told apart from the same word given on purpose."""


SPEED_UNLESS_HEADED = Unstated("speed")


class Measure(NamedTuple):
    """A quantity and its unit. Either is None where nothing states it."""

    quantity: str | None = None
    unit: str | None = None


def quantity_of(unit: str) -> str:
    """Whether a key of `KMH` or `MINUTES` measures a `speed` or a `travel_time`."""
    return "speed" if unit in KMH else "travel_time"


def known_unit(text: str) -> str | None:
    """The unit that the text spells, such as `km/h` for `KPH`."""
    return UNITS.get("".join(filter(str.isalnum, text.lower())))


def factor(unit: str | None, wanted: str | None) -> float:
    """What turns a value in one unit into another of the same quantity; 1 if either is unknown."""
    if unit is None or wanted is None:
        return 1.0
    sizes = KMH if unit in KMH else MINUTES
    return sizes[unit] / sizes[wanted]


def asked_measure(quantity: str, unit: str | None) -> Measure:
    """What the user's options state. The default quantity states nothing."""
    stated = None if isinstance(quantity, Unstated) else quantity
    if unit is None:
        return Measure(stated)
    known = known_unit(unit)
    if known is None:
        raise InputError(f"the unit option is {unit!r}; choose from {', '.join([*KMH, *MINUTES])}")
    if stated not in (None, quantity_of(known)):
        raise InputError(
            f"the unit option is {unit}, which is no unit of {stated}; "
            "change it or the quantity option"
        )
    return Measure(quantity_of(known), unit if isinstance(unit, Unstated) else known)


def agreed_measure(source: str, heading: str, headed: Measure, asked: Measure) -> Measure:
    """What a heading and the options state between them. Refuses a contradiction."""
    if isinstance(asked.unit, Unstated):  # a model's own unit, which holds unless another is stated
        stated = agreed_measure(source, heading, headed, Measure(asked.quantity))
        return Measure(stated.quantity, stated.unit or str(asked.unit))
    if headed.unit and asked.unit and headed.unit != asked.unit:
        raise InputError(
            f"{source}: the column {heading!r} is in {headed.unit}, but the unit option says "
            f"{asked.unit}; leave the option out, or correct the heading"
        )
    if headed.quantity and asked.quantity and headed.quantity != asked.quantity:
        option = "unit" if asked.unit else "quantity"
        raise InputError(
            f"{source}: the column {heading!r} holds a {headed.quantity.replace('_', ' ')}, but "
            f"the {option} option (or the model) asks for {asked.unit or asked.quantity}; "
            "leave the option out, or give a file of that quantity"
        )
    return Measure(headed.quantity or asked.quantity, headed.unit or asked.unit)
