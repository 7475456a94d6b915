"""Moves that change two lines at once, in place. `lines` are those that the caller may touch."""

import numpy as np

from lineshift.chance import below, uniform
from lineshift.compiled import as_int, helper, kernel
from optimization.lines.kernels.buffers import MoveBuffers
from optimization.lines.kernels.layout import (
    BACK,
    BUSES,
    HEAD,
    MIRROR,
    OUT,
    Constraints,
    Model,
    Roads,
)
from optimization.lines.kernels.legs import copy_row, flip, read_leg, splice, write_leg
from optimization.lines.kernels.line_moves import random_neighbour
from optimization.lines.kernels.scoring import new_stamp
from optimization.lines.kernels.sweep import find_link

DEPOT = -1  # stands for a line where buses are parked or fetched


@helper
def copy_plan(source: np.ndarray, target: np.ndarray) -> None:
    """Copy a genome without allocating."""
    for line in range(len(source)):
        copy_row(source[line], target[line])


@helper
def spare_buses(constraints: Constraints, genome: np.ndarray) -> int:
    """How many of the fleet no line uses."""
    spare = constraints.fleet
    for line in range(len(genome)):
        spare -= genome[line, BUSES]
    return spare


@helper
def _flexible(constraints: Constraints, genome: np.ndarray, line: int) -> bool:
    """Whether moves on two lines may change this one: it runs, there and back, and is not fixed."""
    return not constraints.fixed[line] and genome[line, BACK] == MIRROR and genome[line, BUSES] > 0


@helper
def _rewrite(
    genome: np.ndarray, line: int, path: np.ndarray, size: int, spare_row: np.ndarray
) -> bool:
    """Give a there-and-back line the path's stops, if they fit its row."""
    fits = write_leg(genome[line], as_int(0), path, size, spare_row)
    if fits:
        copy_row(spare_row, genome[line])
    return fits


@helper
def swap_tails(
    constraints: Constraints,
    buffers: MoveBuffers,
    genome: np.ndarray,
    lines: np.ndarray,
    spare_row: np.ndarray,
) -> bool:
    """Two lines that meet at a stop exchange what lies beyond it."""
    one, offset = lines[below(buffers.state, len(lines))], below(buffers.state, len(lines))
    if not _flexible(constraints, genome, one):
        return False
    path, piece = buffers.path, buffers.piece
    size = read_leg(genome[one], as_int(0), path)
    cut = below(buffers.state, size)
    for turn in range(len(lines)):
        other = lines[(offset + turn) % len(lines)]
        if other == one or not _flexible(constraints, genome, other):
            continue
        length = read_leg(genome[other], as_int(0), piece)
        if uniform(buffers.state) < 0.5:
            flip(piece, as_int(0), length)
        for meet in range(length):
            if piece[meet] == path[cut]:
                for step in range(max(size - cut, length - meet)):
                    path[cut + step], piece[meet + step] = piece[meet + step], path[cut + step]
                fits = _rewrite(genome, one, path, cut + length - meet, spare_row)
                return fits and _rewrite(genome, other, piece, meet + size - cut, spare_row)
    return False


@helper
def _minutes(roads: Roads, tail: int, head: int) -> float:
    """The link's time, infinite if it is missing or closed."""
    link = find_link(roads.lookup, tail, head)
    return roads.time[link] if link >= 0 and not roads.closed[link] else np.inf


@helper
def relocate_stop(
    model: Model, buffers: MoveBuffers, genome: np.ndarray, lines: np.ndarray, spare_row: np.ndarray
) -> bool:
    """One line drops a stop, and another that passes close by takes it on."""
    roads, constraints, path = model.roads, model.constraints, buffers.path
    one = lines[below(buffers.state, len(lines))]
    if not _flexible(constraints, genome, one):
        return False
    size = read_leg(genome[one], as_int(0), path)
    at = below(buffers.state, size)
    stop = path[at]
    if 0 < at < size - 1 and _minutes(roads, path[at - 1], path[at + 1]) == np.inf:
        return False
    size = splice(path, size, at, at + 1, buffers.piece, as_int(0))
    if not _rewrite(genome, one, path, size, spare_row):
        return False
    stamp = new_stamp(buffers.stamp)
    for link in range(roads.first[stop], roads.first[stop + 1]):
        buffers.seen[roads.head[link]] = stamp
        buffers.distance[roads.head[link]] = roads.time[link]
    taker, place, cheapest = -1, 0, np.inf
    for other in lines:
        if not _flexible(constraints, genome, other):
            continue
        row = genome[other]
        for gap in range(row[OUT] + 1):
            left = as_int(row[HEAD + max(gap - 1, 0)])
            right = as_int(row[HEAD + min(gap, row[OUT] - 1)])
            adjacent = buffers.seen[left] == stamp and buffers.seen[right] == stamp
            if adjacent and (other, gap) != (one, at):
                extra = buffers.distance[left]
                if left != right:
                    extra += buffers.distance[right] - _minutes(roads, left, right)
                extra = (max(extra, 0) + roads.dwell + 0.1) * uniform(buffers.state)
                if extra < cheapest:
                    taker, place, cheapest = other, gap, extra
    if taker < 0:
        return False
    buffers.piece[0] = stop
    size = read_leg(genome[taker], as_int(0), path)
    size = splice(path, size, place, place, buffers.piece, as_int(1))
    return _rewrite(genome, taker, path, size, spare_row)


@helper
def move_buses(
    constraints: Constraints, genome: np.ndarray, giver: int, taker: int, count: int
) -> bool:
    """Move up to `count` buses, and return whether any moved. Either line may be DEPOT."""
    if (
        giver == taker
        or (giver != DEPOT and constraints.locked[giver])
        or (taker != DEPOT and constraints.locked[taker])
    ):
        return False
    if giver == DEPOT:
        count = min(count, spare_buses(constraints, genome))
    else:
        must_stay = 0 if constraints.suspend else 1
        count = min(count, genome[giver, BUSES] - must_stay)
    if taker != DEPOT:
        count = min(count, constraints.max_buses - genome[taker, BUSES])
    if count <= 0:
        return False
    if giver != DEPOT:
        genome[giver, BUSES] -= count
    if taker != DEPOT:
        genome[taker, BUSES] += count
    return True


@helper
def perturb(
    model: Model, buffers: MoveBuffers, genome: np.ndarray, lines: np.ndarray, spare_row: np.ndarray
) -> bool:
    """Any one move, whatever it does to the score. After False the genome may be half changed."""
    constraints, kind = model.constraints, uniform(buffers.state)
    one, other = lines[below(buffers.state, len(lines))], lines[below(buffers.state, len(lines))]
    if kind < 0.3 or constraints.fixed[one]:
        if constraints.park and uniform(buffers.state) < 0.5:
            if uniform(buffers.state) < 0.5:
                other = DEPOT
            else:
                one = DEPOT
        many = one != DEPOT and uniform(buffers.state) < 0.3
        count = 1 + below(buffers.state, as_int(genome[one, BUSES])) if many else 1
        return move_buses(constraints, genome, one, other, count)
    if kind < 0.4:
        return swap_tails(constraints, buffers, genome, lines, spare_row)
    if kind < 0.5:
        return relocate_stop(model, buffers, genome, lines, spare_row)
    changed = random_neighbour(
        model.roads,
        buffers,
        genome[one],
        constraints.original[one],
        constraints.max_stops,
        spare_row,
    )
    if changed:
        copy_row(spare_row, genome[one])
    return changed


@kernel
def perturb_plan(
    model: Model, buffers: MoveBuffers, genome: np.ndarray, lines: np.ndarray, spare_row: np.ndarray
) -> bool:
    """`perturb`, for Python to call."""
    return perturb(model, buffers, genome, lines, spare_row)
