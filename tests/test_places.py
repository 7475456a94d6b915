"""The import with a table of sensors, or of people and jobs."""

import numpy as np
import pandas as pd
import pytest

from lineshift import InputError
from optimization import ImportSettings, import_feed
from tests.road_maps import (
    Map,
    degrees,
    import_town,
    street_stops,
    write_feed,
)

ONE_HOP = {"1": [("A", 100, -6), ("B", 500, -6)]}


def write_places(path, header, rows):
    lines = [",".join(map(str, (*degrees(x, y), *rest))) for x, y, *rest in rows]
    path.write_text("\n".join([f"lon,lat,{header}", *lines]))
    return str(path)


def test_sensors_pair_with_the_links_on_their_road_and_in_their_direction(tmp_path):
    roads = Map.grid()
    roads.add([(0, -35), (1200, -35)], highway="motorway")
    places = [(600, 3, "east", "EB"), (600, 3, "west", 265), (900, 2, "both", "")]
    places += [(300, -33, "motorway", "E"), (300, 0, "across", "N"), (5000, 0, "far", "")]
    sensors = write_places(tmp_path / "positions.csv", "sensor,direction", places)
    imported, network = import_town(tmp_path, roads, sensors=sensors)
    pairs = pd.read_csv(tmp_path / "town/sensors.csv")
    scheduled = pairs[
        [not network.unscheduled[network.link_index[a, b]] for a, b, *_ in pairs.values]
    ]
    assert sorted(scheduled[["sensor", "from", "to"]].values.tolist()) == [
        ["both", "M1100e", "M700e"],
        ["both", "M700e", "M1100e"],
        ["east", "M500e", "M700e"],
        ["west", "M700e", "M500e"],
    ]
    assert "On no link: motorway, across, far." in imported.summary()


def test_a_sensor_of_one_direction_leaves_the_other_nominal(tmp_path, trained):
    from coupling.traffic.sensors import read_pairing

    forecaster = trained.result.forecaster
    sensor = forecaster.sensors[0]
    sensors = write_places(tmp_path / "positions.csv", "id,bearing", [(600, 3, sensor, 90)])
    _, network = import_town(tmp_path, Map.grid(), sensors=sensors)
    pairing = read_pairing(tmp_path / "town/sensors.csv", network, forecaster)
    ratios = pairing.link_times(forecaster.normals.nominal[None] / 2) / network.nominal
    hops = ("M500e", "M700e"), ("M700e", "M500e")
    assert [ratios[network.link_index[hop]] for hop in hops] == pytest.approx([2, 1])
    assert 1 < ratios[network.unscheduled].max() <= 2


def test_sensors_need_no_roads(tmp_path):
    sensors = write_places(tmp_path / "positions.csv", "sensor,bearing", [(300, 0, "s", "east")])
    imported = import_feed(write_feed(tmp_path / "g.zip", ONE_HOP), ImportSettings(sensors=sensors))
    assert imported.sensors.values.tolist() == [["A", "B", "s", 1]]


def test_demand_goes_from_where_people_live_to_where_they_work(tmp_path):
    feed = write_feed(tmp_path / "gtfs.zip", street_stops("M", 0, (0, 2000, 4000, 6000)))
    places = [(0, 50, 900, ""), (2000, 50, 100, 0), (6000, 50, 0, 500), (3000, 9000, 1000, 10)]
    people = write_places(tmp_path / "population.csv", "population,jobs", places)
    imported = import_feed(feed, ImportSettings(population=people, window="07:00-09:00", trips=100))
    trips = {(a, b): riders for a, b, riders in imported.demand.values}
    assert sum(trips.values()) == pytest.approx(100) and not any("M4000e" in pair for pair in trips)
    assert trips["M0e", "M6000e"] / trips["M6000e", "M0e"] == pytest.approx(0.85 / 0.15, rel=1e-3)
    decay = np.exp(-2 / 3)
    assert trips["M0e", "M6000e"] / trips["M2000e", "M6000e"] == pytest.approx(9 * decay, rel=1e-2)
    assert "estimated" in imported.notes[0] and "jobs" in imported.notes[0]
    assert "50% live within" in imported.summary()


@pytest.mark.parametrize(
    ("rows", "message"),
    [([(90_000, 0, 5, 5)], "another place"), ([(0, 0, -5, 5)], "row 2: population is '-5'")],
)
def test_a_bad_population_table_is_refused(tmp_path, rows, message):
    people = write_places(tmp_path / "population.csv", "population,jobs", rows)
    with pytest.raises(InputError, match=message):
        import_feed(write_feed(tmp_path / "gtfs.zip", ONE_HOP), ImportSettings(population=people))
