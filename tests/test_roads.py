"""The import with roads, on made-up grids whose rules a plain twin checks."""

import bz2
import gzip
import json
import random

import numpy as np
import osmium
import pandas as pd
import pytest

from coupling import SimulatedTraffic, deviation, observe
from optimization import ImportSettings, import_feed, link_times, load_network
from tests.road_maps import (
    Map,
    import_town,
    link_lines,
    nodes_passed,
    street_stops,
    write_feed,
)

FOR_BUSES = {"except": "psv"}
ONE_HOP = {"1": [("A", 100, -6), ("B", 500, -6)]}


@pytest.fixture(scope="module")
def grid_town(tmp_path_factory):
    folder = tmp_path_factory.mktemp("grid")
    return folder, *import_town(folder, Map.grid())


def random_map(seed):
    """Main Street and Row 2 stay free, for the routes."""
    roads, chance = Map.grid(rows=4), random.Random(seed)
    free = [way for way in roads.ways.values() if way[1]["name"] not in ("Main Street", "Row 2")]
    options = [{"oneway": "yes"}, {"oneway": "yes", "oneway:bus": "no"}, {"highway": "footway"}]
    options += [{"access": "no"}, {"access": "no", "bus": "yes"}, {"maxheight": "3"}]
    for nodes, tags in chance.sample(free, 12):
        tags.update(chance.choice(options))
        nodes.sort(reverse=chance.random() < 0.5)
    roads.node_tags[chance.choice([(400, 200), (800, 200), (600, 600)])] = {"barrier": "bollard"}
    neighbours = [pair for nodes, _ in roads.ways.values() for pair in (nodes, nodes[::-1])]
    while len(roads.restrictions) < 14:
        passed = list(chance.choice(neighbours))
        for _ in range(chance.choice((1, 1, 2))):
            passed.append(chance.choice([b for a, b in neighbours if a == passed[-1]]))
        on_a_route = passed[0][1] == passed[1][1] in (0, 400)
        kind = "no_left_turn" if on_a_route or len(passed) > 3 else "only_straight_on"
        # A link that ended on a via way would be half way through the restriction.
        stop_on_via = len(passed) > 3 and passed[1][1] == passed[2][1] in (0, 400)
        turns = len({y for _, y in passed[:3]}) > 1
        if len(set(passed)) == len(passed) and turns and not stop_on_via:
            roads.restrict(kind, *passed)
    return roads


@pytest.mark.parametrize("seed", range(8))
def test_no_link_breaks_a_rule_of_the_road(tmp_path, seed):
    roads = random_map(seed)
    import_town(tmp_path, roads)
    lines = link_lines(tmp_path)
    assert sum(not about["verified"] for _, about in lines.values()) >= 8
    for hop, (points, _) in lines.items():
        assert list(roads.faults(nodes_passed(points))) == [], hop


def test_the_twin_sees_faults_when_the_import_is_not_told_the_rules(tmp_path):
    import_town(tmp_path, Map.grid(rows=4))
    lines = [nodes_passed(points) for points, _ in link_lines(tmp_path).values()]
    assert any(list(random_map(0).faults(nodes)) for nodes in lines)


@pytest.mark.parametrize(
    ("change", "goes_straight"),
    [
        (lambda m: None, True),
        (lambda m: m.tag((200, 0), (400, 0), oneway="-1"), False),
        (lambda m: m.tag((200, 0), (400, 0), oneway="-1", busway="opposite_lane"), True),
        (lambda m: m.tag((200, 0), (400, 0), maxweight="12"), False),
        (lambda m: m.tag((200, 0), (400, 0), access="private"), False),
        (lambda m: m.restrict("no_straight_on", (0, 0), (200, 0), (400, 0)), False),
        (lambda m: m.restrict("only_left_turn", (0, 0), (200, 0), (200, 200)), False),
        (lambda m: m.restrict("no_straight_on", (0, 0), (200, 0), (400, 0), (600, 0)), False),
        (lambda m: m.restrict("no_straight_on", (200, 200), (200, 0), (400, 0), (600, 0)), True),
        (lambda m: m.restrict("only_left_turn", (0, 0), (200, 0), (400, 0), (400, 200)), False),
        (lambda m: m.restrict("no_straight_on", (0, 0), (200, 0), (400, 0), **FOR_BUSES), True),
    ],
)  # fmt: skip
def test_a_hop_goes_round_only_what_binds_a_bus(tmp_path, change, goes_straight):
    change(roads := Map.grid())
    routes = {"1": [("Z", 20, -6), *ONE_HOP["1"], ("C", 580, -6)]}
    import_town(tmp_path, roads, routes)
    points, about = link_lines(tmp_path)["A", "B"]
    assert about["on_roads"] and (points[0], points[-1]) == ((100, 0), (500, 0))
    assert (points[1:-1] == [(200, 0), (400, 0)]) == goes_straight


def test_a_smaller_bus_passes_under_the_bridge(tmp_path):
    roads = Map.grid()
    roads.tag((200, 0), (400, 0), maxheight="3")
    import_town(tmp_path, roads, ONE_HOP, bus_height=2.8)
    assert link_lines(tmp_path)["A", "B"][0] == [(100, 0), (200, 0), (400, 0), (500, 0)]


def test_the_shape_tells_the_road_and_the_side(tmp_path):
    """The stop is nearer to the other carriageway, and the bus goes round the block."""
    roads = Map.grid()
    roads.add([(600, -20), (0, -20)], highway="primary", oneway="yes")
    way_round = [(100, 0), (200, 0), (200, 200), (400, 200), (400, 0), (500, 0)]
    routes = {"1": [("A", 100, -14), ("B", 500, -14)]}
    imported, _ = import_town(
        tmp_path, roads, routes, {"1": [(x + 3, y + 2) for x, y in way_round]}
    )
    assert link_lines(tmp_path)["A", "B"][0] == way_round
    assert "100.0% of 1 hops have a road path within 10%" in imported.summary()


def test_stops_outside_the_extract_keep_their_hops_and_are_counted(tmp_path):
    routes = street_stops("M", 0, (100, 500, 700, 1100, 2000, 2500))
    imported, network = import_town(tmp_path, Map.grid(), routes)
    assert "4 of 6 stops are on the roads. The other 2 " in imported.summary()
    points, about = link_lines(tmp_path)["M2000e", "M2500e"]
    assert len(points) == 2 and about["verified"] and not about["on_roads"]
    assert network.nominal[network.link_index["M2000e", "M2500e"]] == 2


def test_roads_add_unverified_links_and_change_no_other(grid_town):
    folder, imported, network = grid_town
    plain = import_feed(folder / "gtfs.zip", ImportSettings(dwell=0))
    columns = ["from", "to", "travel_time"]
    scheduled = imported.links[imported.links["verified"] == 1]
    assert scheduled[columns].values.tolist() == plain.links[columns].values.tolist()
    assert imported.plan == plain.plan and (network.unverified == network.unscheduled).all()
    assert set(link_lines(folder)) == set(network.link_index)
    assert any(a[0] != b[0] for a, b in network.link_index), "the two streets' stops are joined"
    written = json.loads((folder / "town/links.geojson").read_text())
    assert "OpenStreetMap contributors" in written["attribution"]


def test_new_links_take_the_timetables_speed_for_their_class(tmp_path):
    """Every hop is 400 m of secondary road in two minutes. Side streets are assumed slower."""
    routes = street_stops("M", 0, (100, 500, 900)) | street_stops("R", 400, (100, 500, 900))
    _, network = import_town(tmp_path, Map.grid(), routes)
    new = {
        hop: line for hop, (line, about) in link_lines(tmp_path).items() if not about["verified"]
    }
    assert new
    for hop, points in new.items():
        along, across = np.abs(np.diff(points, axis=0)).sum(axis=0)
        expected = (along + 1.3 * across) / 200
        assert network.nominal[network.link_index[hop]] == pytest.approx(expected, rel=0.01)


def test_a_long_dwell_does_not_make_a_link_past_the_stops_quick(tmp_path):
    def stop_to_stop(dwell):
        (folder := tmp_path / str(dwell)).mkdir()
        _, network = import_town(folder, Map.grid(), dwell=dwell)
        return (network.nominal + dwell)[network.unscheduled].sum()

    # A trip's ends have no dwell, which leaves a difference of a few seconds a link.
    assert stop_to_stop(1) >= stop_to_stop(0.25)


def slowdowns(network, factors):
    rows = [(*hop, f * network.nominal[network.link_index[hop]], 1) for hop, f in factors.items()]
    table = pd.DataFrame(rows, columns=["from", "to", "travel_time", "oneway"])
    return dict(zip(network.link_index, link_times(network, table) / network.nominal, strict=True))


def test_a_new_link_never_looks_fast_for_want_of_a_measurement(grid_town):
    folder, _, network = grid_town
    lines = link_lines(folder)
    scheduled = [hop for hop, (_, about) in lines.items() if about["verified"]]
    new = [hop for hop in lines if hop not in scheduled]
    everywhere = slowdowns(network, dict.fromkeys(scheduled, 3))
    assert [everywhere[hop] for hop in new] == pytest.approx([3] * len(new), rel=1e-3)
    quick = slowdowns(network, dict.fromkeys(scheduled, 0.5))
    assert {quick[hop] for hop in new} == {1}
    on_main_street = slowdowns(network, {hop: 3 for hop in scheduled if hop[0][0] == "M"})
    for hop in new:
        points = np.array(lines[hop][0])
        lengths = np.abs(np.diff(points, axis=0)).sum(axis=1)
        shared = lengths[(points[1:, 1] == 0) & (points[:-1, 1] == 0)].sum() / lengths.sum()
        assert 1 + 1.4 * shared <= on_main_street[hop] <= 3.001
    assert min(on_main_street[hop] for hop in new) < 2, "a link far from the jam is spared"
    assert slowdowns(network, dict.fromkeys(scheduled, 3) | {new[0]: 1})[new[0]] == 1


def test_a_verified_link_still_follows_the_traffic(grid_town, tmp_path):
    folder, imported, _ = grid_town
    imported.save(tmp_path)
    imported.links.assign(verified=1).to_csv(tmp_path / "links.csv", index=False)
    network = load_network(tmp_path)
    assert network.unscheduled.any() and not network.unverified.any()
    scheduled = [hop for hop, (_, about) in link_lines(folder).items() if about["verified"]]
    assert min(slowdowns(network, dict.fromkeys(scheduled, 2)).values()) > 1.99


def test_new_links_neither_move_rule_1_nor_get_simulated_luck(grid_town):
    network = grid_town[2]
    times = np.where(network.unscheduled, 5, 1.2) * network.nominal
    assert deviation(network, times) == pytest.approx(0.2)
    traffic = SimulatedTraffic(network)
    for times in (traffic.forecast(traffic.slots()[8]), traffic.outcome(traffic.slots()[8])):
        ratios = times / network.nominal
        assert ratios[network.unscheduled].min() >= 1 > ratios.min()


def as_pbf(folder):
    with osmium.SimpleWriter(folder / "roads.osm.pbf") as writer:
        for each in osmium.FileProcessor(folder / "roads.osm"):
            writer.add(each)
    return (folder / "roads.osm.pbf").read_bytes()


FORMS = {
    "pbf": lambda roads, folder: as_pbf(folder),
    "gzip": lambda roads, folder: gzip.compress(roads.xml().encode()),
    "bzip2": lambda roads, folder: bz2.compress(roads.xml().encode()),
    "an editor's ids": lambda roads, folder: roads.xml(sign=-1).encode(),
    "nodes after ways": lambda roads, folder: roads.xml(nodes_last=True).encode(),
}


@pytest.mark.parametrize("form", FORMS)
def test_every_form_of_the_file_gives_the_same_links(tmp_path, form):
    roads = random_map(1)
    imported, _ = import_town(tmp_path, roads)
    (tmp_path / "download").write_bytes(FORMS[form](roads, tmp_path))
    settings = ImportSettings(roads=str(tmp_path / "download"), dwell=0)
    assert import_feed(tmp_path / "gtfs.zip", settings).links.equals(imported.links)


def test_roads_far_from_the_feed_are_not_kept(tmp_path):
    roads = Map.grid()
    roads.add([(0, 30_000), (200, 30_000)], name="Far Road")
    _, network = import_town(tmp_path, roads)
    assert len(network.streets.ways) == len(roads.ways) - 1


BAD_FILES = {
    "is not OpenStreetMap data": lambda xml, pbf: b"id,lat,lon\n1,2,3\n",
    "is not OpenStreetMap data; roads=": lambda xml, pbf: b"",
    "cut short or damaged": lambda xml, pbf: xml[: len(xml) // 2],
    "cut short": lambda xml, pbf: pbf[:-40],
    "is cut short": lambda xml, pbf: gzip.compress(xml)[:-200],
    "or not OpenStreetMap data": lambda xml, pbf: gzip.compress(b"hello"),
    "covers another place: it has roads at latitude 40": lambda xml, pbf: xml.replace(
        b'lat="50', b'lat="40'
    ),
    "no road that a bus may drive": lambda xml, pbf: xml.replace(b"highway", b"waterway"),
    "lacks their nodes": lambda xml, pbf: xml.replace(b'<node id="', b'<node id="9000'),
    "none of its roads joins two": lambda xml, pbf: xml.replace(b'lat="50.0', b'lat="50.01'),
}


@pytest.mark.parametrize("message", BAD_FILES)
def test_a_bad_file_of_roads_gets_a_clear_message(command, tmp_path, message):
    write_feed(tmp_path / "gtfs.zip", ONE_HOP)
    (tmp_path / "roads.osm").write_text(xml := Map.grid().xml())
    (tmp_path / "bad.osm.pbf").write_bytes(BAD_FILES[message](xml.encode(), as_pbf(tmp_path)))
    options = "feed=gtfs.zip", "roads=bad.osm.pbf", "out=town"
    said = command("optimization.import_gtfs", *options, status=2).err
    assert "bad.osm.pbf" in said and message in said and not (tmp_path / "town").exists()


def test_an_import_without_roads_leaves_none_behind(tmp_path):
    import_town(tmp_path, Map.grid())
    import_feed(tmp_path / "gtfs.zip").save(tmp_path / "town")
    assert load_network(tmp_path / "town").streets is None
    assert not (tmp_path / "town/links.geojson").exists()


def test_a_bus_that_passes_a_stop_unrecorded_has_not_driven_the_way_round(grid_town, tmp_path):
    network = grid_town[2]
    assert network.unscheduled[network.link_index["M100e", "M700e"]]
    calls = [("M100e", "08:00"), ("M700e", "08:02"), ("M1100e", "08:05")]
    rows = [f"2027-03-01,t,{n},{stop},2027-03-01 {at}" for n, (stop, at) in enumerate(calls, 1)]
    header = "service_date,trip_id_performed,trip_stop_sequence,stop_id,actual_arrival_time"
    (tmp_path / "visits.csv").write_text("\n".join([header, *rows]))
    options = f"network={network.folder}", f"visits={tmp_path}/visits.csv", f"out={tmp_path}/obs"
    assert observe.main(list(options)) == 0
    assert set(pd.read_parquet(tmp_path / "obs/readings.parquet")["sensor"]) == {"M700e|M1100e"}
