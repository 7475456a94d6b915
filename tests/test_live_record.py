"""The live record: withdrawals, second attempts, and what is written when."""

import json
import shutil
import sqlite3
from contextlib import closing
from dataclasses import replace
from pathlib import Path

import pandas as pd
import pytest

from coupling import Setup, TrafficSettings, approve_slot, decide_live, load_decisions
from coupling.live import deciding, worker
from coupling.live.record import Record
from lineshift import InputError
from optimization import Budget, load_dispatch
from tests.announced import Gtfs
from tests.live_runs import TOWN, entities, hours_changed, snapshot, work_here
from tests.told import runs

EIGHT, CURRENT = Path("live/slots/2027-03-01T0800+0000"), Path("live/current")
SETUP = Setup(network="town", budget=Budget(evaluations=600))
STORED = Path(__file__).parent / "stored"


def decide(now, setup=SETUP):
    shutil.copyfile(TOWN / "jam.csv", "jam.csv")
    return decide_live(setup, TrafficSettings("live", now=f"2027-03-01 {now}"), "live", "jam.csv")


@pytest.fixture(autouse=True)
def here(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(deciding, "supervise", work_here)


@pytest.fixture
def approved():
    decide("07:02", replace(SETUP, approval="automatic"))
    return load_dispatch(EIGHT)


def test_a_withdrawal_restores_the_trips_that_have_not_left(approved, command):
    before, usual = runs(CURRENT / "trip_updates.pb"), Gtfs(TOWN / "feed.zip").runs("20270301")
    orders, cut = sorted(approved.orders(), key=lambda order: order.leaves), 8 * 3600 + 1800
    assert orders[0].leaves < cut < orders[-1].leaves
    out = command("coupling.approve", "out=live", "withdraw=true", "now=2027-03-01 08:30").out
    after, static = runs(CURRENT / "trip_updates.pb"), Gtfs(CURRENT / "gtfs.zip").runs("20270301")
    for order in orders:
        key = order.source.trip_id, order.source.start
        is_told = any(name == order.trip_id for name, _ in after)
        if order.leaves > cut:
            assert static[key] == after[key] == usual[key] or order.action == "add"
            assert not is_told or order.action == "cancel"
        else:
            assert after.get(key) == before.get(key) and is_told == bool(order.calls)
    assert out.count("too late to change") == sum(order.leaves <= cut for order in orders)
    assert (EIGHT / "counter-orders.txt").read_text() in out and "as published" in out
    assert load_decisions("live")[0].approval == "withdrawn"


def test_one_change_is_withdrawn_and_the_next_slot_starts_without_it(approved):
    first, *rest = approved.changes
    decide("08:02")
    answer = {"slot": "2027-03-01 08:00", "withdraw": True, "now": "2027-03-01 07:50"}
    with pytest.raises(InputError, match="no approved change 99"):
        approve_slot("live", changes=[99], **answer)
    assert approve_slot("live", changes=[first.number], **answer).approval == "approved"
    told = {entity.trip_update.trip.trip_id for entity in entities(CURRENT / "trip_updates.pb")}
    kept = {order.trip_id for change in rest for order in change.orders if order.calls_added}
    assert kept <= told and told.isdisjoint(order.trip_id for order in first.orders)
    before = snapshot(Path("live"))
    approve_slot("live", changes=[first.number], **answer)
    assert snapshot(Path("live")) == before
    with pytest.raises(InputError, match="have been withdrawn since"):
        approve_slot("live", now="2027-03-01 08:10")
    assert decide("08:12")[1] and approve_slot("live", now="2027-03-01 08:15").attempt == 2


def test_a_slot_that_failed_is_tried_again(monkeypatch):
    with monkeypatch.context() as patch:
        patch.setattr(deciding, "supervise", lambda _: [worker.Failure("the readings are stale")])
        assert decide("07:02")[0].failed
    decision, fresh = decide("07:10")
    assert fresh and not decision.failed and decision.id == "slot-20270301T0800Z-2"
    assert not decide("07:20")[1] and load_decisions("live") == [decision]


def test_a_new_hour_writes_only_the_end_of_the_record():
    calm = replace(SETUP, trigger=replace(SETUP.trigger, tolerance=9))
    for hour in ("07", "08"):
        decide(f"{hour}:02", calm)
    copy = Path("live/decisions.jsonl")
    marked = copy.read_bytes().replace(b"calm", b"CALM", 1)
    copy.write_bytes(marked)
    decide("09:02", calm)
    assert copy.read_bytes().startswith(marked) and len(load_decisions(copy)) == 3
    copy.write_bytes(marked[:20])  # as a full disk may leave it
    decide("10:02", calm)
    assert load_decisions(copy) == load_decisions("live") and len(load_decisions(copy)) == 4


def test_an_old_slot_is_found_among_many():
    decision, _ = decide("07:02")
    record, later = Record.open("live"), replace(decision, approval=None, dispatch=None)
    hours = (pd.Timedelta(hours=hours) for hours in range(30, 130))
    record.commit([replace(decision, approval="rejected")])
    record.commit([replace(later, slot=decision.slot + each, deviation=None) for each in hours])
    assert len(record.decisions()) < 50 and len(load_decisions("live")) == 101
    found = approve_slot("live", "2027-03-01 08:00", reject=True, now="2027-03-01 07:30")
    assert found.slot == decision.slot


@pytest.mark.parametrize("name", ["format-1", "format-1-dispatch"])
def test_a_released_record_is_taken_over_whole(name, monkeypatch):
    monkeypatch.chdir(shutil.copytree(STORED / name, "copy"))
    rows = Path("live/decisions.jsonl").read_text().splitlines()
    Record.open("live").commit()
    with closing(sqlite3.connect("live/record.sqlite")) as database:
        assert [row for (row,) in database.execute("SELECT content FROM decisions")] == rows
    approve_slot("live", now="2024-10-25 07:30")
    *earlier, last = Path("live/decisions.jsonl").read_text().splitlines()
    assert earlier == rows[:-1] and json.loads(last)["approval"] == "approved"
    assert 8 in hours_changed(CURRENT / "gtfs.zip", CURRENT / "source.zip", "20241025")


def test_a_damaged_or_newer_record_is_named(approved):
    with closing(sqlite3.connect("live/record.sqlite")) as database:
        database.execute("PRAGMA user_version = 99")
    with pytest.raises(InputError, match="record.sqlite.*format"):
        load_decisions("live")
    Path("live/record.sqlite").write_bytes(b"no database" * 100)
    with pytest.raises(InputError, match="cannot read .*record.sqlite"):
        approve_slot("live")
