"""Where jobs run: this machine's cores, or a Dask cluster."""

from collections import deque
from collections.abc import Iterator, Sequence
from concurrent.futures import FIRST_COMPLETED, BrokenExecutor, Future, ProcessPoolExecutor, wait
from itertools import islice
from typing import Any

from coupling.studies.jobs import AnyJob, perform
from lineshift.errors import InputError
from lineshift.processes import SPAWN, serve_parent

Finished = tuple[AnyJob, dict[str, Any]]  # a job with its outcome, or with {"error": cause}


def attempt(job: AnyJob) -> dict[str, Any]:
    """The job's outcome, or {"error": cause} in place of an exception."""
    try:
        return perform(job)
    except Exception as error:  # one run's failure must not lose the others
        return {"error": f"{type(error).__name__}: {error}"}


def run_locally(jobs: Sequence[AnyJob], workers: int) -> Iterator[Finished]:
    """Yield jobs as they finish, from `workers` processes, or from this one if that is 1."""
    if workers == 1:
        for job in jobs:
            yield job, attempt(job)
        return
    waiting = deque(jobs)
    while waiting:
        lost: list[AnyJob] = []
        yield from _in_pool(waiting, workers, lost)
        # A process that dies takes the pool with it. Each job that was running then runs alone.
        for job in lost:
            again: list[AnyJob] = []
            yield from _in_pool(deque([job]), 1, again)
            yield from ((job, {"error": "its process died twice"}) for job in again)


def _in_pool(waiting: deque[AnyJob], workers: int, lost: list[AnyJob]) -> Iterator[Finished]:
    """Take jobs from `waiting` until none is left. If the pool breaks, fill `lost` and stop."""
    pool = ProcessPoolExecutor(workers, SPAWN, serve_parent)
    running: dict[Future[dict[str, Any]], AnyJob] = {}
    try:
        while waiting or running:
            while waiting and len(running) <= workers:
                future = pool.submit(attempt, waiting[0])
                running[future] = waiting.popleft()
            for future in wait(running, return_when=FIRST_COMPLETED).done:
                outcome = future.result()
                yield running.pop(future), outcome
    except BrokenExecutor:
        lost.extend(running.values())
    finally:
        for process in list(pool._processes.values()) if running else []:
            process.kill()
        pool.shutdown(cancel_futures=True)


def run_on_cluster(jobs: Sequence[AnyJob], address: str) -> Iterator[Finished]:
    """Dask runs a job again elsewhere when its worker dies."""
    try:
        import distributed
    except ImportError as error:
        raise InputError('cluster= needs Dask: pip install "dask[distributed]"') from error
    try:
        client = distributed.Client(address, timeout=10)
    except (OSError, ValueError) as error:
        raise InputError(f"cluster={address}: cannot connect ({error})") from error
    with client:
        waiting, running, finished = iter(jobs), dict[Any, AnyJob](), distributed.as_completed()

        def top_up() -> None:
            room = 2 * sum(client.nthreads().values()) + 2 - len(running)
            for job in islice(waiting, max(room, 0)):
                running[future := client.submit(attempt, job, pure=False)] = job
                finished.add(future)

        top_up()
        for future in finished:
            try:
                outcome = future.result()
            except Exception as error:  # such as a job that killed every worker it was given to
                outcome = {"error": f"{type(error).__name__}: {error}"}
            yield running.pop(future), outcome
            top_up()
