"""The dispatch command: periods of link times, records of the buses, and the default slot."""

import pandas as pd
import pytest

from optimization import dispatch as dispatch_command, load_dispatch, load_network
from tests.visits import town_visits

EIGHT = pd.Timestamp("2027-03-01 08:00", tz="UTC")
LINK = ("corn-exchange", "market-square")
CLOSED = "rules.closed=[corn-exchange|market-square]"


@pytest.fixture
def dispatch(command):
    def run(*arguments, status=0):
        brief = ("budget.evaluations=1", "out=out")
        return command("optimization.dispatch", *arguments, *brief, status=status)

    return run


@pytest.fixture
def calls(monkeypatch):
    """The arguments with which the command last called the search and the page."""
    found = {}

    def watch(name):
        function = getattr(dispatch_command, name)

        def watched(*arguments, **named):
            found[name] = (*arguments, *named.values())
            return function(*arguments, **named)

        monkeypatch.setattr(dispatch_command, name, watched)

    watch("dispatch_buses")
    watch("render_dispatch_page")
    return found


def write_jam(folder, start, end):
    rows = f"from,to,travel_time,start,end\n{','.join(LINK)},9,{start},{end}\n"
    (folder / "mine.csv").write_text(rows)


def test_the_search_gets_a_files_periods_and_the_page_the_slots_mean(dispatch, calls, tmp_path):
    write_jam(tmp_path, "2027-03-01T07:10", "2027-03-01T08:15")
    assert "no row" not in dispatch("times=mine.csv").err
    times, town = calls["dispatch_buses"][2], load_network("town")
    assert set(times.starts - EIGHT.timestamp()) == {-50 * 60}
    assert set(times.ends - EIGHT.timestamp()) == {15 * 60}
    [view], link = calls["render_dispatch_page"][1], town.link_index[LINK]
    assert view.times[link] == pytest.approx(0.25 * 9 + 0.75 * town.nominal[link])


def test_times_that_miss_the_slot_get_a_warning(dispatch, tmp_path):
    write_jam(tmp_path, "16:00", "18:00")
    assert (
        "no row of times= holds in the hour from 2027-03-01T08:00" in dispatch("times=mine.csv").err
    )


def test_buses_start_from_their_visits_and_the_slot_from_now(dispatch, calls):
    (visits := town_visits()).to_csv("visits.csv", index=False)
    printed = dispatch("visits=visits.csv", "now=2027-03-01T07:50:30").out
    now = pd.Timestamp("2027-03-01 07:50:30", tz="UTC")
    assert load_dispatch("out").slot == now.floor("min")
    assert calls["dispatch_buses"][-1].now == now
    trips = pd.to_datetime(visits["actual_departure_time"], utc=True).groupby(
        visits["trip_id_performed"]
    )
    under_way = ((trips.min() <= now) & (trips.max() > now)).sum()
    assert under_way > 10 and f"waiting to start one at 07:50: {under_way}." in printed


def test_positions_of_another_day_get_a_warning(dispatch, tmp_path):
    (tmp_path / "positions.csv").write_text(
        "timestamp,vehicle_id,lat,lon\n2027-02-26T07:50,1,52,-1\n"
    )
    done = dispatch("positions=positions.csv", "now=2027-03-01T07:55", "slot=2027-03-01T08:00")
    assert "positions.csv shows no bus on a trip" in done.err and "at 07:55: 0." in done.out
    assert load_dispatch("out").slot == EIGHT


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ("positions=a visits=b now=2027-03-01T08:00", "not both"),
        ("positions=a", "positions= needs the moment"),
        ("visits=a", "visits= needs the moment"),
        ("now=2027-03-01T08:00", "give positions= or visits= with it"),
        ("visits=a now=soon", "soon"),
        ("visits=a now=2027-03-01T09:00 slot=2027-03-01T08:00", "is over by now="),
        ("visits=absent.csv now=2027-03-01T08:00", "absent.csv"),
        ("positions=absent now=2027-03-01T08:00", "absent"),
    ],
)
def test_wrong_records_options_are_refused(dispatch, arguments, message):
    assert message in dispatch(*arguments.split(), status=2).err


@pytest.mark.parametrize(
    ("period", "slot"),
    [
        ("rules.closed_from=2027-03-02T14:20", "2027-03-02 14:20"),
        ("rules.closed_until=2027-03-01T07:45", "2027-03-01 06:45"),
        ("rules.closed_from=2027-03-01T08:30", "2027-03-01 08:00"),
    ],
)
def test_the_default_slot_is_one_that_the_closure_touches(dispatch, period, slot):
    assert "nothing is closed" not in dispatch(CLOSED, period).err
    result = load_dispatch("out")
    assert result.slot == pd.Timestamp(slot, tz="UTC")
    assert any(change.forced for change in result.changes)


def test_a_slot_that_misses_the_closure_gets_one_warning(dispatch):
    done = dispatch(CLOSED, "rules.closed_from=2027-03-02T14:20", "slot=2027-03-01T08:00")
    assert done.err.count("closure") == 1 and "nothing is closed" in done.err
    assert not load_dispatch("out").changes
