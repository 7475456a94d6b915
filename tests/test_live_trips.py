"""Live runs and approvals on a network with a timetable."""

import json
import os
import shutil
import zipfile
from pathlib import Path

import pytest

from coupling import Setup, TrafficSettings, approve_slot, decide_live, load_decisions
from coupling.live import deciding, worker
from lineshift.transit.gtfs.timetable import Timetable
from optimization import Budget, load_dispatch, load_network
from tests.live_runs import (
    TOWN,
    entities,
    hours_changed,
    snapshot,
    town_hops,
    trip_ids,
    work_here,
)

JAM = TOWN / "jam.csv"
LIVE = ["traffic=live", "network=town", "times=jam.csv", "budget.evaluations=200", "out=live"]
APPROVE = ["coupling.approve", "out=live", "now=2027-03-01 07:30"]
EIGHT = Path("live/slots/2027-03-01T0800+0000")
CURRENT = Path("live/current")
CLOSED = frozenset({"market-square", "theatre"})
CLOSURE = "rules.closed=[market-square|theatre]"


@pytest.fixture
def hourly(command, monkeypatch):
    """Runs the live command in this process, two minutes past an hour of the town's date."""
    monkeypatch.setattr(deciding, "supervise", work_here)

    def run(hour, *options, status=0):
        shutil.copyfile(JAM, "jam.csv")
        now = f"traffic.now=2027-03-01 {hour:02}:02"
        return command("coupling.hourly", *LIVE, now, *options, status=status)

    return run


@pytest.fixture
def parses(monkeypatch):
    """Grows by one whenever this process parses a timetable."""
    worker.compile_dispatch()  # it plays the bundled town once, whatever the network
    calls, read = [], Timetable.read
    monkeypatch.setattr(Timetable, "read", lambda *given: calls.append(1) or read(*given))
    return calls


@pytest.fixture(scope="module")
def proposal(tmp_path_factory):
    """Made by a real child process."""
    folder = tmp_path_factory.mktemp("proposal") / "live"
    setup = Setup(network="town", budget=Budget(evaluations=500), keep_timetables=True)
    decide_live(setup, TrafficSettings("live", now="2027-03-01 07:02"), folder, str(JAM))
    return folder


@pytest.fixture
def waiting(proposal, command):
    shutil.copytree(proposal, "live")
    [decision] = load_decisions("live")
    assert decision.approval == "proposed" and len(decision.dispatch.changes) > 2
    return decision


def test_the_current_feeds_are_the_usual_ones_until_the_approval(waiting, command, parses):
    assert not hours_changed(CURRENT / "gtfs.zip") and not (EIGHT / "gtfs.zip").exists()
    assert entities(CURRENT / "trip_updates.pb") == entities(CURRENT / "alerts.pb") == []
    assert "lineshift approve" in Path("live/report.html").read_text()
    out = command(*APPROVE).out
    assert len(parses) == 1 and load_decisions("live")[0].dispatch == waiting.dispatch
    assert all(change.text[0] in out for change in waiting.dispatch.changes)
    assert hours_changed(CURRENT / "gtfs.zip") == {8}
    for name in ("gtfs.zip", "trip_updates.pb", "alerts.pb"):
        assert (CURRENT / name).read_bytes() == (EIGHT / name).read_bytes()
    assert (EIGHT / "lines.csv").exists() and (EIGHT / "duties.csv").exists()
    assert load_network("town", EIGHT / "lines.csv").original == load_network("town").original
    assert "lines.csv" not in out and "not the change" in (EIGHT / "lines.geojson").read_text()


def test_the_child_parses_the_feed_once_and_its_parent_never(hourly, parses, monkeypatch):
    hourly(7, "approval=automatic", "out=together")
    assert len(parses) == 1
    monkeypatch.setattr(deciding, "supervise", worker.supervise)
    hourly(7, "approval=automatic")
    assert len(parses) == 1 and hours_changed(CURRENT / "gtfs.zip") == {8}


def test_a_line_plan_can_be_decided_and_approved_on_a_timetable(command, hourly, parses):
    hourly(7, "decide=lines", "select=median")
    assert command(*APPROVE).out and (EIGHT / "lines.csv").exists()
    assert not (parses or CURRENT.exists() or (EIGHT / "gtfs.zip").exists())
    assert "was run with decide=lines" in hourly(8, status=2).err


def test_some_changes_can_be_accepted_and_only_those_are_announced(waiting, command):
    proposed = load_dispatch(EIGHT)
    thrifty = min(proposed.changes, key=lambda change: change.extra_bus_minutes)
    answer = f"changes=[{thrifty.number}]"
    before = snapshot(Path("live"))
    assert "no change 99" in command(*APPROVE, "changes=[99]", status=2).err
    assert "reject=true" in command(*APPROVE, answer, "reject=true", status=2).err
    assert snapshot(Path("live")) == before
    out = command(*APPROVE, answer).out
    [decision], accepted = load_decisions("live"), load_dispatch(EIGHT)
    assert [change.orders for change in accepted.changes] == [thrifty.orders]
    assert decision.expected.tti_weighted == accepted.figures.saved < proposed.figures.saved
    assert [c.number for c in proposed.changes if c.text[0] in out] == [thrifty.number]
    new_trips = trip_ids(CURRENT / "gtfs.zip") - trip_ids(TOWN / "feed.zip")
    assert new_trips == {order.trip_id for order in accepted.orders() if order.calls}
    before = snapshot(Path("live"))
    assert command(*APPROVE, answer).out == out
    for other in ([], ["changes=[]"], ["reject=true"]):
        assert "already approved" in command(*APPROVE, *other, status=2).err
    assert snapshot(Path("live")) == before


def test_accepting_no_change_announces_the_usual_trips(waiting):
    decision = approve_slot("live", now="2027-03-01 07:30", changes=[])
    assert not decision.changes_service and decision.expected.tti_weighted == 0
    assert not hours_changed(EIGHT / "gtfs.zip")


def test_only_approved_slots_are_followed_and_served_while_their_trips_run(
    waiting, command, hourly
):
    command(*APPROVE)
    hourly(8)
    hourly(
        9,
        "approval=automatic",
        CLOSURE,
        "rules.closed_from=2027-03-01T10:20",
        "rules.closed_until=2027-03-01T10:50",
    )
    _, expired, last = load_decisions("live")
    assert expired.approval == "expired" and last.dispatch.follows == (waiting.slot.isoformat(),)
    assert hours_changed(CURRENT / "gtfs.zip") == {8, 10}
    hourly(10, "trigger.tolerance=9")
    assert 10 in hours_changed(CURRENT / "gtfs.zip") and entities(CURRENT / "trip_updates.pb")
    hourly(14, "trigger.tolerance=9")
    assert not hours_changed(CURRENT / "gtfs.zip") and not entities(CURRENT / "trip_updates.pb")


def test_a_proposal_whose_blocks_have_changed_is_refused_and_made_anew(waiting, command, hourly):
    # Two proposals wait at once only if the later one was made first.
    os.rename("live", "first")
    hourly(8)
    hourly(7)
    shutil.copytree("live", "reversed")
    eight, nine = "slot=2027-03-01 08:00", "slot=2027-03-01 09:00"
    command(*APPROVE, eight)
    assert "has been approved since" in command(*APPROVE, nine, status=2).err
    assert "decided before" not in hourly(8).out
    command(*APPROVE, nine)
    assert load_decisions("live")[1].dispatch.follows == (waiting.slot.isoformat(),)
    command(*APPROVE, "out=reversed", nine)
    assert "starts without it" in command(*APPROVE, "out=reversed", eight, status=2).err


def test_a_proposal_for_a_feed_that_has_been_replaced_is_refused(command, hourly):
    shutil.copytree(TOWN, "city")
    hourly(7, "network=city", "approval=automatic")
    hourly(8, "network=city")
    with zipfile.ZipFile("city/feed.zip", "a") as feed:
        feed.writestr("notes.txt", "a new edition")
    assert "feed has been replaced" in command(*APPROVE, status=2).err
    assert "08:00 was made for another feed" in hourly(8, "network=city").out


def test_a_slot_without_service_gets_no_proposal_and_one_outside_the_feed_is_refused(hourly):
    assert "no service" in hourly(1).out and (CURRENT / "gtfs.zip").exists()
    error = hourly(1, "traffic.now=1999-03-01 07:02", status=2).err
    assert "outside the dates of the feed" in error
    assert [(d.approval, d.redesigned) for d in load_decisions("live")] == [(None, False)]


def miss_the_deadline(request):
    yield worker.Outlook(request.times)
    yield worker.Failure("the deadline passed")


def lose_the_forecast(_):
    yield worker.Failure("the readings are stale")


@pytest.mark.parametrize("failure", [miss_the_deadline, lose_the_forecast])
def test_a_closed_link_is_not_driven_after_a_failure(command, hourly, monkeypatch, failure):
    monkeypatch.setattr(deciding, "supervise", failure)
    hourly(7, CLOSURE, status=3)
    [decision] = load_decisions("live")
    assert decision.failed and all(change.forced for change in decision.dispatch.changes)
    for copy in ("rejected", "expired"):
        shutil.copytree("live", copy)
    command(*APPROVE, "changes=[]")
    assert CLOSED in town_hops(TOWN / "feed.zip", 8) - town_hops(CURRENT / "gtfs.zip", 8)
    answers = {
        "rejected": command(*APPROVE, "out=rejected", "reject=true").out,
        "expired": command(*APPROVE, "out=expired", "now=2027-03-01 08:00", status=2).err,
    }
    for copy, words in answers.items():
        status = json.loads(Path(copy, "status.json").read_text())
        page = Path(copy, "report.html").read_text()
        assert all("usual trips cross a closed link" in s for s in (words, status["reason"], page))


class Killed(BaseException):
    """No handler for errors catches it."""


def test_an_approval_that_is_cut_off_at_any_write_is_finished_by_the_next(waiting, monkeypatch):
    thrifty = min(load_dispatch(EIGHT).changes, key=lambda change: change.extra_bus_minutes)
    answer, rename = {"now": "2027-03-01 07:30", "changes": [thrifty.number]}, os.replace
    whole = approve_slot(shutil.copytree("live", "whole"), **answer)
    for fatal in ("dispatch.json", "duties.csv", "current/trip_updates.pb"):
        folder, dead = Path(shutil.copytree("live", fatal.replace("/", "-"))), []

        def replace(source, target, fatal=fatal, dead=dead):
            if dead or Path(target).as_posix().endswith(fatal):
                dead.append(target)
                raise Killed
            rename(source, target)

        with monkeypatch.context() as patch, pytest.raises(Killed):
            patch.setattr(os, "replace", replace)
            approve_slot(folder, **answer)
        assert approve_slot(folder, **answer) == whole
        assert trip_ids(folder / "current/gtfs.zip") == trip_ids("whole/current/gtfs.zip")
        updates = (each / "current/trip_updates.pb" for each in (folder, Path("whole")))
        assert entities(next(updates)) == entities(next(updates))
        assert (folder / EIGHT.relative_to("live") / "duties.csv").exists()


def test_a_run_that_decides_nothing_still_repairs_the_current_feeds(waiting, command, hourly):
    command(*APPROVE)
    before = snapshot(CURRENT)
    assert "decided before" in hourly(7).out and snapshot(CURRENT) == before
    (CURRENT / "alerts.pb").write_bytes(b"")
    (CURRENT / "gtfs.zip").unlink()
    hourly(7)
    assert entities(CURRENT / "alerts.pb") and hours_changed(CURRENT / "gtfs.zip") == {8}
