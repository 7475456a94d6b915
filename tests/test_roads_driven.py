"""Where the timetable's buses drive, whatever the map's tags say."""

import numpy as np
import pytest

from lineshift import InputError
from lineshift.transit.network.closures import closed_links
from lineshift.transit.roads.conditions import Bus
from lineshift.transit.roads.extract import Area, read_extract
from optimization import Rules
from tests.road_maps import Map, degrees, import_town, link_lines

STOPS = [("Z", -300, -6), ("A", 100, -6), ("B", 500, -6), ("C", 900, -6)]
SHAPE = {"1": [(-300, 1), (900, 1)]}
STRAIGHT = [(100, 0), (200, 0), (300, 0), (400, 0), (500, 0)]


def town(aside, **tags):
    """Corn Street lies between A and B, and Mews Lane goes round it so many metres aside."""
    roads = Map()
    roads.add([(-400, 0), (0, 0), (200, 0)], highway="primary", name="West")
    roads.add(
        [(200, 0), (300, 0), (400, 0)], **{"highway": "primary", "name": "Corn Street"} | tags
    )
    roads.add([(400, 0), (1000, 0)], highway="primary", name="East")
    roads.add([(200, 0), (200, aside), (400, aside), (400, 0)], name="Mews Lane")
    return roads


def closes_the_hop(network, street):
    return closed_links(network, Rules(closed_streets=(street,)))[network.link_index["A", "B"]]


@pytest.mark.parametrize("aside", [25, 200])
@pytest.mark.parametrize(
    "change",
    [
        lambda m: m.node_tags.update({(300, 0): {"barrier": "kerb", "kerb": "flush"}}),
        lambda m: m.node_tags.update({(300, 0): {"barrier": "bollard"}}),
        lambda m: m.tag((200, 0), (300, 0), vehicle="no"),
        lambda m: m.tag((200, 0), (300, 0), bus="no"),
        lambda m: m.tag((200, 0), (300, 0), highway="pedestrian"),
        lambda m: m.tag((200, 0), (300, 0), maxweight="3.5"),
        lambda m: m.tag((200, 0), (300, 0), oneway="-1"),
        lambda m: m.restrict("no_straight_on", (0, 0), (200, 0), (300, 0)),
    ],
)
def test_the_shape_outranks_the_tags_and_a_closure_has_its_way_round(tmp_path, change, aside):
    change(roads := town(aside))
    _, network = import_town(tmp_path, roads, {"1": STOPS}, SHAPE)
    lines = link_lines(tmp_path)
    assert lines["A", "B"][0] == STRAIGHT and lines["A", "B"][1]["on_roads"]
    assert closes_the_hop(network, "Corn Street") and not closes_the_hop(network, "Mews Lane")
    new = [about["streets"] for _, about in lines.values() if not about["verified"]]
    assert any("Mews Lane" in streets for streets in new)
    assert not any("Corn Street" in streets for streets in new)


@pytest.mark.parametrize(
    ("tags", "driven"),
    [
        ({"vehicle": "no"}, True),
        ({"motor_vehicle": "destination"}, True),
        ({"highway": "pedestrian"}, True),
        ({"bus": "no"}, False),
        ({"maxheight": "2.5"}, False),
    ],
)
def test_without_a_shape_only_a_ban_on_traffic_in_general_gives_way(tmp_path, tags, driven):
    _, network = import_town(tmp_path, town(120, **tags), {"1": STOPS})
    assert closes_the_hop(network, "Mews Lane") != driven
    assert not driven or closes_the_hop(network, "Corn Street")


def test_stops_on_a_barred_street_put_their_buses_on_it_and_the_import_says_so(tmp_path):
    stops = [*STOPS[:2], ("B", 300, -6), STOPS[3]]
    imported, network = import_town(tmp_path, town(200, maxweight="7.5"), {"1": stops})
    assert closes_the_hop(network, "Corn Street")
    assert "the tags bar them in that direction: 1 (Corn Street)" in imported.summary()


@pytest.mark.parametrize("aside", [40, 70])
@pytest.mark.parametrize("marked", ['action="delete"', 'visible="false"'])
def test_a_link_is_never_put_on_a_road_that_its_shape_does_not_follow(tmp_path, aside, marked):
    xml = town(aside).xml().replace('<way id="2"', f'<way {marked} id="2"')
    _, network = import_town(tmp_path, xml, {"1": STOPS}, SHAPE)
    points, about = link_lines(tmp_path)["A", "B"]
    assert not about["on_roads"] and {y for _, y in points} == {1}
    assert not closes_the_hop(network, "Mews Lane")
    with pytest.raises(InputError, match="no street called"):
        closes_the_hop(network, "Corn Street")


def test_a_shape_on_the_wrong_carriageway_does_not_put_its_buses_against_the_flow(tmp_path):
    roads = Map()
    roads.add([(1000, 0), (-400, 0)], highway="primary", oneway="yes")
    roads.add([(-400, -18), (1000, -18)], highway="primary", oneway="yes")
    import_town(tmp_path, roads, {"1": STOPS}, SHAPE)
    assert link_lines(tmp_path)["A", "B"][0] == [(100, -18), (500, -18)]


@pytest.mark.parametrize(
    "key", ["maxlength", "maxwidth:physical", "maxweightrating", "maxaxleload"]
)
def test_every_limit_on_a_node_is_read_from_the_file(tmp_path, key):
    (roads := town(200)).node_tags[300, 0] = {key: "2"}
    (tmp_path / "roads.osm").write_text(roads.xml())
    area = Area([np.array([degrees(0, 0)])])
    assert len(read_extract(tmp_path / "roads.osm", area, Bus(3.4, 18)).barriers) == 1
