"""Time a network's links, and count its riders, from the records of its own buses.

Examples:
  python -m coupling.observe network=my-city visits=stop_visits/ out=observed
  python -m coupling.observe network=my-city visits=avl.csv columns.trip=run columns.stop=stop_code
  python -m coupling.observe network=my-city positions=realtime/ out=observed
  python -m coupling.observe network=my-city visits=stop_visits/ until=2024-11-03 out=training

New days are added to what `out` has, and a day that it has already is replaced.
The demand holds rides on one bus, not journeys.
"""

if __name__ == "__main__":  # help does not wait for the imports below
    from lineshift.cli.helping import exit_if_question

    exit_if_question("observe")

from dataclasses import asdict, dataclass
from pathlib import Path

from lineshift.cli.command import run_command
from lineshift.cli.overwriting import check_out
from lineshift.errors import InputError
from lineshift.transit.avl.observed_folder import FILES, add_days, summary
from lineshift.transit.avl.reader import AvlReader
from lineshift.transit.avl.settings import ObserveSettings
from lineshift.transit.network.loading import load_network


@dataclass(frozen=True, kw_only=True)
class Options(ObserveSettings):
    """The options of conf/observe.yaml: the records, how to read them, and the folder to add to."""

    network: str | None
    visits: str | None
    positions: str | None
    since: str | None
    until: str | None
    half: int | None
    out: str
    replace: bool


def run(options: Options) -> None:
    """Add the records' days to the folder, and print what became of every row."""
    if options.network is None:
        raise InputError("network=FOLDER is needed")
    network = load_network(options.network)
    check_out(options.out, FILES, asdict(options), network.folder)
    records = options.visits, options.positions
    reader = AvlReader(network, *records, options, options.since, options.until, options.half)
    facts = add_days(Path(options.out), reader, reader.days(), options.replace)
    print(summary(reader, facts))
    print(f"The observations are in {options.out}")


def main(arguments: list[str] | None = None) -> int:
    """Run the command on `arguments`, by default the process's, and return its exit status."""
    return run_command("observe", Options, run, __doc__, arguments, results=FILES)


if __name__ == "__main__":
    raise SystemExit(main())
