import json
import os
import shutil
import subprocess
import sys
import time

import pandas as pd
import pytest

from coupling import load_decisions
from coupling.decisions import line_planner
from coupling.live import deciding, worker
from coupling.traffic.measured import next_hour
from tests.live_runs import run_and_kill_at, snapshot, work_here

LIVE = ["traffic=live", "budget.evaluations=3000", "out=live"]


@pytest.fixture
def jam(tmp_path):
    (tmp_path / "jam.csv").write_text("from,to,travel_time\n6,8,20\n8,10,25\n")
    return [*LIVE, "times=jam.csv", "traffic.timezone=Europe/Helsinki"]


@pytest.fixture
def in_process(monkeypatch):
    """Spares tests of the record a child process each."""
    monkeypatch.setattr(deciding, "supervise", work_here)


def status(tmp_path):
    return json.loads((tmp_path / "live/status.json").read_text())


def start(tmp_path, *arguments):
    return subprocess.Popen(
        [sys.executable, "-m", "coupling.hourly", *arguments],
        cwd=tmp_path,
        stdout=subprocess.PIPE,
        text=True,
    )


def test_a_redesign_is_a_proposal_until_it_is_approved(command, tmp_path, jam, in_process):
    command("coupling.hourly", *jam, "traffic.now=2024-06-03 07:02")
    [decision], folder = load_decisions("live"), tmp_path / "live/slots/2024-06-03T0800+0300"
    assert (decision.slot.isoformat(), decision.approval) == (
        "2024-06-03T08:00:00+03:00",
        "proposed",
    )
    assert (
        not (folder / "lines.csv").exists()
        and "Waiting for approval" in (tmp_path / "live/report.html").read_text()
    )
    before = snapshot(tmp_path / "live")
    assert (
        "decided before"
        in command("coupling.hourly", *jam, "traffic.now=2024-06-03 07:40", "seed=5").out
    )
    assert snapshot(tmp_path / "live") == before
    approve = [
        "coupling.approve",
        "out=live",
        "slot=2024-06-03T08:00+03:00",
        "now=2024-06-03 07:59",
    ]
    assert "Line L" in command(*approve).out and status(tmp_path)["approval"] == "approved"
    assert {"lines.csv", "lines.geojson"} <= {path.name for path in folder.iterdir()}
    before = snapshot(tmp_path / "live")
    command(*approve)
    assert "already approved" in command(*approve, "reject=true", status=2).err
    assert snapshot(tmp_path / "live") == before


def test_proposals_can_be_rejected_and_expire_when_their_slot_begins(
    command, tmp_path, jam, in_process
):
    for hour in ("07", "08", "09"):
        command("coupling.hourly", *jam, f"traffic.now=2024-06-03 {hour}:02")
        if hour == "07":
            command("coupling.approve", "out=live", "reject=true", "now=2024-06-03 07:10")
    assert (
        "expired" in command("coupling.approve", "out=live", "now=2024-06-03 10:00", status=2).err
    )
    assert [decision.approval for decision in load_decisions("live")] == [
        "rejected",
        "expired",
        "expired",
    ]
    assert not list(tmp_path.glob("live/slots/*/lines.csv"))


def test_slots_survive_clock_changes(command, jam, in_process):
    for utc in ("2024-03-31T00:02Z", "2024-10-26T23:02Z", "2024-10-27T00:02Z", "2024-10-27T01:02Z"):
        command("coupling.hourly", *jam, f"traffic.now={utc}")
    slots = [decision.slot.isoformat()[5:] for decision in load_decisions("live")]
    assert slots == [
        "03-31T04:00:00+03:00",
        "10-27T03:00:00+03:00",
        "10-27T03:00:00+02:00",
        "10-27T04:00:00+02:00",
    ]
    assert (
        "with its offset"
        in command("coupling.approve", "out=live", "slot=2024-10-27 03:00", status=2).err
    )
    assert (
        next_hour(pd.Timestamp("2024-06-03 07:40", tz="Asia/Kolkata")).isoformat()
        == "2024-06-03T08:00:00+05:30"
    )


def test_earlier_decisions_get_their_outcome_once_the_readings_arrive(
    command, tmp_path, trained, in_process
):
    frame = pd.read_csv(trained.readings, index_col=0, parse_dates=True)
    options = [
        *LIVE,
        *trained.options,
        "traffic.readings=now.csv",
        "traffic.timezone=UTC",
        "approval=automatic",
    ]
    for hour in (7, 8, 9):
        frame[: f"2024-01-05 {hour}:00:00"].to_csv(tmp_path / "now.csv")
        command("coupling.hourly", *options, f"traffic.now=2024-01-05 0{hour}:01")
    first, *later = load_decisions("live")
    assert first.approval == "approved" and not any(decision.realized for decision in later)
    command(
        "coupling.hourly",
        "traffic=replay",
        *trained.options,
        "budget.evaluations=1",
        "traffic.hours=8",
        "out=r",
    )
    assert (
        first.deviation == pytest.approx(load_decisions("r")[-1].deviation)
        and first.realized.tti_weighted > 0
    )


@pytest.mark.parametrize(
    ("now", "silent", "cause"),
    [("2024-01-06 03:05", 0, "stale"), ("2024-01-05 08:05", 15, "mostly missing")],
)
def test_bad_readings_leave_the_original_running_and_a_monitor_can_tell(
    command, tmp_path, trained, mandl, now, silent, cause
):
    frame = pd.read_csv(trained.readings, index_col=0)
    frame.iloc[1200:, :silent] = 0
    frame.to_csv(tmp_path / "now.csv")
    command(
        "coupling.hourly",
        *LIVE,
        *trained.options,
        "traffic.readings=now.csv",
        f"traffic.now={now}",
        status=3,
    )
    [decision] = load_decisions("live")
    assert (
        decision.plan.plan == mandl.original
        and cause in decision.reason
        and status(tmp_path)["status"] == "failed"
    )


@pytest.mark.parametrize("content", ["", "time,s1,s2\n"])
def test_an_empty_file_of_readings_is_a_recorded_failure(
    command, tmp_path, trained, in_process, content
):
    (tmp_path / "now.csv").write_text(content)
    command("coupling.hourly", *LIVE, *trained.options, "traffic.readings=now.csv", status=3)
    assert "readings are missing" in load_decisions("live")[0].reason


def test_an_empty_file_of_sensors_is_refused(command, tmp_path, trained):
    # Its name begins like the message about an empty file of readings.
    (tmp_path / "now.csv:sensors").write_text("")
    files = ["traffic.readings=now.csv", "traffic.sensors=now.csv:sensors"]
    run = command("coupling.hourly", *LIVE, *trained.options, *files, status=2)
    assert "it is empty" in run.err and not (tmp_path / "live/decisions.jsonl").exists()


def test_a_forecaster_that_stopped_writing_is_noticed(command, tmp_path, jam, in_process):
    os.utime(tmp_path / "jam.csv", (time.time() - 7200,) * 2)
    command("coupling.hourly", *jam, "traffic.now=2024-06-03 07:02")
    assert "stale" in command("coupling.hourly", *jam, "traffic.now=2024-06-03 08:02", status=3).out
    (tmp_path / "jam.csv").write_text("from,to\n")
    command("coupling.hourly", *jam, "traffic.now=2024-06-03 09:02", status=2)
    assert status(tmp_path)["status"] == "error" and len(load_decisions("live")) == 2


def test_the_deadline_ends_a_run_that_hangs(command, tmp_path, trained, jam):
    os.mkfifo(tmp_path / "never.csv")
    hanging = [
        *jam,
        *trained.options,
        "traffic.readings=never.csv",
        "traffic.deadline_minutes=0.03",
    ]
    command("coupling.hourly", *hanging, "traffic.now=2024-06-03 07:02", status=3)
    [decision] = load_decisions("live")
    assert (
        decision.triggered and not decision.redesigned and "the deadline passed" in decision.reason
    )


def miss_the_deadline(request):
    yield worker.Outlook(request.times)
    yield worker.Failure("the deadline passed")


def lose_the_forecast(_):
    yield worker.Failure("the readings are stale")


@pytest.mark.parametrize("failure", [miss_the_deadline, lose_the_forecast])
def test_a_failure_still_keeps_the_lines_off_a_closed_link(
    command, tmp_path, jam, monkeypatch, mandl, failure
):
    monkeypatch.setattr(deciding, "supervise", failure)
    for hour in ("07", "08"):
        now = f"traffic.now=2024-06-03 {hour}:02"
        run = command("coupling.hourly", *jam, "rules.closed=[6|8]", now, status=3)
    assert "08:00:00+03:00 is expired: the usual trips cross a closed link" in run.err
    decision = load_decisions("live")[-1]
    assert any(("6", "8") in line.links for line in mandl.original)
    assert not any(("6", "8") in line.links for line in decision.plan.plan)
    assert (decision.approval, decision.plan.plan.vehicles) == ("proposed", 40)
    shutil.copytree("live", "copy")
    assert "Line L" in command("coupling.approve", "out=copy", "now=2024-06-03 08:30").out
    run = command("coupling.approve", "out=live", "reject=true", "now=2024-06-03 08:30")
    assert "cross a closed link" in run.out and "cross a closed link" in status(tmp_path)["reason"]


def test_a_failure_says_so_when_no_way_round_a_closed_link_is_found_in_time(
    command, tmp_path, jam, monkeypatch, mandl
):
    monkeypatch.setattr(deciding, "supervise", miss_the_deadline)
    monkeypatch.setattr(line_planner, "REPAIR_SECONDS", 0)
    command("coupling.hourly", *jam, "rules.closed=[6|8]", status=3)
    [decision] = load_decisions("live")
    assert decision.plan.plan == mandl.original and decision.approval is None
    page = (tmp_path / "live/report.html").read_text()
    for words in (decision.reason, status(tmp_path)["reason"], page):
        assert "it crosses a closed link" in words


def test_a_line_plan_cannot_be_approved_in_part(command, jam, in_process):
    command("coupling.hourly", *jam, "traffic.now=2024-06-03 07:02")
    run = command("coupling.approve", "out=live", "changes=[1]", "now=2024-06-03 07:30", status=2)
    assert "as a whole" in run.err and load_decisions("live")[0].approval == "proposed"


def test_a_live_record_and_a_simulation_never_share_a_folder(command, jam, in_process):
    command("coupling.hourly", *jam, "traffic.now=2024-06-03 07:02")
    assert "live record" in command("coupling.hourly", "out=live", status=2).err
    assert (
        "another original" in command("coupling.hourly", *jam, "original=lines_6.csv", status=2).err
    )
    command("coupling.hourly", "traffic.hours=1", "out=simulated")
    assert "simulation" in command("coupling.hourly", *jam, "out=simulated", status=2).err


def test_two_runs_at_once_make_one_decision(tmp_path, jam):
    runs = [
        start(tmp_path, *jam, "traffic.now=2024-06-03 07:02", f"seed={seed}") for seed in (1, 2)
    ]
    outs = [run.communicate()[0] for run in runs]
    assert [run.returncode for run in runs] == [0, 0] and sum(
        "decided before" in out for out in outs
    ) == 1
    assert len(load_decisions(tmp_path / "live")) == 1


def test_a_kill_between_writes_loses_nothing_and_the_next_run_finishes_the_job(
    command, tmp_path, jam, in_process
):
    jam = [*jam, "approval=automatic"]
    command("coupling.hourly", *jam, "traffic.now=2024-06-03 00:02")
    for hour, rename in enumerate(range(0, 60, 2), start=1):
        earlier, now = load_decisions("live"), f"traffic.now=2024-06-03 {hour:02}:02"
        code = run_and_kill_at(rename, [*jam, now])
        assert code in (0, -9) and load_decisions("live")[: len(earlier)] == earlier
        command("coupling.hourly", *jam, now)
        assert (
            len(load_decisions("live"))
            == len(earlier) + 1
            == len(list(tmp_path.glob("live/slots/*/lines.geojson")))
        )
        assert status(tmp_path)["slot"] == load_decisions("live")[-1].slot.isoformat()
        if code == 0:
            break
    assert code == 0 and hour > 3
