"""Bring in the agency's next feed, and carry history, model, demand and closures over to it.

Examples:
  python -m coupling.renew out=outputs/live feed=next.zip
  python -m coupling.renew out=outputs/live feed=next.zip starts=2027-04-01
  python -m coupling.renew network=my-city feed=next.zip model=model history=observed out=spring

In a live folder the feed takes effect on its first day, and runs keep their options. With network=
it writes the new files into out, for you to use. Nothing old is changed.
"""

if __name__ == "__main__":  # help does not wait for the imports below
    from lineshift.cli.helping import exit_if_question

    exit_if_question("renew")

from dataclasses import dataclass
from pathlib import Path

from coupling.live.approval import opened
from coupling.live.renewing import next_steps, renew_feed
from coupling.renewal.renewing import carry_over
from lineshift.cli.command import run_command
from lineshift.cli.overwriting import LIVE_SETUP
from lineshift.errors import InputError, require
from lineshift.files.storage import check_writable
from lineshift.transit.network.loading import load_network
from lineshift.transit.schedule.operations import Operations


@dataclass(frozen=True)
class Options:
    """The keys of conf/renew.yaml."""

    feed: str | None
    out: str
    starts: str | None
    roads: str | None
    network: str | None
    model: str | None
    history: str | None
    demand: str | None
    by: str | None
    now: str | None


def run(options: Options) -> None:
    """Carry everything over, and print what could not be."""
    if options.feed is None:
        raise InputError("feed=ZIP_OR_FOLDER is needed")
    out, files = Path(options.out), [path for path in (options.model, options.history) if path]
    if options.network is None or (out / LIVE_SETUP).exists():
        require(
            not (files or options.demand),
            "a live folder knows its own model, history and demand; leave them out",
        )
        record, act = opened(out, options.now, options.by)
        edition = renew_feed(record, options.feed, act, options.starts, options.roads)
        print(*edition.report, f"{edition.id} takes effect on {edition.starts[:10]}.", sep="\n")
        return
    require(not (out.is_dir() and any(out.iterdir())), f"out={out} is not empty; choose another")
    for path in files:
        require(Path(path).exists(), f"{path}: no such file or folder")
    check_writable(out)
    old = Operations(load_network(options.network))
    renewal = carry_over(
        old, options.feed, out, files, options.demand, options.starts, options.roads
    )
    print(*renewal.report, *next_steps(renewal), f"The new files are in {out}", sep="\n")


def main(arguments: list[str] | None = None) -> int:
    """Run the command on `arguments`, or on the command line's, and return the exit status."""
    return run_command(
        "renew", Options, run, __doc__, arguments, no_multirun=lambda _: "there is one next feed"
    )


if __name__ == "__main__":
    raise SystemExit(main())
