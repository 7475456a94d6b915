"""The agency's next feed: with a stop fewer, and with new ids."""

import shutil
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from coupling import BusTraffic, TrafficSettings, load_decisions, observe_buses
from coupling.live import deciding
from coupling.live.record import Record
from forecasting import DatasetSettings, ModelSettings, train_bus_model
from optimization import load_network
from tests.announced import Gtfs
from tests.bus_city import driven
from tests.live_runs import TOWN, snapshot, work_here
from tests.quirky import tables, write_tables
from tests.serving import closed, eventually, feed, running, token
from tests.told import over, runs

GONE = "mill-pond"


def next_feed(path, prefix=""):
    """The town from 2 March 2027, without one stop, and with that prefix on its stops' ids."""
    files = Gtfs(TOWN / "feed.zip").tables
    for name in ("stops", "stop_times"):
        files[name] = [
            row | {key: prefix + row[key] for key in ("stop_id", "parent_station") if row.get(key)}
            for row in files[name]
            if not row["stop_id"].startswith(GONE)
        ]
    files["calendar"][0]["start_date"] = "20270302"
    return write_tables(path, files)


@pytest.fixture(scope="module")
def old(tmp_path_factory):
    """The town's observations, and a model of them."""
    folder, rng = tmp_path_factory.mktemp("old"), np.random.default_rng(0)

    def day(date):
        return driven(
            TOWN / "feed.zip", date, lambda rows: rng.lognormal(0.3, 0.1, len(rows)), (5, 9)
        )

    visits = pd.concat(map(day, pd.date_range(end="2027-02-28", periods=5).strftime("%Y-%m-%d")))
    observe_buses(load_network("town"), visits).save(folder / "observed")
    dataset = DatasetSettings("buses", str(folder / "observed"), test_days=1, validation_days=1)
    train_bus_model(dataset, ModelSettings("boosted", trees=5, leaves=4), out=folder / "model")
    return folder


@pytest.mark.parametrize("prefix", ["", "new-"])
def test_history_model_and_demand_are_carried_over(old, command, prefix):
    before, files = snapshot(old), (f"model={old / 'model'}", f"history={old / 'observed'}")
    renew = "coupling.renew", "network=town", f"feed={next_feed('next.zip', prefix)}", "out=new"
    out = command(*renew, *files).out
    found = "0 are found by their ids and 46 by" if prefix else "46 are found by their ids and 0 by"
    assert found in out and "Stops that are gone: Mill Pond" in out and snapshot(old) == before
    town, new = load_network("town"), load_network("new/network")
    assert new.streets and 0.9 < new.demand.sum() / town.demand.sum() < 1

    def forecast(network, folder):
        settings = TrafficSettings("replay", model=f"{folder}/model", readings=f"{folder}/observed")
        minutes = BusTraffic.load(network, settings).forecast(
            pd.Timestamp("2027-02-28 08:00", tz="UTC")
        )
        return dict(zip(network.link_index, minutes, strict=True))

    was, now = forecast(town, old), forecast(new, "new")
    for start, end in (("stadium", "brewery"), ("rope-walk", "gasworks")):
        assert now[prefix + start, prefix + end] == pytest.approx(was[start, end], rel=0.01)
    driven("next.zip", "2027-03-02", lambda rows: 1.0, (7, 8)).to_csv("visits.csv")
    added = command(
        "coupling.observe", "network=new/network", "visits=visits.csv", "out=new/observed"
    )
    assert "on 6 days" in added.out and "is not empty" in command(*renew, status=2).err


def test_a_live_folder_changes_over_on_the_date_with_its_closures(old, command, monkeypatch):
    monkeypatch.setattr(deciding, "supervise", work_here)

    def hourly(now):
        shutil.copyfile(TOWN / "jam.csv", "jam.csv")
        files = f"traffic.model={old / 'model'}", f"traffic.readings={old / 'observed'}"
        options = "traffic=live", "network=town", "out=live", f"traffic.now={now}", *files
        return command("coupling.hourly", *options, "budget.evaluations=50", status=3)

    hourly("2027-03-01 11:02")
    for link in ("market-square|theatre", f"{GONE}|westbrook"):
        command("coupling.close", "out=live", f"links=[{link}]", "now=2027-03-01 11:10")
        command("coupling.approve", "out=live", "now=2027-03-01 11:10")
    next_feed("next.zip", "new-")
    out = command("coupling.renew", "out=live", "feed=next.zip", "now=2027-03-01 12:00").out
    assert "closure-1 is carried over" in out and "Not carried over: closure-2" in out
    assert "takes effect on 2027-03-02" in out and "model: it knows" in out
    hourly("2027-03-01 12:02")
    assert Path("live/current/source.zip").read_bytes() == (TOWN / "feed.zip").read_bytes()
    for hour in ("11", "12"):
        hourly(f"2027-03-02 {hour}:02")
    source = Path("live/current/source.zip").resolve()
    told = runs("live/current/trip_updates.pb", "20270302", source)
    hours = {each.leaves[:2] for each in over(told, "new-market-square|new-theatre")}
    assert "06" in hours and not hours & {"12", "13", "14"} and len(load_decisions("live")) == 4
    assert [each.state for each in Record.open("live").store.closures()] == ["approved", "failed"]


@pytest.mark.usefixtures(token.__name__)
def test_an_upload_takes_effect_at_midnight_and_a_wrong_one_changes_nothing(tmp_path):
    with running(tmp_path / "live", "2027-03-01 23:00") as service:
        closed(service)
        elsewhere = write_tables(tmp_path / "elsewhere.zip", tables()).read_bytes()
        for content, cause in ((b"no zip", "the upload: damaged"), (elsewhere, "another place")):
            reply = service.api.post("/api/feed", content=content)
            assert reply.status_code == 400 and cause in reply.json()["error"], reply.text
        assert not list((tmp_path / "live").glob("feeds/*"))
        content = next_feed(tmp_path / "next.zip", "new-").read_bytes()
        assert not service.api.post("/api/feed", content=content).json()["in_effect"]
        assert "new-" not in str(feed(service))
        service.room.clock.__dict__["began"] -= 3600
        eventually(lambda: "new-market-square" in str(feed(service)))
        (tmp_path / "served.zip").write_bytes(service.public.get("/feeds/gtfs.zip").content)
        told = runs(feed(service), "20270302", tmp_path / "served.zip")
        assert not over(told, "new-market-square|new-theatre")
        assert service.public.get("/health").status_code == 200
