"""Orders in the kernels' layout, and the room in which a kernel tries them."""

import threading
from collections.abc import Sequence

import numpy as np

from lineshift.transit.schedule.slot import Orders
from optimization.simulation.kernels.driving import group_by
from optimization.simulation.kernels.layout import CONNECTION, TRIP, VISIT, Blocks, Traffic
from optimization.simulation.running import drive, service_of
from optimization.simulation.slot_blocks import SlotBlocks
from optimization.trips.kernels.layout import NO_BUS, Candidates, Groups, Overlay, Present


def no_candidates(count: int, buses: int, trips: int) -> Candidates:
    """Room for so many, each with up to so many buses and trips for each."""
    return Candidates(
        np.full((count, buses), NO_BUS, np.int32),
        np.zeros((count, buses), np.int32),
        np.zeros((count, buses, trips), TRIP),
    )


def as_candidates(
    blocks: SlotBlocks, changes: Sequence[Orders], buses: int = 1, trips: int = 1
) -> Candidates:
    """With room for at least so many buses and trips."""
    plans = [plan for orders in changes for plan in orders.values()]
    sizes = max([buses, *map(len, changes)]), max([trips, *map(len, plans)])
    candidates = no_candidates(len(changes), *sizes)
    for number, orders in enumerate(changes):
        for place, (bus, plan) in enumerate(orders.items()):
            candidates.buses[number, place], candidates.counts[number, place] = bus, len(plan)
            candidates.trips[number, place, : len(plan)] = blocks.rows(plan)
    return candidates


def as_orders(blocks: SlotBlocks, candidates: Candidates, number: int) -> Orders:
    """One of them as trips again."""
    buses, counts, trips = (array[number] for array in candidates)
    return {
        bus: tuple(map(blocks.trip, trips[place, : counts[place]]))
        for place, bus in enumerate(buses.tolist())
        if bus != NO_BUS
    }


def some_of(candidates: Candidates, numbers: np.ndarray) -> Candidates:
    """Those with these numbers, in that order."""
    return Candidates(*(array.take(numbers, axis=0) for array in candidates))


def grouped(keys: Sequence[int] | np.ndarray, items: np.ndarray, count: int) -> Groups:
    """The items by their keys, which are below `count`. One with a negative key is left out."""
    first, order = np.empty(count + 1, np.int32), np.empty(len(keys), np.int32)
    listed = group_by(np.ascontiguousarray(keys, np.int32), first, order)
    return Groups(first, items.take(order[:listed], axis=0))


def present_on(blocks: SlotBlocks, laid: Blocks, traffic: Traffic) -> Present:
    """The blocks driven on one day."""
    service = service_of(drive(laid, traffic), blocks.schedule.operations.platforms.walks)
    return Present(laid, blocks.slot_spans(laid), traffic, service)


_kept = threading.local()


def overlay_for(present: Present, candidates: Candidates) -> Overlay:
    """This thread's, clear and large enough for any of the candidates."""
    rows, stops = candidates.trips, len(present.service.first_extra)
    new_trips = rows.shape[1] * rows.shape[2]
    longest = int((rows["end"] - rows["first"]).max(initial=0))
    trips = 2 * len(present.blocks.trips) + new_trips
    visits = len(present.service.running.visits) + new_trips * longest
    overlay: Overlay | None = getattr(_kept, "overlay", None)
    if (
        overlay is None
        or len(overlay.dropped) < trips
        or len(overlay.visits) < visits
        or len(overlay.first_extra) != stops
    ):
        overlay = _kept.overlay = Overlay(
            dropped=np.zeros(2 * trips, np.bool_),
            dropped_trips=np.empty(2 * trips, np.int32),
            sources=np.empty(2 * trips, np.int32),
            visits=np.empty(2 * visits, VISIT),
            first_extra=np.full(stops, -1, np.int32),
            next_extra=np.empty(2 * visits, np.int32),
            connections=np.empty(2 * visits, CONNECTION),
        )
    return overlay
