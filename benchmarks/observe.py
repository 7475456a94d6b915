"""Time and peak memory of `lineshift observe` on Salvador, by the number of days."""

import contextlib
import io
import tempfile
import time
from pathlib import Path

from benchmarks.measuring import header, in_new_process, peak_gigabytes, real, row


def _import(folder: Path) -> None:
    from optimization import ImportSettings, import_feed

    demand = str(real("demand", "salvador.csv"))
    settings = ImportSettings(date="2024-09-01", window="07:00-09:00", demand=demand)
    import_feed(real("salvador", "gtfs.zip"), settings).save(folder)


def _observe(network: Path, visits: Path, out: Path) -> tuple[str, ...]:
    began = time.perf_counter()
    from coupling import observe

    with contextlib.redirect_stdout(io.StringIO()) as printed:
        status = observe.main([f"network={network}", f"visits={visits}", f"out={out}"])
    assert status == 0
    rows = printed.getvalue().split()[0]
    seconds, working = time.perf_counter() - began, time.process_time()
    return rows, f"{seconds:.0f}", f"{working:.0f}", f"{peak_gigabytes():.2f}"


def _demand_check(folder: Path) -> str:
    """The morning of 2024-09-01, beside the estimate that the network was imported with."""
    import pandas as pd

    from coupling import observe_buses
    from optimization import load_network

    network = load_network(folder)
    fitted = observe_buses(network, real("salvador", "stop_visits", "2024-09-01.parquet")).demand
    fitted = fitted[fitted["hour"].isin([7, 8])].groupby(["from", "to"])["demand"].sum() / 2
    given = pd.read_csv(folder / "demand.csv", dtype={"from": str, "to": str})
    both = pd.DataFrame({"fitted": fitted, "given": given.groupby(["from", "to"])["demand"].sum()})
    both = both.fillna(0)
    totals = both.sum()
    return (
        f"Demand: {totals['fitted']:,.0f} rides an hour against {totals['given']:,.0f}, "
        f"{both.min(axis=1).sum() / totals['given']:.0%} of them on the same pairs."
    )


def main() -> None:
    """Print the table."""
    files = sorted(real("salvador", "stop_visits").resolve().iterdir())
    with tempfile.TemporaryDirectory() as name:
        scratch = Path(name)
        in_new_process(_import, network := scratch / "network")
        header("Days", "Visits read", "Seconds", "CPU seconds", "Peak memory, GB")
        for count in (5, 10, len(files)):
            (visits := scratch / f"visits-{count}").mkdir()
            for path in files[:count]:
                (visits / path.name).symlink_to(path)
            out = scratch / f"out-{count}"
            row(count, *in_new_process(_observe, network, visits, out))
        again = in_new_process(_observe, network, files[-1], out)
        row(f"the last again, onto the other {len(files) - 1}", *again)
        print(in_new_process(_demand_check, network))


if __name__ == "__main__":
    main()
