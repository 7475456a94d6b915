"""Real positions of 31 buses in Washington, as they come and made coarser."""

from collections import Counter

import numpy as np
import pandas as pd
import pytest

from benchmarks.foresight import MOMENTS, forecast_errors
from coupling import observe_buses
from lineshift.transit.avl.positions import position_visits
from lineshift.transit.avl.sightings import last_sightings
from lineshift.transit.avl.timetable import operations_of
from optimization import ImportSettings, import_feed, load_network
from tests.bus_street import hops

INDEPENDENT = 73.9  # seconds a hop, by a matching that shares no code with ours
DWELL = 15


@pytest.fixture(scope="module")
def path(data):
    return data / "washington" / "vehicle_positions.csv.gz"


@pytest.fixture(scope="module")
def network(data, tmp_path_factory):
    settings = ImportSettings(date="2026-02-16", window="11:00-16:00", dwell=DWELL / 60)
    folder = tmp_path_factory.mktemp("washington")
    import_feed(data / "washington" / "gtfs.zip", settings).save(folder)
    return load_network(folder)


@pytest.fixture(scope="module")
def visits(network, path):
    return pd.concat(position_visits(operations_of(network), path, Counter()))


def test_it_is_read_as_it_comes_and_only_layovers_are_lost(network, path, caplog):
    seen = observe_buses(network, positions=path)
    assert hops(seen).mean() + DWELL == pytest.approx(INDEPENDENT, abs=1)
    assert len(hops(seen)) > 5350 and not caplog.text
    account, layovers = seen.positions_account, seen.positions_at_layovers
    assert account.total() == 20_777 and layovers > 500
    assert account["used"] > 0.88 * 20_777 and account["used"] - layovers > 0.84 * 20_777
    used, beneath = seen.summary().splitlines()[1:3]
    assert used.split()[::2] == [f"{account['used']:,}", "used"]
    assert beneath.split()[0] == f"{layovers:,}" and beneath.endswith("they time no hop")


def test_no_hop_near_a_terminal_holds_a_layover_or_comes_twice(network, visits):
    assert not visits.duplicated(["trip_id_scheduled", "vehicle_id", "trip_stop_sequence"]).any()
    trips = visits.groupby("trip_id_performed")
    seconds = visits["actual_arrival_time"] - trips["actual_departure_time"].shift()
    seconds = seconds.dt.total_seconds().where(trips["trip_stop_sequence"].diff() == 1)
    beyond = seconds - seconds.groupby(visits["stop_id"]).transform("median")
    near = np.minimum(trips.cumcount(), trips.cumcount(ascending=False)) <= 4
    assert beyond[near].max() < 240


def test_its_visits_cut_to_whole_minutes_keep_their_mean(network, visits):
    times = {name: visits[name].dt.floor("min") for name in visits if name.startswith("actual")}
    seen = observe_buses(network, visits.drop(columns="timed_by").assign(**times))
    assert hops(seen).mean() + DWELL == pytest.approx(INDEPENDENT, abs=1)


def test_one_position_in_four_minutes_times_nearly_every_hop(network, path, tmp_path):
    pings = pd.read_csv(path).sort_values("vehicle.timestamp")
    slots = pings.assign(slot=pings["vehicle.timestamp"] // 240)
    pings[~slots.duplicated(["id", "slot"])].to_parquet(tmp_path / "thin.parquet")
    found = hops(observe_buses(network, positions=tmp_path / "thin.parquet"))
    assert len(found) > 5100 and found.mean() + DWELL == pytest.approx(INDEPENDENT, abs=1.5)


def test_buses_are_sighted_where_they_say_they_are_and_without_hindsight(network, path, tmp_path):
    found = last_sightings(operations_of(network), "2026-02-16 13:10", positions=path)
    table = pd.read_csv(path, dtype={"vehicle.trip.trip_id": str})
    table = table[table["vehicle.timestamp"] <= found.now.timestamp()]
    table.to_csv(tmp_path / "so_far.csv", index=False)
    so_far = last_sightings(operations_of(network), found.now, positions=tmp_path / "so_far.csv")
    assert so_far == found
    # The buses' own count of stops, which the reader does not use.
    recent = table[table["vehicle.timestamp"] > found.now.timestamp() - 60]
    said = recent.groupby("vehicle.trip.trip_id")["vehicle.current_stop_sequence"].max()
    sighted = pd.Series({each.departure.trip_id: each.sequence or 1 for each in found.trips})
    assert (said - sighted.reindex(said.index)).between(0, 3).mean() > 0.85


def test_sightings_foresee_the_next_half_hour_better_than_the_timetable(network, path):
    errors = forecast_errors(operations_of(network), path, MOMENTS[::8])
    soon = errors[errors["ahead"] < 30]
    assert len(soon) > 1000
    assert soon["sighted"].abs().mean() < 0.92 * soon["timetable"].abs().mean()
