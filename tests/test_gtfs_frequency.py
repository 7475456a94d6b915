"""An imported line runs as often as its timetable, with the timetable's layover."""

import datetime

import pandas as pd
import pytest

from optimization import Evaluator, ImportSettings, import_feed, load_network
from tests.refereeing.reading import Gtfs
from tests.small_feeds import SmallFeed


def departures_an_hour(network):
    cycles = Evaluator(network).cycle_times(network.original)
    return sum(
        60 / headway
        for line, cycle in zip(network.original, cycles, strict=True)
        for headway in line.headways(cycle)[: len(line.legs)]
    )


@pytest.mark.parametrize(("back_from", "layover"), [(420, 0), (425, 1 / 4)])
def test_layover_is_the_wait_for_the_next_trip_from_there(tmp_path, back_from, layover):
    """Trips take 30 minutes and leave every 15.

    If those back leave 5 later, buses rest 5 and 10.
    """
    feed = SmallFeed(tmp_path).run("PQRS").run("SRQP", first=back_from)
    feed.imported().save(tmp_path / "city")
    network = load_network(tmp_path / "city")
    assert network.layover == pytest.approx(layover, abs=0.01)
    assert (network.riders, network.walk_metres) == ("first_bus", 400)
    assert network.original.vehicles == pytest.approx(4 * (1 + layover), abs=0.05)
    assert departures_an_hour(network) == pytest.approx(8, rel=1e-3)


def test_a_block_says_which_trip_is_next(tmp_path):
    feed = SmallFeed(tmp_path)
    for name, stops, start in (("out", "PQRS", 420), ("other", "SRQP", 451), ("back", "SRQP", 465)):
        feed.trip(name, stops, [start + 10 * hop for hop in range(4)])
    blocks = ("block_id", "one", "two", "one")
    feed.trips = [f"{row},{block}" for row, block in zip(feed.trips, blocks, strict=True)]
    assert feed.imported().layover == 0.5
    assert feed.imported(layover=0.1).layover == 0.1


@pytest.mark.parametrize("name", ["berlin", "cairns", "kuopio", "uozu", "spec-sample"])
def test_real_feeds_keep_their_departures(data, tmp_path, name):
    path = data / "gtfs" / f"{name}.zip"
    imported = import_feed(path, ImportSettings(window="07:00-09:00"))
    imported.save(tmp_path)
    feed, date = Gtfs(path), datetime.date.fromisoformat(str(imported.origin.date))
    trips = feed.trips(date, pd.Timestamp(f"{date} 07:00", tz=feed.zone))
    timetabled = sum(0 <= trip.start < 7200 for trip in trips) / 2
    assert departures_an_hour(load_network(tmp_path)) == pytest.approx(timetabled, rel=0.05)
