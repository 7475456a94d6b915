"""Tables of readings as their publishers write them."""

import gzip
import pickle
import zipfile
from datetime import UTC, timedelta, timezone

import h5py
import numpy as np
import pandas as pd
import pytest

from forecasting import Clock, Columns, DatasetSettings, load_dataset, read_readings
from lineshift import InputError
from lineshift.cli.config import build, compose

TIMES = pd.date_range("2024-05-06", periods=4, freq="15min")
SPEEDS = np.array([[50, 30], [48, 31], [45, 32], [44, 36]], np.float32)
WIDE = pd.DataFrame(SPEEDS, TIMES.rename("time"), ["11", "12"]).to_csv()
ISO, US = "{t:%Y-%m-%d %H:%M:%S}", "{t:%m/%d/%Y %H:%M:%S}"


def long_table(header, row):
    rows = [
        row.format(
            t=time,
            end=time + timedelta(minutes=14),
            next=time + timedelta(minutes=15),
            id=11 + column,
            v=f"{SPEEDS[step, column]:g}",
            n=2 * step + column,
        )
        for step, time in enumerate(TIMES)
        for column in range(2)
    ]
    return "\n".join([header, *rows]).lstrip("\n")


@pytest.fixture
def read(tmp_path):
    def read(content, *arguments, **options):
        path = tmp_path / "r.csv"
        path.write_bytes(content if isinstance(content, bytes) else content.encode())
        return read_readings(path, *arguments, **options)

    return read


def assert_usual(readings, sensors=("11", "12")):
    assert (readings.sensors, readings.step_minutes) == (sensors, 15)
    assert readings.start.tz_localize(None) == TIMES[0]
    np.testing.assert_allclose(readings.values, SPEEDS, rtol=1e-6)


@pytest.mark.parametrize(
    ("header", "row", "unit"),
    [
        (
            "tmc_code,measurement_tstamp,average_speed,speed,travel_time_seconds",
            "{id}," + ISO + ",60,{v},70",
            None,
        ),
        ("", US + ",{id},7,105,E,ML,.6,12,100,120,.04,{v},10,3,.01,70,1", "mph"),
        (
            "Timestamp,Station,Lane Type,% Observed,Total Flow,Avg Speed",
            US + ",{id},ML,100,9,{v}",
            None,
        ),
        (
            "year,month,day,hour,utc_timestamp,segment_id,speed_kph_stddev,speed_kph_mean",
            "2024,5,5,20,{t:%Y-%m-%dT%H:%M}:00.000Z,{id},2,{v}",
            "km/h",
        ),
        (
            "dyna_id,type,time,entity_id,traffic_flow,traffic_speed",
            "{n},state,{t:%Y-%m-%dT%H:%M:%SZ},{id},9,{v}",
            None,
        ),
        (
            "Site Name,Report Date,Time Period Ending,0 - 10 mph,Avg mph",
            "{id},{t:%d/%m/%Y} 00:00:00,{end:%H:%M:%S},3,{v}",
            "mph",
        ),
        ("site,period_end,Speed [m/s]", "{id},{next},{v}", "m/s"),
        ("ID,SPEED,TRAVEL_TIME,DATA_AS_OF,LINK_ID", "{n},{v},90," + US + ",{id}", None),
        (
            '"Id"\t"Speed"\t"DataAsOf"\t"points"',
            '"{id}"\t"{v}"\t"' + US + '"\t"1.5,2 3,4 5,6"',
            None,
        ),
        ("id;fecha;intensidad;vmed;error", "{id};" + ISO + ";1.200;{v};N", "km/h"),
        ("date,from,to,id,speed", "{t:%Y-%m-%d},{t:%H:%M},{next:%H:%M},{id},{v}", None),
        ("year,month,day,hour,minute,link,mph", "2024,5,6,0,{t.minute},{id},{v}", "mph"),
        ("date,measurement_tstamp,xd_id,speed", "{t:%Y-%m-%d}," + ISO + ",{id},{v}", None),
        ("time,sensor,value,unit", ISO + ",{id},{v},KPH", "km/h"),
    ],
)
def test_publishers_long_tables(read, header, row, unit):
    readings = read(long_table(header, row))
    assert_usual(readings)
    assert (readings.quantity, readings.unit) == ("speed", unit)


@pytest.mark.parametrize(
    ("heading", "unit", "minutes"),
    [
        ("travel_time", None, 1),
        ("TravelTime", None, 1),
        ("Travel time (s)", "seconds", 1 / 60),
        ("travel_time_seconds", "seconds", 1 / 60),
        ("median_tt_sec", "seconds", 1 / 60),
        ("Journey Time [min]", "minutes", 1),
        ("time (sec)", "seconds", 1 / 60),
    ],
)
def test_the_heading_says_that_it_is_a_time(read, heading, unit, minutes):
    readings = read(long_table(f"timestamp,link,{heading}", ISO + ",{id},{v}"))
    assert (readings.quantity, readings.unit) == ("travel_time", unit)
    np.testing.assert_allclose(60 / readings.values, SPEEDS * minutes, rtol=1e-6)


def test_the_quantity_chooses_between_columns(read):
    table = long_table("link_id,data_as_of,speed,travel_time", "{id}," + ISO + ",{v},120")
    assert (read(table, quantity="travel_time").values == 30).all()


def test_a_wide_tables_headings_give_units(read):
    table = "time,a (km/h),b (m/s),Elm (S)\n2024-05-06 08:00,50,10,9\n2024-05-06 08:05,50,20,9\n"
    readings = read(table)
    assert (readings.sensors, readings.unit) == (("a", "b", "Elm (S)"), "km/h")
    np.testing.assert_allclose(readings.values[:, 1], [36, 72], rtol=1e-6)
    np.testing.assert_allclose(readings.in_unit("m/s").values[:, 1], [10, 20], rtol=1e-6)
    timed = read(WIDE.replace("11,12", "11 (s),12 (s)", 1))
    assert (timed.quantity, timed.sensors, timed.values[0, 1]) == ("travel_time", ("11", "12"), 120)


def test_only_a_quantity_that_was_set_contradicts_a_heading(tmp_path):
    (tmp_path / "r.csv").write_text(long_table("time,link,travel_time", ISO + ",{id},{v}"))
    (tmp_path / "p.csv").write_text("sensor,x,y\n11,0,0\n12,1,0\n")

    def load(*options):
        files = [f"dataset.path={tmp_path}/r.csv", f"dataset.coordinates={tmp_path}/p.csv"]
        config = compose("train", ["dataset=table", *files, *options])
        return load_dataset(build(DatasetSettings, config["dataset"]))

    assert load().quantity == "travel_time"
    assert load("dataset.unit=s").readings.values[0, 1] == pytest.approx(120)
    for option in ("quantity=speed", "unit=mph"):
        with pytest.raises(InputError, match=f"travel time, but dataset.{option[:4]}"):
            load(f"dataset.{option}")
    with pytest.raises(InputError, match="dataset.value_column names 'v', but the header has no"):
        load("dataset.value_column=v")


@pytest.mark.parametrize(
    ("header", "stamp", "missing"),
    [
        ("time,loop,speed", ISO, "no sensor column"),
        ("time,sensor,level", ISO, "no value column"),
        ("wann,wo,wert", ISO, "no sensor or value column"),
        ("wann,messort,wert", "{t:%Y-%m-%d %H:%M}:0{n}", "no sensor or value column"),
        ("step,sensor,speed", "{n}", "no time column"),
    ],
)
def test_a_long_table_is_never_taken_for_a_wide_one(read, header, stamp, missing):
    table = long_table(header, stamp + ",{id},{v}")
    with pytest.raises(InputError, match=missing):
        read(table)
    if "time" not in missing:
        assert_usual(read(table, columns=Columns(*header.split(","))))


def test_options_join_columns(read):
    table = long_table("d,c,road,way,x", "{t:%Y-%m-%d},{t:%H:%M},A,{id},{v}")
    assert_usual(read(table, columns=Columns("d+c", "road+way", "x")), ("A-11", "A-12"))


def test_flow_and_quality_never_become_sensors(read, caplog):
    rows = "\n05/06/2024 0:00,9,61,60,2,100\n05/06/2024 0:05,8,59,58,2,100\n"
    rest = ",# Lane Points,% Observed" + rows
    station = read("5 Minutes,Flow (Veh/5 Minutes),Lane 1 Speed (mph),Speed (mph)" + rest)
    assert (station.values.tolist(), station.start) == ([[60], [58]], TIMES[0])
    assert read("5 Minutes,11_occupancy,11,12" + rest).sensors == ("11", "12")
    assert "left out 3 columns" in caplog.text and "11_occupancy, # Lane Points" in caplog.text
    with pytest.raises(InputError, match="no column of speeds"):
        read("5 Minutes,Lane 1 Flow,Lane 2 Flow,Flow" + rest)


def test_a_heading_in_utc_is_not_local_time(read):
    readings = read(WIDE.replace("time", "Time (UTC)"), Clock("Asia/Tokyo"))
    assert str(readings.start) == "2024-05-06 09:00:00+09:00"


@pytest.mark.parametrize(
    ("clock", "fix"),
    [
        (Clock(start="2024-05-06"), "set the step_minutes option"),
        (Clock(step_minutes=5), "set the start option to the first row's time$"),
    ],
)
def test_a_file_without_times_asks_for_what_is_lacking(read, clock, fix):
    with pytest.raises(InputError, match=fix):
        read("a,b\n1,2\n3,4\n", clock)


def test_archives(read, tmp_path, caplog):
    assert_usual(read(gzip.compress(WIDE.encode())))
    with pytest.raises(InputError, match="cut short"):
        read(gzip.compress(WIDE.encode())[:-9])
    with zipfile.ZipFile(tmp_path / "r.zip", "w") as archive:
        for name, content in {"Contents.txt": "at 9:30", "at.csv": "a,b", "may.csv": WIDE}.items():
            archive.writestr(name, content)
    assert_usual(read_readings(tmp_path / "r.zip"))
    assert "left out Contents.txt, at.csv" in caplog.text
    with zipfile.ZipFile(tmp_path / "r.zip", "a") as archive:
        archive.writestr("june.csv", WIDE)
    with pytest.raises(InputError, match="holds may.csv, june.csv"):
        read_readings(tmp_path / "r.zip")


def test_arrays(tmp_path):
    path, clock = tmp_path / "r.npz", Clock(start="2024-05-06", step_minutes=15)
    np.savez(path, data=np.dstack([SPEEDS * 4, SPEEDS / 100, SPEEDS]))
    assert_usual(read_readings(path, clock), ("0", "1"))
    np.savez(path, data=SPEEDS[:, :, None], ids=["11", "12"], time=TIMES.to_numpy())
    with pytest.raises(InputError, match="may be flow"):
        read_readings(path)
    assert_usual(read_readings(path, columns=Columns(value="0")))


@pytest.mark.parametrize(
    ("stored", "zone"),
    [
        (b"Asia/Tokyo", "Asia/Tokyo"),
        (pickle.dumps(UTC, 0), "UTC"),
        (pickle.dumps(timezone(timedelta(hours=-3.5)), 0), "-03:30"),
    ],
)
def test_hdf_keeps_its_zone_and_every_block(tmp_path, stored, zone):
    times = TIMES.tz_localize(zone)
    with h5py.File(tmp_path / "r.h5", "w") as file:
        file["df/axis0"], file["df/axis1"] = [b"11", b"12"], times.as_unit("us").asi8
        file["df/axis1"].attrs["tz"] = np.bytes_(stored)
        file["df/block0_items"], file["df/block0_values"] = [b"12"], SPEEDS[:, 1:]
        file["df/block1_items"], file["df/block1_values"] = [b"11"], SPEEDS[:, :1].astype(int)
    readings = read_readings(tmp_path / "r.h5")
    assert_usual(readings)
    assert readings.start == times[0]
