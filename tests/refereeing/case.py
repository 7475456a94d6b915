"""The two plans of an announcement, as its gtfs.zip and duties.csv give them, driven."""

import datetime
import math
import re
from collections import defaultdict
from itertools import pairwise

import networkx as nx
import pandas as pd

from tests.refereeing.driving import Hops, Plan
from tests.refereeing.reading import Gtfs, Streets, csv_rows, seconds
from tests.refereeing.rules import Broken
from tests.refereeing.traffic import Traffic, from_slot

ALTERED = re.compile(r"(.*)-altered-(\d{8})-(\d+)(\d\d)(\d\d)")
DEFUSED = re.compile(r"^'(?=[=+\-@])")  # the apostrophe that keeps a cell from being a formula


def _renamed(before, after):
    """The source's trips that run as published under another id, by their new keys.

    A frequency-based trip cannot lose one run on one date and keep its id.
    """
    gone = defaultdict(list)
    for key, trip in before.items():
        if key not in after:
            gone[_service(trip)].append(trip)
    return {
        key: gone[_service(trip)].pop(0)
        for key, trip in after.items()
        if key not in before and not trip.is_ordered and gone[_service(trip)]
    }


def _service(trip):
    times = ((c.platform, round(c.departure), c.boards, c.alights) for c in trip.calls)
    return trip.date, trip.route, *times


class Case:
    """An announcement beside its source feed.

    `usual` and `new` hold each plan's runs on the forecast, and `faults` what the files get wrong.
    `removed` lists the source's trips that the announced feed lacks, and `changed` has those that
    only it holds. `sources` has the source trip of each of these that is not an added one.
    """

    def __init__(self, source_zip, network_folder, times, out_folder, slot, settings):
        source, announced = Gtfs(source_zip), Gtfs(out_folder / "gtfs.zip")
        slot = pd.Timestamp(slot)
        self.slot = slot.tz_convert(source.zone) if slot.tz else slot.tz_localize(source.zone)
        self.settings, self.points, self.faults = settings, source.points, []
        self.streets = Streets(network_folder, source_zip)
        self.traffic = Traffic(self.streets, times, self.slot, settings.dispatch)
        self.patterns = source.patterns()
        closed = [tuple(link.split("|")) for link in settings.rules.closed]
        self.closed = {*closed, *(link[::-1] for link in closed)}
        self.closed_from = from_slot(settings.rules.closed_from, self.slot, -math.inf)
        self.closed_until = from_slot(settings.rules.closed_until, self.slot, math.inf)

        dates = [self.slot.date() + datetime.timedelta(days) for days in (-1, 0, 1)]
        before = {trip.key: trip for date in dates for trip in source.trips(date, self.slot)}
        after = {trip.key: trip for date in dates for trip in announced.trips(date, self.slot)}
        renamed = _renamed(before, after)
        after = {trip.key: trip for trip in (renamed.get(key, after[key]) for key in after)}
        self.published = before
        self.removed = [trip for key, trip in before.items() if key not in after]
        self.changed = {key: trip for key, trip in after.items() if key not in before}
        self.sources = dict(self._sources())
        for key in before.keys() & after.keys():
            if before[key] != after[key]:
                self.faults.append(Broken("untouched", f"{key} differs, under its own id"))

        rows = csv_rows(out_folder / "duties.csv")
        self.dates = sorted({trip.date for trip in before.values() if trip.in_slot})
        self.dates = self.dates or [self.slot.date()]
        usual, new = ([row for row in rows if row["plan"] == plan] for plan in ("usual", "new"))
        self.usual_blocks = self._blocks(usual, before, {})
        self.new_blocks = self._blocks(new, after, renamed)
        self.buses = {bus: at for at, bus in enumerate(self.usual_blocks | self.new_blocks)}
        self.hops = Hops(self.streets, before, self.sources)
        self.usual, self.new = self.driven(self.usual_blocks), self.driven(self.new_blocks)

    def _sources(self):
        removed = {trip.key: trip for trip in self.removed}
        for key, trip in self.changed.items():
            if match := ALTERED.fullmatch(trip.id):
                source = (
                    match[1],
                    datetime.date.fromisoformat(match[2]),
                    seconds(":".join(match.groups()[2:])),
                )
                if source in removed:
                    yield key, removed.pop(source)
                    continue
            if not trip.id.startswith("extra-"):
                self.faults.append(Broken("untouched", f"{key} replaces no trip, and is no extra"))

    def _blocks(self, rows, trips, renamed):
        """Each bus's trips in order, by service day and name.

        The days without rows follow their blocks.
        """
        blocks, left = defaultdict(list), dict(trips)
        for written in rows:
            row = {column: DEFUSED.sub("", text) for column, text in written.items()}
            date = datetime.date.fromisoformat(row.get("service_date") or str(self.dates[0]))
            key = row["trip_id"], date, seconds(row["start_time"])
            key = renamed[key].key if key in renamed else key
            if key in left:
                blocks[f"{date} {row['bus']}"].append(left.pop(key))
            else:
                self.faults.append(Broken("blocks", f"{key} is listed twice, or does not run"))
        for trip in sorted(left.values(), key=lambda trip: trip.start):
            bus = f"{trip.date} {trip.block}"
            busy = bus in blocks and blocks[bus][-1].calls[-1].arrival > trip.start
            blocks[bus if trip.block and not busy else str(trip.key)].append(trip)
            if trip.date in self.dates:
                self.faults.append(Broken("blocks", f"{trip.key} has no bus"))
        return blocks

    def plan(self, blocks):
        homes = {bus: trips[0].calls[0].platform for bus, trips in self.usual_blocks.items()}
        return Plan(blocks, self.buses, homes, self.points, self.hops)

    def driven(self, blocks):
        return self.plan(blocks).runs(self.traffic.forecast(len(self.buses)))

    def source(self, trip):
        """The published trip that this one is, or replaces. An added trip has none."""
        return self.sources.get(trip.key) if trip.key in self.changed else trip

    def groups(self):
        """The buses with new orders. Those that hand trips to one another are one group."""
        handing = nx.Graph()
        for bus in self.usual_blocks.keys() | self.new_blocks.keys():
            if self.usual_blocks.get(bus) != self.new_blocks.get(bus):
                handing.add_node(bus)
        for key, run in self.new.items():
            usual = self.usual.get(self.sources.get(key, run.trip).key)
            if usual and usual.bus != run.bus:
                handing.add_edge(usual.bus, run.bus)
        return sorted(map(sorted, nx.connected_components(handing)))

    def closed_links(self, calls):
        """The links that these calls enter while they are closed."""
        for here, there in pairwise(call for call in calls if call.public):
            link = self.streets.link(here.platform, there.platform)
            if link in self.closed and self.closed_from <= here.departure < self.closed_until:
                yield link

    def meets_closure(self, trip):
        """Whether a published trip that has not left would, on time or on the forecast.

        A closure with no end is dealt with one slot at a time.
        """
        last = self.closed_until if math.isfinite(self.closed_until) else 3600
        if not self.closed or not 0 <= trip.start < last:
            return False
        return any(self.closed_links(trip.calls)) or any(
            self.closed_links(self.usual[trip.key].calls)
        )
