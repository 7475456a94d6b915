"""The headings that publishers of traffic data use, and what a heading says about its column."""

import re
from collections.abc import Sequence

from forecasting.readings.units import UNITS, Measure, known_unit, quantity_of
from lineshift.files.tables.sheets import column_key


def _keys(text: str) -> list[str]:
    return [column_key(name) for name in text.split()]


# Each list is in order of preference.
TIMES = _keys(
    """time timestamp datetime ts date measurement_tstamp utc_timestamp data_as_of last_updated
    last_updt median_calculation_timestamp 5_minutes sample_time report_date local_date fecha
    datum zeit tag hour day"""
)
DATES = _keys("date report_date local_date fecha datum tag day")
CLOCKS = _keys("time time_period_ending local_time time_of_day hora uhrzeit zeit")
HOURS = _keys("hour stunde hora")
SENSORS = _keys(
    """sensor sensor_id link link_id segment segment_id detector station tmc_code tmc xd_id
    entity_id detector_id station_id vds site_name site_id site det_id detid_15 mq_name idelem sid
    region_id id"""
)
SENSOR_PAIRS = [_keys("osm_start_node_id osm_end_node_id"), _keys("from to")]

_OWN_NAMES = {
    "value": Measure(),
    "reading": Measure(),
    "vmed": Measure("speed", "km/h"),  # Madrid
    "vkfzdethr": Measure("speed", "km/h"),  # Berlin
    "vkfzmqhr": Measure("speed", "km/h"),
    "traveltimeallvehicles": Measure("travel_time", "seconds"),  # NPMRDS
}
_SPEED_WORDS = {"speed", "speeds", "velocity", "velocidad", "vitesse", "geschwindigkeit"}
_TIME_WORDS = {"traveltime", "traveltimes", "journeytime", "tt", "duration"}
_QUALIFIERS = set(_keys("avg average mean median agg traffic current value in link segment"))
_NOT_READINGS = set(
    _keys(
        """flow volume occupancy occ observed count samples density confidence cvalue vmt vht delay
        stddev std limit reference historical freeflow intensidad ocupacion unnamed postmile"""
    )
)
_DESCRIPTIONS = set(
    _keys(
        """lat lon latitude longitude year month day hour minute weekday day_of_week index lanes
        length status quality temperature time_interval day_type_id quality_index"""
    )
)
_ID_WORDS = {"id", "code", "no", "nr", "number", "name", "key"}
_BRACKETS = re.compile(r"\s*[(\[](.*?)[)\]]")
_WORD = re.compile(r"[A-Z]?[a-z]+|[A-Z]+(?![a-z])|\d+|[^\W\d_]+")
_PHRASE = re.compile(
    r"\b(travel times?|journey time|free flow|km (per )?h(r|our)?|m (per )?s(ec)?|ft s"
    r"|mi h|miles per hour)\b"
)


def words(heading: str) -> list[str]:
    """The words outside brackets, in lower case: `avg`, `speed` and `kmh` for `AvgSpeed km/h`."""
    spaced = " ".join(_WORD.findall(_BRACKETS.sub(" ", heading))).lower()
    return _PHRASE.sub(lambda phrase: phrase[0].replace(" ", ""), spaced).split()


def measure(heading: str) -> Measure:
    """The quantity and the unit that a heading states, in its name or in brackets."""
    own = _OWN_NAMES.get(column_key(heading), Measure())
    parts = words(heading)
    bracketed = [part for inside in _BRACKETS.findall(heading) for part in inside.split(",")]
    said = {*parts, *(word for inside in bracketed for word in words(inside))}
    quantity = "speed" if said & _SPEED_WORDS else "travel_time" if said & _TIME_WORDS else None
    # In a sensor's name, `(S)` is south.
    spelt = [
        inside.strip().removeprefix("in ")
        for inside in bracketed
        if quantity or not inside.isupper() or len(inside) > 2
    ]
    timed = quantity or said & {"time", "value"}
    spelt += [word for word in parts if timed or word in ("mph", "kmh", "kph", "seconds")]
    spelt += parts if parts == ["minutes"] else []
    for text in spelt:
        unit = known_unit(text)
        if unit == "m/s" and quantity == "travel_time":
            unit = "milliseconds"
        if unit and quantity in (None, quantity_of(unit)):
            return Measure(quantity_of(unit), unit)
    return own if own.quantity else Measure(quantity)


def names_values(heading: str) -> bool:
    """Whether the heading names readings and no sensor: `Avg mph`, but not `speed_401`."""
    if column_key(heading) in _OWN_NAMES:
        return True
    known = _SPEED_WORDS | _TIME_WORDS | _QUALIFIERS | {"time"}
    stated = measure(heading)
    rest = [word for word in words(heading) if word not in known]
    is_unit = not rest or (len(rest) == 1 and rest[0] in UNITS and stated.unit is not None)
    return bool(stated.quantity and words(heading)) and is_unit


def value_columns(header: Sequence[str]) -> list[int]:
    """The columns that name readings: `value`, then speeds, then times, the plainest first."""
    keys = [column_key(heading) for heading in header]

    def rank(index: int) -> tuple[bool, bool, int]:
        qualifiers = sum(word in _QUALIFIERS for word in words(header[index]))
        return keys[index] != "value", measure(header[index]).quantity != "speed", qualifiers

    # RITIS's `average_speed` is the usual speed at that hour, and no reading.
    usual = "averagespeed" if "measurementtstamp" in keys else None
    found = [
        index
        for index, key in enumerate(keys)
        if not key.isdigit() and key != usual and names_values(header[index])
    ]
    return sorted(found, key=rank)


def is_no_reading(heading: str) -> bool:
    """Whether the column holds flow, occupancy, a measure of quality or the like."""
    if heading.isdigit():
        return False
    inside = [word for part in _BRACKETS.findall(heading) for word in words(part)]
    return bool(
        re.match(r"%|#\s*[^\W\d]", heading)
        or "%" in heading
        or _NOT_READINGS.intersection([*words(heading), *inside])
        or "veh" in inside
        or column_key(heading) in _DESCRIPTIONS
    )


def names_ids(heading: str) -> bool:
    """Whether the heading ends as those of ids do: `Loop No`, `camera_id`."""
    return bool(_ID_WORDS.intersection(words(heading)[-1:]))


def is_lane(heading: str) -> bool:
    """Whether the column is one lane of a station, as in PeMS's `Lane 2 Speed (mph)`."""
    return "lane" in words(heading)


def without_unit(heading: str) -> str:
    """A wide table's sensor id: `401` for `401 (mph)`."""
    if not _BRACKETS.search(heading) or not measure(heading).unit or names_values(heading):
        return heading
    return _BRACKETS.sub(
        lambda inside: "" if measure(f"x ({inside[1]})").unit else inside[0], heading
    )


def publishers_dayfirst(header: Sequence[str]) -> bool | None:
    """Whether the publisher, where its headings give it away, writes the day before the month."""
    keys = set(map(column_key, header))
    if keys & {"timeperiodending", "vmed"}:  # WebTRIS, Madrid
        return True
    if keys & {"lanepoints", "lanetype", "dataasof", "buscount", "mediancalculationtimestamp"}:
        return False  # PeMS, New York, Chicago
    return None


def pems_header(cells: Sequence[str]) -> list[str] | None:
    """The headings that PeMS's station files go without, if the cells are a row of one."""
    if len(cells) < 12 or not re.fullmatch(r"\d+,\d+,\d+,[NSEW],[A-Z]{2}", ",".join(cells[1:6])):
        return None
    return [
        *("Timestamp", "Station", "District", "Freeway", "Direction", "Lane Type", "Length"),
        *("Samples", "% Observed", "Total Flow", "Avg Occupancy", "Avg Speed (mph)"),
    ]
