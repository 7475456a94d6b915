"""Link times with a start and an end, and the days that are drawn round them."""

import numpy as np
import pandas as pd
import pytest

from lineshift import InputError
from lineshift.transit.network.link_table import timed_link_times
from optimization import DispatchSettings, link_times
from optimization.simulation.days import Days

SLOT = pd.Timestamp("2027-03-01 08:00", tz="Europe/Helsinki")


@pytest.fixture
def written(tmp_path):
    def write(*rows):
        path = tmp_path / "times.csv"
        path.write_text("\n".join(["from,to,travel_time,start,end,oneway", *rows]))
        return path

    return write


def periods(network, times, hop=("6", "8")):
    """Rows of start, end and minutes within 20 hours of the slot, in hours from its start."""
    own = times.links == network.link_index[hop]
    starts, ends = ((edge[own] - SLOT.timestamp()) / 3600 for edge in (times.starts, times.ends))
    rows = zip(starts, ends, times.minutes[own], strict=True)
    return [row for row in rows if row[0] > -20 and row[1] < 20]


@pytest.mark.parametrize(
    ("period", "hours"),
    [
        ("07:30,09:30", [(-0.5, 1.5)]),
        ("7:30 am,1:15 PM", [(-0.5, 5.25)]),
        ("2027-03-01T07:30,2027-03-01 09:30:00", [(-0.5, 1.5)]),
        ("2027-03-01T05:30Z,2027-03-01T08:30+01:00", [(-0.5, 1.5)]),
        ("23:00,01:00", [(-9, -7), (15, 17)]),
        ("23:00,25:00", [(-9, -7), (15, 17)]),
        (",08:30", [(-3, 0.5)]),
        ("08:30,", [(0.5, 2)]),
        (",", [(-3, 2)]),
        ("11:00,", []),
    ],
)
def test_a_row_holds_for_its_period_in_both_directions(mandl, written, period, hours):
    times = timed_link_times(mandl, written(f"6,8,9,{period},"), SLOT, hours_before=3)
    assert periods(mandl, times) == periods(mandl, times, ("8", "6")) == [(*h, 9) for h in hours]
    assert len(set(times.links)) == 2 * bool(hours)


@pytest.mark.parametrize(
    ("rows", "back"),
    [
        (["6,8,9,07:00,09:00,1"], []),
        (["6,8,9,07:00,09:00,", "8,6,5,08:00,10:00,"], [(0, 2, 5)]),
    ],
)
def test_the_way_back_can_have_times_of_its_own(mandl, written, rows, back):
    times = timed_link_times(mandl, written(*rows), SLOT)
    assert (periods(mandl, times), periods(mandl, times, ("8", "6"))) == ([(-1, 1, 9)], back)


@pytest.mark.parametrize(
    ("second", "message"),
    [
        ("08:59,10:00", "overlaps that of row 2"),
        ("23:00,07:01", "overlaps that of row 2"),
        (",", "overlaps that of row 2"),
        ("soon,10:00", "'soon' is not a time"),
        ("10:00,2027-03-01", "is not a time"),
        ("10:00,10:00", "never holds"),
        ("2027-03-01T11:00,2027-03-01T10:00", "not after its start"),
        ("2027-13-41T10:00,", "2027-13-41"),
    ],
)
def test_a_bad_period_is_refused_by_its_row(mandl, written, second, message):
    with pytest.raises(InputError, match=f"times.csv.*row 3.*{message}"):
        timed_link_times(mandl, written("6,8,9,07:00,09:00,", f"6,8,5,{second},"), SLOT)


def test_as_one_array_a_link_gets_the_mean_over_its_periods(mandl, written):
    expected = mandl.nominal
    expected[[mandl.link_index["6", "8"], mandl.link_index["8", "6"]]] = (2 * 9 + 3) / 3
    found = link_times(mandl, written("6,8,9,07:00,09:00,", "6,8,3,09:00,10:00,"))
    assert found == pytest.approx(expected)


def test_the_days_spread_as_the_settings_say(mandl, written):
    link = mandl.link_index["6", "8"]
    thrice, twice = mandl.nominal[link] * np.array([3, 2])
    rows = f"6,8,{thrice},2027-03-01T07:00,2027-03-01T09:00,1", f"6,8,{twice},09:00,,1"
    times = timed_link_times(mandl, written(*rows), SLOT)
    settings = DispatchSettings(strength_error=0.3, end_error=20, bus_noise=0.15)
    days = Days(mandl, times, SLOT, 3, settings).draw(600, np.random.default_rng(0))
    first, second = np.array([day.periods for day in days]).T
    assert first["slowdown"] - 1 == pytest.approx(2 * (second["slowdown"] - 1), rel=1e-4)
    strengths, paces = np.log(second["slowdown"] - 1), np.log([day.paces for day in days])
    assert (np.median(strengths), strengths.std()) == pytest.approx((0, 0.3), abs=0.01)
    assert (np.median(paces), paces.std()) == pytest.approx((0, 0.15), abs=0.005)
    assert (first["start"] == -3600).all() and (first["end"] == second["start"]).all()
    minutes_later = first["end"] / 60 - 60
    assert np.percentile(minutes_later, [0, 25, 50, 100]) == pytest.approx([-20, -10, 0, 20], abs=1)
    assert abs(np.corrcoef(strengths, minutes_later)[0, 1]) < 0.2
    assert all((day.link_factors == 1).all() for day in days)
