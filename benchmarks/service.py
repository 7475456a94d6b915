"""The service on loopback: under load, from approval to feed, over a week, and when killed.

Name tables to run only those: python -m benchmarks.service town kills
"""

import http.client
import random
import shutil
import sys
import tempfile
import threading
import time
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing, suppress
from pathlib import Path

import httpx
import numpy as np
import pandas as pd
from google.transit.gtfs_realtime_pb2 import FeedMessage

from benchmarks import roads
from benchmarks.jams import CASES, imported, in_the_jam
from benchmarks.measuring import header, real, row
from benchmarks.served import Served, serving
from lineshift.resources import bundled

RATE, CLIENTS, LOAD_SECONDS = 200, 10, 6
READING_SECONDS = 15  # that a dispatcher takes between two steps
SPEED, KILLS = 2500, 50
TOWN = "network=town", "traffic.now=2027-03-01 07:02"
LINKS = "market-square|theatre", "allotments|willow-green"
UNTIL = "2027-03-01T08:00"  # a short closure is answered quickly, so more answers meet a kill


def latencies(served: Served) -> str:
    """Milliseconds from when each request was due, so a stall counts for all that it delays."""
    url, began = served.client.base_url, time.perf_counter() + 0.1

    def ask(first: int) -> list[float]:
        seconds = []
        with closing(http.client.HTTPConnection(url.host, url.port)) as connection:
            for number in range(first, RATE * LOAD_SECONDS, CLIENTS):
                due = began + number / RATE
                time.sleep(max(due - time.perf_counter(), 0))
                connection.request("GET", "/feeds/trip_updates.pb")
                (reply := connection.getresponse()).read()
                assert reply.status == 200
                seconds.append(time.perf_counter() - due)
        return seconds

    with ThreadPoolExecutor(CLIENTS) as pool:
        seconds = np.concatenate(list(pool.map(ask, range(CLIENTS))))
    return " / ".join(f"{1000 * each:.0f}" for each in np.quantile(seconds, (0.5, 0.99)))


def seconds_to_feed(served: Served, name: str, verb: str = "approve") -> str:
    """From sending the answer to reading a feed that differs."""
    before, began = list(served.feed().entity), time.perf_counter()
    served.post(f"/api/proposals/{name}/{verb}")
    after, seconds = list(served.feed().entity), time.perf_counter() - began
    assert after != before, f"{name} did not reach the feed"
    return f"{seconds:.2f}"


def dispatching(name: str, out: Path, set_up_seconds: float, *options: str) -> None:
    """One row: requests during the search, the approval, and requests after it."""
    with serving(out, "budget.seconds=40", "trigger.tolerance=0", *options) as served:
        served.slot_in("searching")
        time.sleep(set_up_seconds)
        searching = latencies(served)
        assert served.slot_in("searching", "proposed")["state"] == "searching"
        proposal = served.slot_in("proposed")["id"]
        approval, after = seconds_to_feed(served, proposal), latencies(served)
        size = served.feed().ByteSize() // 1000
        withdrawal = seconds_to_feed(served, proposal, "withdraw")
        header(
            "Network",
            "Searching, ms",
            "After approval, ms",
            "Feed, kB",
            "Approval, s",
            "Withdrawal, s",
        )
        row(name, searching, after, size, approval, withdrawal)


def town(folder: Path) -> None:
    """In its own jam."""
    jam = shutil.copyfile(bundled("data") / "town/jam.csv", folder / "jam.csv")
    dispatching("town", folder / "town", 3, *TOWN, f"times={jam}")


def salvador(folder: Path) -> None:
    """In the long jam."""
    with imported("salvador") as network:
        in_the_jam("salvador", network, "long")[1].to_csv(jam := folder / "long.csv", index=False)
        now = f"traffic.now={CASES['salvador'].date} 07:02"
        dispatching("Salvador", folder / "salvador", 20, f"network={network}", f"times={jam}", now)


def closures(folder: Path) -> None:
    """Porto Alegre's avenues, until further notice. The second comes on top of the first."""
    feed, streets = real("porto-alegre", "gtfs.zip"), real("porto-alegre", "roads.osm.pbf")
    roads.import_city(feed, streets, network := folder / "porto-alegre")
    header("Closed", "Diversions", "Proposal, s", "Approval, s", "Trip updates")
    with serving(folder / "closures", f"network={network}", f"traffic.now={roads.SLOT}") as served:
        for avenue in roads.AVENUES:
            time.sleep(READING_SECONDS)
            began = time.perf_counter()
            proposal = served.post("/api/closures", streets=avenue)
            seconds = f"{time.perf_counter() - began:.1f}"
            time.sleep(READING_SECONDS)
            approval = seconds_to_feed(served, proposal["id"])
            row(
                avenue[0], len(proposal["diversions"]), seconds, approval, len(served.feed().entity)
            )


def week(folder: Path) -> None:
    """Made-up buses, a jam each morning, automatic approval and a standing closure."""
    options = f"serve.speed={SPEED}", "serve.made_up=true", "approval=automatic"
    with serving(folder / "week", *TOWN, *options, "budget.evaluations=200") as served:
        name = served.post("/api/closures", links=LINKS[1:])["id"]
        served.post(f"/api/proposals/{name}/approve")
        start = pd.Timestamp(served.get("/api/overview")["now"])
        sizes: dict[int, list[float]] = {}
        while (day := (pd.Timestamp(served.get("/api/overview")["now"]) - start).days) < 7:
            served.feed()
            sizes.setdefault(day, []).append(served.megabytes())
            time.sleep(0.5)
    header("Day", *(str(day + 1) for day in sizes))
    row("Median MB", *(f"{np.median(each):.0f}" for each in sizes.values()))
    print(len((folder / "week/decisions.jsonl").read_text().splitlines()), "hours were decided.")


def kills(folder: Path) -> None:
    """A client opens and closes links as fast as it can, until the service is killed."""
    rng, out, lost, broken = random.Random(0), folder / "kills", set(), 0
    promised: dict[str, set[str]] = {}  # the states that each closure may be in
    for _ in range(KILLS + 1):
        with serving(out, *TOWN) as served:
            states = {name: served.get(f"/api/proposals/{name}")["state"] for name in promised}
            lost |= {name for name, state in states.items() if state not in promised[name]}
            in_force = [name for name, state in states.items() if state == "approved"]
            alerts = [entity.id for entity in served.feed("alerts.pb").entity]
            broken += any(not any(name in each for each in alerts) for name in in_force)
            promised = {name: {states[name]} for name in promised}
            threading.Timer(rng.uniform(0, 2), served.kill).start()
            with suppress(httpx.TransportError):
                _close_and_open(served, in_force, promised, rng)
            served.process.wait()
        for path in (out / "current").glob("*.pb"):
            broken += not FeedMessage.FromString(path.read_bytes()).IsInitialized()
    header("Kills", "Approvals", "Answers lost", "Broken feeds")
    row(KILLS, len(promised), len(lost), broken)


def _close_and_open(
    served: Served, in_force: list[str], promised: dict[str, set[str]], rng: random.Random
) -> None:
    while True:
        for name in in_force:
            promised[name] = {"approved", "withdrawn"}
            served.post(f"/api/proposals/{name}/withdraw")
            promised[name] = {"withdrawn"}
        name = served.post("/api/closures", links=[rng.choice(LINKS)], until=UNTIL)["id"]
        served.post(f"/api/proposals/{name}/approve")
        promised[name], in_force = {"approved"}, [name]
        assert served.feed().IsInitialized()


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        for table in (town, week, kills, closures, salvador):
            if table.__name__ in sys.argv[1:] or not sys.argv[1:]:
                table(Path(scratch))
