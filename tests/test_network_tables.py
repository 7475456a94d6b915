"""Units, empty files and rows that are left out, in tables of links, times and demand."""

from pathlib import Path

import pandas as pd
import pytest

from coupling import load_decisions
from coupling.live import deciding
from lineshift import InputError
from optimization import link_times, load_network
from tests.live_runs import work_here

LIVE = ["traffic=live", "times=t.csv", "budget.evaluations=100", "out=live"]


@pytest.fixture
def read(mandl, tmp_path):
    def minutes_from_6_to_8(text):
        (tmp_path / "t.csv").write_text(text)
        return link_times(mandl, tmp_path / "t.csv")[mandl.link_index["6", "8"]]

    return minutes_from_6_to_8


@pytest.mark.parametrize(
    "heading",
    [
        "travel_time_seconds",
        "TravelTimeSec",
        "time_s",
        "time (in seconds)",
        "travel_time [ms]",
        "Travel time (peak) (hrs)",
        "speed",
        "Speed (km/h)",
        "travel_time (mph)",
    ],
)
def test_a_heading_in_another_unit_is_refused_by_name(read, folder, heading):
    (folder / "links.csv").write_text(text := f"from,to,{heading}\n6,8,3\n")
    for attempt in (lambda: read(text), lambda: load_network(folder)):
        with pytest.raises(InputError, match="must be in minutes") as error:
            attempt()
        assert heading in str(error.value)


def test_the_column_that_names_its_unit_decides(read):
    assert read("from,to,time,travel_time_minutes\n6,8,8,3\n") == 3
    assert read("from,to,travel_time (peak hour),speed\n6,8,3,40\n") == 3
    for text in ("time,travel_time_s\n6,8,8,30", "time,unit\n6,8,30,sec"):
        with pytest.raises(InputError, match="must be in minutes"):
            read(f"from,to,{text}\n")


def test_one_time_in_seconds_is_refused_unless_it_is_headed_as_minutes(read, mandl, caplog):
    with pytest.raises(InputError, match="60 times the nominal.*head the column minutes"):
        read("from,to,travel_time\n6,8,120\n")
    for heading in ("minutes", "travel_time (min)", "time_minutes"):
        assert read(f"from,to,{heading}\n6,8,120\n") == 120
    everywhere = mandl.times_frame(60 * mandl.nominal).rename(columns={"travel_time": "minutes"})
    with pytest.raises(InputError, match="give them in minutes$"):
        link_times(mandl, everywhere)
    caplog.clear()
    read("from,to,travel_time\n1,2,9\n2,3,3\n6,8,120\n")
    assert "1 of its times are over 20 times the nominal ones (row 4)" in caplog.text


def test_a_file_without_rows_is_refused_but_an_empty_selection_is_nominal(read, mandl):
    with pytest.raises(InputError, match="no rows"):
        read("from,to,travel_time\n")
    nothing = pd.DataFrame(columns=["from", "to", "travel_time"])
    assert (link_times(mandl, nothing) == mandl.nominal).all()


@pytest.mark.parametrize("text", ["", "from,to,travel_time\n"])
def test_live_times_without_rows_are_a_recorded_failure(command, text):
    Path("t.csv").write_text(text)
    command("coupling.hourly", *LIVE, status=3)
    [decision] = load_decisions("live")
    assert decision.failed and "link times are missing" in decision.reason


def test_live_messages_name_the_commands_own_fix(command, folder, monkeypatch):
    monkeypatch.setattr(deciding, "supervise", work_here)
    (folder / "t.csv").write_text("from,to,travel_time\n6,8,2\n")
    live = ["coupling.hourly", *LIVE, f"network={folder}"]
    assert "traffic.now" in command(*live, "traffic.now=soon", status=2).err
    command(*live)
    (folder / "lines_8.csv").replace(folder / "lines.csv")
    assert "put back the lines" in command("coupling.approve", "out=live", status=2).err


def test_what_is_left_out_is_counted_and_named(folder, read, caplog):
    read("from,to,travel_time\n6,8,3\n1,2,9\n6,8,3\n")
    assert "1 rows repeat an earlier one, and are left out (row 4)" in caplog.text
    (folder / "stops.csv").write_text(
        "id,x,y\n" + "".join(f"{n},1,1\n" for n in range(1, 16)) + "far,1,\n"
    )
    (folder / "demand.csv").write_text("from,to,demand\n1,2,5\n3,3,7\n1,far,9\n")
    load_network(folder)
    assert "1 OD pairs (7 journeys) end where they start, and are left out: stop 3" in caplog.text
    assert (
        "(9 journeys) cannot be served by the original plan and are left out: 1 to far"
        in caplog.text
    )
    assert "no bus can reach them: far" in caplog.text
    assert "only one coordinate, and get no position: far" in caplog.text


def test_demand_for_a_whole_day_is_not_read_as_an_hours(folder):
    (folder / "demand.csv").write_text("from,to,Trips (per day)\n1,2,500\n")
    with pytest.raises(InputError, match="journeys an hour"):
        load_network(folder)


@pytest.mark.parametrize("minutes", [999, 50_000])
def test_a_time_that_says_shut_is_not_taken_for_seconds(mandl, minutes, caplog):
    times = link_times(mandl, pd.DataFrame({"from": [1], "to": [2], "travel_time": [minutes]}))
    assert times.max() == minutes and "read as minutes" in caplog.text
