"""Records that cannot be taken as they are: the cause is found, and then fixed or named."""

import numpy as np
import pandas as pd
import pytest

from coupling import ObserveSettings, VisitColumns, observe_buses
from lineshift import InputError
from tests.bus_street import call, drive, hops, observed, update, write_message, write_positions

UP = {-1: 0, 0: 0, 11: 11, 12: 11}
TIMES = ["actual_arrival_time", "actual_departure_time"]


def all_at_eight(seen):
    eight = pd.Timestamp("2025-05-06 08:00+02:00")
    return set(seen.readings["time"]) == {eight} and hops(seen) == pytest.approx([60] * 11, abs=5.1)


@pytest.mark.parametrize(
    "name",
    ["vehicles_20250506.csv", "devices/a.csv", "Operators-GPS.parquet", "stop_visits_gps.csv"],
)
def test_a_file_is_known_by_its_columns_whatever_its_name(street, tmp_path, name):
    (path := tmp_path / name).parent.mkdir(exist_ok=True)
    getattr(drive(UP), f"to_{path.suffix[1:]}")(path)
    (tmp_path / "vehicles.csv").write_text("vehicle_id,seats\nv,40\n")
    assert all_at_eight(observe_buses(street, positions=tmp_path))
    getattr(call(range(12)), f"to_{path.suffix[1:]}")(path)
    assert all_at_eight(observe_buses(street, tmp_path))


@pytest.mark.parametrize("spell", ["vehicle.{}", "{}", "entity.vehicle.{}", "vehicle_position_{}"])
def test_the_headings_of_flattened_gtfs_realtime(street, tmp_path, spell):
    fields = "timestamp position.latitude position.longitude vehicle.id trip.trip_id trip.route_id"
    pings = drive(UP).set_axis([spell.format(name) for name in fields.split()], axis=1)
    assert all_at_eight(observed(street, tmp_path, pings))


@pytest.mark.parametrize(
    "form", ["%Y%m%d %H:%M", "%Y%m%d %H%M", "%Y%m%d_%H%M%S", "%Y%m%d%H%M", "%Y%m%d %H:%M:%S%z"]
)
def test_compact_times(street, tmp_path, form):
    pings = drive(UP, every=60)
    pings["timestamp"] = pings["timestamp"].dt.tz_convert("Europe/Oslo").dt.strftime(form)
    assert all_at_eight(observed(street, tmp_path, pings))


@pytest.mark.parametrize("unix", ["{}.25", "{}000", "{}000000", "{}000000000"])
def test_unix_times_in_any_unit(street, tmp_path, unix):
    pings = drive(UP)
    pings["timestamp"] = [unix.format(int(moment.timestamp())) for moment in pings["timestamp"]]
    assert all_at_eight(observed(street, tmp_path, pings))


@pytest.mark.parametrize(
    "cell", ["#DIV/0!", "1.2.3", "60,5", "31/02/2025 25:61", "Err:502", "1e999"]
)
def test_one_bad_cell_costs_its_row_at_most(street, tmp_path, cell):
    for column in ("timestamp", "latitude"):
        pings = drive(UP).astype(str)
        pings.loc[0, column] = cell
        assert all_at_eight(observed(street, tmp_path, pings))
    for column in ("service_date", "trip_stop_sequence", *TIMES, "boarding_1"):
        visits = call(range(12), boarding_1=1.5).astype(str)
        visits.loc[5, column] = cell
        assert len(hops(observe_buses(street, visits))) >= 9


@pytest.mark.parametrize(
    ("slow", "said"),
    [
        (5 * 3600, "5 hours behind"),
        (-2 * 3600, "2 hours ahead"),
        (3600, "1 hour behind"),
        (19_800, "5 hours 30 minutes behind"),
        (1500, "25 minutes behind"),
        (-420, "7 minutes ahead"),
    ],
)
def test_a_vehicles_wrong_clock_is_named_and_set(street, tmp_path, caplog, slow, said):
    write_positions(tmp_path, drive(UP), slow)
    assert all_at_eight(observe_buses(street, positions=tmp_path)) and said in caplog.text


def test_the_timetable_tells_when_it_is_the_messages_clock_that_is_wrong(street, tmp_path, caplog):
    write_positions(tmp_path, drive({minute + 120: at for minute, at in UP.items()}), 7200)
    assert all_at_eight(observe_buses(street, positions=tmp_path)) and "are kept" in caplog.text


@pytest.mark.parametrize(
    ("zone", "said"),
    [("UTC", "2 hours off"), ("Asia/Kolkata", "3 hours 30 minutes off"), ("Europe/Oslo", "")],
)
def test_times_on_another_clock_get_a_warning(street, tmp_path, caplog, zone, said):
    pings, visits = drive(UP), call(range(12))
    for table, column in ((pings, "timestamp"), (visits, TIMES[0]), (visits, TIMES[1])):
        table[column] = table[column].dt.tz_convert(zone).dt.tz_localize(None)
    assert all_at_eight(observed(street, tmp_path, pings, settings=ObserveSettings(timezone=zone)))
    assert not caplog.text
    observed(street, tmp_path, pings)
    observe_buses(street, visits)
    assert caplog.text.count(f"every trip is {said}") == 2 * bool(said)


@pytest.mark.parametrize(
    ("change", "said"),
    [
        ({"latitude": lambda t: t["longitude"], "longitude": drive(UP)["latitude"]}, "are swapped"),
        ({"longitude": lambda t: -t["longitude"]}, "wrong sign"),
        ({"latitude": lambda t: (t["latitude"] * 1e6).round()}, "not in degrees"),
        ({"latitude": lambda t: t["latitude"] - 9}, "of this network"),
        ({"latitude": ""}, "are blank"),
        ({"timestamp": "soon"}, "times are blank or cannot be read"),
        ({"trip_id": "tram0800"}, "trams"),
    ],
)
def test_a_refusal_names_the_cause(street, tmp_path, change, said):
    seen = observed(street, tmp_path, drive(UP).assign(**change))
    with pytest.raises(InputError, match=said) as refusal:
        seen.save(tmp_path / "out")
    assert ("of this network" in str(refusal.value)) == (said == "of this network")


def test_swapped_columns_are_read_as_the_refusal_says(street, tmp_path):
    pings = drive(UP).rename(columns={"latitude": "longitude", "longitude": "latitude"})
    settings = ObserveSettings(VisitColumns(latitude="longitude", longitude="latitude"))
    assert all_at_eight(observed(street, tmp_path, pings, settings=settings))


@pytest.mark.parametrize(
    ("date", "said"), [("2025-06-05", "30 days before"), ("2025-05-03", "3 days after")]
)
def test_the_wrong_service_date(street, tmp_path, caplog, date, said):
    with pytest.raises(InputError, match=f"wrong service date.*{said}"):
        observe_buses(street, call(range(12), service_date=date))
    assert all_at_eight(observed(street, tmp_path, drive(UP, start_date=date)))
    assert f"{date} that ran on 2025-05-06" in caplog.text
    times = 60 * np.arange(12) + np.arange(12) % 2
    write_message(tmp_path, 20, [update(times, start_date=date.replace("-", ""))])
    assert all_at_eight(observe_buses(street, positions=tmp_path))
