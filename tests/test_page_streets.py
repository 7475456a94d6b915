"""Streets, road paths, closures and loads on both pages, on a network of three stops."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

from lineshift.transit.geometry import Projection
from lineshift.transit.network.streets import RoadPath, Streets, Stretch, Way, encode_line
from lineshift.transit.schedule.dispatch import ClosureReport
from lineshift.transit.schedule.orders import Platform
from optimization import Dispatch, Line, Plan, Settings, load_network
from optimization.report import DispatchView, View, render_dispatch_page, render_page
from optimization.report.maps.street_layer import street_layer
from tests.dispatch_pages import SLOT, change, hops_drawn, order, rows_of, view_of
from tests.test_page import NASTY

pytest_plugins = ["tests.browser"]

# In metres east and north. The line runs along High Street, and comes back from b by Low Road.
A, B, C = (0, 0), (500, 0), (1000, 0)
NORTH_ROAD = [A, (0, 400), (1000, 400), C]
LOW_ROAD = [B, (500, -200), (0, -200), A]


def degrees(points):
    return np.array(points, dtype=float) / 111_195


def way(number, name, road_class, points):
    return Way(number, name, road_class, encode_line(degrees(points)))


def path(platforms, points, ways, streets=(), scheduled=True):
    hop, line = tuple(platform[0] for platform in platforms), encode_line(degrees(points))
    stretches = () if scheduled else (Stretch(1.0, (0,)),)
    return RoadPath(hop, platforms, (0, 0), scheduled, True, line, ways, streets, stretches)


STREETS = Streets(
    ways=(
        way(1, "High Street", "primary", [A, B]),
        way(2, "High Street", "primary", [B, C]),
        way(3, "North Road", "secondary", NORTH_ROAD),
        way(4, "Low Road", "residential", LOW_ROAD),
    ),
    paths=(
        path(("a", "b"), [A, B], (1,)),
        path(("b", "c"), [B, C], (2,)),
        path(("c", "b"), [C, B], (2,)),
        path(("b", "a"), LOW_ROAD, (4,)),
        path(("b2", "a"), [B, A], (1,)),
        path(("a", "c"), NORTH_ROAD, (3,), ("North Road",), scheduled=False),
        path(("c", "a"), NORTH_ROAD[::-1], (3,), ("North Road",), scheduled=False),
    ),
    kerbs={},
)
PLATFORMS = {
    key: Platform(f"Stop {key}", *degrees(point), key[0])
    for key, point in {"a": A, "b": B, "b2": B, "c": C}.items()
}


@pytest.fixture(scope="module")
def village(tmp_path_factory):
    folder = tmp_path_factory.mktemp("village")
    lon, lat = degrees([A, B, C]).T
    stops = pd.DataFrame({"id": ["a", "b", "c"], "lon": lon, "lat": lat})
    stops.to_csv(folder / "stops.csv", index=False)
    (folder / "links.csv").write_text("from,to,travel_time,verified\na,b,2,1\nb,c,2,1\na,c,5,0\n")
    (folder / "lines.csv").write_text("line,vehicles,stops\n1,2,a|b|c\n2,1,a|b\n")
    (folder / "demand.csv").write_text("from,to,demand,hour\na,c,70,8\na,b,50,8\nb,c,9,9\n")
    return replace(load_network(folder), streets=STREETS)


@pytest.fixture
def look(visit, village, tmp_path):
    def open_page(*changes, network=village, slot=SLOT, width=1280, **fields):
        dispatch = Dispatch(slot, changes=changes, reason="so", platforms=PLATFORMS, **fields)
        (tmp_path / "report.html").write_text(render_dispatch_page(network, [view_of(dispatch)]))
        return visit(tmp_path / "report.html", width)

    return open_page


def round_the_north():
    return change(1, order(["a", "c"], route=["a", "b", "c"]))


def extent(page, layer, aside=False):
    """The width and height of a layer, in metres. It may lie 4 pixels `aside` of its road."""
    box = page.locator(f"#map .{layer}").evaluate("p => [p.getBBox().width, p.getBBox().height]")
    scale, pixels = page.evaluate("map.scale"), 9 if aside else 1
    return pytest.approx([side / scale for side in box], abs=pixels / scale)


def street_names(page):
    return set(page.locator("#map .street-name").all_text_contents())


def test_streets_are_named_and_credited_and_links_that_no_bus_drives_are_left_out(look):
    page = look()
    assert street_names(page) == {"High Street", "North Road", "Low Road"}
    assert page.inner_text("#credit") == STREETS.credit and hops_drawn(page, "rank-0") == 1
    assert hops_drawn(page, "road") == 4 and extent(page, "road") == [1000, 200]
    assert page.is_hidden("[data-for=unverified]")


def test_without_roads_there_is_no_credit_and_a_guessed_link_is_still_left_out(look, village):
    page = look(network=replace(village, streets=None))
    assert page.inner_text("#credit") == "" and not street_names(page)
    assert hops_drawn(page, "road") == 2


@pytest.mark.parametrize("verified", [False, True])
def test_a_detour_follows_its_road_and_is_marked_until_it_is_verified(look, village, verified):
    network = replace(village, unverified=village.unverified & (not verified))
    page = look(round_the_north(), network=network)
    page.click(".change h3 button")
    assert extent(page, "added") == [1000, 400] and extent(page, "dropped", aside=True) == [1000, 0]
    assert set(page.locator("#map .driven").all_text_contents()) == {"North Road"}
    assert hops_drawn(page, "unverified") == (not verified)
    assert ("1 unverified link" in page.inner_text(".effects")) == (not verified)
    assert "Fewer buses at: Stop b" in page.inner_text(".places")
    corner, tip, _ = (at.split(",") for at in page.get_attribute(".arrows", "d")[1:].split())
    assert float(tip[0]) > float(corner[0])


@pytest.mark.parametrize(
    ("route", "height"), [(["a", "b"], 0), (["b", "a"], 200), (["b2", "a"], 0), (["a", "b2"], 0)]
)
def test_a_trip_takes_the_path_of_its_own_direction_and_platforms(look, route, height):
    assert extent(look(change(1, order([], route=route))), "dropped", aside=True) == [500, height]


def test_a_closure_shows_its_street_and_the_nearest_stop_that_is_served(look):
    links = (("a", "b"), ("b", "c"), ("c", "b"))
    closure = ClosureReport(-1, ("b",), ("b",), (), (), links, (1, 2), {"b": ("c", 500)})
    page = look(replace(round_the_north(), forced=True), closure=closure, width=375)
    assert page.locator("#closed p").first.inner_text() == "Closed: High Street"
    assert extent(page, "shut") == [1000, 0] and hops_drawn(page, "shut") == 2
    assert hops_drawn(page, "closed") == hops_drawn(page, "served") == 1
    assert extent(page, "walk") == [500, 0]
    page.click("#closed summary")
    assert rows_of(page.locator("#nearest"))[1:] == [["Stop b", "Stop c", "500"]]
    assert page.evaluate("document.documentElement.scrollWidth") <= 375


def test_a_closed_link_is_drawn_along_its_path(look):
    page = look(closure=ClosureReport(0, (), (), (), (), (("b", "a"),), (), {}))
    assert page.inner_text("#closed") == "Closed: a – b" and extent(page, "shut") == [500, 200]


def test_loads_are_drawn_on_request_for_the_slots_own_hour(look):
    def figures(hours_later):
        page = look(slot=SLOT + pd.Timedelta(hours=hours_later))
        assert not page.locator("#map .load").count() and page.is_hidden("#loads-legend")
        page.press("#loads", "Enter")
        assert "Riders an hour" in page.inner_text("#loads-legend")
        return sorted(page.locator("#map .riders").all_text_contents())

    assert figures(0) == ["120", "70"] and figures(1) == ["9"]
    assert look(slot=SLOT + pd.Timedelta(hours=2)).is_hidden("#loads")


def test_side_streets_and_their_names_appear_only_close_up(look, village):
    lanes = [way(9, f"Lane {x}", "residential", [(x, 0), (x, 9000)]) for x in range(0, 32000, 100)]
    page = look(network=replace(village, streets=replace(STREETS, ways=(*STREETS.ways, *lanes))))
    assert {"High Street", "Lane 300"} <= street_names(page)
    for _ in range(3):
        page.press("#map", "-")
    assert hops_drawn(page, "rank-2") and street_names(page) <= {"High Street", "North Road"}
    for _ in range(3):
        page.press("#map", "-")
    assert not hops_drawn(page, "rank-2") and hops_drawn(page, "rank-0") == 1


def test_a_vast_extract_loses_the_side_streets_farthest_from_the_stops():
    lanes = [way(9, f"Lane {x}", "residential", [(x, 0), (x, 50)]) for x in (9000, 10, 500)]
    far = way(8, "Motorway", "motorway_link", [(20000, 0), (20000, 50)])
    streets = replace(STREETS, ways=(*lanes, far))
    layer = street_layer(streets, Projection(np.zeros(2)), np.array([A]), most_points=6)
    assert layer["names"] == ["Motorway", "Lane 10", "Lane 500"]


def test_a_line_plan_is_drawn_on_the_streets_too(visit, village, tmp_path):
    plan = Plan((Line("1", 2, ("a", "c")), village.original.lines[1]))
    page = render_page(village, Settings(), [View("Monday", plan, "so", village.nominal)])
    (tmp_path / "report.html").write_text(page)
    page = visit(tmp_path / "report.html")
    assert page.inner_text("#credit") == STREETS.credit and "North Road" in street_names(page)
    assert extent(page, "road") == [1000, 200] and extent(page, "added", aside=True) == [1000, 400]
    assert hops_drawn(page, "unverified") == 2 and page.is_visible("#unverified")


@pytest.mark.parametrize("name", [*NASTY, "@json@ &amp; \u2028"])
def test_a_streets_name_and_the_credit_stay_text(visit, village, tmp_path, name):
    ways = tuple(replace(each, name=name) for each in STREETS.ways)
    paths = tuple(replace(each, streets=(name,)) for each in STREETS.paths)
    network = replace(village, streets=Streets(ways, paths, {}, credit=name))
    platforms = {key: each._replace(name=name) for key, each in PLATFORMS.items()}
    closure = ClosureReport(-1, ("b",), ("b",), (), (), (), (1,), {"b": ("c", 500)})
    dispatch = Dispatch(SLOT, changes=(round_the_north(),), platforms=platforms, closure=closure)
    pages = {
        "lines": render_page(network, Settings(), [View("", network.original, "so", None)]),
        "trips": render_dispatch_page(network, [DispatchView("", dispatch, None)]),
    }
    for kind, content in pages.items():
        (tmp_path / f"{kind}.html").write_text(content)
        page = visit(tmp_path / f"{kind}.html")
        assert street_names(page) == {name} and page.text_content("#credit") == name
        assert page.evaluate("window.hacked") is None and not page.locator("main img").count()
    assert page.locator("#closed p").first.text_content() == f"Closed: {name}"
    assert rows_of(page.locator("#nearest"))[1] == [name, name, "500"]
