"""tests/stored/format-1-roads is a made-up network with roads, and a dispatch round a closure.

Every later version must open it. Never regenerate it.
"""

import json
from pathlib import Path

import pytest

from optimization import (
    DispatchSettings,
    Rules,
    Settings,
    dispatch_buses,
    load_dispatch,
    load_network,
)

STORED = Path(__file__).parent / "stored" / "format-1-roads"


def test_stored_streets_open_whole():
    network = load_network(STORED / "network")
    features = json.loads((STORED / "network/links.geojson").read_text())["features"]
    assert len(features) == len(network.links) and network.unscheduled.sum() > 10
    for feature in features:
        about = feature["properties"]
        path = network.streets.path_of[about["from"], about["to"]]
        assert (list(path.streets), path.scheduled) == (about["streets"], about["verified"])
        assert abs(path.points - feature["geometry"]["coordinates"]).max() < 1e-6
    jammed = network.with_traffic_nearby(2 * network.nominal)
    assert jammed == pytest.approx(2 * network.nominal, rel=1e-3)


def test_a_stored_closure_opens_whole_and_its_network_gives_the_same_detours():
    stored = load_dispatch(STORED)
    written = json.loads((STORED / "dispatch.json").read_text())
    assert json.loads(json.dumps(stored.to_json())) | {"format": 1} == written
    assert stored.closure.nearest and stored.closure.links and stored.closure.ways
    rules = Rules(closed_ways=stored.closure.ways)
    settings = Settings(rules=rules, dispatch=DispatchSettings(max_changes=0))
    again = dispatch_buses(load_network(STORED / "network"), stored.slot, settings=settings)
    assert again.closure.stops_unserved == stored.closure.stops_unserved
    assert {order.calls for order in again.orders()} == {order.calls for order in stored.orders()}
