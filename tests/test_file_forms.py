import csv
import io
import pickle

import numpy as np
import pandas as pd
import pytest

from coupling.traffic.sensors import read_pairing
from forecasting import Clock, read_readings
from lineshift import InputError, read_table
from lineshift.errors import EmptyTableError
from optimization import link_times, load_network
from tests.forms import FORMS, text

TIMES = pd.date_range("2024-03-13 11:50", periods=4, freq="5min")
SPEEDS = pd.DataFrame(
    {"7": [50.5, 48, np.nan, 61.25], "007": [30, 31.5, 32, 133]}, TIMES, dtype=np.float32
)
WIDE = SPEEDS.rename_axis("time").to_csv()
LONG = SPEEDS.rename_axis(index="time", columns="sensor").stack().rename("speed").to_csv()


def rows_of(content):
    return list(csv.reader(io.StringIO(content)))


def saved(path, content):
    path.write_bytes(content if isinstance(content, bytes) else content.encode())
    return path


def same_network(one, other):
    arrays = ("links", "nominal", "pairs", "demand")
    return (one.stops, one.original) == (other.stops, other.original) and all(
        np.array_equal(getattr(one, a), getattr(other, a)) for a in arrays
    )


def assert_speeds(path, **clock):
    frame = read_readings(path, Clock(**clock)).to_frame().tz_localize(None)
    pd.testing.assert_frame_equal(
        frame[["7", "007"]], SPEEDS, check_freq=False, check_index_type=False
    )


def demand_list(network):
    ids = np.array([stop.id for stop in network.stops])[network.pairs]
    return pd.DataFrame(
        {"from": ids[:, 0], "to": ids[:, 1], "demand": network.demand.astype(int)}
    ).to_csv(index=False)


@pytest.mark.parametrize("form", FORMS)
def test_every_table_reads_the_same_in_every_form(form, folder, tmp_path, mandl, trained):
    def resaved(content):
        return FORMS[form](rows_of(content))

    saved(folder / "demand.csv", demand_list(mandl))
    for path in [folder / f"{name}.csv" for name in ("stops", "links", "demand", "lines")]:
        saved(path.with_suffix(".xlsx") if form == "xlsx" else path, resaved(path.read_text()))
        if form == "xlsx":
            path.unlink()
    assert same_network(load_network(folder), mandl)
    times = "from,to,travel_time\n1,2,9.125\n3,2,4.5\n6,8,12\n"
    assert np.array_equal(
        *(link_times(mandl, saved(tmp_path / "t", each)) for each in (times, resaved(times)))
    )
    sensors = "from,to,sensor,weight\n1,2,s1,0.5\n1,2,s2,2\n"
    clean, other = (
        read_pairing(saved(tmp_path / "s", each), mandl, trained.result.forecaster)
        for each in (sensors, resaved(sensors))
    )
    assert (clean.weights != other.weights).nnz == 0
    for layout in (WIDE, LONG):
        assert_speeds(saved(tmp_path / "r", resaved(layout)))


@pytest.mark.parametrize(
    ("encoding", "names"),
    [
        ("cp1252", ["Zürich Hbf", "Église", "Säästöpankki"]),
        ("cp1252", ["Müllerstraße", "Möckernbrücke"]),
        ("cp1252", ["Cañada", "Plaza – Sur"]),
        ("gbk", ["创业大厦", "城市花园", "滨州站A口"]),
        ("gbk", ["北京"]),
        ("gbk", ["佩滕"]),  # a capital and three small letters in Windows-1251
        ("gbk", ["多哥"]),  # four capitals in Windows-1251
        ("cp932", ["魚津駅前", "ありそドーム"]),
        ("cp932", ["バス"]),
        ("cp932", ["ｾﾝﾀｰまえ"]),
        ("cp932", ["東京", "新宿三丁目"]),
        ("cp1251", ["Вокзал", "Birch"]),  # three everyday characters in GBK
        ("cp1251", ["ул. Ленина", "Школа №5", "ЦУМ"]),
        ("cp1251", ["Київ", "Майдан Незалежності"]),
        ("cp1251", ["РЫНОК", "АВТОВОКЗАЛ"]),
        *(
            ("cp1252", ["Harbour", word])
            for word in ("Café", "Békés", "Ääkkönen", "KING’S", "Žižkov", "à", "ÅÄÖ", "5 €")
        ),
    ],
)
def test_legacy_code_pages(tmp_path, encoding, names):
    path = saved(tmp_path / "stops.csv", text([["id", "name"], *enumerate(names)]).encode(encoding))
    assert read_table(path, ["id", "name"]).text("name") == names


def test_one_name_far_down_decides_the_code_page_and_is_shown(tmp_path, caplog):
    rows = [["id", "name"], *([index, "Harbour"] for index in range(100_000)), ["z", "Площадь"]]
    path = saved(tmp_path / "stops.csv", text(rows).encode("cp1251"))
    assert read_table(path, ["id", "name"]).text("name")[-1] == "Площадь"
    assert "read as cp1251. If 'z,Площадь' looks wrong" in caplog.text


def test_text_in_no_known_code_page_is_refused():
    with pytest.raises(InputError, match="save it as UTF-8"):
        read_table("stops.csv", ["id"], raw=b"id,name\n1,a\x81 b\n")


@pytest.mark.parametrize("content", ["", "time,sensor,speed\n"])
def test_an_empty_table_names_its_file_even_across_processes(tmp_path, content):
    path = saved(tmp_path / "r.csv", content)
    with pytest.raises(EmptyTableError) as caught:
        read_readings(path)
    copy = pickle.loads(pickle.dumps(caught.value))
    assert (copy.source, str(copy)) == (str(path), str(caught.value))


@pytest.mark.parametrize(
    "spelling",
    [
        "%Y-%m-%dT%H:%M:%S",
        "%Y-%m-%d %H:%M:%S.000",
        "%Y-%m-%dT%H:%M:%SZ",
        "%Y-%m-%d %H:%M+05:30",
        "%Y-%m-%d %H:%M:%S -0800",
        "%Y/%m/%d %H:%M",
        "%d.%m.%Y %H:%M",
        "%d/%m/%y %H:%M",
        "%m/%d/%Y %I:%M %p",
        "%d %b %Y %H:%M",
        "%B %d, %Y %I:%M:%S %p",
        "%Y%m%d%H%M",
        "%Y%m%dT%H%M%S",
        "%Y年%m月%d日 %H:%M",
        "unix",
    ],
)
def test_timestamps_in_their_usual_spellings(tmp_path, spelling):
    stamps = TIMES.as_unit("s").astype("int64") if spelling == "unix" else TIMES.strftime(spelling)
    assert_speeds(saved(tmp_path / "r.csv", SPEEDS.set_axis(stamps).to_csv()))


@pytest.mark.parametrize("missing", ["NA", "-", "", " n/a ", "0", "NaN"])
def test_ways_to_write_a_missing_reading(tmp_path, missing):
    assert_speeds(saved(tmp_path / "r.csv", SPEEDS.to_csv(na_rep=missing)))


def test_other_shapes_of_readings(tmp_path):
    SPEEDS.to_parquet(tmp_path / "wide.parquet")
    pd.read_csv(io.StringIO(LONG), dtype={"sensor": str}, parse_dates=["time"]).to_parquet(
        tmp_path / "long.parquet"
    )
    SPEEDS.to_excel(tmp_path / "dates.xlsx")
    saved(tmp_path / "split.csv", "date," + WIDE.replace(" ", ","))
    serials = ((TIMES - pd.Timestamp("1899-12-30")) / pd.Timedelta(days=1)).round(5)
    saved(tmp_path / "serials.csv", SPEEDS.set_axis(serials.rename("time")).to_csv())
    saved(tmp_path / "shuffled.csv", SPEEDS.iloc[[2, 0, 3, 1, 1]].to_csv())
    for path in tmp_path.iterdir():
        assert_speeds(path)
    assert_speeds(
        saved(tmp_path / "untimed.csv", SPEEDS.to_csv(index=False)),
        start="2024-03-13 11:50",
        step_minutes=5,
    )


def test_gaps_stay_missing_and_are_counted(tmp_path, caplog):
    readings = read_readings(saved(tmp_path / "r.csv", SPEEDS.drop(TIMES[1]).to_csv()))
    assert (
        np.isnan(readings.values[1]).all()
        and readings.values[2, 1] == 32
        and "1 steps of 5 minutes" in caplog.text
    )


@pytest.mark.parametrize("night", ["2024-03-31", "2024-10-27"])
@pytest.mark.parametrize("offsets", [False, True])
def test_clock_changes(tmp_path, night, offsets):
    times = pd.date_range(night, periods=24, freq="15min", tz="Europe/Helsinki")
    frame = pd.DataFrame(
        {"a": np.arange(1, 25), "b": 5}, times if offsets else times.tz_localize(None)
    )
    readings = read_readings(saved(tmp_path / "r.csv", frame.to_csv()), Clock("Europe/Helsinki"))
    assert readings.to_frame().index.equals(times) and readings.values[:, 0].tolist() == list(
        range(1, 25)
    )


def test_the_day_comes_first_when_the_user_says_so(tmp_path):
    path = saved(tmp_path / "r.csv", "time,a\n01/02/2024 08:00,5\n01/02/2024 08:05,6\n")
    assert [read_readings(path, Clock(dayfirst=first)).start.month for first in (True, False)] == [
        2,
        1,
    ]


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        (
            "time,a\n01/02/2024 08:00,5\n01/02/2024 08:05,6\n",
            "row 2: '01/02/2024 08:00' could have the day or the month first",
        ),
        (
            "time,a\n2024-01-01 08:00,5\n2024-01-01 08:05,6\n2024-01-01 08:05,7\n",
            "sensor a at 2024-01-01 08:05:00 has two different",
        ),
        (
            "time,a\n2024-01-01 08:00,5\n2024-01-01 08:05Z,6\n",
            "row 2: '2024-01-01 08:00' has no UTC offset",
        ),
        (
            "time,a\n2024-01-01 08:00,5\n2024-13-01 08:05,6\n",
            "row 3: '2024-13-01 08:05' is not a date",
        ),
        (
            "time,a\n2024-01-01 08:00,5\n2024-01-01 08:05,fast\n",
            "row 3, sensor a: 'fast' is not a number",
        ),
        (
            "time,a\n2024-01-01 08:00,5\n2024-01-01 08:05,6,5\n",
            "row 3: 3 cells under a header of 2",
        ),
        (
            "time\ta\n2024-01-01 08:00\t500\n2024-01-01 08:05\t1,200\n",
            "'1,200' could be 1200 or 1.200",
        ),
        (
            "time;a\n2024-01-01 08:00;5,5\n2024-01-01 08:05;6.5\n",
            "row 3, sensor a: '6.5' is not a number",
        ),
        (
            "time,a,a\n2024-01-01 08:00,5,5\n2024-01-01 08:05,6,6\n",
            "more than one column for sensor a",
        ),
        ("time,a\n2024-01-01 08:00,5\n2024-01-01 10:00,5\n", "120 minutes apart"),
        (
            "time,a,\n2024-01-01 08:00,5,6\n2024-01-01 08:05,5,6\n",
            "column 3 has readings, but no sensor id",
        ),
        (
            "time,Zürich,Genève,Évry\n".encode() + b"2024-01-01 08:00,5,6,\xb5\n",
            "row 2: the file is UTF-8, but this row is not",
        ),
        ("a,b\n1,2\n3,4\n", "no time column"),
    ],
)
def test_what_is_ambiguous_or_wrong_is_named(tmp_path, content, cause):
    with pytest.raises(InputError) as caught:
        read_readings(saved(tmp_path / "r.csv", content))
    assert cause in str(caught.value) and "r.csv" in str(caught.value)


def test_demand_as_a_list_or_a_matrix_with_or_without_labels(folder, mandl):
    matrix = pd.read_csv(folder / "demand.csv", index_col=0)
    forms = (
        matrix.iloc[::-1].rename_axis(None).to_csv(),
        matrix.to_csv(header=False, index=False),
        demand_list(mandl),
    )
    for content in (*forms, "Trips an hour\n" + matrix.replace(0, "-").to_csv(sep=";")):
        saved(folder / "demand.csv", content)
        assert same_network(load_network(folder), mandl)


def test_the_benchmark_collections_own_files(folder, mandl):
    saved(folder / "mandl1_demand.txt", demand_list(mandl).replace("\n", "\r\n"))
    saved(folder / "mandl1_links.txt", mandl.times_frame(mandl.nominal).to_csv(index=False))
    (folder / "stops.csv").rename(folder / "mandl1_nodes.txt")
    for name in ("demand.csv", "links.csv"):
        (folder / name).unlink()
    assert same_network(load_network(folder), mandl)
