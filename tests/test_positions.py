"""Stop visits from simulated positions, set against the visits that the buses really made."""

import gzip
from collections import Counter

import numpy as np
import pandas as pd
import pytest
from google.transit.gtfs_realtime_pb2 import FeedMessage

from coupling import observe_buses
from lineshift import InputError
from lineshift.transit.avl.positions import messages, position_visits
from optimization import ImportSettings, Operations, import_feed, load_network
from tests.pings import simulate_pings
from tests.small_feeds import SmallFeed
from tests.visits import town_visits

EIGHT = pd.Timestamp("2027-03-01 08:00", tz="Europe/London")
IDS = ["trip_id_performed", "route_id", "direction_id"]


@pytest.fixture(scope="module")
def town():
    return Operations(load_network("town"))


@pytest.fixture(scope="module")
def truth(town):
    """Each hop takes from 0.7 to 1.8 times its scheduled time, and each trip has its own bus."""
    visits = town_visits().drop(columns=["actual_arrival_time", "boarding_1", "alighting_1"])
    times, trips = visits["actual_departure_time"], visits["trip_id_performed"]
    hops = times.groupby(trips).diff().dt.total_seconds().fillna(0)
    driven = (hops * np.random.default_rng(1).uniform(0.7, 1.8, len(hops))).groupby(trips).cumsum()
    times = times.groupby(trips).transform("first") + pd.to_timedelta(driven.round(), unit="s")
    return visits.assign(
        actual_departure_time=times.dt.tz_localize(town.zone), vehicle_id="bus " + trips
    )


@pytest.fixture(scope="module")
def pings(town, truth):
    pings = simulate_pings(truth, town.timetable.places.points, wait=600)
    parts = pings["trip_id_performed"].str.split("-")
    return pings.assign(route_id=parts.str[0], direction_id=parts.str[1])


def visits_of(operations, path, **period):
    account = Counter()
    frames = list(position_visits(operations, path, account, **period))
    return (pd.concat(frames, ignore_index=True) if frames else pd.DataFrame()), account


def from_table(operations, pings, folder):
    pings.to_parquet(folder / "pings.parquet")
    visits, account = visits_of(operations, folder / "pings.parquet")
    assert account.total() == len(pings)
    return visits, account


def hop_seconds(visits):
    """By bus and pair of stops, from the middle of one stand to the middle of the next."""
    leaves = visits["actual_departure_time"]
    middle = leaves - (leaves - visits.get("actual_arrival_time", leaves)) / 2
    trips = visits.assign(middle=middle).groupby("trip_id_performed")
    hops = visits.assign(start=trips["stop_id"].shift(), time=trips["middle"].diff())
    hops = hops[trips["trip_stop_sequence"].diff() == 1]
    return hops.set_index(["vehicle_id", "start", "stop_id"])["time"].dt.total_seconds()


def write_messages(pings, folder):
    """A file each minute with the positions since the last, every other one gzipped."""
    for number, (minute, rows) in enumerate(pings.groupby(pings["event_timestamp"].dt.ceil("min"))):
        message = FeedMessage(
            header={"gtfs_realtime_version": "2.0", "timestamp": int(minute.timestamp())}
        )
        for row in rows.itertuples():
            bus = message.entity.add(id=str(row.Index)).vehicle
            bus.trip.trip_id, bus.vehicle.id = row.trip_id_performed, row.vehicle_id
            bus.position.latitude, bus.position.longitude = row.latitude, row.longitude
            bus.timestamp = int(row.event_timestamp.timestamp())
        raw = message.SerializeToString()
        name, raw = (f"{number}.pb.gz", gzip.compress(raw)) if number % 2 else (f"{number}.pb", raw)
        (folder / name).write_bytes(raw)


@pytest.mark.parametrize(("hidden", "share"), [(IDS[:0], 0.97), (IDS[:1], 0.97), (IDS, 0.95)])
def test_noisy_positions_give_back_the_hops(town, truth, pings, tmp_path, hidden, share):
    visits, _ = from_table(town, pings.drop(columns=hidden), tmp_path)
    true, found = hop_seconds(truth), hop_seconds(visits)
    assert found.index.isin(true.index).all()
    assert len(found) > share * len(true)
    errors = found - true[found.index]
    assert errors.abs().mean() < 5 and abs(errors.mean()) < 0.5
    assert errors.abs().max() < 45  # no bus's ten minutes at a terminal are in a hop


def test_the_command_takes_a_csv_with_other_headings(town, truth, pings, command, tmp_path):
    local = pings["event_timestamp"].dt.tz_convert("Asia/Tokyo").dt.tz_localize(None)
    table = pings.assign(event_timestamp=local).sample(frac=1, random_state=0)
    table.rename(columns={"event_timestamp": "when", "latitude": "Lat"}).to_csv("avl.csv")
    options = "network=town", "positions=avl.csv", "timezone=Asia/Tokyo", "out=seen"
    assert "columns.time" in command("coupling.observe", *options, status=2).err
    command("coupling.observe", *options, "columns.time=when")
    found, true = pd.read_parquet("seen/readings.parquet"), observe_buses(town.network, truth)
    both = found.merge(true.readings, on=["time", "sensor", "buses"])
    assert len(both) > 0.9 * len(true.readings)
    assert (both["travel_time_x"] - both["travel_time_y"]).abs().mean() < 5 / 60


def test_trips_performed_names_the_trips_and_the_empty_runs(town, pings, tmp_path):
    own = pings[pings["route_id"] == "1"].drop(columns=IDS[1:])
    trips = own[["service_date", "trip_id_performed"]].drop_duplicates()
    trips = trips.assign(trip_id_scheduled=trips["trip_id_performed"], trip_type="In service")
    trips.iloc[0, -1] = "Deadhead"
    for name, table in (("vehicle_locations", own), ("trips_performed", trips)):
        renamed = table.assign(trip_id_performed="run " + table["trip_id_performed"])
        renamed.to_csv(tmp_path / f"{name}.csv", index=False)
    visits, account = visits_of(town, tmp_path)
    assert set(visits["trip_id_performed"]) == set("run " + trips["trip_id_performed"][1:])
    assert account["not in service"] == (own["trip_id_performed"] == trips.iloc[0, 1]).sum()
    assert not any(reason.startswith("no trip") for reason in account)


def test_no_stop_is_timed_in_a_gap_and_stale_reports_slow_no_bus(town, truth, pings, tmp_path):
    own = pings[pings["trip_id_performed"] == pings["trip_id_performed"][0]].copy()
    start = own["event_timestamp"].min() + pd.Timedelta(minutes=10)
    minutes = (own["event_timestamp"] - start).dt.total_seconds() / 60
    place = ["latitude", "longitude"]
    own.loc[minutes.between(11, 13), place] = own[minutes < 11][place].iloc[-1].to_numpy()
    own = own[~minutes.between(3, 8)]
    visits, account = from_table(town, pd.concat([own, own[:5]]), tmp_path)
    gap = start + pd.Timedelta(minutes=3), start + pd.Timedelta(minutes=8)
    assert not visits["actual_arrival_time"].between(*gap).any()
    assert visits["trip_id_performed"].nunique() == 1
    assert visits["trip_stop_sequence"].diff().max() > 1
    assert account["a repeated or stale report"] == 5 + minutes.between(11, 13).sum()
    found = hop_seconds(visits)
    assert (found - hop_seconds(truth)[found.index]).abs().max() < 25


def test_a_trip_that_runs_from_one_day_into_the_next_stays_whole(town, pings, tmp_path):
    usual, _ = from_table(town, pings, tmp_path)
    night = pings.assign(event_timestamp=pings["event_timestamp"] + pd.Timedelta(hours=19))
    late, _ = from_table(town, night, tmp_path)
    assert hop_seconds(late).sort_index().equals(hop_seconds(usual).sort_index())


def small_operations(feed, folder):
    feed.imported().save(folder / "network")
    return Operations(load_network(folder / "network"))


def drive(corners, seconds, **ids):
    """Exact positions every 20 seconds, of a bus that is at each corner at its second."""
    times = np.arange(seconds[0], seconds[-1] + 1, 20)
    east, north = (np.interp(times, seconds, axis) for axis in np.transpose(corners))
    moments = pd.Timestamp("2025-05-06 05:00", tz="UTC") + pd.to_timedelta(times, unit="s")
    return pd.DataFrame(
        {"event_timestamp": moments, "longitude": east, "latitude": north, "vehicle_id": "b"} | ids
    )


@pytest.mark.parametrize("shaped", [False, True])
def test_out_and_back_along_one_street_twice_under_one_trip(tmp_path, shaped):
    feed = SmallFeed(tmp_path).run("PQRQP")
    corners = [(10, 60), (10.04, 60), (10.08, 60), (10.04, 60), (10, 60)]
    seconds = [0, 300, 700, 1200, 1400]
    if shaped:  # the road from Q to R bends 2 km north, beyond the reach of a straight line
        corners[2:3], seconds[2:3] = [(10.06, 60.02), corners[2], (10.06, 60.02)], [500, 700, 950]
        feed.trips = [f"{feed.trips[0]},shape_id", *(f"{row},s" for row in feed.trips[1:])]
        feed.shapes = ["shape_id,shape_pt_lon,shape_pt_lat,shape_pt_sequence"]
        feed.shapes += [f"s,{x},{y},{at}" for at, (x, y) in enumerate(corners)]
    pings = drive(corners * 2, seconds + [1800 + each for each in seconds], trip_id="r-P-420")
    visits, _ = from_table(small_operations(feed, tmp_path), pings, tmp_path)
    assert "".join(visits["stop_id"]) == "PQRQP" * 2
    assert visits["trip_id_performed"].nunique() == 2
    assert hop_seconds(visits).tolist() == pytest.approx([300, 400, 500, 200] * 2, abs=2)


def test_a_track_that_fits_an_express_and_a_local_needs_its_route(tmp_path):
    feed = SmallFeed(tmp_path).line().run("PS", route="x")
    feed.routes.append("x,X,3")
    operations, pings = small_operations(feed, tmp_path), drive([(10, 60), (10.12, 60)], [0, 900])
    visits, account = from_table(operations, pings, tmp_path)
    assert visits.empty and account == {"no trip, and a track that fits several": len(pings)}
    for route, stops in (("r", "PQRS"), ("X", "PS")):
        visits, _ = from_table(operations, pings.assign(route_id=route), tmp_path)
        assert "".join(visits["stop_id"]) == stops


def test_a_folder_of_messages_with_bad_files_among_them(town, pings, tmp_path, caplog):
    write_messages(pings, tmp_path)
    (tmp_path / "cut.pb").write_bytes((tmp_path / "60.pb").read_bytes()[:-7])
    (tmp_path / "cut.pb.gz").write_bytes((tmp_path / "61.pb.gz").read_bytes()[:-30])
    (tmp_path / "page.pb").write_text("<html>Bad gateway</html>")
    visits, account = visits_of(town, tmp_path)
    assert account.pop(messages.UNREADABLE) == 3 and account.total() == len(pings)
    assert all(name in caplog.text for name in ("cut.pb", "cut.pb.gz", "page.pb"))
    (tmp_path / "_table").mkdir()
    expected, _ = from_table(town, pings, tmp_path / "_table")
    errors = hop_seconds(visits) - hop_seconds(expected)
    assert errors.notna().mean() > 0.99 and errors.abs().mean() < 0.2


def test_only_the_files_of_the_period_are_read(town, pings, tmp_path, monkeypatch):
    write_messages(pings, tmp_path)
    read, real = [], messages.read_message
    monkeypatch.setattr(messages, "read_message", lambda path: read.append(path) or real(path))
    until = EIGHT + pd.Timedelta(minutes=45)
    visits, _ = visits_of(town, tmp_path, since=until - pd.Timedelta(minutes=15), until=until)
    assert len(read) == 76  # with the hour before
    assert until - pd.Timedelta(minutes=2) < visits["actual_departure_time"].max() <= until


def test_a_table_is_cut_at_until_and_other_days_files_are_not_read(town, pings, tmp_path):
    past, _ = from_table(town, pings[pings["event_timestamp"] <= EIGHT], tmp_path)
    pings.to_parquet(tmp_path / "pings.parquet")
    later = pings.assign(event_timestamp=pings["event_timestamp"] + pd.Timedelta(days=3))
    later.to_parquet(tmp_path / "later.parquet")
    (tmp_path / "2027-03-09.csv").write_text("not read")
    visits, account = visits_of(town, tmp_path, until=EIGHT)
    assert account.total() == len(pings)
    assert visits.equals(past[past["actual_arrival_time"] <= EIGHT].reset_index(drop=True))


def write_update(folder, town, delays, after, measured=None, **changes):
    """A report on the trip 1-0-0530, `after` seconds past its start. Returns its stops' times."""
    trip = next(trip for trip in town.timetable.trips if trip.id == "1-0-0530")
    start = int(EIGHT.normalize().timestamp() + trip.departures[0])
    times = (start + trip.departures[: len(delays)] - trip.departures[0] + delays).astype(int)
    message = FeedMessage(header={"gtfs_realtime_version": "2.0", "timestamp": start + after})
    update = message.entity.add(id="1").trip_update
    update.trip.trip_id = trip.id
    if measured is not None:
        update.timestamp = start + measured
    for number, time in enumerate(times, 1):
        stop = {"stop_sequence": number, "arrival": {"time": time}}
        update.stop_time_update.add(**stop | changes.get(f"stop{number}", {}))
    (folder / f"update-{after}.pb").write_bytes(message.SerializeToString())
    return times.tolist()


@pytest.mark.parametrize(
    ("delays", "report", "seen"),
    [
        ([5, 20, 12, 40, 33], {"after": 900}, [1, 2, 3, 4, 5]),
        ([5, 20, 12, 40, 33], {"after": 200}, [1, 2, 3]),
        ([5, 20, 12, 40, 33], {"after": 900, "measured": 120}, [1, 2]),
        ([5, 20, 20, 20, 33], {"after": 900}, [1, 2, 5]),
        ([0, 0, 0, 0, 0], {"after": 900}, [1]),
        ([5, 20, 12], {"after": 900, "stop2": {"schedule_relationship": "SKIPPED"}}, [1, 3]),
        ([5, 20, 12], {"after": 900, "stop2": {"schedule_relationship": "NO_DATA"}}, [1, 3]),
        ([5, 20, 12], {"after": 900, "stop2": {"arrival": {"delay": 20}}}, [1, 2, 3]),
    ],
)
def test_only_a_trip_updates_past_counts(town, tmp_path, delays, report, seen):
    times = write_update(tmp_path, town, delays, **report)
    visits, account = visits_of(town, tmp_path)
    assert visits["trip_stop_sequence"].tolist() == seen
    assert [time.timestamp() for time in visits["actual_arrival_time"]] == [
        times[number - 1] for number in seen
    ]
    assert account["used"] == len(seen) and account.total() == len(delays)


def test_a_later_report_corrects_but_a_repeated_one_proves_nothing(town, tmp_path):
    write_update(tmp_path, town, [5, 20, 12, 40], after=120)
    times = write_update(tmp_path, town, [5, 25, 15, 50], after=210)
    write_update(tmp_path, town, [5, 25, 15, 50], after=900)
    visits, account = visits_of(town, tmp_path)
    assert [time.timestamp() for time in visits["actual_arrival_time"]] == times[:3]
    assert account.total() == 12


def test_a_trip_in_both_feeds_is_timed_once(town, tmp_path):
    times = write_update(tmp_path, town, [5, 20, 12, 40, 33], after=900)
    visits, _ = visits_of(town, tmp_path)
    driven = visits.assign(actual_departure_time=visits["actual_arrival_time"], vehicle_id="b")
    write_messages(simulate_pings(driven, town.timetable.places.points), tmp_path)
    readings = observe_buses(town.network, positions=tmp_path).readings
    assert readings["buses"].tolist() == [1] * (len(times) - 1)


def test_a_folder_without_positions_says_what_it_needs(town, tmp_path):
    with pytest.raises(InputError, match="no GTFS-Realtime file"):
        visits_of(town, tmp_path)


def test_reddings_snapshots_are_all_accounted_for_and_time_no_link(data, tmp_path):
    folder = data / "realtime" / "redding"
    import_feed(folder / "raba.zip", ImportSettings(date="2025-06-09")).save(tmp_path / "redding")
    visits, account = visits_of(Operations(load_network(tmp_path / "redding")), folder)
    assert visits.empty
    assert account == {
        "a skipped stop, a cancelled trip, or no data": 40,
        "a prediction": 1,
        "no trip, and on no route's course": 21,
        "too few positions to time a hop": 1,
    }
