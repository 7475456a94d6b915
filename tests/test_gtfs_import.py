import json
from dataclasses import replace

import pytest

from optimization import (
    Evaluator,
    ImportSettings,
    Line,
    Select,
    import_feed,
    load_network,
    load_result,
    redesign_lines,
)
from tests import twins
from tests.feeds import write_feed
from tests.test_searches import quick


@pytest.fixture
def feed(tmp_path):
    return write_feed(tmp_path / "feed.zip")


def test_lines_are_imported_as_they_are_driven(feed, command):
    out = command("optimization.import_gtfs", f"feed={feed}", "layover=0", "out=city").out
    network = load_network("city")
    assert network.original.lines[0].vehicles == pytest.approx(4, abs=0.05)
    assert tuple(replace(line, vehicles=1) for line in network.original) == (
        Line("1", 1, ("A", "B1", "C1", "D")),
        Line("2", 1, ("B1", "E", "C1")),
        Line("3", 1, ("E", "F", "G", "E"), ()),
        Line("4", 1, ("C1", "G", "D"), ("D", "C1")),
        Line("5", 1, ("Far", "Far2"), ()),
    )
    assert [network.label(stop) for stop in ("A", "B1", "C1", "E")] == [
        "Gare",
        "Église",
        "Market",
        "=1+1",
    ]
    # With the dwell added back, each cycle is the timetable's;
    # routes 1 and 4 share a link at 8 and 7 minutes.
    assert Evaluator(network).cycle_times(network.original) == pytest.approx(
        [40, 16, 20, 25, 30], abs=0.4
    )
    assert [network.nominal[network.link_index[hop]] for hop in (("B1", "C1"), ("C1", "B1"))] == [
        5,
        8,
    ]
    assert ("F", "E") not in network.link_index and ("A", "F") in network.link_index
    for phrase in (
        "2024-10-25",
        "07:00-09:00",
        "1 by parent station, 2 by name",
        "lines that are loops: 1 (3)",
        "routes that are not buses: 1",
        "no departure in the window: 1 (N)",
        "gravity",
    ):
        assert phrase in out


@pytest.mark.parametrize(
    "form",
    [
        {"encoding": "cp1252"},
        {"encoding": "utf-16"},
        {"inner": "export/gtfs/"},
        {"dates_only": True},
    ],
)
def test_other_forms_of_a_feed_give_the_same_network(feed, tmp_path, form):
    plain, other = import_feed(feed), import_feed(write_feed(tmp_path / "other.zip", **form))
    assert (
        plain.plan == other.plan
        and plain.stops.equals(other.stops)
        and plain.links.equals(other.links)
    )


def test_a_window_after_midnight_takes_the_day_befores_trips(feed):
    late, early = (
        import_feed(feed, ImportSettings(date=d, window=w))
        for d, w in (("20241025", "24:00-25:00"), ("2024-10-26", "0-1"))
    )
    assert late.plan == early.plan and [line.name for line in late.plan] == ["3", "N"]
    minutes = late.links.set_index(["from", "to"])["travel_time"]
    assert (
        minutes["A", "F"] + late.dwell + minutes["F", "G"] > 10 > minutes["A", "F"]
    )  # equal times were spread out


def test_an_od_table_is_keyed_by_the_feeds_ids(feed, tmp_path, command):
    (tmp_path / "od.csv").write_text("from,to,demand\nA1,B2,5\nA2,B1,7\nA,D,1\nA1,Far,4\n")
    assert (
        "Left out 4 journeys"
        in command("optimization.import_gtfs", f"feed={feed}", "demand=od.csv", "out=city").out
    )
    assert (tmp_path / "city/demand.csv").read_text() == "from,to,demand\nA,B1,12.0\nA,D,1.0\n"
    assert "estimated" not in command("optimization.evaluate", "network=city").out


def test_estimated_demand_and_guessed_links_are_named_in_every_result(feed, tmp_path, command):
    command("optimization.import_gtfs", f"feed={feed}", "guess_metres=2000", "out=city")
    (tmp_path / "lines.csv").write_text("line,vehicles,stops\n1,3,A|B1|E|F\n")
    notes = " ".join(
        json.loads(command("optimization.evaluate", "network=city", "lines=lines.csv").out)["notes"]
    )
    assert (
        "estimated" in notes
        and "Line 1 drives unverified links, guessed from distance, between =1+1 and Pond" in notes
    )
    assert (
        "estimated"
        in command("optimization.redesign", "network=city", "budget.evaluations=500", "out=r").out
    )
    assert (
        "estimated" in load_result("r").notes[0]
        and "estimated" in (tmp_path / "r/report.html").read_text()
    )
    assert "estimated" in command("coupling.hourly", "network=city", "traffic.hours=1", "out=h").out
    assert "estimated" in (tmp_path / "h/decisions.jsonl").read_text()


def test_a_line_whose_directions_differ_can_still_take_a_detour(feed, tmp_path):
    import_feed(feed).save(tmp_path / "city")
    network = load_network(tmp_path / "city")
    times = network.nominal.copy()
    times[network.link_index["C1", "G"]] = 90
    line = redesign_lines(
        network, times, quick(select=Select(min_overlap=0.5))
    ).selected.plan.by_name["4"]
    assert ("C1", "G") not in line.hops
    assert (line.stops[-1], line.return_stops[-1]) == (line.return_stops[0], line.stops[0])


@pytest.mark.parametrize(
    ("override", "cause"),
    [
        ("date=2024-10-24", "no bus leaves on 2024-10-24"),
        ("date=24.10.2024", "write it as"),
        ("window=9-7", "write it as"),
        ("feed=.", "not a GTFS feed"),
        ("feed=absent.zip", "no such file"),
    ],
)
def test_what_cannot_be_imported_is_refused(feed, command, override, cause):
    assert cause in command("optimization.import_gtfs", f"feed={feed}", override, status=2).err


@pytest.mark.parametrize(
    "name",
    [
        "kuopio.zip",
        "cairns.zip",
        "uozu.zip",
        "berlin.zip",
        "riogrande",
        "spec-sample.zip",
        "nested.zip",
    ],
)
def test_real_feeds_import_and_redesign(data, command, name):
    command("optimization.import_gtfs", f"feed={data / 'gtfs' / name}", "out=city")
    command(
        "optimization.redesign",
        "network=city",
        "budget.evaluations=1500",
        "select.min_gain=0",
        "out=r",
    )
    network, result = load_network("city"), load_result("r")
    for scored in (result.selected, result.front[0], result.front[-1]):
        twins.assert_feasible(network, scored.plan)
