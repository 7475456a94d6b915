"""Run a control room's service: it collects, decides, takes answers and publishes one feed.

Examples:
  python -m coupling.serve network=town
  python -m coupling.serve network=my-city serve.upstream=https://HOST/trip-updates.pb
  python -m coupling.serve network=my-city traffic.model=model serve.positions=https://HOST/buses.pb

It takes the options of a live run, and shares its folder with hourly and approve. With no source of
traffic it handles closures alone. The bundled town, with nothing else set up, runs made-up buses.
"""

if __name__ == "__main__":  # help does not wait for the imports below
    from lineshift.cli.helping import exit_if_question

    exit_if_question("serve")

from contextlib import suppress
from dataclasses import dataclass, fields

from coupling.live import Setup
from coupling.service.running import TRIAL_NAME, opened_service
from coupling.service.settings import ServeSettings
from coupling.traffic.source import TrafficSettings
from lineshift.cli.command import run_command
from lineshift.cli.overwriting import LIVE_SETUP
from lineshift.errors import require


@dataclass(frozen=True, kw_only=True)
class Options(Setup):
    """The keys of conf/serve.yaml."""

    traffic: TrafficSettings
    serve: ServeSettings
    times: str | None
    out: str


def run(options: Options) -> None:
    """Serve until Ctrl-C or SIGTERM."""
    require(options.traffic.name == "live", "the service is for traffic=live")
    setup = Setup(**{field.name: getattr(options, field.name) for field in fields(Setup)})
    with opened_service(
        setup, options.traffic, options.serve, options.out, options.times
    ) as service:
        print(f"The page is at {service.address}/, and the feeds are under /feeds/")
        if service.password:
            print(f"Until lineshift login adds one, log in as {TRIAL_NAME} with {service.password}")
        print("Ctrl-C stops it.", flush=True)
        with suppress(KeyboardInterrupt):
            service.run()


def main(arguments: list[str] | None = None) -> int:
    """Run the command on `arguments`, or on the command line's, and return the exit status."""
    return run_command(
        "serve",
        Options,
        run,
        __doc__,
        arguments,
        results=[LIVE_SETUP],
        no_multirun=lambda _: "a folder has one service",
    )


if __name__ == "__main__":
    raise SystemExit(main())
