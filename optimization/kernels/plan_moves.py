"""Moves that change two lines at once, in place. `lines` are those that the caller may touch."""

import numpy as np

from optimization.kernels.chance import below, uniform
from optimization.kernels.compiled import as_int, helper, kernel
from optimization.kernels.layout import BACK, BUSES, HEAD, MIRROR, OUT, Limits, Model, Roads
from optimization.kernels.line_moves import (
    Draft,
    change_line,
    copy_row,
    flip,
    read_leg,
    splice,
    write_leg,
)
from optimization.kernels.sweep import find_link


@helper
def copy_plan(source: np.ndarray, target: np.ndarray) -> None:
    for line in range(len(source)):
        copy_row(source[line], target[line])


@helper
def spare_buses(limits: Limits, genome: np.ndarray) -> int:
    spare = limits.fleet
    for line in range(len(genome)):
        spare -= genome[line, BUSES]
    return spare


@helper
def _flexible(limits: Limits, genome: np.ndarray, line: int) -> bool:
    return not limits.fixed[line] and genome[line, BACK] == MIRROR and genome[line, BUSES] > 0


@helper
def _rewrite(
    genome: np.ndarray, line: int, path: np.ndarray, size: int, spare_row: np.ndarray
) -> bool:
    fits = write_leg(genome[line], as_int(0), path, size, spare_row)
    if fits:
        copy_row(spare_row, genome[line])
    return fits


@helper
def swap_tails(
    limits: Limits, draft: Draft, genome: np.ndarray, lines: np.ndarray, spare_row: np.ndarray
) -> bool:
    """Two lines that meet at a stop exchange what lies beyond it."""
    one, offset = lines[below(draft.state, len(lines))], below(draft.state, len(lines))
    if not _flexible(limits, genome, one):
        return False
    path, piece = draft.path, draft.piece
    size = read_leg(genome[one], as_int(0), path)
    cut = below(draft.state, size)
    for turn in range(len(lines)):
        other = lines[(offset + turn) % len(lines)]
        if other == one or not _flexible(limits, genome, other):
            continue
        length = read_leg(genome[other], as_int(0), piece)
        if uniform(draft.state) < 0.5:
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
    link = find_link(roads.lookup, tail, head)
    return roads.time[link] if link >= 0 and not roads.closed[link] else np.inf


@helper
def hand_over(
    model: Model, draft: Draft, genome: np.ndarray, lines: np.ndarray, spare_row: np.ndarray
) -> bool:
    """One line drops a stop, and another that passes close by takes it on."""
    roads, limits, path = model.roads, model.limits, draft.path
    one = lines[below(draft.state, len(lines))]
    if not _flexible(limits, genome, one):
        return False
    size = read_leg(genome[one], as_int(0), path)
    at = below(draft.state, size)
    stop = path[at]
    if 0 < at < size - 1 and _minutes(roads, path[at - 1], path[at + 1]) == np.inf:
        return False
    if not _rewrite(
        genome, one, path, splice(path, size, at, at + 1, draft.piece, as_int(0)), spare_row
    ):
        return False
    draft.stamp[0] += 1
    for link in range(roads.first[stop], roads.first[stop + 1]):
        draft.seen[roads.head[link]], draft.distance[roads.head[link]] = (
            draft.stamp[0],
            roads.time[link],
        )
    taker, place, cheapest = -1, 0, np.inf
    for other in lines:
        row = genome[other]
        for gap in range(row[OUT] + 1 if _flexible(limits, genome, other) else 0):
            left, right = (
                as_int(row[HEAD + max(gap - 1, 0)]),
                as_int(row[HEAD + min(gap, row[OUT] - 1)]),
            )
            if (
                draft.seen[left] == draft.stamp[0]
                and draft.seen[right] == draft.stamp[0]
                and (other, gap) != (one, at)
            ):
                extra = draft.distance[left] + (
                    draft.distance[right] - _minutes(roads, left, right) if left != right else 0
                )
                extra = (max(extra, 0) + roads.dwell + 0.1) * uniform(draft.state)
                if extra < cheapest:
                    taker, place, cheapest = other, gap, extra
    if taker < 0:
        return False
    draft.piece[0] = stop
    size = splice(
        path, read_leg(genome[taker], as_int(0), path), place, place, draft.piece, as_int(1)
    )
    return _rewrite(genome, taker, path, size, spare_row)


@helper
def move_buses(limits: Limits, genome: np.ndarray, giver: int, taker: int, count: int) -> bool:
    """Move up to `count` buses. Line -1 is the depot."""
    if (
        giver == taker
        or (giver >= 0 and limits.locked[giver])
        or (taker >= 0 and limits.locked[taker])
    ):
        return False
    count = min(
        count,
        spare_buses(limits, genome) if giver < 0 else genome[giver, BUSES] - (not limits.suspend),
    )
    if taker >= 0:
        count = min(count, limits.max_buses - genome[taker, BUSES])
    if count <= 0:
        return False
    if giver >= 0:
        genome[giver, BUSES] -= count
    if taker >= 0:
        genome[taker, BUSES] += count
    return True


@helper
def shake(
    model: Model, draft: Draft, genome: np.ndarray, lines: np.ndarray, spare_row: np.ndarray
) -> bool:
    """Any one move, blindly. After False the genome may be half changed."""
    limits, kind = model.limits, uniform(draft.state)
    one, other = lines[below(draft.state, len(lines))], lines[below(draft.state, len(lines))]
    if kind < 0.3 or limits.fixed[one]:
        if limits.park and uniform(draft.state) < 0.5:
            one, other = (one, -1) if uniform(draft.state) < 0.5 else (-1, other)
        many = one >= 0 and uniform(draft.state) < 0.3
        count = 1 + below(draft.state, as_int(genome[one, BUSES])) if many else 1
        return move_buses(limits, genome, one, other, count)
    if kind < 0.4:
        return swap_tails(limits, draft, genome, lines, spare_row)
    if kind < 0.5:
        return hand_over(model, draft, genome, lines, spare_row)
    changed = change_line(
        model.roads, draft, genome[one], limits.original[one], limits.max_stops, spare_row
    )
    if changed:
        copy_row(spare_row, genome[one])
    return changed


@kernel
def shake_plan(
    model: Model, draft: Draft, genome: np.ndarray, lines: np.ndarray, spare_row: np.ndarray
) -> bool:
    return shake(model, draft, genome, lines, spare_row)
