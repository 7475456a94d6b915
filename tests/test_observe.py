"""Stop visits in; link times, demand and an account out."""

import json
import shutil
import zipfile
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

from coupling import ObserveSettings, VisitColumns, observe_buses
from lineshift import InputError
from lineshift.transit.avl import observed_folder as stored, record_files
from optimization import load_network
from tests.conftest import ROOT
from tests.visits import town_visits, trip

TIMES = ["actual_arrival_time", "actual_departure_time"]
LONDON = ObserveSettings(timezone="Europe/London")


@pytest.fixture(scope="module")
def town():
    return load_network("town")


@pytest.fixture(scope="module")
def plain(mandl):
    """Without a dwell, so that a reading is the time between two visits."""
    return replace(mandl, dwell=0)


@pytest.fixture(scope="module")
def on_time(town):
    return observe_buses(town, town_visits())


def minutes(seen):
    return dict(zip(seen.readings["sensor"], seen.readings["travel_time"], strict=True))


def test_buses_that_keep_the_timetable_show_the_imported_link_times(town, on_time):
    rows = on_time.readings.merge(on_time.sensors)
    sums = rows.assign(total=rows["travel_time"] * rows["buses"]).groupby(["from", "to"])
    means = sums["total"].sum() / sums["buses"].sum()
    assert len(means) > 100 and len(on_time.sensors) == (~town.unscheduled).sum()
    nominal = town.nominal[[town.link_index[hop] for hop in means.index]]
    assert means.to_numpy() == pytest.approx(nominal, abs=1e-3)


def test_a_network_imported_by_the_release_finds_its_stops():
    network = load_network(ROOT / "tests/stored/format-1/network")
    about = json.loads((network.folder / "network.json").read_text())["gtfs"]
    assert "stop_of" not in about
    start, end, *platforms = next(hop for hop in about["hops"] if hop[:2] != hop[2:])
    seen = observe_buses(network, trip(" ".join(platforms), "08:00 08:04"))
    assert list(minutes(seen)) == [f"{start}|{end}"]


def scattered(visits, path):
    rows = pd.concat([visits, visits[::3]]).sample(frac=1, random_state=1)
    rows[:200].to_csv(path / "a.csv.gz", index=False)
    rows[200:].to_parquet(path / "b.parquet")


def in_utc(visits, path):
    for name in TIMES:
        moments = visits[name].dt.tz_localize("Europe/London").dt.tz_convert("Asia/Tokyo")
        visits[name] = moments.map(pd.Timestamp.isoformat)
    visits.to_csv(path / "a.csv", index=False)


def unix(visits, path):
    seconds = {name: visits[name].map(pd.Timestamp.timestamp) for name in TIMES}
    visits.assign(**seconds, service_date=20270301).to_parquet(path / "a.parquet")


def spreadsheet(visits, path):
    text = visits.assign(service_date="01.03.2027", boarding_1=visits["boarding_1"] * 1.0).to_csv(
        sep=";", decimal=",", date_format="%H:%M:%S", index=False
    )
    (path / "a.csv").write_text("Stop visits\n" + text, encoding="utf-16")


def serial(visits, path):
    start = pd.Timestamp("1899-12-30")
    days = {name: (visits[name] - start) / pd.Timedelta(days=1) for name in TIMES}
    visits.assign(**days, service_date=46447).to_csv(path / "a.csv", index=False)


def tables(visits, path):
    visits["trip_stop_sequence"] *= 10
    visits.to_parquet(path / "stop_visits", partition_cols=["service_date"])
    (path / "vehicles.csv").write_text("vehicle_id\n7\n")


def unnumbered(visits, path):
    visits.drop(columns="trip_stop_sequence")[::-1].to_csv(path / "a.csv", index=False)


@pytest.mark.parametrize("streamed", [False, True])
@pytest.mark.parametrize(
    "write", [scattered, in_utc, unix, spreadsheet, serial, tables, unnumbered]
)
def test_every_form_gives_the_same(write, streamed, town, on_time, tmp_path, monkeypatch):
    if streamed:
        monkeypatch.setattr(record_files, "HEAD_BYTES", 16_000)
        monkeypatch.setattr(record_files, "BATCH_ROWS", 333)
    write(town_visits(), tmp_path)
    seen = observe_buses(town, tmp_path)
    pd.testing.assert_frame_equal(seen.readings, on_time.readings)
    pd.testing.assert_frame_equal(seen.demand, on_time.demand)
    assert seen.account.total() - seen.account["a duplicate"] == len(town_visits())


def test_options_name_other_columns_and_an_error_names_the_option(plain, tmp_path):
    visits = trip("1 2", "08:00 08:09", stop_id=[1.0, 2.0])
    visits.rename(columns={"stop_id": "Halt"}).to_parquet(path := tmp_path / "a.parquet")
    with pytest.raises(InputError, match=r"a\.parquet.*columns\.stop.*Halt"):
        observe_buses(plain, path)
    settings = ObserveSettings(VisitColumns(stop="halt"))
    assert minutes(observe_buses(plain, path, settings=settings)) == {"1|2": 9}


def test_every_row_is_accounted_for_and_a_jam_stays(plain):
    visits = pd.concat(
        [
            trip("1 2 3 6 8", "08:00 08:08 08:33 08:33 09:30", "jam"),
            trip("1 2 3 6", "08:00 08:40 08:42 09:05", "layovers"),
            trip("1 2 3 99 6 6 9", "08:00 - 08:10 08:11 08:12 08:13 08:14", "holes"),
            trip("1 2 3", "08:00 08:08 08:10", "gap", trip_stop_sequence=[1, 3, None]),
            trip("2 3 6 8", "10:00 10:02 11:30 11:32", "broken down"),
            trip("1", "08:00", ""),
            trip("1", "08:00", date="soon"),
        ]
    )
    seen = observe_buses(plain, visits)
    assert seen.account == {
        "used": 5,
        "the first visit of a trip": 5,
        "a hop in no time or less": 1,
        "a layover at a terminal": 3,
        "a hop too slow": 1,
        "no time, or one far from its service date": 1,
        "after a visit with no time or no known stop": 2,
        "at a stop that the network lacks": 1,
        "the same stop again": 1,
        "a hop that is no link": 1,
        "after a gap in the sequence": 1,
        "no sequence number": 1,
        "no trip": 1,
        "no service date": 1,
    }
    assert seen.account.total() == len(visits)
    jammed = seen.readings[seen.readings["time"] == "2024-03-12 08:30Z"]
    assert jammed[["sensor", "travel_time", "buses"]].values.tolist() == [["2|3", 13.5, 2]]


def test_a_hop_at_an_absurd_speed_is_dropped(town):
    seen = observe_buses(town, trip("westbrook-a mill-pond-a", "08:00:00 08:00:01"))
    assert seen.account["a hop too fast"] == 1 and seen.readings.empty and seen.demand.empty


def test_two_times_tell_a_layover_from_a_jam(plain):
    arrivals = ["07:30", "08:25", "08:42"]
    visits = trip("1 2 3", "08:00 08:40 09:20", actual_arrival_time=arrivals)
    assert minutes(observe_buses(plain, visits)) == {"1|2": 25, "2|3": 2}


@pytest.mark.parametrize(
    ("date", "times", "last_step"),
    [
        ("2024-03-12", "23:55 24:03 24:05", "2024-03-13 00:00Z"),
        ("2024-03-12", "23:55 00:03 00:05", "2024-03-13 00:00Z"),
        ("2024-03-31", "00:55 02:03 02:05", "2024-03-31 01:00Z"),  # the clocks go forward
        ("2024-10-27", "01:55 01:03 01:05", "2024-10-27 01:00Z"),  # and back
        ("2024-10-27", "00:55 01:03 01:05", "2024-10-27 00:00Z"),
        ("2024-10-27", "01:55 02:03 02:05", "2024-10-27 02:00Z"),
    ],
)
def test_midnight_and_clock_changes(plain, date, times, last_step):
    seen = observe_buses(plain, trip("1 2 3", times, date=date), settings=LONDON)
    assert minutes(seen) == {"1|2": 8, "2|3": 2}
    assert seen.readings["time"].max() == pd.Timestamp(last_step)


def test_two_service_days_share_a_step(plain):
    days = [trip("1 2", "24:01 24:09"), trip("1 2", "00:01 00:11", date="2024-03-13")]
    readings = observe_buses(plain, pd.concat(days)).readings
    assert readings[["travel_time", "buses"]].values.tolist() == [[9, 2]]


def test_nothing_after_until_is_used(town, on_time):
    visits, until = town_visits(), pd.Timestamp("2027-03-01 07:59:59")
    visits.loc[visits[TIMES[1]] > until, TIMES] += pd.Timedelta(minutes=7)
    seen = observe_buses(town, pd.concat([visits, town_visits("2027-03-02")]), until=until)
    expected = observe_buses(town, town_visits(), until=until)
    pd.testing.assert_frame_equal(seen.readings, expected.readings)
    early = on_time.readings[on_time.readings["time"] < "2027-03-01 08:00Z"]
    assert seen.readings["buses"].sum() == early["buses"].sum()
    assert observe_buses(town, visits, since="2027-03-02", half=0).days == []
    assert observe_buses(town, visits, until="2027-03-01 03:00", half=0).days == []


def test_halves_part_the_vehicles(plain, tmp_path):
    trips = [trip("1 2", f"{n:02}:00 {n:02}:08", str(n)) for n in range(24)]
    pd.concat(trips).to_csv(tmp_path / "stop_visits.csv", index=False)
    vehicles = {"trip_id_performed": range(24), "vehicle_id": np.arange(24) // 2}
    pd.DataFrame(vehicles).assign(service_date="2024-03-12").to_parquet(
        tmp_path / "trips_performed.parquet"
    )
    first, second = (
        set(observe_buses(plain, path, half=half).readings["time"].dt.hour)
        for half, path in enumerate([tmp_path, tmp_path / "stop_visits.csv"])
    )
    assert first and second and sorted([*first, *second]) == list(range(24))
    assert {hour ^ 1 for hour in first} == first


def counted(ons, offs, name="t", date="2024-03-12"):
    times = "08:00 08:08 08:10 08:13 08:15"
    return trip("1 2 3 6 8", times, name, date, boarding_1=ons, alighting_1=offs)


def matrix(seen):
    table = seen.demand.pivot_table("demand", "from", "to", "sum")
    return table.reindex(index=list("12368"), columns=list("12368")).fillna(0).to_numpy()


def test_rides_are_those_of_iterative_proportional_fitting(plain):
    true = np.triu(np.random.default_rng(0).uniform(1, 20, (5, 5)), 1)
    ons, offs, fitted = true.sum(axis=1), true.sum(axis=0), np.triu(np.ones((5, 5)), 1)
    for _ in range(500):
        fitted *= (ons / np.maximum(fitted.sum(axis=1), 1e-12))[:, None]
        fitted *= offs / np.maximum(fitted.sum(axis=0), 1e-12)
    seen = observe_buses(plain, counted(ons, 0.7 * offs))
    assert matrix(seen) == pytest.approx(fitted, abs=0.011)
    assert set(seen.demand["hour"]) == {8} and "not journeys" in seen.summary()


@pytest.mark.parametrize("offs", [[0, 9, 0, 0, 1], [5, 0, 1, 0, 0], [0, 0, 0, 0, 0]])
def test_boardings_are_kept_whatever_the_alightings(plain, offs):
    other = counted([1, 0, 0, 0, 0], [0, 0, 0, 1, 0], "other")
    rides = matrix(observe_buses(plain, pd.concat([counted([1, 2.5, 3, 4, 0], offs), other])))
    assert rides.sum(axis=1) == pytest.approx([2, 2.5, 3, 4, 0], abs=0.011)
    assert not np.tril(rides).any()


def test_trips_and_days_without_counts_do_not_dilute_the_mean(plain):
    def end_to_end(riders, *names):
        return counted([riders, 0, 0, 0, 0], [0, 0, 0, 0, riders], *names)

    visits = [
        *(end_to_end(riders, str(riders)) for riders in (10, np.inf)),
        counted(np.nan, np.nan, "no counter"),
        end_to_end(50, "t", "2024-03-13"),
        end_to_end(0.2, "t", "2024-03-14"),
        trip("1 2", "15:00 15:08", date="2024-03-15", boarding_1=[20, 0], alighting_1=[0, 20]),
    ]
    seen = observe_buses(plain, pd.concat(visits))
    assert seen.demand.values.tolist() == [["1", "8", 40, 8], ["1", "2", 20, 15]]
    assert "next to none: 2024-03-14" in seen.summary()


@pytest.fixture
def observe(command, tmp_path):
    def run(visits, *options, out="obs", status=0):
        visits.to_csv(tmp_path / "visits.csv", index=False)
        options = "network=town", "visits=visits.csv", f"out={out}", *options
        return command("coupling.observe", *options, status=status)

    return run


def contents(folder):
    paths = (path for path in folder.rglob("*.*") if path.suffix not in (".json", ".yaml"))
    return {path.name: path.read_bytes() for path in paths}


def test_days_add_up_in_any_order_and_never_double(observe, town, tmp_path):
    days = [town_visits(f"2027-03-0{day}").assign(boarding_2=day) for day in (1, 2)]
    assert f"{2 * len(days[0]):,} stop visits" in observe(pd.concat(days), out="whole").out
    for visits in (days[1], days[0].assign(boarding_2=9), days[0]):
        observe(visits)
    assert contents(tmp_path / "obs") == contents(tmp_path / "whole")
    about = json.loads((tmp_path / "whole/observed.json").read_text())
    assert about["days"] == ["2027-03-01", "2027-03-02"]
    assert sum(about["account"].values()) == about["rows"] == 2 * len(days[0])
    readings = observe_buses(town, pd.concat(days)).readings
    pd.testing.assert_frame_equal(pd.read_parquet("obs/readings.parquet"), readings)


def test_a_refusal_a_fragment_or_an_interruption_loses_nothing(observe, tmp_path, monkeypatch):
    observe(town_visits())
    before, elsewhere = contents(tmp_path / "obs"), trip("1 2", "08:00 08:08")
    assert "another network" in observe(elsewhere, "network=mandl", status=2).err
    assert "another city" in observe(elsewhere, status=2).err
    assert "half=null" in observe(town_visits(), "half=1", status=2).err
    assert "outside since" in observe(town_visits(), "since=2028-01-01", status=2).err
    assert "replace=true" in observe(town_visits()[:50]).err

    def interrupt(*_):
        raise KeyboardInterrupt

    with monkeypatch.context() as patch:
        patch.setattr(stored, "write_json", interrupt)
        observe(town_visits("2027-03-02"), status=130)
    assert contents(tmp_path / "obs") == before
    observe(town_visits()[:50], "replace=true")
    assert pd.read_parquet("obs/readings.parquet")["buses"].sum() < 50


def test_a_networks_demand_is_never_overwritten(on_time, folder):
    with pytest.raises(InputError, match="demand.csv but no observed.json"):
        on_time.save(folder)


def test_a_damaged_file_is_named(town, tmp_path):
    (tmp_path / "a.parquet").write_bytes(town_visits().to_parquet()[:-20])
    with pytest.raises(InputError, match=r"a\.parquet: it is damaged"):
        observe_buses(town, tmp_path)


def test_a_stored_folder_takes_another_day(mandl, tmp_path):
    folder = shutil.copytree(ROOT / "tests/stored/format-1-observed", tmp_path / "obs")
    visits = counted([4, 0, 0, 0, 0], [0, 0, 0, 0, 4], date="2024-03-13")
    observe_buses(mandl, visits).save(folder)
    readings = pd.read_parquet(folder / "readings.parquet")
    assert readings["travel_time"].tolist() == [7.5, 1, 2, 1.5] * 2
    assert pd.read_csv(folder / "demand.csv").values.tolist() == [[1, 8, 3, 8]]


def test_positions_take_the_same_way(command, on_time, tmp_path):
    with zipfile.ZipFile(ROOT / "data/town/feed.zip") as feed:
        stops = pd.read_csv(feed.open("stops.txt"))
    pings = town_visits().merge(stops).assign(vehicle_id=lambda rows: rows["trip_id_performed"])
    names = {TIMES[1]: "event_timestamp", "stop_lat": "latitude", "stop_lon": "longitude"}
    pings = pings.rename(columns=names)[["trip_id_performed", "vehicle_id", *names.values()]]
    pings.to_csv(tmp_path / "pings.csv", index=False)
    printed = command("coupling.observe", "network=town", "positions=pings.csv", "out=obs").out
    assert f"{len(pings):,} records of positions" in printed
    both = pd.read_parquet("obs/readings.parquet").merge(on_time.readings, on=["time", "sensor"])
    assert len(both) > 0.6 * len(on_time.readings)
    assert (both["travel_time_x"] - both["travel_time_y"]).abs().median() < 0.1
