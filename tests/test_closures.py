"""Closures of any length in a live folder, without a server."""

import json
import shutil
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from coupling import approve_closure, close_roads, load_decisions
from coupling.live import deciding
from coupling.live.record import Record
from lineshift import InputError
from lineshift.transit.network.streets import decode_line
from lineshift.transit.schedule.orders import Departure
from lineshift.transit.schedule.sightings import Sighting, Sightings
from optimization import Closure, Operations, Roads, load_network, plan_closure
from optimization.closures.diverting import Diverter, as_sighted
from optimization.closures.sheet import drivers_sheet
from tests import quirky
from tests.announced import Gtfs, static_errors, words
from tests.live_runs import TOWN, entities, snapshot, work_here
from tests.told import drives, links_along, over, posix, runs
from tests.trip_planner import TripPlanner, rides

LINK, DAY = "market-square|theatre", "2027-03-01"
CURRENT = Path("live/current")
UPDATES = CURRENT / "trip_updates.pb"


def at(clock, day=DAY):
    return pd.Timestamp(f"{day} {clock}", tz="Europe/London")


@pytest.fixture(scope="module")
def town():
    return Operations(load_network("town"))


@pytest.fixture
def close(command):
    def run(now, *options, approve=True):
        start = "out=live", f"now={DAY} {now}"
        out = command("coupling.close", "network=town", *start, *options).out
        return command("coupling.approve", *start).out if approve else out

    return run


@pytest.fixture
def hourly(command, monkeypatch):
    monkeypatch.setattr(deciding, "supervise", work_here)

    def run(now, *options, status=0, day=DAY):
        shutil.copyfile(TOWN / "jam.csv", "jam.csv")
        live = "traffic=live", "network=town", "times=jam.csv", "budget.evaluations=200", "out=live"
        return command(
            "coupling.hourly", *live, f"traffic.now={day} {now}", *options, status=status
        )

    return run


def test_a_closure_holds_from_its_minute_to_its_end_and_no_longer(close):
    close("08:00", f"links=[{LINK}]", f"start={DAY}T08:10", f"until={DAY}T09:25")
    for told in (runs(UPDATES), Gtfs(CURRENT / "gtfs.zip").runs("20270301")):
        crossings = over(told)
        assert not [each for each in crossings if each.arrives > "08:10" and each.leaves < "09:25"]
        assert [each for each in crossings if "09:25" <= each.leaves < "09:35"]
        assert [each for each in crossings if "07:50" < each.leaves < "08:00"]
    assert (CURRENT / "source.zip").read_bytes() == (TOWN / "feed.zip").read_bytes()
    assert not static_errors(CURRENT / "gtfs.zip")


def test_each_direction_has_one_way_round_and_the_sheet_tells_it(close):
    close("06:00", f"links=[{LINK}]", f"start={DAY}T08:00", f"until={DAY}T12:00")
    courses = {}
    for (name, _), (route, stops) in runs(UPDATES).items():
        if "-altered-" in name:
            courses.setdefault((route, stops[-1].stop_id), set()).add(
                tuple(s.stop_id for s in stops)
            )
    assert len(courses) == 4 and all(len(ways) == 1 for ways in courses.values())
    sheet = Path("live/closures/closure-1/drivers.html").read_text()
    assert sheet.count("<section>") == 4 and "Rejoin the route at" in sheet
    assert "Not in force" not in sheet and "The streets are" in sheet


def test_left_and_right_are_those_of_the_map(town):
    """Route 3 comes south along Church Street. It keeps on south, and then turns east."""
    closure = plan_closure(town, Closure("works", Roads(streets=("king street",)), at("08:00")))
    [way] = [d.way for d in closure.diversions if (d.route, d.towards) == ("3", "Harbour")]
    start, *_, end = decode_line(way.lines[0])
    assert np.sign(end - start).tolist() == [1, -1]
    assert way.steps == (
        "After Library, leave the route.",
        "Follow Church Street (560 m).",
        "Turn left into High Street (1100 m).",
        "Rejoin the route at Theatre.",
    )


@pytest.mark.parametrize("street", ["High Street", "King Street", "River Street", "West Ring"])
def test_no_bus_drives_a_closed_street(close, street):
    close("07:00", f"streets=[{street}]", f"start={DAY}T08:00", f"until={DAY}T09:00")
    closed = links_along(street)

    def on_it(all_runs):
        during = (d for d in drives(all_runs) if d.arrives > "08:00" and d.leaves < "09:00")
        return [each for each in during if each.hop in closed]

    assert on_it(Gtfs(TOWN / "feed.zip").runs("20270301")) and not on_it(runs(UPDATES))
    alert = words(entities(CURRENT / "alerts.pb")[0].alert)
    assert street in alert and "Mon 1 Mar 09:00" in alert


def test_a_bus_under_way_turns_off_only_ahead_of_where_it_is(close):
    usual = Gtfs(TOWN / "feed.zip").runs("20270301")
    out = close("08:00", f"links=[{LINK}]")
    told = runs(UPDATES)
    assert not [each for each in over(told) if "08:00" <= each.leaves < "11:00"]
    under_way = {
        key: run for key, run in told.items() if "-altered-" in key[0] and key[1] < 8 * 3600
    }
    assert under_way and out.count("\nRoute ") == len(under_way)
    for (name, start), (_, stops) in under_way.items():
        published = usual[name.partition("-altered-")[0], start][1]
        behind = [stop.stop_id for stop in published if stop.departure < 8 * 3600]
        assert [stop.stop_id for stop in stops[: len(behind)]] == behind


def test_a_late_bus_is_diverted_if_it_is_seen_short_of_the_closure(town):
    closure = plan_closure(town, Closure("works", Roads(links=(LINK,)), at("08:00")))
    departure = Departure("1-0-0742", "20270301", 7 * 3600 + 42 * 60)
    seen = Sighting(departure, 2, at("07:59").timestamp(), at("08:00").timestamp())

    def order(*sightings):
        told = replace(closure, told=at("08:00"), sightings=Sightings(at("08:00"), sightings))
        orders = Diverter(town, [told]).published(at("08:00"))
        return next((each for each in orders if each.source == departure), None)

    assert order() is None and order(seen).calls_dropped
    expected = as_sighted(town, order(seen), seen).calls
    assert expected[1].departure == 7 * 3600 + 59 * 60 and expected[0].departure == departure.start


def test_closures_at_once_keep_off_each_other_and_end_by_themselves(close):
    close("06:00", f"links=[{LINK}]", f"start={DAY}T08:00", f"until={DAY}T12:00")
    usual = {each.hop for each in drives(Gtfs(TOWN / "feed.zip").runs("20270301"))}
    second = "|".join(min({each.hop for each in drives(runs(UPDATES))} - usual))
    close("06:05", f"links=[{second}]", f"start={DAY}T09:00", f"until={DAY}T10:00")
    told = runs(UPDATES)
    assert not [each for each in over(told) if each.arrives > "08:00" and each.leaves < "12:00"]
    hours = {each.leaves[:2] for each in over(told, second)}
    assert {"08", "10", "11"} <= hours and "09" not in hours


def test_a_swap_and_a_withdrawal_leave_buses_under_way_alone(close, command):
    close("07:00", f"links=[{LINK}]", f"start={DAY}T07:30")
    before = runs(UPDATES)
    swap = "coupling.close", "out=live", "closure=1", f"now={DAY} 08:00"
    assert "has no way 9" in command(*swap, "swap=[1,9]", status=2).err
    assert "* way 2" in command(*swap, "swap=[1,2]").out
    swapped = runs(UPDATES)
    differing = [key for key in before if key[1] > 7 * 3600 and swapped.get(key) != before[key]]
    assert differing and all(start >= 8 * 3600 and "1-0-" in name for name, start in differing)
    out = command("coupling.approve", "out=live", "withdraw=true", f"now={DAY} 09:00").out
    assert "trips that leave from Mon 1 Mar 09:00 keep to the route" in out
    starts = {each.starts for each in over(runs(UPDATES))}
    assert "09:06" in starts and not [start for start in starts if "08:00" <= start < "09:00"]
    assert not entities(CURRENT / "alerts.pb") and not Path("live/closures/closure-1").exists()


def test_three_days_need_one_approval(hourly, command):
    rules = f"rules.closed=[{LINK}]", f"rules.closed_from={DAY}T07:30"
    rules += ("rules.closed_until=2027-03-04T07:30",)
    hourly("07:20", *rules)
    command("coupling.approve", "out=live", f"now={DAY} 07:22")
    assert not [each for each in over(runs(UPDATES)) if "07:30" <= each.leaves < "10:00"]
    for clock in ("11:02", "12:02"):
        hourly(clock, *rules, day="2027-03-03")
    assert not [each for each in over(runs(UPDATES, "20270303")) if each.leaves >= "12:00"]
    status = json.loads(Path("live/status.json").read_text())
    assert status["status"] == "ok" and "by hand" not in Path("live/report.html").read_text()
    hourly("07:02", *rules, day="2027-03-04")
    assert min(e.leaves for e in over(runs(UPDATES, "20270304")) if e.leaves > "07:00") < "07:40"


def test_a_closure_that_nobody_approves_fails_the_status(hourly, command):
    hourly("07:02", f"rules.closed=[{LINK}]")
    hourly("08:02", f"rules.closed=[{LINK}]")
    status = json.loads(Path("live/status.json").read_text())
    assert status["status"] == "failed" and "closure-1 has begun" in status["reason"]


def test_a_closure_without_an_end_lasts_as_long_as_the_rules_name_it(hourly):
    hourly("10:02", f"rules.closed=[{LINK}]", "approval=automatic")
    assert "no longer name it" in hourly("11:02").err
    assert {each.leaves[:2] for each in over(runs(UPDATES))} & {"11", "12"} == {"12"}


def test_a_proposal_is_made_anew_when_a_street_closes_after_it(hourly, close, command):
    hourly("07:02")
    close("07:10", "streets=[King Street]", f"start={DAY}T08:00", approve=False)
    refused = command("coupling.approve", "out=live", f"now={DAY} 07:11", status=2).err
    assert "closure-1 has closed King Street since" in refused
    assert "decided before" not in hourly("07:12").out
    for answer in ("closure=1", f"slot={DAY}T08:00"):
        command("coupling.approve", "out=live", f"now={DAY} 07:15", answer)
    closed = links_along("King Street")
    assert not [
        e for e in drives(runs(UPDATES)) if e.hop in closed and "08:00" <= e.leaves < "10:00"
    ]
    assert load_decisions("live")[0].attempt == 2


def test_approved_changes_are_diverted_by_a_later_closure(hourly, close, command):
    hourly("07:02", "approval=automatic")
    changed = [e for e in drives(runs(UPDATES)) if e.trip.count("-") > 2 and e.leaves > "08:10"]
    link = "|".join(changed[0].hop)
    close("07:30", f"links=[{link}]")
    assert not [each for each in over(runs(UPDATES), link) if "07:45" <= each.leaves < "10:30"]


def test_a_trip_planner_offers_every_hop_of_a_closure_and_none_that_is_closed(
    tmp_path, monkeypatch
):
    """Route 3X runs by headway, and loses its last hop."""
    monkeypatch.chdir(tmp_path)
    files = quirky.tables()
    files["trips"] = [row | {"block_id": ""} for row in files["trips"]]
    city, now = quirky.City.of(tmp_path, files), "2024-10-25 07:00"
    roads = Roads(links=("B|C", "F|E"))
    closure = close_roads(
        "live", roads, quirky.SLOT, "2024-10-25 10:00", str(tmp_path / "city"), now
    )
    approve_closure("live", closure.id, now=now)
    source = CURRENT / "source.zip"
    planner, zero = (
        TripPlanner(source, quirky.DATE, UPDATES.read_bytes()),
        city.source.day_start(quirky.DATE),
    )
    every, hops = rides(runs(UPDATES, quirky.DATE, source.resolve()), zero)
    gone = rides(city.source.runs(quirky.DATE), zero)[1] - every
    assert not planner.refused and {hop[:2] for hop in gone} >= {("B", "C"), ("F", "E")}
    for start, end, minute, _ in sorted(hops | gone):
        if 8 * 60 <= minute - zero // 60 < 10 * 60:
            times = [at for *hop, leaves, at in every if hop == [start, end] and leaves >= minute]
            assert planner.arrival(start, end, minute) == min(times, default=None)


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        (["streets=[Hihg Street]"], "did you mean High Street"),
        (["links=[theatre|harbour]"], "links: 'theatre|harbour' is not a link"),
        ([], "nothing is closed"),
        ([f"links=[{LINK}]", f"until={DAY}T07:00"], "has passed"),
        ([f"links=[{LINK}]", f"start={DAY}T10:00", f"until={DAY}T09:00"], "must end after"),
        ([f"links=[{LINK}]", "start=soon"], "start"),
        ([f"links=[{LINK}]", "start=2099-01-01T08:00"], "outside the dates"),
    ],
)
def test_a_wrong_closure_is_refused_and_changes_nothing(close, command, options, cause):
    close("08:00", "links=[stadium|brewery]")
    before = snapshot(Path("live"))
    assert (
        cause in command("coupling.close", "out=live", f"now={DAY} 08:00", *options, status=2).err
    )
    assert snapshot(Path("live")) == before


def test_an_answer_can_be_repeated_but_not_reversed(close):
    close("08:00", f"links=[{LINK}]")
    before = snapshot(Path("live"))
    assert approve_closure("live", "closure-1", now=f"{DAY} 08:05").told == at("08:00")
    with pytest.raises(InputError, match="withdraw it instead"):
        approve_closure("live", "closure-1", reject=True, now=f"{DAY} 08:05")
    assert snapshot(Path("live")) == before
    assert [event.what for event in Record.open("live").store.history()] == ["approved", "proposed"]
    assert entities(CURRENT / "alerts.pb")[0].alert.impact_period[0].start == posix(f"{DAY} 08:00")


def test_a_name_on_the_sheet_stays_text(tmp_path):
    files = quirky.tables()
    files["stops"][1]["stop_name"] = "<script>alert(1)</script>"
    operations = quirky.City.of(tmp_path, files).operations
    closure = Closure("works", Roads(links=("B|C",)), operations.slot(quirky.SLOT))
    sheet = drivers_sheet(operations, plan_closure(operations, closure))
    assert "<script>" not in sheet and "&lt;script&gt;" in sheet
