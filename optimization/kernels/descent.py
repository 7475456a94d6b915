"""The inner loop of the memetic search: annealing, one line at a time."""

import math
from typing import NamedTuple

import numpy as np

from optimization.kernels.chance import below, uniform
from optimization.kernels.compiled import as_bool, as_int, helper, kernel
from optimization.kernels.layout import BROKEN, BUSES, Model, Work, make_work
from optimization.kernels.line_moves import Draft, change_line, copy_row, make_draft
from optimization.kernels.one_line import Visit, begin_visit, end_visit, make_visit, near_sums
from optimization.kernels.plan_moves import (
    copy_plan,
    hand_over,
    move_buses,
    shake,
    spare_buses,
    swap_tails,
)
from optimization.kernels.scoring import fill_score, measure_line, measure_plan, score_plan

TURN = 5  # the most evaluations in a turn of `descend`, beside the moves of its visit
FLOOR = 0.5  # the share of a price that is paid even far below its ceiling
_WALL = 1e3  # energy per unit beyond a ceiling, in each objective's own scale


class Aim(NamedTuple):
    """What a descent minimises: a weighted sum of a score, with ceilings.

    A ceiling with no `give` is a steep wall. Otherwise the part's weight is a price that rises round the ceiling,
    doubling at `give` beyond it, so that one line can overdraw what another will give back.
    """

    weights: np.ndarray
    ceilings: np.ndarray
    give: np.ndarray
    scales: np.ndarray
    temperature: float
    slack: float  # minutes; see `begin_visit`
    moves: int  # tried on each visit


class Bench(NamedTuple):
    """All of one thread's scratch space."""

    work: Work
    draft: Draft
    visit: Visit
    trial: np.ndarray
    rows: np.ndarray
    scores: np.ndarray
    sole: np.ndarray  # stops that only the visited line serves


class Walk(NamedTuple):
    """A plan on its way, and every feasible plan that it scored exactly."""

    genome: np.ndarray
    score: np.ndarray
    margins: (
        np.ndarray
    )  # [line, 0]: the energy that one more bus would save; [line, 1]: that one fewer would cost
    found: np.ndarray
    found_scores: np.ndarray
    counts: np.ndarray  # plans found, evaluations, and the most evaluations allowed


def make_bench(model: Model) -> Bench:
    lines, width = model.limits.original.shape
    work = make_work(model.roads, lines, width, len(model.demand.first) - 1)
    rows, draft = np.zeros((2, width), np.int16), make_draft(len(work.cover), width)
    trial, sole = model.limits.original.copy(), np.zeros(2 * width, np.int64)
    return Bench(work, draft, make_visit(model, width), trial, rows, np.zeros((2, 5)), sole)


def make_walk(
    genome: np.ndarray, score: np.ndarray, margins: np.ndarray, turns: int, quota: int
) -> Walk:
    room = 3 * turns
    found = np.empty((room, *genome.shape), np.int16)
    return Walk(
        genome.copy(),
        score.copy(),
        margins.copy(),
        found,
        np.empty((room, 5)),
        np.array([0, 0, quota]),
    )


@helper
def _energy(aim: Aim, score: np.ndarray) -> float:
    if score[BROKEN] > 0:
        return np.inf
    energy = 0.0
    for part in range(BROKEN):
        excess, give = (score[part] - aim.ceilings[part]) / aim.scales[part], aim.give[part]
        if give > 0:
            near = max(excess + (1 - FLOOR) * give, 0.0)
            energy += aim.weights[part] * (FLOOR * excess + near * near / (2 * give))
        else:
            energy += aim.weights[part] * score[part] / aim.scales[part] + _WALL * max(excess, 0.0)
    return energy


@kernel
def energy(aim: Aim, score: np.ndarray) -> float:
    return _energy(aim, score)


@helper
def _allowance(aim: Aim, state: np.ndarray) -> float:
    return -aim.temperature * math.log(uniform(state))


@helper
def _offer(walk: Walk, aim: Aim, trial: np.ndarray, score: np.ndarray, allowance: float) -> bool:
    """Record an exactly scored plan, and step to it unless it is worse by more than the allowance."""
    walk.counts[1] += 1
    if score[BROKEN] > 0:
        return False
    copy_plan(trial, walk.found[walk.counts[0]])
    copy_row(score, walk.found_scores[walk.counts[0]])
    walk.counts[0] += 1
    if _energy(aim, score) > _energy(aim, walk.score) + allowance:
        return False
    copy_plan(trial, walk.genome)
    copy_row(score, walk.score)
    return True


@helper
def _try(model: Model, bench: Bench, walk: Walk, aim: Aim, allowance: float) -> bool:
    score_plan(model, bench.trial, bench.work, bench.scores[0], as_bool(False))
    return _offer(walk, aim, bench.trial, bench.scores[0], allowance)


@helper
def _estimate(
    model: Model,
    bench: Bench,
    aim: Aim,
    row: np.ndarray,
    line: int,
    rest: tuple[float, float, float, int, int, int],
) -> float:
    """The energy with this row for the visited line. `rest` is what the other lines and the far tiles add."""
    travel, delay, cost, kept, added, sole = rest
    own = measure_line(model, row, line, bench.work)
    if own[3] > 0:
        return np.inf
    for index in range(sole):
        if bench.work.stop_mark[bench.sole[index]] != bench.work.stamp[0]:
            return np.inf
    near = near_sums(model, bench.work, bench.visit, line)
    parts = (cost + own[0], kept + own[1], added + own[2], 0.0)
    fill_score(model, travel + near[0], delay + near[1], parts, bench.scores[1])
    return _energy(aim, bench.scores[1])


@helper
def _visit(model: Model, bench: Bench, walk: Walk, aim: Aim, line: int) -> None:
    """Anneal one line's stops with the others held still, and note what a bus more or fewer is worth to it."""
    work, limits, state = bench.work, model.limits, bench.draft.state
    row, candidate = bench.rows[0], bench.rows[1]
    copy_row(walk.genome[line], row)
    whole, own = measure_plan(model, walk.genome, work), measure_line(model, row, line, work)
    stops, sole = work.routes.stops[line], 0
    for at in range(work.routes.size[line]):
        work.cover[stops[at]] -= 1
        if work.cover[stops[at]] == 0 and limits.required[stops[at]]:
            bench.sole[sole] = stops[at]
            sole += 1
    far = begin_visit(model, work, bench.visit, line, aim.slack)
    rest = (far[0], far[1], whole[0] - own[0], whole[1] - own[1], whole[2] - own[2], sole)
    start = now = _estimate(model, bench, aim, row, line, rest)
    moved = False
    for _ in range(
        0 if limits.fixed[line] else min(aim.moves, walk.counts[2] - walk.counts[1] - TURN)
    ):
        if change_line(
            model.roads, bench.draft, row, limits.original[line], limits.max_stops, candidate
        ):
            then = _estimate(model, bench, aim, candidate, line, rest)
            walk.counts[1] += then < np.inf
            if then <= now + _allowance(aim, state):
                copy_row(candidate, row)
                now, moved = then, True
    for side in range(2):
        copy_row(row, candidate)
        candidate[BUSES] += 1 - 2 * side
        walk.margins[line, side] = (_estimate(model, bench, aim, candidate, line, rest) - now) * (
            2 * side - 1
        )
    walk.counts[1] += 2
    if moved:
        copy_plan(walk.genome, bench.trial)
        copy_row(row, bench.trial[line])
        parts = measure_plan(model, bench.trial, work)
        travel, delay = end_visit(model, work, line)
        fill_score(model, travel, delay, parts, bench.scores[0])
        _offer(
            walk, aim, bench.trial, bench.scores[0], max(now - start, 0.0) + _allowance(aim, state)
        )


@helper
def _rebalance(model: Model, bench: Bench, walk: Walk, aim: Aim, lines: np.ndarray) -> None:
    """Move a bus from where it is worth least to where it saves most, if that looks worth an exact score."""
    limits, state, margins = model.limits, bench.draft.state, walk.margins
    taker, saving = -1, 0.0 if limits.park else -np.inf  # line -1 is the depot
    for line in lines:
        offer = margins[line, 0] + _allowance(aim, state)
        if offer > saving and not limits.locked[line]:
            taker, saving = line, offer
    giver, loss = -1, 0.0 if limits.park and spare_buses(limits, walk.genome) > 0 else np.inf
    for line in lines:
        offer = margins[line, 1] - _allowance(aim, state)
        if offer < loss and line != taker and not limits.locked[line]:
            giver, loss = line, offer
    if not saving > loss:
        return
    count = 1
    if giver >= 0 and uniform(state) < 0.3:
        count += below(state, as_int(walk.genome[giver, BUSES]))
    copy_plan(walk.genome, bench.trial)
    moved = move_buses(limits, bench.trial, giver, taker, count) and _try(
        model, bench, walk, aim, _allowance(aim, state)
    )
    if moved or count == 1:  # what was known of these two is now stale: the next visit renews it
        if taker >= 0:
            margins[taker, 0] -= abs(margins[taker, 0]) * (
                2 / (walk.genome[taker, BUSES] + 1) if moved else 0.5
            )
            margins[taker, 1] = max(margins[taker, 1], saving) if moved else margins[taker, 1]
        if giver >= 0:
            margins[giver, 1] += abs(margins[giver, 1]) * (
                2 / max(walk.genome[giver, BUSES] - 1, 0.1) if moved else 0.5
            )
            margins[giver, 0] = min(margins[giver, 0], loss) if moved else margins[giver, 0]


@kernel
def descend(
    model: Model, bench: Bench, walk: Walk, aim: Aim, lines: np.ndarray, visits: int, kicks: int
) -> None:
    """Make `kicks` blind moves, then visit `lines` in turn. Between visits, try moves that touch two lines."""
    draft, spare_row = bench.draft, bench.rows[1]
    for turn in range(kicks + visits):
        if walk.counts[1] + TURN > walk.counts[2]:
            break
        blind = turn < kicks
        if not blind:
            line = lines[(turn - kicks) % len(lines)]
            if walk.genome[line, BUSES] > 0 and not model.limits.locked[line]:
                _visit(model, bench, walk, aim, line)
            _rebalance(model, bench, walk, aim, lines)
        for _ in range(8):
            copy_plan(walk.genome, bench.trial)
            kind = uniform(draft.state)
            if blind or kind < 0.1:
                drafted = shake(model, draft, bench.trial, lines, spare_row)
            elif kind < 0.55:
                drafted = swap_tails(model.limits, draft, bench.trial, lines, spare_row)
            else:
                drafted = hand_over(model, draft, bench.trial, lines, spare_row)
            if drafted and measure_plan(model, bench.trial, bench.work)[3] == 0:
                _try(model, bench, walk, aim, np.inf if blind else _allowance(aim, draft.state))
                break
