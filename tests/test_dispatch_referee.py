"""The referee itself, on a timetable small enough to work out by hand.

Route 1 runs A-B-C-D and back, five minutes and a kilometre a hop, on the hour and the half hour.
Bus x leaves A on the hour and y on the half. Route 2 runs B-E-C, and last at 08:10.
"""

import zipfile

import numpy as np
import pandas as pd
import pytest

from optimization import (
    DispatchSettings,
    ImportSettings,
    Rules,
    Settings,
    import_feed,
    link_times,
    load_network,
)
from tests.referee import referee

KILOMETRE = 1 / 111.195  # degrees
PLACES = {"A": (0, 0), "B": (1, 0), "C": (2, 0), "D": (3, 0), "E": (1.5, 0.6)}
JAM = pd.DataFrame({"from": ["B"], "to": ["C"], "travel_time": [10]})


def trip(bus, stops, leaves, hop=5, route="1"):
    """`leaves` is in minutes from 08:00."""
    return bus, route, [(stop, 480 + leaves + hop * at) for at, stop in enumerate(stops)]


def altered(name, leaves):
    return f"{name}-altered-20270301-{8 + leaves // 60:02}{leaves % 60:02}00"


USUAL = {f"loop{m}": trip("z", "BEC", m, route="2") for m in (-50, 10)}
for minute in range(-120, 360, 30):
    USUAL[f"out{minute}"] = trip("y" if minute % 60 else "x", "ABCD", minute)
    USUAL[f"back{minute}"] = trip("x" if minute % 60 else "y", "DCBA", minute)
OUT = altered("out0", 0)


def clock(minutes):
    return f"{minutes // 60:02}:{minutes % 60:02}:00"


def write_feed(path, trips):
    files = {
        "agency": ["agency_name,agency_timezone", "Buses,UTC"],
        "calendar_dates": ["service_id,date,exception_type", "s,20270301,1"],
        "routes": ["route_id,route_type", "1,3", "2,3"],
        "stops": ["stop_id,stop_lon,stop_lat"],
        "trips": ["trip_id,route_id,service_id"],
        "stop_times": ["trip_id,stop_id,stop_sequence,arrival_time,departure_time"],
    }
    files["stops"] += [f"{stop},{x * KILOMETRE},{y * KILOMETRE}" for stop, (x, y) in PLACES.items()]
    for name, (_, route, calls) in trips.items():
        files["trips"].append(f"{name},{route},s")
        for at, (stop, time) in enumerate(calls):
            files["stop_times"].append(f"{name},{stop},{at},{clock(time)},{clock(time)}")
    with zipfile.ZipFile(path, "w") as archive:
        for name, lines in files.items():
            archive.writestr(f"{name}.txt", "\n".join(lines))


@pytest.fixture(scope="module")
def network(tmp_path_factory):
    folder = tmp_path_factory.mktemp("by_hand")
    write_feed(folder / "feed.zip", USUAL)
    (folder / "demand.csv").write_text("from,to,demand\nA,D,60\n")
    settings = ImportSettings(window="07:00-09:00", demand=str(folder / "demand.csv"), dwell=0)
    import_feed(folder / "feed.zip", settings).save(folder / "network")
    return folder / "network"


@pytest.fixture
def judge(network, tmp_path):
    def judged(changes, times=None, each=False, **settings):
        """A trip that `changes` maps to None is taken out. One without a bus gets no block."""
        new = {name: each for name, each in (USUAL | changes).items() if each}
        write_feed(tmp_path / "gtfs.zip", new)
        rows = ["plan,bus,trip_id,start_time"]
        for plan, trips in (("usual", USUAL), ("new", new)):
            for name, (bus, _, calls) in sorted(trips.items(), key=lambda each: each[1][2][0][1]):
                rows += [f"{plan},{bus},{name},{clock(calls[0][1])}"] if bus else []
        (tmp_path / "duties.csv").write_text("\n".join(rows))
        slot, settings = "2027-03-01 08:00", Settings(**settings)
        return referee(network / "feed.zip", network, times, tmp_path, slot, settings, 2400, each)

    return judged


def test_no_change_saves_nothing_and_breaks_no_rule(judge):
    assert judge({}, JAM, each=True)[:6] == (0, 0, 0, 0, [], [])


@pytest.mark.parametrize(("times", "ride"), [(None, 15), (JAM, 20)])
def test_a_cancelled_trip_costs_half_the_riders_half_an_hour(judge, times, ride):
    ruling = judge({"out0": None}, times)
    assert ruling.saved == pytest.approx(-100 * 0.5 * 30 / (15 + ride), rel=0.005)
    assert ruling.much_later == pytest.approx(50)
    assert ruling.passenger_hours_saved == pytest.approx(-15)
    assert ruling.extra_bus_minutes == pytest.approx(3000 / 320 - ride, abs=0.01)
    assert [breach.rule for breach in ruling.broken] == ["much_later"]


def test_a_way_round_a_jam_saves_half_the_riders_five_minutes(judge, network):
    jam = JAM.assign(travel_time=15)
    as_array = link_times(load_network(network), jam)
    assert isinstance(as_array, np.ndarray)
    for times in (jam, as_array):
        ruling = judge({"out0": None, OUT: trip("x", "ABECD", 0)}, times, each=True)
        assert ruling.saved == pytest.approx(100 * 0.5 * 5 / (15 + 25), rel=0.005)
        assert (ruling.extra_bus_minutes, ruling.broken) == (pytest.approx(-5), [])


def instead(*arguments, **options):
    return {"out0": None, OUT: trip(*arguments, **options)}


HELD, SHORT, ROUND = instead("x", "ABCD", 2), instead("x", "ABC", 0), instead("x", "ABECD", 0)
BREACHES = [
    ("untouched", {"out0": trip("x", "ABCD", 0, hop=6)}, {}),
    ("untouched", {"nameless": trip("z", "ABCD", 45)}, {}),
    ("blocks", instead(None, "ABCD", 2), {}),
    ("slot", {"out60": None}, {}),
    ("slot", {"out-30": None}, {}),
    ("slot", {"extra-1": trip("z", "ABCD", 70)}, {}),
    ("slot", {"loop-50": trip("w", "BEC", -50, route="2")}, {}),
    ("buses", instead("w", "ABCD", 0), {}),
    ("bus_minutes", ROUND, {}),
    ("bus_minutes", SHORT | {"extra-1": trip("z", "CD", 30)}, {}),
    ("late", {"out30": None, altered("out30", 30): trip("y", "ABCD", 50)}, {}),
    ("early", instead("x", "ABCD", -1), {}),
    ("early", instead("x", "BCD", 4), {}),
    ("drivable", instead("x", "ABCD", 3, hop=4), {}),
    ("drivable", HELD, {"times": JAM}),
    ("drivable", {"extra-1": trip("x", "DCB", 10)}, {}),
    ("links", instead("x", "ACD", 0, hop=10), {}),
    ("closed", {}, {"rules": Rules(closed=("C|B",))}),
    ("closed", ROUND, {"rules": Rules(closed=("B|E",))}),
    ("locked", HELD, {"rules": Rules(locked=("1",))}),
    ("terminals", SHORT, {"rules": Rules(terminals=("B",))}),
    ("terminals", instead("x", "ABE", 0), {"dispatch": DispatchSettings(turn_at="terminals")}),
    ("min_stops", SHORT, {"rules": Rules(min_stops=4)}),
    ("max_stops", ROUND, {"rules": Rules(max_stops=4)}),
    ("max_minutes", ROUND, {"rules": Rules(max_minutes=18)}),
    ("max_buses", {"extra-1": trip("z", "CD", 30)}, {"rules": Rules(max_buses=2)}),
    ("max_headway", HELD, {"rules": Rules(max_headway=31)}),
    ("stranded", {"out0": None, "out30": None}, {}),
    ("stranded", HELD, {"dispatch": DispatchSettings(max_extra_wait=1)}),
    ("last_trip", {"loop10": None}, {}),
    ("last_trip", {"loop10": None, altered("loop10", 10): trip("z", "BC", 10, route="2")}, {}),
    ("much_later", SHORT, {}),
    ("min_gain", HELD, {"each": True}),
    ("max_changes", HELD, {"dispatch": DispatchSettings(max_changes=0)}),
]


@pytest.mark.parametrize(("rule", "changes", "options"), BREACHES, ids=[b[0] for b in BREACHES])
def test_the_referee_catches(judge, rule, changes, options):
    assert rule in {breach.rule for breach in judge(changes, **options).broken}


def test_a_short_hold_breaks_no_rule_by_itself(judge):
    assert judge(HELD).broken == []


def test_a_closure_excuses_bus_minutes_and_lost_stops_but_not_driving_over_it(judge):
    shut = {"rules": Rules(closed=("E|C",))}
    ruling = judge(HELD | {"loop10": None, "extra-1": trip("z", "DCBA", 40)}, **shut)
    assert ruling.broken == []
    assert {"bus_minutes", "last_trip"} <= {breach.rule for breach in ruling.waived}
    assert [breach.rule for breach in judge(HELD, **shut).broken] == ["closed"]
