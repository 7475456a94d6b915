import threading
from dataclasses import replace

import numpy as np
import pytest

from optimization import Budget, Evaluator, RiderModel, Search, Select, Settings, redesign_lines
from optimization.lines.riders.built_in import CompiledRiders
from optimization.lines.scoring.changes import line_changes
from optimization.lines.searches import SEARCHES, problem
from tests import twins

FRONTS = [name for name in SEARCHES if name != "stop_skipping"]


def quick(search="memetic", evaluations=1200, **settings):
    evaluations *= 10 if search == "memetic" else 1
    return Settings(
        search=Search(search, population=24), budget=Budget(evaluations=evaluations), **settings
    )


@pytest.mark.parametrize("search", FRONTS)
@pytest.mark.parametrize("irregular", [False, True])
def test_the_front_is_feasible_non_dominated_and_rightly_scored(search, irregular):
    network, times = twins.random_network(
        3, 40 if irregular else 14, 5, directed=irregular, irregular=irregular
    )
    result = redesign_lines(network, times, quick(search, select=Select(max_headway_growth=None)))
    points = np.array([scored.objectives for scored in result.front])
    assert len(points) > 5 and result.gain > 0.01
    assert not any(
        ((points <= point).all(axis=1) & (points < point).any(axis=1)).any() for point in points
    )
    for scored in (*result.front[:: len(points) // 5], result.selected):
        twins.assert_feasible(network, scored.plan)
        expected = twins.objectives(network, scored.plan, times)
        assert (*scored.objectives, scored.mean_trip_time) == pytest.approx(
            expected, rel=1e-4, abs=1e-6
        )


@pytest.mark.parametrize("search", FRONTS)
def test_a_seed_gives_the_same_result_on_any_number_of_threads(search, monkeypatch):
    monkeypatch.setattr(problem, "_WORTH_A_THREAD", 1)  # or so small a batch would not be shared
    real, scored_on = CompiledRiders.score_genomes, set()

    def watched(*arguments):
        scored_on.add(threading.current_thread())
        real(*arguments)

    monkeypatch.setattr(CompiledRiders, "score_genomes", watched)
    network, times = twins.random_network(5, 70, 12)
    one, three, other = (
        redesign_lines(network, times, quick(search, 600, threads=threads, seed=seed))
        for threads, seed in ((1, 7), (3, 7), (1, 8))
    )
    assert (one.front, one.selected, one.evaluations) == (
        three.front,
        three.selected,
        three.evaluations,
    )
    assert one.front != other.front
    assert scored_on - {threading.main_thread()}  # on a busy machine, one of the pool may do it all
    assert one.evaluations <= quick(search, 600).budget.evaluations


@pytest.mark.parametrize("search", ["memetic", "nsga3"])
@pytest.mark.parametrize("objective", ["delay", "mean_time"])
def test_the_guarded_choice_keeps_its_guards_and_is_the_best_within_them(search, objective):
    network, times = twins.random_network(11)
    result = redesign_lines(
        network, times, quick(search, objective=objective, select=Select(min_overlap=0.85))
    )

    evaluator = Evaluator(network, times)

    def guarded(scored):
        return (
            scored.overlap >= 0.85 - 1e-9
            and scored.z1 <= result.original.z1
            and scored.z2 <= result.original.z2
            and all(
                each.headway_after <= 1.5 * each.headway_before
                for each in line_changes(evaluator, scored.plan)
            )
            and evaluator.savings(scored.plan)["first_bus"] >= 0
        )

    assert result.redesigned and guarded(result.selected)
    assert all(
        scored.mean_trip_time >= result.selected.mean_trip_time
        for scored in result.front
        if guarded(scored)
    )
    assert (result.selected.z1 == result.selected.mean_trip_time) == (objective == "mean_time")


def test_too_small_a_gain_leaves_the_original_and_says_why():
    result = redesign_lines(*twins.random_network(11), quick(select=Select(min_gain=0.9)))
    assert result.selected == result.original and "90.0% is required" in result.reason


def test_the_median_choice_is_on_the_front():
    result = redesign_lines(*twins.random_network(11), quick("nsga3", select=Select("median")))
    points = result.front_frame()[["z1", "z2", "z3"]]
    distances = (((points - points.median()) / (points.max() - points.min())) ** 2).sum(axis=1)
    assert result.selected == result.front[distances.idxmin()]


def test_the_front_is_more_than_the_population(mandl):
    assert len(redesign_lines(mandl, mandl.nominal * 1.3, quick("nsga3", 2400)).front) > 24


@pytest.mark.parametrize("search", ["memetic", "nsga3"])
def test_a_search_starts_from_earlier_plans(search):
    network, times = twins.random_network(2, 40, 6)
    first = redesign_lines(network, times, quick())
    tiny = replace(quick(search), budget=Budget(evaluations=24))
    assert redesign_lines(network, times, tiny, [first.selected.plan]).gain >= first.gain - 1e-6
    assert redesign_lines(network, times, tiny).gain < first.gain


class RidersWhoHateTheFirstLine(RiderModel):
    """The slow twin, plus a tenth of a minute for each stop of line L0."""

    def __init__(self, network):
        self.network = network

    def trip_times(self, plan, times):
        return twins.trip_times(self.network, plan, times) + len(plan.by_name["L0"].stops) / 10


@pytest.mark.parametrize("search", ["memetic", "nsga3"])
def test_another_model_of_riders_reaches_the_evaluator_the_front_and_the_guards(search):
    network, times = twins.random_network(11, 8, 3)
    riders = RidersWhoHateTheFirstLine(network)
    settings = quick(search, 400, select=Select(min_overlap=0.5))
    result = redesign_lines(network, times, settings, riders=riders)
    assert result.redesigned and result.selected.z1 <= result.original.z1
    for scored in (result.original, result.selected, *result.front[:5]):
        mean = np.average(riders.trip_times(scored.plan, times), weights=network.demand)
        again = Evaluator(network, times, riders=riders).score(scored.plan)
        assert (scored.mean_trip_time, scored.z1) == pytest.approx((mean, again.z1))
        assert Evaluator(network, times).score(scored.plan).mean_trip_time < mean - 0.1
