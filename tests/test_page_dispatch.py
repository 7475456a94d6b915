"""The dispatcher's page, in Chromium: against dispatch.json, and against dispatches built here."""

import json
import re
import subprocess
from dataclasses import replace

import pandas as pd
import pytest

from lineshift.transit.schedule.dispatch import Figures
from lineshift.transit.schedule.orders import Platform
from optimization import (
    Budget,
    Dispatch,
    Rules,
    Settings,
    dispatch_buses,
    link_times,
    load_dispatch,
    load_network,
)
from optimization.report import DispatchView, render_dispatch_page
from tests.dispatch_pages import (
    ROUND,
    ROUTE,
    SLOT,
    change,
    hops_drawn,
    order,
    proposal,
    rows_of,
    view_of,
)
from tests.test_page import NASTY
from tests.test_stored_dispatch import EIGHT, STORED

pytest_plugins = ["tests.browser"]


@pytest.fixture(scope="module")
def town():
    return load_network("town")


@pytest.fixture
def look(visit, town, tmp_path):
    """Renders views of the town, and opens the page."""

    def open_views(*views, width=1280, network=town, **options):
        path = tmp_path / "report.html"
        path.write_text(render_dispatch_page(network, views, **options), encoding="utf-8")
        return visit(path, width)

    return open_views


def hhmm(seconds):
    return f"{seconds // 3600 % 24:02}:{seconds // 60 % 60:02}"


def test_the_page_says_what_the_json_and_stdout_say(command, tmp_path, visit, town):
    jam = town.folder / "jam.csv"
    options = f"times={jam}", "budget.evaluations=1000", "out=d"
    printed = command("optimization.dispatch", *options).out
    stored = json.loads((tmp_path / "d/dispatch.json").read_text())
    page = visit(tmp_path / "d/report.html")
    assert stored["changes"] and f"save {stored['saved']:.1f}%" in page.inner_text("h1")
    verdict = page.locator("h1, #verdict p").all_inner_texts()
    assert len(verdict) >= 3 and verdict == printed.splitlines()[1 : len(verdict) + 1]
    figures = {row[0]: row[1:] for row in rows_of(page.locator("#figures"))}
    for name, key in (("Rider time saved", "saved"), ("Riders who arrive later", "later")):
        assert figures[name] == [f"{stored[key]:.1f}%", f"{stored['in_normal_traffic'][key]:z.1f}%"]
    assert figures["… by unaware riders"][0] == f"{stored['saved_unaware']:z.1f}%"
    assert page.locator("#days circle").count() == len(stored["days"]) > 1
    losing = page.locator("#days .worse").count() / len(stored["days"])
    assert 100 * losing == pytest.approx(stored["days_worse"])
    assert "made up" in page.text_content("#notes") and page.is_hidden("#approval")
    assert hops_drawn(page, "jam") > 0 and not re.search("Z1|Z2|triggered", page.inner_text("main"))
    for card, told in zip(page.locator(".change").all(), stored["changes"], strict=True):
        assert card.locator(".orders li").all_text_contents() == told["text"]
        heading = card.locator("h3").inner_text()
        assert f"{told['saved']:.2f}% ({told['passenger_hours_saved']:.1f} passenger-h" in heading
        assert ", ".join(told["buses"]) in heading
        assert f"{abs(told['saved_unaware']):.2f}%" in card.locator(".groups").inner_text()
        effects = card.locator(".effects").inner_text()
        assert f"{told['earlier']:.1f}% of riders arrive earlier · {told['later']:.1f}%" in effects
        card.locator("h3 button").dispatch_event("click")
        changed = [each for each in told["orders"] if each["action"] != "keep"]
        driven = [each["calls"] for each in changed if each["calls"]]
        assert card.locator(".diagram .after").count() == len(driven)
        assert card.locator(".diagram .before").count() == sum(bool(o["usual"]) for o in changed)
        rows = [row for table in card.locator("table").all() for row in rows_of(table)]
        shown = {(row[0], row[-1]) for row in rows}
        for each in (each for each in changed if each["calls"]):
            stop, _, arrival, _, _ = each["calls"][-1]
            assert (stored["platforms"][stop]["name"], hhmm(arrival + each["late"])) in shown


@pytest.mark.parametrize("width", [1280, 375])
def test_the_range_of_outcomes_and_both_groups_of_riders_are_shown(look, width):
    groups = {"saved_informed": 3.0, "saved_unaware": -0.25}
    figures = Figures(saved=1.5, days_worse=20, saved_low=-0.5, saved_high=4.0, **groups)
    dispatch = replace(
        proposal(replace(change(1), **groups)),
        figures=figures,
        informed=0.5,
        days=(2, -0.01, 0.01, 5, 0.5),
    )
    page = look(view_of(dispatch), width=width)
    assert page.inner_text("#days-title").endswith("5 simulated days: a loss on 1 of them")
    zero = page.locator("#days .zero").evaluate("line => line.getBBox().x")
    worse, better = (
        page.locator(f"#days .{kind}").evaluate_all("all => all.map(dot => dot.cx.baseVal.value)")
        for kind in ("worse", "better")
    )
    assert (len(worse), len(better)) == (1, 4) and worse[0] < zero < min(better)
    assert (better[3] - zero) / (better[2] - zero) == pytest.approx(5 / 2, rel=0.05)
    shown = [row[1:] for row in rows_of(page.locator("#figures"))[1:7]]
    assert [row[0] for row in shown] == ["1.5%", "3.0%", "-0.2%", "-0.5%", "4.0%", "20%"]
    assert shown[1][1] == "–" and "50% of all" in page.inner_text("#method")
    assert page.inner_text(".groups") == "informed riders save 3.00% · unaware riders lose 0.25%"
    assert page.evaluate("document.documentElement.scrollWidth") <= width


def test_a_stored_dispatch_is_shown_without_the_figures_that_it_lacks(look):
    folder = STORED / "format-1-dispatch"
    page = look(view_of(load_dispatch(folder / EIGHT)), network=load_network(folder / "network"))
    assert page.locator(".change").count() and not page.locator(".groups").count()
    assert page.is_hidden("#outcomes") and len(rows_of(page.locator("#figures"))) == 7
    assert "every rider knows the changes" in page.inner_text("#method")


@pytest.mark.parametrize("interrupted", [False, True])
def test_changing_nothing_is_a_good_answer_once_the_search_has_run(look, interrupted):
    searched = Dispatch(SLOT, reason="none holds up", evaluations=90, informed=0.5)
    page = look(view_of(replace(searched, interrupted=interrupted)))
    assert ("is a good answer" in page.inner_text("#verdict")) != interrupted
    assert page.locator("header.settled").count() != interrupted and page.is_hidden("#outcomes")


@pytest.mark.parametrize("width", [1280, 375])
def test_the_keyboard_shows_a_change_on_the_map_and_in_a_diagram(look, width):
    page = look(view_of(proposal(change(1, order([])), change(2, saved=5))), width=width)
    assert page.locator(".who b").all_inner_texts() == ["2", "1"]
    page.keyboard.press("Tab")
    page.keyboard.press("Enter")
    assert page.inner_text("#shown") == "Change 2" and page.is_visible("#map")
    layers = ("same", "added", "dropped", "missed")
    assert [hops_drawn(page, layer) for layer in layers[1:]] == [3, 3, 2]
    assert page.locator(".diagram .detour").count() == page.locator(".diagram .missed").count() == 2
    before, after = (
        page.locator(f".diagram .{version}").evaluate("path => path.getBBox().width")
        for version in ("before", "after")
    )
    assert after / before == pytest.approx(18 / 30)
    assert rows_of(page.locator(".detail table"))[1:] == [
        ["northfield", "08:00", "08:00"],
        ["2 stops as usual"],
        ["town-hall", "08:15", "08:09"],
        ["library", "–", "08:12"],
        ["corn-exchange", "–", "08:15"],
        ["market-square", "08:20", "08:18"],
        ["old-bridge", "08:25", "missed"],
        ["railway-station", "08:30", "missed"],
    ]
    assert page.evaluate("document.documentElement.scrollWidth") <= width
    page.keyboard.press("ArrowDown")
    assert [hops_drawn(page, layer) for layer in layers] == [0, 0, 6, 7]
    assert page.locator(".diagram").count() == 1 and "cancelled" in page.text_content(".diagram")
    page.keyboard.press("Escape")
    assert page.inner_text("#shown") == "All changes" and not page.locator(".diagram").count()
    page.locator("#map .badge", has_text="2").click()
    assert page.inner_text("#shown") == "Change 2"
    page.click("#all")
    assert page.inner_text("#shown") == "All changes"


def test_the_map_opens_on_the_changes_and_moves_by_keyboard(look):
    page = look(view_of(proposal(change(1, order(ROUTE[:-1])))))
    close_up = hops_drawn(page, "road")

    def dropped():
        return page.locator("#map .dropped").evaluate("p => [p.getBBox().x, p.getBBox().height]")

    left, height = dropped()
    assert left == pytest.approx(page.evaluate("byId('map').clientWidth") / 2, abs=20)
    page.press("#map", "ArrowLeft")
    assert dropped()[0] == pytest.approx(left + 60, abs=0.2)
    page.press("#map", "-")
    assert dropped()[1] == pytest.approx(height / 1.6, abs=0.3)
    for _ in range(5):
        page.press("#map", "-")
    assert hops_drawn(page, "road") > 2 * close_up > 0


def test_ticks_make_a_command_that_a_shell_reads_back_word_for_word(look, tmp_path):
    words = ("printf", r"%s\n", "out=it's a $HOME; `echo x` *", "")
    (tmp_path / "changes=1").touch()  # which the brackets would match, were they not quoted
    changes = change(1, minutes=4), change(2, minutes=-6), change(3, minutes=1)
    page = look(view_of(proposal(*changes), approve=words))

    def run():
        line = page.text_content("#command")
        done = subprocess.run(["sh", "-c", line], capture_output=True, text=True, cwd=tmp_path)
        return done.stdout.splitlines()

    assert run() == [*words[2:], "changes=[1,2,3]"] and page.is_hidden("#refusal")
    assert "−1.0 bus-minutes" in page.inner_text("#ticked")
    page.get_by_label("Accept change 2").uncheck()
    assert run() == [*words[2:], "changes=[1,3]"] and page.is_visible("#refusal")
    assert "+5.0 bus-minutes" in page.inner_text("#ticked")
    assert page.inner_text("#shown") == "All changes"


def test_a_long_list_is_folded_and_is_one_stop_for_the_tab_key(look):
    wordy = replace(change(1, saved=99), text=("A long order. " * 10,) * 5)
    others = [change(number, saved=50 - number) for number in range(2, 31)]
    page = look(view_of(proposal(wordy, *others), approve=("approve",)))
    assert page.locator(".change:visible").count() == 10 and "other 20" in page.inner_text("#rest")
    assert page.locator(".change").first.locator("li:visible").count() == 1
    reached = []
    for _ in range(4):
        page.keyboard.press("Tab")
        reached.append(page.evaluate("document.activeElement.id"))
    assert reached == ["", "", "rest", "tick-all"]
    page.keyboard.press("Enter")
    assert page.text_content("#command") == "approve 'changes=[]'"
    page.press(".change h3 button", "Enter")
    assert page.locator(".change ul").first.locator("li:visible").count() == 5
    for key in ("End", "ArrowUp", "Shift+Tab", "Space"):
        page.keyboard.press(key)
    assert page.inner_text("#shown") == "Change 29" and page.is_hidden("#rest")
    assert page.text_content("#command") == "approve 'changes=[29]'"


@pytest.mark.parametrize(
    ("changed", "gist"),
    [
        (order([]), "cancelled"),
        (order(ROUND), "takes another way, turns short, misses 2 stops"),
        (order(ROUTE[:2] + ROUTE[3:]), "takes another way, misses 1 stop"),
        (order(ROUTE[2:]), "starts part way, misses 2 stops"),
        (
            replace(order(ROUTE), usual_bus="9", late=600),
            "goes to bus 7, leaves at 08:10 rather than 08:00",
        ),
    ],
)
def test_long_orders_give_way_to_their_gist(look, changed, gist):
    page = look(view_of(proposal(replace(change(1, changed), text=("A long order. " * 30,)))))
    assert page.locator(".change li:visible").all_inner_texts() == [f"Route 2, the 08:00: {gist}"]


def test_a_bus_that_comes_after_the_slot_is_shown_when_it_comes(look):
    page = look(view_of(proposal(change(1, replace(order(ROUTE), late=3900)))))
    page.click(".change")
    assert rows_of(page.locator(".detail table"))[1] == ["northfield", "08:00", "09:05"]


def test_two_fingers_pinch_the_map(look):
    page = look(view_of(proposal(change(1))), width=375)
    box, scale = page.locator("#map").bounding_box(), page.evaluate("map.scale")
    x, y = box["x"] + box["width"] / 2, box["y"] + 20
    screen = page.context.new_cdp_session(page)
    for kind, apart in (("touchStart", 30), ("touchMove", 60), ("touchMove", 90)):
        fingers = [{"x": x + side * apart, "y": y, "id": side + 1} for side in (-1, 1)]
        screen.send("Input.dispatchTouchEvent", {"type": kind, "touchPoints": fingers})
    page.wait_for_function(f"() => Math.abs(map.scale / {scale} - 3) < 0.01")


def test_a_forced_change_stays_ticked_and_its_bus_minutes_are_allowed(look):
    changes = (
        change(1, saved=-2, minutes=9, forced=True),
        change(2, minutes=-3),
        change(3, minutes=2),
    )
    page = look(view_of(proposal(*changes), approve=("approve",)))
    forced = page.locator(".change input").first
    assert forced.is_checked() and forced.is_disabled() and page.is_hidden("#refusal")
    page.get_by_label("Accept change 2").uncheck()
    assert page.is_visible("#refusal")
    page.get_by_label("Accept change 3").uncheck()
    assert page.is_hidden("#refusal") and page.text_content("#command") == "approve 'changes=[1]'"


def test_a_closure_shows_the_stops_that_it_cuts_off(look, town):
    rules = Rules(closed=["northfield|beacon-hill"])
    dispatch = dispatch_buses(
        town, "2027-03-01 08:00", settings=Settings(rules=rules, budget=Budget(evaluations=1))
    )
    page = look(view_of(dispatch))
    assert "calls at: Northfield" in page.inner_text("#closed")
    assert hops_drawn(page, "closed") == len(dispatch.closure.stops_unserved) > 0
    assert "Forced by the closure" in page.locator(".change").first.inner_text()
    assert all(note in page.text_content("main") for note in dispatch.notes)


def test_a_day_has_calm_failed_and_changed_slots(look, town):
    jam = link_times(town, town.folder / "jam.csv")
    came = Figures(saved=-1.25, passenger_hours_saved=-12, much_later=6)
    changed = view_of(proposal(change(1), change(2)), realized=came, approve=("approve",))
    views = [
        DispatchView("06:00", None, town.nominal, "traffic is calm", 0.01, "calm"),
        DispatchView("07:00", None, None, "the forecast failed"),
        replace(changed, times=jam, deviation=0.4, state="new", action="Waiting for approval"),
        DispatchView("09:00", Dispatch(SLOT, reason="none saves"), jam, "", 0.3, "kept"),
    ]
    page = look(*views, tolerance=0.1, opened=2, summary=["One of four."], notes=["Simulated."])
    assert "they cost 1.2% (12 passenger-hours)" in page.inner_text("#verdict")
    assert rows_of(page.locator("#figures"))[1] == ["Rider time saved", "0.0%", "0.0%", "-1.2%"]
    texts = [page.inner_text(part) for part in ("#action", "#summary", "#notes")]
    assert texts == ["Waiting for approval", "One of four.", "Simulated."]
    page.get_by_label("Accept change 1").uncheck()
    for index, reason in ((0, "Traffic is calm."), (1, "The forecast failed."), (3, "None saves.")):
        page.locator("#chart button").nth(index).click()
        assert page.inner_text("h1") == "Run the usual trips" and page.is_hidden("#list")
        assert page.inner_text("#verdict") == reason
        assert page.locator("header.settled").count() == (index != 1)
        assert (hops_drawn(page, "jam") > 0) == (index == 3)
    page.keyboard.press("ArrowLeft")
    assert page.text_content("#command") == "approve 'changes=[2]'"


@pytest.mark.parametrize(
    ("slot", "date", "start", "clocks"),
    [
        ("2027-03-02 00:00", "20270301", 24 * 3600 + 600, ["00:10", "00:40"]),
        # The clocks go from 03:00 to 04:00, and the service day counts from 23:00.
        ("2027-03-28 02:00", "20270328", 3 * 3600 + 2700, ["02:45", "04:15"]),
    ],
)
def test_times_are_on_the_wall_clock(look, slot, date, start, clocks):
    slot = pd.Timestamp(slot, tz="Europe/Helsinki")
    page = look(view_of(proposal(change(1, order([], start, date)), slot=slot)))
    page.click(".change")
    rows = rows_of(page.locator(".detail table"))
    assert [rows[1][1], rows[-1][1]] == clocks and f"from {clocks[0]}" in page.inner_text(".who")


def test_users_text_stays_text_and_stops_need_no_position(look, town):
    nasty = " ".join([*NASTY, "@html@"])
    stops = tuple(replace(stop, name=nasty, x=None, y=None) for stop in town.stops)
    odd = replace(change(1, replace(order(ROUND), route=nasty, bus=nasty)), buses=(nasty,))
    dispatch = replace(proposal(replace(odd, text=(nasty,))), reason=nasty, notes=(nasty,))
    platforms = {key: each._replace(name=nasty) for key, each in dispatch.platforms.items()}
    platforms["library"] = Platform(nasty, None, None, "not in the network")
    view = DispatchView(nasty, replace(dispatch, platforms=platforms), None, approve=(nasty,))
    page = look(view, network=replace(town, stops=stops, name=nasty), width=375)
    page.click(".change h3 button")
    assert page.evaluate("window.hacked") is None and not page.locator("main img").count()
    for part in ("#where", "h1", "#notes", ".who", ".change ul", "h4", ".detail table"):
        assert nasty in page.text_content(part)
    assert "</script><script>" in page.text_content("#map")  # long names are cut short there
    assert page.evaluate("document.documentElement.scrollWidth") <= 375
    policy = page.get_attribute("meta[http-equiv]", "content")
    assert policy == "default-src 'none'; style-src 'unsafe-inline'; script-src 'unsafe-inline'"


def test_a_day_of_300_long_trips_changed_every_hour_is_under_10_mb(town):
    route = [f"stop-{number}" for number in range(80)]
    changed = order(route[:30] + route[40:], route=route)
    wordy = replace(change(1, changed, changed, changed), text=("A long sentence. " * 20,) * 3)
    platforms = {stop: Platform(stop, None, None, stop) for stop in route}
    dispatch = replace(proposal(*[wordy] * 100), platforms=platforms)
    assert len(render_dispatch_page(town, [view_of(dispatch)] * 24, tolerance=0.1)) < 9e6


@pytest.mark.parametrize(("minutes_apart", "captions"), [(1, 1), (30, 2)])
def test_a_diagrams_captions_do_not_cover_each_other(look, minutes_apart, captions):
    trips = order(ROUND), order(ROUND, start=8 * 3600 + 60 * minutes_apart)
    page = look(view_of(proposal(change(1, *trips))))
    page.evaluate("choose(current.changes[0])")
    assert page.locator(".diagram path.after").count() == 2
    assert page.locator(".diagram text.bus").count() == captions
