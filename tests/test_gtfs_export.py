import json
import subprocess
import sys
from collections import Counter
from pathlib import Path

import gtfs_guru
import pandas as pd
import pytest
from google.transit import gtfs_realtime_pb2

from benchmarks.measuring import rough_times
from coupling import load_decisions
from optimization import (
    Evaluator,
    ImportSettings,
    Rules,
    Select,
    import_feed,
    load_network,
    read_lines,
    redesign_lines,
)
from optimization.gtfs import Feed, FeedProvenance, SlotPlan, export_feed
from tests.feeds import departures, write_feed
from tests.test_searches import quick


def errors(path):
    return Counter(notice.code for notice in gtfs_guru.validate(str(path)).errors())


def realtime_status(feed, alerts, folder):
    validator = Path(sys.executable).with_name("gtfs-rt-validator")
    return subprocess.run(
        [validator, "-gtfs", feed, "-rt", alerts, "--out", folder, "--fail-on-error"],
        capture_output=True,
    ).returncode


def export(source, folder, start=None, **options):
    """Import, redesign and export one slot. Returns the new feed, the plan and the slot."""
    import_feed(source).save(folder / "city")
    network, origin = load_network(folder / "city"), FeedProvenance.load(folder / "city")
    start = pd.Timestamp(start or f"{origin.date} {origin.window[:5]}", tz=origin.timezone)
    times = rough_times(network)
    times[network.link_index.get(("B1", "C1"), 0)] *= 8
    settings = quick(
        evaluations=300,
        select=Select(min_overlap=0.5, min_gain=0),
        rules=Rules(locked=options.pop("locked", ())),
    )
    plan = redesign_lines(network, times, settings).selected.plan
    slot = SlotPlan(start, start + pd.Timedelta(hours=1), plan, Evaluator(network, times))
    export_feed(folder / "city", origin, [slot], **options)[0].save(folder / "new.zip")
    return folder / "new.zip", plan, start


def check_export(source, folder):
    new, plan, start = export(source, folder)
    old, hour = folder / "city/feed.zip", range(3600 * start.hour, 3600 * (start.hour + 1))
    # Where the source's trips call at stops that it does not list, the new trips cannot but
    # do the same.
    assert set(errors(new) - errors(old)) <= (
        {"foreign_key_violation"} if "nested" in source.name else set()
    )
    again = import_feed(
        new, ImportSettings(date=f"{start:%Y%m%d}", window=f"{start.hour}-{start.hour + 1}")
    )
    routes = {line.route for line in FeedProvenance.load(folder / "city").lines.values()}
    assert {line for line in again.plan if again.origin.lines[line.name].route in routes} == set(
        plan
    )
    for days in (-1, 0, 1, 7):
        before, after = (
            departures(path, f"{start + pd.Timedelta(days=days):%Y%m%d}") for path in (old, new)
        )
        assert all(
            days == 0 and route in routes and seconds in hour
            for route, seconds, _ in before ^ after
        )
    return new, plan


def test_the_slot_follows_the_plan_and_all_other_service_is_unchanged(tmp_path):
    new, plan = check_export(write_feed(tmp_path / "feed.zip"), tmp_path)
    assert plan != load_network(tmp_path / "city").original
    hops = {
        hop
        for _, _, stops in departures(new, "20241025")
        for hop in zip(stops, stops[1:], strict=False)
    }
    assert (
        ("A1", "B1") in hops
        and ("B2", "A2") in hops
        and not {("A2", "B1"), ("A1", "B2"), ("B1", "A2")} & hops
    )


@pytest.mark.parametrize(
    "name",
    [
        "kuopio.zip",
        "cairns.zip",
        "uozu.zip",
        "berlin.zip",
        "riogrande",
        "spec-sample.zip",
        "nested.zip",
    ],
)
def test_real_feeds_export_validly_and_give_the_plan_back(data, tmp_path, name):
    check_export(data / "gtfs" / name, tmp_path)


@pytest.mark.parametrize(
    ("start", "date", "hour"),
    [
        ("2024-10-26T21:00Z", "20241026", 24),
        ("2024-10-27T00:00Z", "20241027", 2),
        ("2024-10-27T01:00Z", "20241027", 3),
    ],
)
def test_slots_on_the_night_that_clocks_go_back_land_on_the_service_days_clock(
    tmp_path, start, date, hour
):
    new, _, _ = export(write_feed(tmp_path / "feed.zip"), tmp_path, start)
    assert (
        min(
            seconds
            for route, seconds, _ in departures(new, date) - departures(tmp_path / "feed.zip", date)
            if route == "r1"
        )
        == 3600 * hour
    )


@pytest.mark.parametrize("keep", [False, True])
def test_an_unchanged_route_can_keep_its_timetable_at_any_hour(tmp_path, keep):
    new, _, _ = export(
        write_feed(tmp_path / "feed.zip"),
        tmp_path,
        "2024-10-25 14:00",
        keep_timetables=keep,
        locked=("5",),
    )
    assert (
        any(
            route == "r5" and seconds >= 14 * 3600
            for route, seconds, _ in departures(new, "20241025")
        )
        != keep
    )


def test_an_approval_writes_a_valid_announcement_and_the_validators_reject_broken_ones(
    tmp_path, command
):
    command("optimization.import_gtfs", f"feed={write_feed(tmp_path / 'feed.zip')}", "out=city")
    (tmp_path / "times.csv").write_text("from,to,travel_time\nB1,C1,40\n")
    live = [
        "traffic=live",
        "network=city",
        "times=times.csv",
        "select.min_overlap=0.5",
        "rules.locked=[2]",
        "out=live",
    ]
    command("coupling.hourly", *live, "traffic.now=2024-10-25 06:02", "approval=automatic")
    command("coupling.hourly", *live, "traffic.now=2024-10-25 07:02")
    out = command("coupling.approve", "out=live", "now=2024-10-25 07:30").out
    folder, plan = (
        tmp_path / "live/slots/2024-10-25T0800+0300",
        load_decisions("live")[-1].plan.plan,
    )
    assert read_lines(load_network("city"), folder / "lines.csv") == plan
    features = json.loads((folder / "lines.geojson").read_text())["features"]
    assert [tuple(f["properties"]["stops"]) for f in features] == [line.stops for line in plan]
    assert features[0]["geometry"]["coordinates"][0][0] == [25, 60]
    changed = departures(folder / "gtfs.zip", "20241025") ^ departures(
        tmp_path / "feed.zip", "20241025"
    )
    assert {seconds // 3600 for _, seconds, _ in changed} == {
        7,
        8,
    }  # the slot before is still on the road
    message = gtfs_realtime_pb2.FeedMessage.FromString((folder / "alerts.pb").read_bytes())
    alert = next(entity.alert for entity in message.entity if entity.id == "20241025T0500Z-1")
    assert alert.informed_entity[0].route_id == "r1" and alert.effect == alert.DETOUR
    assert alert.active_period[0].start == pd.Timestamp("2024-10-25T05:00Z").timestamp()
    assert (
        "also stops at =1+1" in alert.description_text.translation[0].text
        and alert.description_text.translation[0].text in out
    )
    assert (
        not errors(folder / "gtfs.zip")
        and realtime_status(folder / "gtfs.zip", folder / "alerts.pb", tmp_path / "ok") == 0
    )

    assert (
        json.loads((tmp_path / "ok/report.json").read_text())["summary"]["messagesValidated"] == 1
    )
    alert.informed_entity[0].stop_id = "no such stop"
    (tmp_path / "broken.pb").write_bytes(message.SerializeToString())
    assert realtime_status(folder / "gtfs.zip", tmp_path / "broken.pb", tmp_path / "bad") == 1
    assert "E011" in [
        notice["code"]
        for notice in json.loads((tmp_path / "bad/report.json").read_text())["notices"]
    ]
    broken = Feed.open(folder / "gtfs.zip")
    broken.files["stop_times.txt"] = broken.files["stop_times.txt"].replace(b",Far2,", b",nowhere,")
    broken.save(tmp_path / "broken.zip")
    assert "foreign_key_violation" in errors(tmp_path / "broken.zip")
