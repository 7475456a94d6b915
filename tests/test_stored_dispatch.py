"""tests/stored/format-1-dispatch is a live folder with dispatches.

Its 07:00 is approved in part, and its 08:00 is waiting. Every later version must open it.
Never regenerate it.
"""

import json
import shutil
from pathlib import Path

import pytest

from coupling import approve_slot, load_decisions
from coupling.live import deciding
from lineshift import InputError
from optimization import load_dispatch
from tests.live_runs import hours_changed, trip_ids, work_here

STORED = Path(__file__).parent / "stored"
SEVEN, EIGHT = (Path(f"live/slots/2024-10-25T{hour}00+0300") for hour in ("07", "08"))
NOW = "2024-10-25 07:30"


@pytest.fixture
def enter(tmp_path, monkeypatch):
    return lambda name: monkeypatch.chdir(shutil.copytree(STORED / name, tmp_path / "copy"))


def test_stored_decisions_and_their_dispatches_open_whole(enter):
    enter("format-1-dispatch")
    rows = [json.loads(row) for row in Path("live/decisions.jsonl").read_text().splitlines()]
    decisions = load_decisions("live")
    assert [decision.to_json() for decision in decisions] == rows
    assert [decision.approval for decision in decisions] == ["approved", "proposed"]
    for decision, folder in zip(decisions, (SEVEN, EIGHT), strict=True):
        dispatch = load_dispatch(folder)
        assert dispatch.figures == decision.dispatch.figures
        assert [c.text for c in dispatch.changes] == [c.text for c in decision.dispatch.changes]


@pytest.mark.parametrize("changes", [None, [1]])
def test_a_stored_dispatch_is_announced_with_the_approved_one_before_it(enter, changes):
    enter("format-1-dispatch")
    decision = approve_slot("live", now=NOW, changes=changes)
    assert decision.approval == "approved" and bool(decision.dispatch.left_out) == bool(changes)
    orders = [order for folder in (SEVEN, EIGHT) for order in load_dispatch(folder).orders()]
    new_trips = trip_ids("live/current/gtfs.zip") - trip_ids("network/feed.zip")
    assert new_trips >= {order.trip_id for order in orders if order.calls}
    assert hours_changed("live/current/gtfs.zip", "network/feed.zip", "20241025") == {7, 8}


def test_a_stored_line_plan_gets_its_dispatch_on_approval(enter):
    enter("format-1")
    [claimed] = load_decisions("live")
    with pytest.raises(InputError, match="no numbered changes"):
        approve_slot("live", now=NOW, changes=[1])
    decision = approve_slot("live", now=NOW)
    assert decision.plan == claimed.plan and decision.expected != claimed.expected
    assert decision.expected.tti_weighted == load_dispatch(EIGHT).figures.saved > 0
    words = (EIGHT / "announcement.txt").read_text()
    assert "were made later" in words and claimed.reason not in words.lower()
    assert hours_changed("live/current/gtfs.zip", "network/feed.zip", "20241025") == {8}


def test_an_approved_line_plan_leaves_no_blocks_to_follow(command, enter, monkeypatch):
    enter("format-1")
    monkeypatch.setattr(deciding, "supervise", work_here)
    record = Path("live/decisions.jsonl")
    record.write_text(record.read_text().replace('"proposed"', '"approved"'))
    live = ["traffic=live", "network=network", "times=times.csv", "budget.evaluations=100"]
    Path("times.csv").touch()
    out = command("coupling.hourly", *live, "out=live", "traffic.now=2024-10-25 08:02").out
    old, new = load_decisions("live")
    assert (
        new.dispatch.follows == () and "08:00 was made for another feed, or as a line plan" in out
    )
    assert old.reason not in Path("live/report.html").read_text().lower()
