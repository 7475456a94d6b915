"""Close streets or links in a live folder, from any minute and for any length of time.

Examples:
  python -m coupling.close network=town "links=[market-square|theatre]"
  python -m coupling.close "streets=[High Street]" start=2027-03-01T08:10 until=2027-03-04T18:00
  python -m coupling.close closure=closure-1 "swap=[2,3]"

It proposes one way round for each route and direction, and writes the drivers' sheet.
lineshift approve puts it in force, once for its whole period, and withdraws it.
"""

if __name__ == "__main__":  # help does not wait for the imports below
    from lineshift.cli.helping import exit_if_question

    exit_if_question("close")

from dataclasses import dataclass

from coupling.live.closures import close_roads, closure_report, swap_way_round
from lineshift.cli.command import run_command
from lineshift.errors import InputError
from lineshift.transit.network.closures import read_area
from lineshift.transit.schedule.closures import Roads


@dataclass(frozen=True)
class Options:
    """The keys of conf/close.yaml."""

    out: str
    network: str | None
    streets: tuple[str, ...]
    links: tuple[str, ...]
    ways: tuple[int, ...]
    area: str | None
    start: str | None
    until: str | None
    closure: str | None
    swap: tuple[int, ...]
    by: str | None
    now: str | None


def run(options: Options) -> None:
    """Propose the closure, or swap one of its ways round, and print it."""
    if options.closure or options.swap:
        if not options.closure or len(options.swap) != 2:
            raise InputError('to swap a way round, give closure=ID and "swap=[DIVERSION,WAY]"')
        diversion, way = options.swap
        closure = swap_way_round(
            options.out, options.closure, diversion, way, options.now, options.by
        )
    else:
        area = read_area(options.area).decode(errors="replace") if options.area else ""
        roads = Roads(options.streets, options.links, options.ways, area)
        closure = close_roads(
            options.out,
            roads,
            options.start,
            options.until,
            options.network,
            options.now,
            options.by,
        )
    print(closure_report(options.out, closure, lists_ways=True))


def main(arguments: list[str] | None = None) -> int:
    """Run the command on `arguments`, or on the command line's, and return the exit status."""
    return run_command(
        "close", Options, run, __doc__, arguments, no_multirun=lambda _: "a road is closed once"
    )


if __name__ == "__main__":
    raise SystemExit(main())
