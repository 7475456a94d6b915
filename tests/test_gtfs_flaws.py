"""Flawed rows, odd times and odd positions, in the import and in a day's blocks."""

import datetime

import pandas as pd
import pytest

from lineshift import InputError
from lineshift.transit.export.services import starts_of
from optimization import Line, Operations, import_feed, load_network
from tests.small_feeds import DATE, SmallFeed

PLAIN = (Line("8", 4, tuple("PQRS")),)


@pytest.fixture
def feed(tmp_path):
    return SmallFeed(tmp_path)


def operations_of(imported, folder):
    imported.save(folder / "city")
    return Operations(load_network(folder / "city"))


def driven(operations):
    """By trip and first departure in minutes: the minutes from there to each call."""
    blocks = operations.day(datetime.date.fromisoformat(DATE)).blocks
    return {
        (trip.id, start / 60): (operations.patterns.calls(trip)["published"] / 60).tolist()
        for runs in blocks.values()
        for trip, start in runs
    }


OTHER_DAY = {"trips": ["r,sunday,x"]}
UNUSED = [
    ({"stops": ["P,Stop PPPP,60,10,,"]}, "repeated rows of stops.txt: 1 (P)"),
    ({"stops": ["U,One,60,11,,", "U,Two,61,11,,"]}, "contradicting row: 1 (U)"),
    ({"stops": ["U,Mill, north,60,11,0,station"]}, "contradicting row: 1 (U)"),
    ({"stops": ['U,"Mill,60,11,,', "V,Farm,60,12,,"]}, "contradicting row: 1 (U)"),
    ({"stops": ["U,Éé Åå,60,11,,", "V,Caf\udce9,60,12,,"]}, "contradicting row: 1 (V)"),
    ({"stops": ["U,Mill,north,999,kiosk,"]}, "no bus calls that day: 1 (U)"),
    ({"routes": ["f,F,ferry"]}, "routes.txt, row 4: route_type is 'ferry'"),
    ({"trips": ["r,week,r-P-420"]}, "repeated rows of trips.txt: 1 (r-P-420)"),
    ({"trips": ["tram,week,t", "tram,sunday,t"]}, "routes that are not buses: 1 (T)"),
    ({"trips": ["tram,week,t"], "stop_times": ["t,soon,,P,first,x,"]}, "not buses: 1 (T)"),
    ({"trips": ["gone,week,x", "gone,week,y"]}, "routes.txt lacks: 2 (gone)"),
    ({"trips": ["r,week,x"]}, "without two public stops and a time: 1 (x)"),
    ({"stop_times": ["x,07:00:00,,P,1,,", "x,07:10:00,,Q,2,,"]}, "trips.txt lacks: 2 (x)"),
    ({"stop_times": ["r-P-420,07:00:00,07:00:00,P,0,,"]}, "stop_times.txt: 1 (r-P-420)"),
    (OTHER_DAY | {"stop_times": ["x,7h,,P,1,,", "x,07:10:00,,Q,2,,"]}, "arrival_time is '7h'"),
    (OTHER_DAY | {"frequencies": ["x,07:00:00,08:00:00,0,"]}, "headway_secs is '0'"),
    ({"trips": ["r,week,x"], "stop_times": ["x,15:00:00,,P,1,,", "x,?,,Q,2,,"]}, "1 (x)"),
    ({"frequencies": ["x,07:00:00,08:00:00,600,"]}, "frequencies of trips that trips.txt lacks"),
    (
        {"trips": ["r,never,x"], "stop_times": ["x,07:00:00,,P,1,,", "x,07:10:00,,Q,2,,"]},
        "the calendar lacks: 1 (never)",
    ),
    ({"calendar": ["old,1,1,1,1,1,2,0,2019,20190230"]}, "calendar.txt, row 4"),
    ({"calendar_dates": ["sunday,20250511,3"]}, "exception_type is '3'"),
    ({"readme": ["\0\udc81 Привет \udc92"]}, "4 buses"),
]


@pytest.mark.parametrize(("rows", "said"), UNUSED)
def test_a_flaw_in_an_unused_part_is_named_and_changes_nothing(feed, tmp_path, rows, said):
    feed.line()
    for name, added in rows.items():
        vars(feed).setdefault(name, []).extend(added)
    imported = feed.imported()
    assert imported.plan.lines == PLAIN and said in imported.summary()
    operations = operations_of(imported, tmp_path)
    assert list(driven(operations).values()) == 16 * [[0, 10, 20, 30]]
    assert operations.feed.rows("stops.txt")[0]["stop_id"] == "P"


def test_lost_trips_are_warned_of_and_named_on_their_day(feed, tmp_path, caplog):
    feed.line().trip("stray", "PQ", [430, 440], route="gone")
    operations = operations_of(feed.imported(), tmp_path)
    assert "routes.txt lacks: 1 (gone)" in caplog.text
    assert "(stray)" in operations.day(datetime.date.fromisoformat(DATE)).notes[0]


@pytest.mark.parametrize(
    ("name", "row", "cause"),
    [
        ("stop_times", "r-P-420,7h,,P,9,,", "stop_times.txt, row 66: arrival_time is '7h'"),
        ("trips", "r,sunday,r-P-420", "trips.txt, row 18: trip r-P-420 is listed before"),
        ("stops", "Q,Elsewhere,61,10,,", "stops.txt, row 6: stop Q is listed before"),
        ("frequencies", "r-P-420,09:00:00,07:00:00,600,", "row 2: end_time is '07:00:00'"),
    ],
)
def test_a_flaw_in_the_window_is_refused(feed, name, row, cause):
    getattr(feed.line(), name).append(row)
    with pytest.raises(InputError, match=cause):
        feed.imported()


def test_an_empty_window_names_the_option_that_helps(feed):
    with pytest.raises(InputError, match="try window=07:00-09:00"):
        feed.line().imported(window="13-14")
    with pytest.raises(InputError, match="2025-05-05 to 2025-06-27, so try date=2025-05-05"):
        feed.imported(date="2025-08-01")


def test_a_feed_without_a_time_zone_is_warned_of(feed, caplog):
    feed.line().agency.pop()
    assert feed.imported().origin.timezone == "UTC" and "timezone=" in caplog.text


def test_times_that_wrap_at_midnight_go_on(feed, tmp_path):
    imported = feed.line(first=1320).imported(window="22-24")
    assert imported.plan.lines == PLAIN and set(imported.links["travel_time"]) == {10}
    assert driven(operations_of(imported, tmp_path))["r-P-1425", 1425] == [0, 10, 20, 30]


@pytest.mark.parametrize("start", [840, 1380])
def test_a_zero_for_an_unknown_time_is_no_wrap(feed, start):
    feed.trip("x", "PQRS", [start, 0, start + 20, start + 30])
    assert feed.imported(window="12-24").links["travel_time"].tolist() == [10, 10, 10]


@pytest.mark.parametrize("position", ["0,0", "10.04,60", "-60,10.04", "60,0", "600,10", ","])
def test_an_absurd_position_counts_as_missing(feed, tmp_path, position):
    feed.stops[2] = f"Q,Quay,{position},,"
    feed.trip("x", "PQRS", [420, None, None, 450])
    imported = feed.imported()
    assert imported.links["travel_time"].tolist() == [10, 10, 10]
    assert imported.stops["lat"].isna().tolist() == [False, True, False, False]
    assert "out of reach: 1 (Q)" in imported.summary()
    assert driven(operations_of(imported, tmp_path)) == {("x", 420): [0, 10, 20, 30]}


def test_a_coachs_distant_terminus_keeps_its_position(feed):
    feed.stops.append("far,Trondheim,63.4,10.4,,")
    feed.line().trip("coach", ["P", "far"], [430, 900])
    assert feed.imported().stops["lat"].max() == 63.4


@pytest.mark.parametrize(
    ("stops", "minutes", "block"),
    [
        (["depot", *"PQR"], [415, None, 435, 445], {("x", 415): [0, 10, 20, 30]}),
        ("PQR", [None, 435, 445], {("x", 425): [0, 10, 20]}),
        (["depot", *"PQR"], [None, None, 435, 445], {("x", 425): [0, 10, 20]}),
    ],
)
def test_an_untimed_first_stop_gets_a_time(feed, tmp_path, stops, minutes, block):
    feed.stops.append("depot,Depot,60,9.96,,")
    feed.trip("x", stops, minutes)
    imported = feed.imported()
    assert imported.links["travel_time"].tolist() == [10, 10]
    assert driven(operations_of(imported, tmp_path)) == block


@pytest.mark.parametrize(("exact", "buses"), [("1", 6), ("0", 4.1)])
def test_exact_times_are_departures_and_others_a_rate(feed, tmp_path, exact, buses):
    feed.trip("x", "PS", [0, 120])
    feed.frequencies += 2 * [f"x,07:00:00,07:41:00,1200,{exact}"]
    imported = feed.imported(window="7-8")
    assert imported.plan.vehicles == buses
    assert {start for _, start in driven(operations_of(imported, tmp_path))} == {420, 440, 460}


def test_a_frequency_may_end_after_midnight(feed, tmp_path):
    feed.trip("x", "PS", [0, 20])
    feed.frequencies.append("x,23:00:00,00:30:00,1800,1")
    operations = operations_of(feed.imported(window="23-25"), tmp_path)
    assert sorted(start for _, start in driven(operations)) == [1380, 1410, 1440]
    assert list(starts_of(operations.feed.rows("frequencies.txt")[0])) == [82800, 84600, 86400]


@pytest.mark.parametrize(
    ("language", "page", "name"),
    [("en", "cp1251", "Причал"), ("ru", "cp1251", "ЦУМ"), ("pl", "cp1250", "Łąka")],
)
def test_names_in_a_legacy_code_page(feed, language, page, name):
    feed.agency[1] = f"Buses,Europe/Oslo,{language}"
    feed.line().stops[1] = f"P,{name},60,10,,"
    assert import_feed(feed.write(page)).stops["name"][0] == name


def test_a_feed_full_of_unused_flaws_is_dispatched_and_announced(feed, tmp_path, command):
    feed.line()
    for rows, _ in UNUSED[:16]:
        for name, added in rows.items():
            getattr(feed, name).extend(added)
    feed.trips[:] = [row for row in feed.trips if not row.endswith("week,x")]
    feed.imported().save("city")
    closed = "rules.closed=[R|S]"
    command("optimization.dispatch", "network=city", closed, "budget.evaluations=50", "out=d")
    blocks = pd.read_csv(tmp_path / "d/duties.csv")
    assert (blocks["plan"] == "usual").sum() == 16
    assert blocks["trip_id"].str.contains("altered").any()
