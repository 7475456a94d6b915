"""What a descent works in, and what it has found."""

from typing import NamedTuple

import numpy as np

from optimization.lines.kernels.buffers import MoveBuffers, make_move_buffers
from optimization.lines.kernels.layout import (
    SCORE_SIZE,
    Model,
    Work,
    make_work,
)
from optimization.lines.kernels.memo import Memo, make_memo
from optimization.lines.kernels.trades import MarginalValues
from optimization.lines.kernels.visit import Visit, make_visit

TURN_EVALUATIONS = 5  # the most in a turn of `descend`, beside the moves of its visit
_COUNTS = np.dtype([("found", np.int64), ("evaluations", np.int64)])


class Workspace(NamedTuple):
    """All of one thread's scratch space."""

    work: Work
    buffers: MoveBuffers
    visit: Visit
    memo: Memo
    trial: np.ndarray  # the genome to score next
    trial_score: np.ndarray
    current_row: np.ndarray  # the visited line as it stands
    candidate_row: np.ndarray  # a neighbour of it; spare between visits
    estimated_score: np.ndarray
    sole_stops: np.ndarray  # required stops that only the visited line serves


class Trajectory(NamedTuple):
    """A descent's current solution, and every feasible plan that it scored exactly."""

    genome: np.ndarray
    score: np.ndarray
    marginal_values: MarginalValues
    found: np.ndarray  # the first `counts["found"]` of these genomes are filled
    found_scores: np.ndarray
    counts: np.void  # `found` and `evaluations`: a record, so that kernels can change them
    max_evaluations: int


def make_workspace(model: Model) -> Workspace:
    """Room for descents on this model, with a table for all origins at once."""
    lines, width = model.constraints.original.shape
    work = make_work(model.roads, lines, width, len(model.demand.first) - 1)
    return Workspace(
        work=work,
        buffers=make_move_buffers(len(work.cover), width),
        visit=make_visit(model, width),
        memo=make_memo(),
        trial=model.constraints.original.copy(),
        trial_score=np.zeros(SCORE_SIZE),
        current_row=np.zeros(width, np.int16),
        candidate_row=np.zeros(width, np.int16),
        estimated_score=np.zeros(SCORE_SIZE),
        sole_stops=np.zeros(2 * width, np.int64),
    )


def make_trajectory(
    genome: np.ndarray,
    score: np.ndarray,
    marginal_values: MarginalValues,
    turns: int,
    max_evaluations: int,
) -> Trajectory:
    """Start from copies of the arguments, with room for what `turns` of `descend` can find."""
    room = 3 * turns  # a visit, a move of buses and a move on two lines
    return Trajectory(
        genome=genome.copy(),
        score=score.copy(),
        marginal_values=marginal_values.copy(),
        found=np.empty((room, *genome.shape), np.int16),
        found_scores=np.empty((room, SCORE_SIZE)),
        counts=np.zeros(1, _COUNTS)[0],
        max_evaluations=max_evaluations,
    )
