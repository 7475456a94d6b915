"""Readings off the grid, codes for "missing", the clocks going back, and thousands marks."""

import numpy as np
import pandas as pd
import pytest

from forecasting import Clock, read_readings
from forecasting.readings import rows
from lineshift import InputError, read_table, write_table

START = pd.Timestamp("2024-05-06 08:00")


def write_long(tmp_path, seconds, values, sensors="a", heading="speed"):
    times = START + pd.to_timedelta(seconds, unit="s")
    frame = pd.DataFrame({"time": times, "sensor": sensors, heading: values})
    frame.to_csv(tmp_path / "r.csv", index=False)
    return tmp_path / "r.csv"


def test_sensors_that_report_at_moments_of_their_own(tmp_path):
    steps, sensors = np.divmod(np.arange(240), 8)
    late = 30 * sensors + np.random.default_rng(0).integers(0, 80, 240)
    readings = read_readings(write_long(tmp_path, 300 * steps + late, steps + 1, sensors))
    assert (readings.start, readings.step_minutes) == (START, 5)
    assert (readings.values == np.arange(1, 31)[:, None]).all()


def test_readings_in_one_step_are_averaged_and_none_moves_to_an_earlier_step(tmp_path, caplog):
    path = write_long(tmp_path, [70, 500, 899, 900, 1790], [10, 20, 60, 40, 50])
    readings = read_readings(path, Clock(step_minutes=15))
    assert (readings.start, readings.values[:, 0].tolist()) == (START, [30, 45])
    assert "3 readings are averaged" in caplog.text


def test_a_logger_that_fires_just_early_keeps_its_step(tmp_path):
    readings = read_readings(write_long(tmp_path, [2, 298, 603, 899], [1, 2, 3, 4]))
    assert (readings.start, readings.values[:, 0].tolist()) == (START, [1, 2, 3, 4])


def test_travel_times_are_averaged_as_times(tmp_path):
    path = write_long(tmp_path, [0, 30, 60, 90], [1, 3, 4, 4], heading="travel_time")
    assert read_readings(path).values[:, 0].tolist() == [30, 15]


@pytest.mark.parametrize(
    ("heading", "value", "missing"),
    [
        *(("speed", value, True) for value in (-1, -99, 255, 400, 9999, 1e40)),
        ("speed", 180, False),
        ("speed_mph", 180, True),
        ("travel_time_seconds", 255, False),
        ("travel_time_seconds", 9999, True),
        ("travel_time_minutes", 999, True),
    ],
)
def test_codes_and_impossible_values_are_missing(tmp_path, caplog, heading, value, missing):
    readings = read_readings(write_long(tmp_path, [0, 300, 600], [20, value, 22], heading=heading))
    assert np.isnan(readings.values[:, 0]).tolist() == [False, missing, False]
    assert ("x 1; at sensor a" in caplog.text) == missing


def test_a_feed_of_nothing_but_codes_has_no_readings(tmp_path):
    assert np.isnan(read_readings(write_long(tmp_path, [0, 300], [255, 9999])).values).all()


@pytest.mark.parametrize("step", ["15min", "60min"])
@pytest.mark.parametrize("order", ["oldest", "newest", "sensor", "sensor, newest", "wall clock"])
def test_the_clocks_go_back_in_any_row_order(tmp_path, step, order):
    times = pd.date_range("2024-11-02 22:00", "2024-11-03 04:00", freq=step, tz="America/Chicago")
    wide = pd.DataFrame({"a": np.arange(len(times)) + 1, "b": np.arange(len(times)) + 50})
    wide.index = times.tz_localize(None).rename("time")
    table = wide.rename_axis(columns="sensor").stack().rename("speed").reset_index()
    if "newest" in order:
        table = table[::-1]
    if "sensor" in order or order == "wall clock":
        table = table.sort_values("sensor" if "sensor" in order else "time", kind="stable")
    table.to_csv(tmp_path / "r.csv", index=False)
    readings = read_readings(tmp_path / "r.csv", Clock("America/Chicago")).select(["a", "b"])
    assert readings.start == times[0] and readings.values.tolist() == wide.to_numpy().tolist()


def test_a_set_zone_is_not_asked_for_again(tmp_path):
    path = write_long(tmp_path, [-25200, -24900, -24900], [1, 2, 3])
    for zone in (None, "Europe/Rome"):
        with pytest.raises(InputError, match="two different readings") as caught:
            read_readings(path, Clock(zone))
        assert ("timezone" in str(caught.value)) == (zone is None)


def numbers(cells, delimiter, column="demand"):
    raw = "\n".join(f"x{delimiter}{cell}" for cell in [column, *cells]).encode()
    return read_table("t.csv", [column], raw=raw).numbers(column).tolist()


@pytest.mark.parametrize("delimiter", [";", "\t"])
@pytest.mark.parametrize(("mark", "other"), [",.", ".,"])
def test_thousands_are_never_decimals_in_silence(delimiter, mark, other, caplog):
    doubtful = f"1{mark}200"
    for beside in ("850", f"2{other}400"):
        with pytest.raises(InputError, match="row 2, demand: .* could be 1200 or 1.200"):
            numbers([doubtful, beside], delimiter)
    assert numbers([doubtful, "850", f"2{other}5"], delimiter) == [1200, 850, 2.5]
    assert numbers([doubtful, "850", f"2{mark}5"], delimiter) == [1.2, 850, 2.5]
    assert numbers([doubtful, "2", "0"], delimiter, "stop_lon") == [1.2, 2, 0]
    assert not caplog.text
    assert numbers([doubtful, "0"], delimiter) == [1.2, 0] and "If it is 1200" in caplog.text


@pytest.mark.parametrize(
    ("cell", "delimiter"), [('"2,040"', ","), ("2,040", ";"), ("2.040", ";"), ("2,040", "\t")]
)
@pytest.mark.parametrize("column", ["population", "jobs"])
def test_people_come_in_thousands_and_not_in_thousandths(cell, delimiter, column):
    assert numbers([cell, "7"], delimiter, column) == [2040, 7]
    assert numbers([cell], delimiter, column) == [2040]


def test_a_file_of_commas_has_thousands_beside_hundreds(caplog):
    assert numbers(['"2,040"', "850"], ",") == [2040, 850] and "read as 2040" in caplog.text
    assert numbers(["2.040", "0.125"], ",", "population") == [2.04, 0.125]
    with pytest.raises(InputError, match="could be 2040 or 2.040"):
        numbers(['"2,040"', "3"], ",")


@pytest.mark.parametrize("delimiter", [";", "\t"])
def test_a_wide_file_has_one_decimal_mark_across_its_blocks(tmp_path, monkeypatch, delimiter):
    monkeypatch.setattr(rows, "_CELLS_AT_ONCE", 1)

    def read(heading, *cells):
        times = pd.date_range(START, periods=len(cells), freq="5min", name="time")
        pd.DataFrame({heading: cells}, times).to_csv(tmp_path / "r.csv", sep=delimiter)
        return read_readings(tmp_path / "r.csv").values[:, 0].tolist()

    with pytest.raises(InputError, match="row 3, sensor a .*could be 1200"):
        read("a (s)", "850", "1.200")
    assert read("a (s)", "1.200", "900", "112,5") == [3, 4, 32]
    assert read("a", "48.125", "50") == [48.125, 50]


def test_a_carriage_return_in_a_name_cannot_begin_a_row_with_a_formula(tmp_path):
    write_table(tmp_path / "t.csv", ["name"], [["Quay\r=2+2"]])
    assert read_table(tmp_path / "t.csv", ["name"]).text("name") == ["Quay\n=2+2"]
