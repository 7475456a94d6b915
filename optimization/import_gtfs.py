"""Turn a GTFS feed into a network folder that every other command takes.

Examples:
  python -m optimization.import_gtfs feed=gtfs.zip out=my-city
  python -m optimization.import_gtfs feed=gtfs.zip date=2024-03-12 window=16:00-18:00 out=my-city
  python -m optimization.import_gtfs feed=gtfs.zip demand=od.csv out=my-city
  python -m optimization.import_gtfs feed=gtfs.zip roads=city.osm.pbf out=my-city

By default it takes an ordinary weekday's morning peak, and estimates the demand.
Files in `out` that you have edited are refused; replace=true keeps them beside the new ones.
"""

if __name__ == "__main__":  # help does not wait for the imports below
    from lineshift.cli.helping import exit_if_question

    exit_if_question("import_gtfs")

from dataclasses import asdict, dataclass
from pathlib import Path

from lineshift.cli.command import run_command
from lineshift.cli.overwriting import check_out, same_file
from lineshift.errors import InputError, require
from lineshift.transit.importing.pipeline import import_feed
from lineshift.transit.importing.settings import ImportSettings


@dataclass(frozen=True, kw_only=True)
class Options(ImportSettings):
    """The options of conf/import_gtfs.yaml: the feed, how to read it, and the folder to write."""

    feed: str | None
    out: str
    replace: bool = False


def run(options: Options) -> None:
    """Write the network folder, and print what was merged and what was left out."""
    if options.feed is None:
        raise InputError("feed=ZIP_OR_FOLDER is needed")
    out = Path(options.out).resolve()
    require(
        not same_file(options.feed, out),
        f"out={options.out} would overwrite its own input, the feed; choose another out",
    )
    writes = ["stops.csv", "links.csv", "demand.csv", "lines.csv", "network.json", "feed.zip"]
    writes += ["links.geojson", "streets.json"] if options.roads else []
    writes += ["sensors.csv"] if options.sensors else []
    check_out(options.out, writes, asdict(options))
    imported = import_feed(options.feed, options)
    imported.save(out, options.replace)
    print(imported.summary())
    print(f"The network is in {options.out}")


def main(arguments: list[str] | None = None) -> int:
    """Run the command on `arguments`, by default the process's, and return its exit status."""
    return run_command("import_gtfs", Options, run, __doc__, arguments, results=["network.json"])


if __name__ == "__main__":
    raise SystemExit(main())
