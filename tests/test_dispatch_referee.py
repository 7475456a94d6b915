"""The referee itself, on a timetable small enough to work out by hand.

Route 1 runs A-B-C-D and back, five minutes and a kilometre a hop, on the hour and the half hour.
Bus x leaves A on the hour and y on the half. Route 2 runs B-E-C, and last at 08:10.
Route 3 only lends its links: C-E-B-F-C, and on to b, the far kerb of B. Riders go from A to D.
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
PLACES |= {"F": (1.5, -0.6), "b": (1, 0.01)}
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
USUAL |= {f"round{m}": trip("v", "CEBFCb", m, route="3") for m in (-55, 300)}
OUT = altered("out0", 0)
EXACT = {
    "strength_error": 0,
    "end_error": 0,
    "bus_noise": 0,
    "hours_before": 1,
    "turn_at": "any_stop",
}


def clock(minutes):
    return f"{minutes // 60:02}:{minutes % 60:02}:00"


def write_feed(path, trips):
    files = {
        "agency": ["agency_name,agency_timezone", "Buses,UTC"],
        "calendar_dates": ["service_id,date,exception_type", "s,20270301,1"],
        "routes": ["route_id,route_type", "1,3", "2,3", "3,3"],
        "stops": ["stop_id,stop_name,stop_lon,stop_lat"],
        "trips": ["trip_id,route_id,service_id"],
        "stop_times": ["trip_id,stop_id,stop_sequence,arrival_time,departure_time"],
    }
    for stop, (x, y) in PLACES.items():
        files["stops"].append(f"{stop},{stop.upper()},{x * KILOMETRE},{y * KILOMETRE}")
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
    def judged(changes, times=None, rules=None, slot="08:00", play=None, **limits):
        """A trip that `changes` maps to None is taken out. One without a bus gets no block."""
        new = {name: each for name, each in (USUAL | changes).items() if each}
        write_feed(tmp_path / "gtfs.zip", new)
        rows = ["plan,bus,trip_id,start_time"]
        for plan, trips in (("usual", USUAL), ("new", new)):
            for name, (bus, _, calls) in sorted(trips.items(), key=lambda each: each[1][2][0][1]):
                rows += [f"{plan},{bus},{name},{clock(calls[0][1])}"] if bus else []
        (tmp_path / "duties.csv").write_text("\n".join(rows))
        settings = Settings(rules=rules or Rules(), dispatch=DispatchSettings(**EXACT | limits))
        files = network / "feed.zip", network, times, tmp_path
        play = {"days": 2, "riders": 960} | (play or {})
        return referee(*files, f"2027-03-01 {slot}", settings, **play)

    return judged


def instead(*arguments, **options):
    return {"out0": None, OUT: trip(*arguments, **options)}


def rules_broken(ruling):
    return {breach.rule for breach in ruling.broken}


HELD, SHORT, ROUND = instead("x", "ABCD", 2), instead("x", "ABC", 0), instead("x", "ABECD", 0)


def test_no_change_saves_nothing_and_breaks_no_rule(judge):
    ruling = judge({}, JAM, strength_error=0.25, end_error=30, bus_noise=0.1)
    assert (ruling[:5], ruling.errors, ruling.broken) == ((0,) * 5, (0,) * 5, [])


@pytest.mark.parametrize(("times", "ride"), [(None, 15), (JAM, 20)])
def test_a_cancelled_trip_costs_half_the_riders_half_an_hour(judge, times, ride):
    ruling = judge({"out0": None}, times)
    assert ruling.saved_informed == pytest.approx(-100 * 0.5 * 30 / (15 + ride), rel=1e-3)
    # The unaware leave two minutes in hand, which lengthens their mean wait by as much.
    assert ruling.saved_unaware == pytest.approx(-100 * 0.5 * 30 / (17 + ride), rel=1e-3)
    assert ruling.saved == pytest.approx(-100 * 0.5 * 30 / (16 + ride), rel=1e-3)
    assert (ruling.much_later, ruling.days_worse) == pytest.approx((50, 100))
    assert ruling.passenger_hours_saved == pytest.approx(-15)
    assert ruling.extra_bus_minutes == pytest.approx(3000 / 320 - ride, abs=0.01)
    assert rules_broken(ruling) == {"much_later", "unaware", "days_worse"}


def test_a_way_round_a_jam_saves_half_the_riders_five_minutes(judge, network):
    jam = JAM.assign(travel_time=15)
    as_array = link_times(load_network(network), jam)
    assert isinstance(as_array, np.ndarray)
    for times in (jam, as_array):
        ruling = judge(ROUND, times, play={"each": True, "informed": 1})
        assert ruling.saved == pytest.approx(100 * 0.5 * 5 / (15 + 25), rel=0.005)
        assert (ruling.extra_bus_minutes, ruling.broken) == (pytest.approx(-5), [])


def test_only_the_informed_catch_a_held_bus_that_they_would_have_missed(judge):
    ruling = judge(instead("x", "ABCD", 10))
    assert ruling.saved_informed == pytest.approx(100 * (10 * 20 - 30 * 10) / (60 * 30), rel=1e-3)
    assert ruling.saved_unaware == pytest.approx(100 * -30 * 10 / (60 * 32), rel=1e-3)


def test_the_unaware_take_any_bus_that_goes_their_way_but_not_the_long_way_round(judge):
    for hop, lost in ((5, 5), (9, 30)):
        ruling = judge({"out0": None, "extra-1": trip("x", "ABECD", 0, hop, route="2")})
        assert ruling.saved_unaware == pytest.approx(100 * -30 * lost / (60 * 32), rel=1e-3)


def test_the_unaware_look_it_up_after_twenty_minutes(judge):
    """Only a change of bus gets them there before the 08:30 does."""
    for leaves, lost in ((19, 30), (21, 22)):
        parts = {"extra-1": trip("x", "AB", leaves), "extra-2": trip("z", "BCD", leaves + 6)}
        ruling = judge({"out0": None} | parts)
        assert ruling.saved_unaware == pytest.approx(100 * -30 * lost / (60 * 32), rel=1e-3)


def test_nobody_sets_out_once_the_service_is_over(judge):
    """The last bus leaves at 13:30, so nobody sets out after 13:28, and a hold catches no more."""
    late = {"out330": None, altered("out330", 330): trip("y", "ABCD", 340)}
    ruling = judge(late, slot="13:00")
    assert ruling.saved_informed == pytest.approx(100 * -10 / (16 + 15), rel=1e-3)


@pytest.mark.parametrize(
    ("period", "arrival"),
    [
        ({"start": "08:05", "end": "08:06"}, 20),
        ({"start": "07:00", "end": "08:05"}, 15),
        ({"start": "2027-03-01T09:06+01:00"}, 15),
        ({"end": "2027-03-01T08:30"}, 20),
    ],
)
def test_a_hop_is_scaled_as_its_link_is_when_the_bus_enters_it(judge, period, arrival):
    runs = {run.trip.id: run for run in judge({}, JAM.assign(**period)).case.usual.values()}
    assert runs["out0"].seconds == 60 * arrival
    assert runs["out-90"].seconds == runs["out120"].seconds == 60 * 15


def test_the_days_vary_as_the_settings_say(judge):
    """The way round saves only on the days when the jam is still on at 08:05."""
    jam, many = JAM.assign(travel_time=15, start="08:00", end="08:20"), {"days": 200, "riders": 96}
    ruling = judge(ROUND, jam, play=many, end_error=30)
    assert ruling.days_worse == pytest.approx(25, abs=2.5 * ruling.errors.days_worse)
    assert ruling.errors.days_worse == pytest.approx(100 * (0.25 * 0.75 / 200) ** 0.5, rel=0.2)
    traffic = judge({}, jam, strength_error=0.25, bus_noise=0.1).case.traffic
    days = [traffic.draw(3, np.random.default_rng(seed)) for seed in range(400)]
    strengths = np.log([(day.periods["factor"][0] - 1) / 2 for day in days])
    assert (strengths.mean(), strengths.std()) == pytest.approx((0, 0.25), abs=0.03)
    assert np.log([day.paces for day in days]).std() == pytest.approx(0.1, rel=0.02)


def moved(name, minute, *arguments):
    return {name: None, altered(name, minute): trip(*arguments)}


BACK = moved("back30", 30, "x", "DCBA", 31)
EXTRA = {"extra-1": trip("z", "BCD", 30)}
BREACHES = [
    ("untouched", {"out0": trip("x", "ABCD", 0, hop=6)}, {}),
    ("untouched", {"nameless": trip("z", "ABCD", 45)}, {}),
    ("blocks", instead(None, "ABCD", 2), {}),
    ("slot", {"out60": None}, {}),
    ("slot", {"out-30": None}, {}),
    ("slot", {"extra-1": trip("z", "ABCD", 70)}, {}),
    ("slot", {"loop-50": trip("w", "BEC", -50, route="2")}, {}),
    ("slot", {"out60": trip("z", "ABCD", 60)}, {}),
    ("buses", instead("w", "ABCD", 0), {}),
    ("bus_minutes", ROUND, {}),
    ("bus_minutes", SHORT | EXTRA, {}),
    ("late", moved("out30", 30, "y", "ABCD", 50), {}),
    ("early", instead("x", "ABCD", -1), {}),
    ("early", instead("x", "BCD", 4), {}),
    ("drivable", instead("x", "ABCD", 3, hop=4), {}),
    ("links", instead("x", "ACD", 0, hop=10), {}),
    ("closed", {}, {"rules": Rules(closed=("C|B",))}),
    ("closed", ROUND, {"rules": Rules(closed=("B|E",))}),
    ("locked", HELD, {"rules": Rules(locked=("1",))}),
    ("terminals", SHORT, {"rules": Rules(terminals=("B",))}),
    ("terminals", instead("x", "ABE", 0), {"turn_at": "terminals"}),
    ("terminals", {"extra-1": trip("v", "EBFC", 30, route="3")}, {"turn_at": "terminals"}),
    ("min_stops", SHORT, {"rules": Rules(min_stops=4)}),
    ("max_stops", ROUND, {"rules": Rules(max_stops=4)}),
    ("max_minutes", ROUND, {"rules": Rules(max_minutes=18)}),
    ("max_buses", EXTRA, {"rules": Rules(max_buses=2)}),
    ("max_headway", HELD, {"rules": Rules(max_headway=31)}),
    ("stranded", {"out0": None, "out30": None}, {}),
    ("stranded", HELD, {"max_extra_wait": 1}),
    ("last_trip", {"loop10": None}, {}),
    ("last_trip", moved("loop10", 10, "z", "BC", 10, 5, "2"), {}),
    ("much_later", SHORT, {}),
    ("unaware", HELD, {}),
    ("days_worse", HELD, {}),
    ("min_gain", HELD, {"play": {"each": True}}),
    ("max_changes", HELD, {"max_changes": 0}),
    ("hold", instead("x", "ABCD", 16), {}),
    ("hold", instead("x", "BCD", 21), {}),
    ("hold", instead("x", "ABCD", 0, hop=6), {}),
    ("loop", instead("x", "ABECBCD", 0), {}),
    ("kerb", moved("back0", 0, "y", "DCEbA", 0), {}),
    ("kerb", moved("back0", 0, "y", "DCbBA", 0), {}),
    ("one_way_round", ROUND | moved("out30", 30, "y", "ABFCD", 30), {}),
    ("two_thirds", instead("x", "BEFC", 5), {}),
    ("two_thirds", instead("x", "AD", 0), {}),
    ("pattern", {"extra-1": trip("z", "BECD", 30)}, {}),
    ("too_short", {"extra-1": trip("z", "CD", 30)}, {}),
    ("run_early", {"out30": None, "extra-1": trip("y", "ABCD", 26)}, {}),
    ("orders", HELD | BACK | {"extra-1": trip("x", "ABC", 49)}, {}),
    ("layover", instead("x", "ABCD", 13), {}),
    ("layover", {"extra-1": trip("z", "CBA", 22)}, {}),
]


@pytest.mark.parametrize(("rule", "changes", "options"), BREACHES, ids=[b[0] for b in BREACHES])
def test_the_referee_catches(judge, rule, changes, options):
    assert rule in rules_broken(judge(changes, **options))


ORDERS = {
    "hold": instead("x", "ABCD", 12),
    "short turn": SHORT | moved("back30", 30, "x", "CBA", 35),
    "one way round": ROUND | moved("out30", 30, "y", "ABECD", 30),
    "out and back, and an extra": {"out0": None, "back30": None, "extra-1": trip("x", "ABC", 5)},
    "handover": {"out30": trip("z", "ABCD", 30)},
}


@pytest.mark.parametrize("changes", ORDERS.values(), ids=ORDERS)
def test_a_control_rooms_order_can_fail_only_on_its_worth(judge, changes):
    worth = {"bus_minutes", "stranded", "much_later", "unaware", "days_worse"}
    assert rules_broken(judge(changes, turn_at="terminals")) <= worth


def test_a_closure_excuses_bus_minutes_and_lost_stops_but_not_driving_over_it(judge):
    shut = Rules(closed=("E|C",))
    ruling = judge(HELD | {"loop10": None, "extra-1": trip("z", "DCBA", 40)}, rules=shut)
    assert ruling.broken == []
    assert {"bus_minutes", "last_trip"} <= {breach.rule for breach in ruling.waived}
    assert rules_broken(judge(HELD, rules=shut)) == {"closed"}


def test_a_closure_holds_for_its_own_period(judge):
    shut = Rules(closed=("B|C",), closed_from="2027-03-01T09:00", closed_until="2027-03-01T09:08")
    assert rules_broken(judge({}, rules=shut)) == {"closed"}
    changes = moved("out60", 60, "x", "ABECD", 60) | moved("back60", 60, "y", "DCEBA", 60)
    assert judge(changes, rules=shut).broken == []
