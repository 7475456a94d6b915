"""What the tests of live runs share, with plain readings of what those runs write."""

import csv
import io
import multiprocessing
import os
import signal
import zipfile
from itertools import count, pairwise

from google.transit import gtfs_realtime_pb2

from coupling import hourly
from coupling.live import deciding, worker
from coupling.traffic.source import NoForecastError
from lineshift import InputError
from lineshift.resources import bundled
from tests.feeds import departures

TOWN = bundled("data") / "town"


def work_here(request):
    """Stands in for `supervise`, without a child process."""
    try:
        yield from worker.work(request)
    except NoForecastError as error:
        yield worker.Failure(str(error))
    except InputError as error:
        yield worker.Refusal(str(error))


def run_and_kill_at(rename, arguments):
    """Run `hourly` in a process that is killed at that rename, counting from 0. Its exit code.

    The processes are forked from one that has done the imports, which take longer than the run.
    """
    forks = multiprocessing.get_context("forkserver")
    forks.set_forkserver_preload([__name__])
    process = forks.Process(target=_run_until_the_rename, args=(rename, arguments))
    process.start()
    process.join()
    return process.exitcode


def _run_until_the_rename(fatal, arguments):
    rename, renames = os.replace, count()

    def rename_or_die(source, target):
        if ".unfinished" in str(source) and next(renames) == fatal:
            os.kill(os.getpid(), signal.SIGKILL)
        rename(source, target)

    deciding.supervise, os.replace = worker.work, rename_or_die
    raise SystemExit(hourly.main(arguments))


def snapshot(folder):
    return {
        path: (path.read_bytes(), path.stat().st_mtime_ns)
        for path in folder.rglob("[!.]*")
        if path.is_file()
    }


def hours_changed(feed, source=TOWN / "feed.zip", date="20270301"):
    """The hours in which some departure of the source is gone or different."""
    return {start // 3600 for _, start, _ in departures(source, date) - departures(feed, date)}


def trip_ids(feed):
    with zipfile.ZipFile(feed) as archive:
        rows = csv.DictReader(io.StringIO(archive.read("trips.txt").decode("utf-8-sig")))
        return {row["trip_id"] for row in rows}


def town_hops(feed, hour):
    """The pairs of the town's stops between which a trip of that hour drives."""
    return {
        frozenset(platform.rpartition("-")[0] for platform in hop)
        for _, start, platforms in departures(feed, "20270301")
        if start // 3600 == hour
        for hop in pairwise(platforms)
    }


def entities(path):
    return list(gtfs_realtime_pb2.FeedMessage.FromString(path.read_bytes()).entity)
