"""No command that plans lines passes over a closure, or its period, without a word."""

from pathlib import Path

import pytest

CLOSED = "rules.closed=[6|8]"
QUICK = ("budget.evaluations=50", "out=r")


@pytest.mark.parametrize(("until", "warns"), [("1990-01-01T09:00", True), ("2190-01-01", False)])
@pytest.mark.parametrize("traffic", [("traffic.hours=2",), ("traffic=live", "times=t.csv")])
def test_hourly_says_when_a_closure_misses_every_slot(command, caplog, traffic, until, warns):
    Path("t.csv").write_text("from,to,travel_time\n1,2,9\n")
    command("coupling.hourly", *traffic, CLOSED, f"rules.closed_until={until}", *QUICK)
    assert caplog.text.count("nothing is closed from") == warns


def test_a_redesign_says_that_it_takes_a_closure_as_in_force(command, caplog):
    command("optimization.redesign", CLOSED, "rules.closed_until=1990-01-01", *QUICK)
    assert "period is not used" in caplog.text


def test_evaluate_refuses_a_closure(command):
    command("optimization.evaluate", CLOSED, status=2)
