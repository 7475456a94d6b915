import json
import shutil
from types import SimpleNamespace

import numpy as np
import pandas as pd
import pytest

from coupling import observe_buses
from coupling.studies import Study, StudySettings
from coupling.studies.dispatch_backtest import job
from coupling.studies.dispatch_backtest.findings import (
    FLATTERED,
    FORECAST,
    FORESIGHT,
    USUAL,
    by_policy,
    timetable_findings,
)
from coupling.studies.dispatch_backtest.halves import bus_slots
from coupling.studies.dispatch_backtest.seen import seen_times
from coupling.studies.findings import crossed_interval
from coupling.traffic.source import TrafficSettings
from forecasting import DatasetSettings, ModelSettings, load_bus_readings, train_bus_model
from lineshift.transit.schedule.slot import timetable_key
from optimization import Operations, load_network
from tests.visits import town_visits

DAYS = pd.date_range("2037-03-03", periods=7).strftime("%Y-%m-%d").tolist()  # after the feed
BRIEF = ["study=backtest", "network=town", "budget.evaluations=150", "seeds=1", "threads=1"]
PATIENT = 1440  # minutes: the records begin only as the 08:00 slot is decided


def slowed_visits(date, slowdown, rng):
    """The town's morning, with every trip drawn out by a factor of its own, and two jams."""
    visits = town_visits(date).drop(columns="actual_arrival_time")
    trips = visits.groupby("trip_id_performed")
    leaves = trips["actual_departure_time"].transform("first")
    factors = slowdown * rng.lognormal(0, 0.1, trips.ngroups)[trips.ngroup()]
    hops = trips["actual_departure_time"].diff().fillna(pd.Timedelta(0))
    jams = np.where(visits["stop_id"].isin(["north-gate-a", "east-gate-a"]), 5, 1)
    running = (hops * factors * jams).groupby(trips.ngroup()).cumsum().dt.round("s")
    return visits.assign(actual_departure_time=leaves + running)


@pytest.fixture(scope="module")
def city(tmp_path_factory):
    """Simulated records of a week, and a model whose test days are the last two."""
    folder, rng = tmp_path_factory.mktemp("city"), np.random.default_rng(0)
    slowdowns = [1.2, 1.4, 1.3, 1.2, 1.4, 1.3, 1.6]
    visits = pd.concat(slowed_visits(*day, rng) for day in zip(DAYS, slowdowns, strict=True))
    visits.to_parquet(folder / "visits.parquet")
    observe_buses(load_network("town"), visits).save(folder / "observed")
    dataset = DatasetSettings("buses", str(folder / "observed"), test_days=2)
    train_bus_model(dataset, ModelSettings("boosted"), out=folder / "model")
    files = {"model": str(folder / "model"), "readings": str(folder / "observed")}
    files["max_age_minutes"] = PATIENT
    options = [f"traffic.{name}={path}" for name, path in files.items()]
    return SimpleNamespace(folder=folder, visits=visits, files=files, options=options)


def table_row(text, name):
    line = next(line for line in text.splitlines() if line.startswith(f"| {name} |"))
    return [cell.strip() for cell in line.split("|")[2:-1]]


def test_a_bus_models_backtest_scores_each_policy_and_resumes(command, tmp_path, city, monkeypatch):
    searches, simulations = [], []
    for name, calls in (("dispatch_buses", searches), ("rehearse_dispatch", simulations)):
        real = getattr(job, name)
        spy = lambda *a, real=real, calls=calls, **k: calls.append(a) or real(*a, **k)  # noqa: E731
        monkeypatch.setattr(job, name, spy)
    visits = shutil.copy(city.folder / "visits.parquet", tmp_path)
    arguments = [*BRIEF, *city.options, f"study.visits={visits}", "study.hours=[8]", "out=s"]
    arguments += ["dispatch.max_changes=3", "dispatch.turn_at=any_stop", "budget.evaluations=400"]
    out = command("coupling.study", *arguments).out
    runs = pd.read_csv("s/results.csv")
    assert "borrow the timetable" in out and (tmp_path / "s/backtest.png").exists()
    assert sorted(set(runs["day"])) == DAYS[-2:] and len(runs) == 2 * 4
    assert len(searches) == 1 + 2 * 2 and 0 < runs["changes"].max() <= 3
    assert {a[3].seed for a in searches}.isdisjoint(a[3].seed for a in simulations)

    saved = runs.pivot(index="day", columns="policy", values="saved")
    assert saved[USUAL].nunique() == 2  # one dispatch, under each day's own times
    assert (saved[FLATTERED] != saved[FORESIGHT]).any()
    for name, values in {
        **saved,
        "The forecast over the usual times": saved[FORECAST] - saved[USUAL],
    }.items():
        assert float(table_row(out, name)[0].split()[0]) == pytest.approx(values.mean(), abs=0.006)

    forecast = runs[runs["policy"] == FORECAST]
    between = round(forecast["deviation_riders"].mean(), 6)
    tables = timetable_findings(runs, Study(tolerances=(between,)), []).markdown()
    fired, saving = table_row(tables, f"{between:g}")[2:]
    strayed = forecast.loc[forecast["deviation_riders"].idxmax()]
    assert fired == "1 of 2"
    assert float(saving.split()[0]) == pytest.approx(strayed["saved"] / 2, abs=0.006)

    journal = tmp_path / "s/runs.jsonl"
    journal.write_text("".join(journal.read_text().splitlines(keepends=True)[:-1]))
    searches.clear()
    assert command("coupling.study", *arguments).out == out and len(searches) == 1
    city.visits[city.visits["trip_stop_sequence"] < 5].to_parquet(visits)
    assert "input files differ" in command("coupling.study", *arguments, status=2).err


def test_foresight_and_the_score_share_no_bus(city, tmp_path):
    def played(visits):
        visits.to_parquet(tmp_path / "visits.parquet")
        study = Study("backtest", hours=(8,), visits=str(tmp_path / "visits.parquet"))
        settings = StudySettings(study=study, traffic=TrafficSettings(**city.files))
        return bus_slots(settings, load_network("town"))[0][-1]

    before, moved = played(city.visits), []
    last_day = city.visits[city.visits["service_date"] == DAYS[-1]]
    leaves = last_day.groupby("trip_id_performed")["actual_departure_time"].first()
    for trip in leaves[(leaves.dt.hour == 8) & (leaves.dt.minute < 20)].index[:6]:
        after = played(last_day[last_day["trip_id_performed"] != trip])
        assert np.array_equal(after.forecast, before.forecast)
        pairs = ((after.foresight, before.foresight), (after.seen, before.seen))
        moved.append(tuple(not np.array_equal(*pair) for pair in pairs))
    assert set(moved) == {(True, False), (False, True)}


def test_a_link_without_a_bus_takes_the_hours_beside_or_else_the_slowed_timetable():
    rows = [
        ("08:00", "driven", 2, 2),
        ("08:45", "driven", 5, 1),
        ("07:45", "driven", 50, 1),
        ("07:00", "beside", 4, 1),
        ("09:45", "beside", 8, 3),
        ("06:45", "known to the forecast", 50, 1),
        ("10:00", "known to the forecast", 50, 1),
    ]
    frame = pd.DataFrame(rows, columns=["time", "sensor", "travel_time", "buses"])
    frame["time"] = pd.to_datetime("2031-03-03 " + frame["time"])
    readings = load_bus_readings(frame).select(["driven", "beside", "known to the forecast"])
    nominal = np.array([2.0, 1.0, 10.0])
    seen = seen_times(readings, nominal, pd.Timestamp("2031-03-03 08:00"))
    assert seen.times.tolist() == [3, 7, 15] and seen.in_slot == seen.nearby == 1 / 3
    assert seen_times(readings, nominal, pd.Timestamp("2031-03-03 12:00")) is None


def test_slots_with_the_same_trips_are_told_from_others():
    town = Operations(load_network("town"))
    slots = ("2027-03-01 08:00", "2027-03-09 08:00", "2027-03-01 09:00", "2037-03-01 08:00")
    first, *others = (timetable_key(town, town.slot(slot)) for slot in slots)
    assert [key == first for key in others] == [True, False, False]


def test_intervals_do_not_take_hours_of_one_day_for_independent():
    days, hours = np.divmod(np.arange(40 * 30), 30)
    rng = np.random.default_rng(0)
    of_day, of_hour = rng.normal(size=40), rng.normal(size=30)
    for effects, values in ((of_day, of_day[days]), (of_hour, of_hour[hours])):
        _, low, high = crossed_interval(values, days, hours)
        textbook = 2 * 1.96 * effects.std() / np.sqrt(len(effects))
        assert high - low == pytest.approx(textbook, rel=0.1)


def test_a_failed_run_takes_its_hour_out_of_every_policy():
    policies = [USUAL, FORECAST, FORESIGHT]
    runs = pd.DataFrame({"policy": policies * 2, "slot": list("aaabbb"), "saved": range(6)})
    same = ["seed", "day", "hour", "passenger_hours_saved", "much_later", "changes"]
    same += ["saved_informed", "saved_unaware", "expected_saved"]
    runs[[*same, "deviation_links", "deviation_riders"]] = 0
    kept = by_policy(runs.drop(index=4))
    assert [kept[name]["saved"].tolist() for name in policies] == [[0], [1], [2]]


def test_a_sensor_model_is_backtested_with_trips_unless_line_plans_are_stored(
    command, tmp_path, trained
):
    arguments = [*BRIEF, *trained.options[:2], "traffic.hours=1"]
    out = command("coupling.study", *arguments, "out=trips").out
    assert pd.read_csv("trips/results.csv")["policy"].tolist() == [USUAL, FORECAST, FORESIGHT]
    assert "scored on the times that it knew" in out

    lines = command("coupling.study", *arguments, "decide=lines", "out=lines").out
    stored = json.loads((tmp_path / "lines/study.json").read_text())
    stored["settings"] = {k: v for k, v in stored["settings"].items() if "observe" not in k}
    del stored["settings"]["decide"]
    (tmp_path / "lines/study.json").write_text(json.dumps(stored))
    again = command("coupling.study", *arguments, "out=lines")
    assert again.out == lines and "choose another out" in again.err


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ([], "needs study.visits=PATH"),
        (["study.visits=v", "study.positions=p"], "not both"),
        (["study.visits=v", "study.hours=[24]"], "from 0 to 23"),
        (["study.visits=v", "study.hours=[15]"], "no bus drove at these hours"),
        (["study.visits=v", "network=mandl"], "needs a timetable"),
        (["study.visits=first-day.csv"], "no test hour has a forecast and buses"),
    ],
)
def test_what_a_bus_models_backtest_lacks_is_named(command, city, options, message):
    town_visits(DAYS[0]).to_csv("first-day.csv", index=False)
    assert message in command("coupling.study", *BRIEF, *city.options, *options, status=2).err
