"""What a model is told about a slot: each link's earlier days, and its day so far.

Times are logarithms here. An *excess* is a time less its link's profile for that hour.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy import sparse

from forecasting.buses.days import Days, kind_of, weekday_of
from forecasting.buses.median import weighted_quantiles

MEMORY_DAYS = 28  # a forecast looks back over this many of the days that have readings
NOTICE_HOURS = 1  # so the hour before the slot is not known
_HOURS = np.arange(24)
_APART = np.abs(_HOURS[:, None] - _HOURS)


class SlotInputs(NamedTuple):
    """One slot's inputs. A model forecasts a link's time as a multiple of its `base`."""

    base: np.ndarray  # minutes, by link
    known: np.ndarray  # whether any bus has driven the link; if not, `base` is a typical link's
    table: np.ndarray  # [link, feature], for trees
    hours: np.ndarray  # [hour, link, feature], from the day's start to the slot, for a network
    strays: np.ndarray  # by link, the recent hours' absolute excesses: [their sum, their number]


@dataclass(frozen=True, eq=False)
class Neighbours:
    """Matrices that sum a value over the links before, after and around each link."""

    before: sparse.csr_array
    after: sparse.csr_array
    around: sparse.csr_array

    @classmethod
    def of(cls, graph: sparse.csr_array) -> "Neighbours":
        """From a graph that joins each link to itself and to those that follow it."""
        itself = sparse.eye_array(graph.shape[0], dtype=np.float32)
        after = sparse.csr_array((graph - itself) > 0, dtype=np.float32)
        near = after + after.T + itself
        around = sparse.csr_array((near @ near @ near @ near) > 0, dtype=np.float32)
        return cls(after.T.tocsr(), after, around)


class _Tally(NamedTuple):
    """A sum of excesses over buses, with their number. Both end with the link's axis."""

    total: np.ndarray
    buses: np.ndarray

    def over(self, weights: np.ndarray | sparse.csr_array) -> "_Tally":
        """A weighted sum along the first axis."""
        weights = weights.astype(np.float32)
        if self.total.ndim < 3:
            return _Tally(weights @ self.total, weights @ self.buses)
        return _Tally(np.tensordot(weights, self.total, 1), np.tensordot(weights, self.buses, 1))

    def mean(self, shrink: float) -> np.ndarray:
        """The mean excess, as if `shrink` more buses had none."""
        return self.total / (self.buses + shrink)


def slot_inputs(past: Days, today: Days, hour: int, neighbours: Neighbours) -> SlotInputs:
    """The inputs for the slot at `hour` of the one day in `today`.

    `past` holds other days, the latest first. Of today, only the hours that ended an hour before
    the slot are looked at.
    """
    ended = hour - NOTICE_HOURS > _HOURS
    buses = today.buses[0] * ended[:, None]
    likeness = _likeness(past, buses, hour)
    profile, known = _profile(past, likeness, today.logs[0], buses)
    earlier = _Tally((past.logs - profile) * past.buses, past.buses)
    rank = np.arange(len(past))
    lately = earlier.over(likeness * 0.6**rank)
    drift = lately.over(0.8**_APART).mean(4)  # how the latest days differ from the profile
    seen = _Tally((today.logs[0] - profile - drift) * buses, buses)
    age = hour - NOTICE_HOURS - 1 - _HOURS
    spans = [seen.over(span) for span in (age == 0, age < 3, ended)]
    fading = seen.over(0.75 ** np.abs(age))
    level = profile[hour] + drift[hour]

    # The order of the columns is part of every stored model: add new ones at the end.
    columns = [level, drift[hour], np.float32(hour), profile[hour] - profile.mean(axis=0)]
    columns.append(profile[hour] - profile[max(hour - 2, 0)])
    # Today so far: on the link, round it, in the city, and on the links before and after it.
    for span in (*spans, fading):
        columns += [span.mean(1), span.over(neighbours.around).mean(5)]
    for span in spans:
        columns += [span.buses, span.total.sum() / (span.buses.sum() + 20)]
    for side in (neighbours.before, neighbours.after):
        columns.append(fading.over(side).mean(1))
    # Earlier days: the last two, and all of them weighed by likeness or by their kind.
    same_kind = kind_of(past.dates) == kind_of(today.dates)
    for days in (rank == 0, rank == 1, likeness * 0.85**rank, same_kind * 0.85**rank):
        chosen = earlier.over(days)
        for hours in (_HOURS >= 0, 0.4 ** _APART[hour]):
            columns.append(chosen.over(hours).mean(2) - drift[hour])
    whole = earlier.over(likeness)
    columns += [whole.mean(2)[hour] - drift[hour], whole.buses[hour] / (likeness.sum() + 1e-6)]
    columns.append(lately.buses.sum(axis=0))
    own, latest, median, lower, upper, *by_calendar = (
        _medians(past, today, buses, likeness, profile, hour) - drift[hour]
    )
    columns += [own, latest, median, lower, upper, upper - lower]
    columns += [*by_calendar, weekday_of(today.dates[0]), kind_of(today.dates[0])]
    table = np.stack(np.broadcast_arrays(*columns), axis=1, dtype=np.float32)

    so_far = _Tally(seen.total.cumsum(axis=0), buses.cumsum(axis=0))
    series = (seen.mean(1), np.log1p(buses), so_far.mean(2), profile + drift - level)
    context = (*series, latest, median)
    hours = np.stack(np.broadcast_arrays(*context), axis=2, dtype=np.float32)[: hour + 1]
    return SlotInputs(np.exp(level), known, table, hours, _strays(earlier, seen, hour))


def _strays(earlier: _Tally, today: _Tally, hour: int) -> np.ndarray:
    """How far each link has lately been from its profile. Near days and hours weigh most."""
    total = np.concatenate([today.total[None], earlier.total])
    buses = np.concatenate([today.buses[None], earlier.buses])
    hourly = _Tally(np.abs(total) / np.maximum(buses, 1e-6), (buses > 0).astype(np.float32))
    return np.stack(hourly.over(0.8 ** np.arange(len(buses))).over(0.6 ** _APART[hour]))


def _likeness(past: Days, buses: np.ndarray, hour: int) -> np.ndarray:
    """A weight for each day, up to 1, by how near its count of buses came to today's.

    That tells working days from Sundays and holidays without a calendar.
    """
    span = slice(max(hour - NOTICE_HOURS - 3, 0), max(hour - NOTICE_HOURS, 0))
    if not len(past) or not buses[span].any():
        return np.ones(len(past))
    apart = np.log((past.buses[:, span].sum(axis=(1, 2)) + 20) / (buses[span].sum() + 20))
    likeness = 1 / (1 + (apart / 0.3) ** 2)
    return likeness / likeness.max()


def _profile(
    past: Days, likeness: np.ndarray, logs: np.ndarray, buses: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Each link's level, plus the city's and its own change by hour; and which links have any."""
    days = _Tally(past.logs * past.buses, past.buses).over(likeness)
    new = ~days.buses.any(axis=0)
    days.total[:, new], days.buses[:, new] = (logs * buses)[:, new], buses[:, new]
    known = days.buses.sum(axis=0) > 0
    level = days.over(_HOURS >= 0).mean(1e-9)
    level[~known] = np.median(level[known]) if known.any() else 0
    city = (days.total - level * days.buses).sum(axis=1) / (days.buses.sum(axis=1) + 20)
    shared = level + city[:, None]
    own = _Tally(days.total - shared * days.buses, days.buses).over(0.4**_APART).mean(8)
    return shared + own, known


def _medians(
    past: Days, today: Days, buses: np.ndarray, likeness: np.ndarray, profile: np.ndarray, hour: int
) -> np.ndarray:
    """Quantiles of the excess, which a stray bus does not move, as [feature, link].

    They are today's median; and over the hours round the slot's on other days, the median with
    the latest days weighing most, the median, the lower quartile and the upper quartile, and the
    medians of the days of today's kind and of today's weekday.
    """
    near = slice(max(hour - 1, 0), hour + 2)
    links = profile.shape[1]
    excess = (past.logs[:, near] - profile[near]).reshape(-1, links)
    counts = past.buses[:, near] * 0.6 ** _APART[hour, near, None]
    weights = counts * likeness[:, None, None]
    rank = np.arange(len(past))[:, None, None]
    latest, plain = ((weights * decay**rank).reshape(-1, links) for decay in (0.65, 0.95))
    wanted = [(latest, 0.5), (plain, 0.5), (plain, 0.25), (plain, 0.75)]
    for calendar in (kind_of, weekday_of):
        is_alike = (calendar(past.dates) == calendar(today.dates))[:, None, None]
        wanted.append(((counts * is_alike * 0.95**rank).reshape(-1, links), 0.5))
    own = weighted_quantiles(today.logs[0] - profile, [(buses, 0.5)])
    return np.stack([*own, *weighted_quantiles(excess, wanted)])
