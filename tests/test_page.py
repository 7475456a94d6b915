import csv
import re
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

from coupling import load_decisions
from optimization import Plan, Settings, load_network, load_result, read_lines
from optimization.report import View, render_page, stop_positions

pytest_plugins = ["tests.browser"]

NASTY = [
    "</script><script>window.hacked=1</script>",
    "<img src=x onerror='window.hacked=1'>",
    "=1+1",
    "@js@ <!--",
]


@pytest.mark.parametrize("width", [1280, 375])
def test_a_planner_can_pick_an_hour_and_a_line(command, tmp_path, visit, mandl, width):
    command("coupling.hourly", "traffic.hours=10", "budget.evaluations=5000", "out=day")
    decisions, page = load_decisions(tmp_path / "day"), visit(tmp_path / "day/report.html", width)
    assert page.evaluate("document.documentElement.scrollWidth") <= width
    assert "simulated" in page.inner_text("#notes")
    page.locator("#chart button").nth(
        [decision.triggered for decision in decisions].index(False)
    ).click()
    assert (
        page.inner_text("h1") == "Keep the usual lines"
        and page.get_attribute("#map .added", "d") == ""
    )
    page.locator("#chart button").nth(8).click()
    decision = decisions[8]
    assert (
        f"save {decision.expected.passenger_hours_saved:,.0f} passenger-hours"
        in page.inner_text("h1")
    )
    assert f"{decision.realized.tti_weighted:.1f}%" in page.inner_text("#outcome")
    assert (
        page.locator("#front circle").count() > 10
        and page.is_visible("#chosen-plan")
        and page.is_visible("#usual-plan")
    )
    for index, (before, after) in enumerate(zip(mandl.original, decision.plan.plan, strict=True)):
        page.select_option("#pick", str(index))
        drawn = [
            page.get_attribute(f"#map .{kind}", "d").count("M") for kind in ("dropped", "added")
        ]
        assert drawn == [len(before.links - after.links), len(after.links - before.links)]
    assert (
        page.evaluate("getComputedStyle(document.querySelector('#map .dropped')).strokeDasharray")
        != "none"
    )
    extent = "document.querySelector('#map .road').getBBox().width"
    page.select_option("#pick", "-1")
    before = page.evaluate(extent)
    page.press("#map", "-")
    assert page.evaluate(extent) == pytest.approx(before / 1.6, rel=0.01)
    words = page.inner_text("main")
    assert not re.search("Z1|OD pair|triggered", words)
    assert words.index("Z2") == words.index("called Z2") + len("called ")


def test_long_stretches_of_a_line_are_folded_until_they_are_asked_for(tmp_path, visit, mandl):
    first, *others = mandl.original
    plan = Plan((replace(first, stops=first.stops[1:]), *others))
    page = render_page(mandl, Settings(), [View("Monday", plan, "so", mandl.nominal)])
    (tmp_path / "report.html").write_text(page)
    page = visit(tmp_path / "report.html")
    before = page.locator(".leg").first
    assert before.inner_text().replace("\n", "") == "13 – 14 – 5 stops as usual – 1"
    assert "1 stop dropped, 0 added" in page.locator(".line summary").first.inner_text()
    before.locator("button").press("Enter")
    assert before.inner_text() == " – ".join(first.stops)


def test_only_a_line_that_drives_a_guessed_link_is_marked(command, tmp_path, folder, visit):
    links = pd.read_csv(folder / "links.csv")
    links.assign(verified=((links["from"] != 9) | (links["to"] != 15)).astype(int)).to_csv(
        folder / "links.csv", index=False
    )
    command(
        "optimization.redesign",
        f"network={folder}",
        "search=frequency_only",
        "budget.evaluations=50",
        "out=r",
    )
    page, marked = visit(tmp_path / "r/report.html"), []
    for index in range(4):
        page.select_option("#pick", str(index))
        marked.append(page.is_visible("#unverified"))
    assert marked == [
        False,
        True,
        False,
        False,
    ] and "Line L2 drives unverified" in page.text_content("#notes")


def test_names_and_ids_stay_text_in_the_page_and_in_sheets(command, tmp_path, visit):
    network = tmp_path / "odd"
    network.mkdir()
    a, b, c, d = ids = ["=1+1", "007", "-x", "'+y"]
    pd.DataFrame({"id": ["=1+1", "007", "-x", "''+y"], "name": NASTY}).to_csv(
        network / "stops.csv", index=False
    )
    (network / "links.csv").write_text(
        f"from,to,travel_time\n{a},{b},9\n{b},{c},9\n{a},{c},1\n{c},'{d},2\n"
    )
    (network / "demand.csv").write_text(f"from,to,demand\n{a},'{d},100\n{b},{c},1\n")
    (network / "lines.csv").write_text(
        f"line,vehicles,stops\n=cmd(),3,{a}|{b}|{c}|{d}\n<b>,3,{b}|{c}\n"
    )
    command("optimization.redesign", "network=odd", "select.min_overlap=0", "out=r")
    selected = load_result(tmp_path / "r").selected.plan
    assert set().union(*(line.served for line in selected)) == set(ids)
    assert read_lines(load_network(network), tmp_path / "r/lines.csv") == selected
    with open(tmp_path / "r/lines.csv") as stream:
        assert not [
            cell for row in csv.reader(stream) for cell in row if cell.startswith(tuple("=+-@"))
        ]
    page = visit(tmp_path / "r/report.html")
    assert (
        page.evaluate("window.hacked") is None and page.locator("main img, #lines b").count() == 0
    )
    assert all(name in page.text_content("#lines") for name in (*NASTY, "Line <b>"))


def test_a_stop_without_a_position_is_drawn_amid_its_neighbours():
    network = load_network("mandl")
    usual = stop_positions(network)
    stops = list(network.stops)
    stops[1] = replace(stops[1], x=None, y=None)
    drawn = stop_positions(replace(network, stops=tuple(stops)))
    neighbours = network.links[network.links[:, 0] == 1, 1]
    assert np.allclose(drawn[1], drawn[neighbours].mean(axis=0))
    assert np.allclose(np.delete(drawn, 1, 0), np.delete(usual, 1, 0), rtol=0.01)
