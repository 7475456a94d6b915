import json
import re
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

from coupling import (
    Decision,
    MeasuredTraffic,
    Planner,
    TrafficSettings,
    Trigger,
    deviation,
    load_decisions,
)
from coupling.decisions.report import decisions_page
from coupling.traffic.sensors import read_pairing
from coupling.traffic.simulated import Draws
from forecasting import load_residuals
from optimization import Budget, Rules, Select, Settings, load_network
from optimization.lines.result import Verdict
from tests import twins

QUICK = Settings(budget=Budget(evaluations=4000))
SLOT = pd.Timestamp("2024-01-05 08:00")


@pytest.fixture
def rough(mandl):
    return Draws.make(mandl, load_residuals(), [3]).realized(0.8)


@pytest.fixture
def traffic(trained, mandl):
    files = {name: str(getattr(trained, name)) for name in ("model", "readings", "sensors")}
    return MeasuredTraffic.load(mandl, TrafficSettings("replay", **files))


def test_rule_1_fires_only_above_the_tolerance(mandl):
    for factor, fires in ((1.1, False), (0.9, False), (1.1001, True), (0.8999, True)):
        decision = Planner(mandl, QUICK).decide(SLOT, mandl.nominal * factor)
        assert (decision.deviation, decision.triggered) == (pytest.approx(abs(factor - 1)), fires)
    one_way_jam = mandl.nominal * np.where(np.arange(42) == 0, 3, 1)
    assert deviation(mandl, one_way_jam) == pytest.approx(2 / 42)


@pytest.mark.parametrize("on_calm", ["original", "keep"])
def test_a_redesign_holds_for_its_slot_unless_it_is_kept(mandl, rough, on_calm):
    planner = Planner(mandl, QUICK, Trigger(on_calm=on_calm))
    first = planner.decide(SLOT, rough)
    second = planner.decide(SLOT + pd.Timedelta(hours=1), mandl.nominal)
    assert first.redesigned and not second.redesigned
    assert second.plan.plan == (first.plan.plan if on_calm == "keep" else mandl.original)


def test_the_original_runs_when_the_search_fails_or_finds_too_little(mandl, rough):
    def broken(*_):
        raise RuntimeError("out of luck")

    for planner, cause in (
        (Planner(mandl, QUICK, redesign=broken), "out of luck"),
        (Planner(mandl, replace(QUICK, select=Select(min_gain=0.9))), "is required"),
    ):
        decision = planner.decide(SLOT, rough)
        assert (
            decision.triggered and not decision.redesigned and decision.plan.plan == mandl.original
        )
        assert cause in decision.reason


def test_a_closed_link_is_avoided_in_a_calm_slot_too(mandl):
    decision = Planner(mandl, replace(QUICK, rules=Rules(closed=("6|8",)))).decide(
        SLOT, mandl.nominal
    )
    assert not decision.triggered and all(
        ("6", "8") not in line.links for line in decision.plan.plan
    )


def page_from_the_record(network, decision):
    """The content of the page that a live run would build after reading the decision back."""
    stored = Decision.from_json(json.loads(json.dumps(decision.to_json())))
    assert stored == decision and stored.to_json() == decision.to_json()
    page = decisions_page(network, QUICK, Trigger(), [replace(stored, times=decision.times)])
    return json.JSONDecoder().raw_decode(page, re.search(r'{"network":', page).start())[0]


def test_the_page_omits_a_reason_by_its_verdict_and_not_by_its_words(mandl, rough):
    decision = Planner(mandl, QUICK).decide(SLOT, rough)
    assert decision.verdict is Verdict.IMPROVED
    for verdict, reason, shown in (
        (Verdict.IMPROVED, "other words", False),
        (Verdict.FORCED, "the new plan keeps the rules", True),
        (None, "the new plan saves time", True),
    ):
        content = page_from_the_record(mandl, replace(decision, verdict=verdict, reason=reason))
        assert (f"{reason.capitalize()}." in content["views"][0]["verdict"]) == shown


def test_a_plans_own_notes_stay_apart_from_the_general_ones(folder):
    links = pd.read_csv(folder / "links.csv")
    guessed = (links["from"] == 9) & (links["to"] == 15)
    links.assign(verified=(~guessed).astype(int)).to_csv(folder / "links.csv", index=False)
    network = load_network(folder)
    decision = Planner(network, QUICK, notes=("Made up.",)).decide(SLOT, network.nominal)
    *general, own = decision.notes
    assert general == ["Made up.", *network.notes] and "L2 drives unverified" in own
    content = page_from_the_record(network, decision)
    assert (content["notes"], content["views"][0]["notes"]) == (general, [own])
    # A record that does not tell them apart loses none of them.
    content = page_from_the_record(network, replace(decision, general_notes=None))
    assert content["notes"] == [*general, own]


def test_simulated_times_have_the_stated_distribution_and_share_their_draws(mandl):
    pool = load_residuals()
    draws = [Draws.make(mandl, pool, [seed]) for seed in range(400)]
    ratios = np.array([draw.realized(0.5) / mandl.nominal for draw in draws])
    assert (np.median(ratios), ratios.std() / ratios.mean()) == pytest.approx((1, 0.5), abs=0.02)
    assert np.array_equal(ratios, ratios[:, mandl.reverse])
    errors = [
        np.log(draws[0].predicted(cv, alpha) / draws[0].realized(cv)) / alpha
        for cv, alpha in ((0.2, 1), (1, 3))
    ]
    np.testing.assert_allclose(*errors, atol=1e-12)
    assert np.isin(draws[0].eta, pool.pool).all()


def test_link_times_are_the_weighted_mean_slowdown(trained, mandl):
    rows = [(1, 2, "s1", 3), (1, 2, "s2", 1), (2, 3, "s3", 1), (3, 2, "s4", 1)]
    forecaster = trained.result.forecaster
    pairing = read_pairing(
        pd.DataFrame(rows, columns=["from", "to", "sensor", "weight"]), mandl, forecaster
    )
    slowdown = np.ones((2, 21))
    slowdown[:, :4] = [[2, 4, 5, np.nan], [np.nan, 1.5, 3, np.nan]]
    ratios = pairing.link_times(forecaster.normals.nominal / slowdown) / mandl.nominal
    changed = {hop: ratios[link] for hop, link in mandl.link_index.items() if ratios[link] != 1}
    assert changed == pytest.approx({("1", "2"): 2, ("2", "1"): 2, ("2", "3"): 4})


def test_no_reading_later_than_an_hour_before_can_change_the_decision(traffic, mandl):
    def decide(first_changed):
        values = traffic.readings.values.copy()
        values[traffic.readings.step_at(first_changed) :] *= 0.3
        changed = replace(traffic, readings=replace(traffic.readings, values=values))
        return Planner(mandl, QUICK).decide(SLOT, changed.forecast(SLOT))

    untouched = Planner(mandl, QUICK).decide(SLOT, traffic.forecast(SLOT))
    assert untouched.redesigned and decide(SLOT - pd.Timedelta(minutes=60)) == untouched
    assert decide(SLOT - pd.Timedelta(minutes=65)).deviation != untouched.deviation


def test_a_replay_starts_after_validation_and_scores_on_what_happened(
    trained, mandl, command, tmp_path
):
    run = command(
        "coupling.hourly", "traffic=replay", *trained.options, "budget.evaluations=3000", "out=r"
    )
    assert "0 of 21 links have no sensor" in run.err
    decisions = load_decisions(tmp_path / "r")
    assert [d.slot for d in decisions] == list(
        pd.date_range("2024-01-05 01:00", "2024-01-05 23:00", freq="h")
    )
    decision = next(d for d in decisions if d.redesigned)
    frame = trained.dataset.readings.to_frame()
    slowdown = (frame.iloc[:1008].median() / frame.loc[decision.slot :].iloc[:12]).mean()
    times = mandl.nominal * slowdown.to_numpy()[mandl.undirected]
    old, new = (
        twins.objectives(mandl, plan, times) for plan in (mandl.original, decision.plan.plan)
    )
    assert decision.realized.tti_weighted == pytest.approx(100 * (1 - new[3] / old[3]), abs=1e-3)


def test_the_demo_day_redesigns_some_hours_and_not_others(command, tmp_path):
    out = command("coupling.hourly", "budget.evaluations=3000").out
    rows = [
        json.loads(line)
        for line in (tmp_path / "outputs/hourly/decisions.jsonl").read_text().splitlines()
    ]
    assert len(rows) == 24 and "simulated" in out and out.count("2024-01-01") == 24
    assert (
        rows[8]["redesigned"]
        and rows[17]["redesigned"]
        and sum(row["triggered"] for row in rows[:5]) <= 2
    )
    assert {
        "format",
        "slot",
        "deviation",
        "triggered",
        "redesigned",
        "reason",
        "plan",
        "realized",
    } <= set(rows[0])
    assert [decision.to_json() for decision in load_decisions(tmp_path / "outputs/hourly")] == rows
