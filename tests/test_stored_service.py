"""Folders in tests/stored that every later version must open. Never regenerate them.

format-1-service is a live folder of the town. Its 08:00 is approved, less one withdrawn change.
Queen Street is closed for three days, and a feed without Mill Pond takes effect on the second.
"""

import json
import shutil
from pathlib import Path

import pandas as pd
import pytest

from coupling import load_decisions
from forecasting import load_bus_forecaster, load_bus_readings
from optimization import load_dispatch
from tests.serving import feed, running, token

STORED = Path(__file__).parent / "stored"


@pytest.fixture
def live(tmp_path):
    return shutil.copytree(STORED / "format-1-service/live", tmp_path / "live")


def test_the_record_and_its_dispatch_open_whole(live):
    [decision] = load_decisions(live)
    stored = json.loads((live / "decisions.jsonl").read_text())
    assert json.loads(json.dumps(decision.to_json())) == stored
    assert [each.number for each in decision.dispatch.withdrawn] == [1]
    dispatch = load_dispatch(live / "slots/2027-03-01T0800+0000")
    assert dispatch.figures == decision.dispatch.figures and dispatch.figures.saved_unaware > 0


@pytest.mark.usefixtures(token.__name__)
@pytest.mark.parametrize(("now", "stops"), [("2027-03-01 07:50", 47), ("2027-03-02 07:50", 46)])
def test_the_service_takes_up_its_closure_feed_history_and_login(live, now, stops):
    with running(live, now) as service:
        assert len(service.room.record.network.stops) == stops
        assert service.api.get("/api/proposals/closure-1").json()["state"] == "approved"
        assert "Queen Street" in str(feed(service, "alerts.pb")) and feed(service).entity
        history = service.api.get("/api/overview").json()["history"]
        assert sum("day-shift" in event.values() for event in history) == 5
        login = {"name": "day-shift", "password": "a stored password"}
        assert service.public.post("/login", json=login).status_code == 200


def test_a_bus_model_with_the_calendar_gives_its_forecast_and_its_range():
    folder = STORED / "format-1-bus-ranges"
    model, readings = load_bus_forecaster(folder), load_bus_readings(folder / "readings.csv")
    times = model.slot_times(readings, pd.Timestamp("2024-03-15 10:00"))
    for name, minutes in (("", times.minutes), ("_low", times.low), ("_high", times.high)):
        stored = pd.read_csv(folder / f"forecast{name}.csv", index_col=0)
        assert minutes == pytest.approx(stored[list(model.sensors)].to_numpy()[0], abs=1e-3)
