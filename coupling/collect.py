"""Poll a GTFS-Realtime feed into a folder, which lineshift observe and live runs can read.

Examples:
  python -m coupling.collect url=https://HOST/vehicle-positions.pb out=realtime
  python -m coupling.collect url=https://HOST/feed key_env=FEED_KEY key_header=x-api-key
  python -m coupling.collect url=https://HOST/feed key_env=FEED_KEY key_parameter=api_key polls=1

It runs until Ctrl-C or SIGTERM, and can be started again on the same folder.
"""

if __name__ == "__main__":  # help does not wait for the imports below
    from lineshift.cli.helping import exit_if_question

    exit_if_question("collect")

from collections import Counter
from contextlib import suppress

from lineshift.cli.command import run_command
from lineshift.transit.avl.collecting import CollectSettings, collect


def run(settings: CollectSettings) -> None:
    """Poll until stopped, and print what became of the polls."""
    outcomes = Counter[str]()
    with suppress(KeyboardInterrupt):
        collect(settings, outcomes)
    counts = ", ".join(f"{count} {name}" for name, count in outcomes.most_common())
    print(f"{outcomes.total()} polls into {settings.out}: {counts or 'none was finished'}")


def main(arguments: list[str] | None = None) -> int:
    """Run the command on `arguments`, by default the process's, and return its exit status."""
    return run_command(
        "collect",
        CollectSettings,
        run,
        __doc__,
        arguments,
        results=["*/*.pb.gz"],
        no_multirun=lambda _: "start a collector for each feed",
    )


if __name__ == "__main__":
    raise SystemExit(main())
