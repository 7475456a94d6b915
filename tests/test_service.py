"""The service through its addresses, as a program and a trip planner use it."""

import shutil
import time
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import pytest
from google.transit.gtfs_realtime_pb2 import FeedMessage

from coupling import approve_closure, load_decisions
from coupling.service import publishing
from lineshift import InputError
from lineshift.transit.export.updates import new_message
from tests.live_runs import TOWN, entities
from tests.serving import LINK, agency, closed, eventually, feed, running, token, waiting_slot
from tests.told import drives, links_along, over, posix, runs

pytestmark = pytest.mark.usefixtures(token.__name__)
EDGE = "infirmary-road|hospital"
NOW = posix("2027-03-01 07:40")


def crossings(service, start="08:00", end="10:00"):
    return [each for each in over(runs(feed(service))) if start <= each.leaves < end]


def test_a_closure_goes_from_proposal_to_withdrawal_and_outlives_the_process(tmp_path):
    with running(tmp_path) as service:
        name = closed(service, approve=False, **{"from": "2027-03-01T08:00", "until": None})
        address = f"/api/proposals/{name}"
        assert service.api.get(address).json()["state"] == "proposed" and crossings(service)
        assert service.api.post(f"{address}/withdraw").status_code == 409
        assert service.api.post(f"{address}/approve").json()["state"] == "approved"
        assert not crossings(service) and "further notice" in str(feed(service, "alerts.pb"))
        assert "leave the route" in service.api.get(f"{address}/sheet").text
        assert eventually(lambda: feed(service, "trip_modifications.pb").entity)
        assert service.public.get("/feeds/gtfs.zip").content == (TOWN / "feed.zip").read_bytes()
        assert service.public.get("/health").status_code == 200
        current = tmp_path / "current/trip_updates.pb"
        eventually(lambda: current.exists() and entities(current))
        with ThreadPoolExecutor() as other, pytest.raises(InputError, match="another service"):
            other.submit(running(tmp_path).__enter__).result()
    with running(tmp_path, now="2027-03-03 09:00") as service:
        assert not [e for e in over(runs(feed(service), "20270303")) if e.leaves >= "09:00"]
        answer = service.api.post(f"{address}/withdraw").json()
        assert answer["state"] == "withdrawn" and answer["counter_orders"]
        assert [e for e in over(runs(feed(service), "20270303")) if "09:00" < e.leaves < "09:30"]
        history = service.api.get("/api/overview").json()["history"]
        assert [(e["who"], e["what"]) for e in history[:2]] == [
            ("token", "withdrawn"),
            ("token", "approved"),
        ]


def test_streets_ways_and_an_area_close_too(tmp_path):
    with running(tmp_path) as service:
        network = service.room.record.network
        ways = [way.id for way in network.streets.ways if way.name == "King Street"]
        by_name = service.api.post("/api/closures", json={"streets": ["king street"]}).json()
        by_id = service.api.post("/api/closures", json={"ways": ways}).json()
        assert by_name["links"] == by_id["links"] and "King Street" in by_id["title"]
        assert {"|".join(hop) for hop in links_along("King Street")} <= set(by_id["links"])
        x, y = next((stop.x, stop.y) for stop in network.stops if stop.id == "stadium")
        ring = [
            [x + dx * 1e-3, y + dy * 1e-3]
            for dx, dy in ((-1, -1), (1, -1), (1, 1), (-1, 1), (-1, -1))
        ]
        closed(service, area={"type": "Polygon", "coordinates": [ring]})
        assert not [
            e
            for e in drives(runs(feed(service)))
            if "stadium" in e.hop and "08:00" < e.leaves < "10:00"
        ]


def test_wrong_requests_are_told_why(tmp_path):
    with running(tmp_path) as service:
        for body, cause in (
            ({"streets": ["Nowhere"]}, "no street called"),
            ({"streets": "High Street"}, "streets"),
            ({"street": ["High Street"]}, "street"),
            ({"area": str(TOWN / "links.geojson")}, "area"),
            ({"area": {"type": "Point", "coordinates": [0, 0]}}, "polygons"),
            ({"links": [LINK], "until": "2020-01-01T00:00"}, "has passed"),
            ({"links": [LINK], "from": "9999-99"}, "from"),
            ({}, "nothing is closed"),
        ):
            reply = service.api.post("/api/closures", json=body)
            assert reply.status_code == 400 and cause in reply.json()["error"], body
        assert service.api.post("/api/closures", content=b"\xff{").status_code == 400
        for name in ("closure-7", "slot-20270301T0800Z-1", "slot-99999999T9999Z-1", "%00"):
            assert service.api.post(f"/api/proposals/{name}/approve").status_code == 404
        assert service.api.get("/api/proposals").json() == []


def theirs(*trip_ids):
    message = new_message(NOW)
    for trip_id in trip_ids:
        update = message.entity.add(id=f"theirs-{trip_id}").trip_update
        update.trip.trip_id, update.trip.start_date = trip_id, "20270301"
        update.stop_time_update.add(stop_sequence=1).departure.delay = 0
    return message.SerializeToString()


def test_the_agencys_feed_passes_through_and_ours_outlives_it(tmp_path, monkeypatch):
    monkeypatch.setattr(publishing, "_FRESH_SECONDS", 0.2)
    with agency() as (url, replies):
        replies["/updates"] = theirs("1-0-0806", "2-0-0806")
        alerts = new_message(NOW)
        alerts.entity.add(id="strike").alert.header_text.translation.add(text="A strike")
        replies["/alerts"] = alerts.SerializeToString()
        addresses = {"upstream": f"{url}/updates", "upstream_alerts": f"{url}/alerts"}
        with running(tmp_path, serve=addresses) as service:

            def passed(name="trip_updates.pb"):
                return {e.id for e in feed(service, name).entity if "lineshift" not in e.id}

            eventually(lambda: len(passed()) == 2 and passed("alerts.pb") == {"strike"})
            closed(service)
            assert passed() == {"theirs-2-0-0806"} and not crossings(service)
            replies["/updates"] = feed(service).SerializeToString()  # ours come round
            stamp = feed(service).header.timestamp
            eventually(lambda: feed(service).header.timestamp > stamp)
            ids = [entity.id for entity in feed(service).entity]
            assert len(ids) == len(set(ids))
            replies["/updates"] = b"<html>down</html>"
            eventually(lambda: service.public.get("/health").status_code == 503)
            assert "serve.upstream" in service.public.get("/health").text and not crossings(service)
            replies["/updates"] = theirs("4-0-0802")
            eventually(
                lambda: passed() == {"theirs-4-0-0802"} and service.public.get("/health").is_success
            )


def test_a_slot_is_proposed_made_anew_for_a_closure_approved_and_withdrawn(tmp_path):
    times = str(shutil.copyfile(TOWN / "jam.csv", tmp_path / "jam.csv"))
    with running(tmp_path / "live", "2027-03-01 07:10", times) as service:
        first = waiting_slot(service)
        worker = service.room.decider._worker._child[0].pid
        name = closed(service, links=[EDGE], **{"from": "2027-03-01T08:00"})
        assert service.api.post(f"/api/proposals/{first['id']}/approve").status_code == 409
        second = waiting_slot(service, other_than=first["id"])
        assert service.api.get(f"/api/proposals/{first['id']}").json()["state"] == "expired"
        assert service.room.decider._worker._child[0].pid == worker
        only_closure, address = runs(feed(service)), f"/api/proposals/{second['id']}"
        assert not all(change["forced"] for change in second["changes"])
        assert service.api.post(f"{address}/approve", json={"changes": [99]}).status_code == 409
        assert service.api.post(f"{address}/approve").json()["state"] == "approved"
        told, closed_hops = runs(feed(service)), {tuple(EDGE.split("|"))}
        assert told != only_closure
        assert not [
            e for e in drives(told) if e.hop in closed_hops and "08:00" <= e.leaves < "10:00"
        ]
        eventually((tmp_path / "live/slots/2027-03-01T0800+0000/duties.csv").exists)
        assert service.api.post(f"{address}/withdraw").json()["counter_orders"]
        assert runs(feed(service)) == only_closure
        approve_closure(tmp_path / "live", name, withdraw=True, now="2027-03-01 07:20")
        eventually(lambda: not feed(service).entity)
    assert [decision.approval for decision in load_decisions(tmp_path / "live")] == ["withdrawn"]


def test_a_failed_slot_is_tried_again_when_the_forecast_comes_back(tmp_path):
    times = tmp_path / "times.csv"
    times.write_text("from,to,travel_time\n")
    with running(tmp_path / "live", "2027-03-01 07:01", str(times), serve={"speed": 20}) as service:
        eventually(lambda: "link times are missing" in service.public.get("/health").text)
        assert service.api.get("/api/proposals").json()[0]["state"] == "failed"
        shutil.copyfile(TOWN / "jam.csv", times)
        service.room.clock.__dict__["began"] -= 15  # five minutes pass
        assert waiting_slot(service)["id"].endswith("-2")
        assert service.public.get("/health").status_code == 200


def test_made_up_buses_are_seen_late_in_the_jam(tmp_path):
    with running(tmp_path, "2027-03-01 08:20", serve={"made_up": True}) as service:

        def seen():
            overview = service.api.get("/api/overview").json()
            return (
                any(bus["late"] for bus in overview["buses"])
                and overview["traffic"]["slowest"]
                and overview["traffic"]["slowest"][0]["observed"]
                and overview
            )

        overview = eventually(seen)
        assert (
            "made up" in overview["warnings"][0]
            and max(b["late"] or 0 for b in overview["buses"]) > 3
        )
        slowest = overview["traffic"]["slowest"][0]
        assert slowest["observed"] > 1.5 * slowest["timetable"]


def test_collected_positions_are_kept_and_shown(tmp_path):
    message = new_message(NOW)
    vehicle = message.entity.add(id="7").vehicle
    vehicle.vehicle.id, vehicle.trip.route_id, vehicle.timestamp = "7", "1", NOW
    with (
        agency() as (url, replies),
        running(tmp_path, serve={"positions": url + "/buses"}) as service,
    ):
        stop = service.room.record.network.stops[0]
        vehicle.position.longitude, vehicle.position.latitude = stop.x, stop.y
        replies["/buses"] = message.SerializeToString()
        [bus] = eventually(lambda: service.api.get("/api/overview").json()["buses"])
        assert (bus["name"], bus["route"], bus["late"]) == ("7", "1", None)
        eventually(lambda: list(Path(tmp_path, "realtime").glob("*/*.pb.gz")))
        time.sleep(0.3)
        assert len(list(Path(tmp_path, "realtime").glob("*/*.pb.gz"))) == 1
        assert (
            FeedMessage.FromString(service.public.get("/feeds/alerts.pb").content).header.timestamp
            >= NOW
        )
