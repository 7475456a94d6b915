"""Forecast each hour, apply Rule 1, and redesign the lines. Writes decisions.jsonl and report.html.

Examples:
  python -m coupling.hourly
  python -m coupling.hourly network=town
  python -m coupling.hourly network=town decide=lines
  python -m coupling.hourly trigger.tolerance=0.2 traffic.peak_cv=1
  python -m coupling.hourly traffic=replay traffic.model=model traffic.readings=week.csv \\
    traffic.sensors=pairs.csv
  python -m coupling.hourly traffic=live network=my-city traffic.model=outputs/model \\
    traffic.readings=latest.csv
  python -m coupling.hourly traffic=live network=my-city traffic.model=outputs/bus-model \\
    traffic.readings=realtime demand=outputs/observed trigger.weight=riders
  python -m coupling.hourly traffic=live network=my-city times=forecast.csv approval=automatic

With no options it plays one simulated day on Mandl's network. On a network with a timetable,
such as town, each hour gets changes to trips, and the figures are those of their simulation;
decide=lines makes line plans there too. Add traffic=replay or traffic=live to --help to see their
options. A live run exits with status 3 when the forecast or the search fails.
"""

if __name__ == "__main__":  # help does not wait for the imports below
    from lineshift.cli.helping import exit_if_question

    exit_if_question("hourly")

from dataclasses import asdict, dataclass, fields

from coupling.decisions.decision import RECORD, slot_folder, write_decisions
from coupling.decisions.report import decisions_page, summary, table_head, table_row
from coupling.decisions.rolling import decide_slots
from coupling.live import Setup, decide_live
from coupling.live.closing import open_closures
from coupling.live.closures import closure_report
from coupling.live.dispatches import write_dispatch
from coupling.live.record import Record
from coupling.traffic.models import load_traffic
from coupling.traffic.simulated import SimulatedTraffic
from coupling.traffic.source import Traffic, TrafficSettings
from lineshift.cli.command import run_command
from lineshift.cli.overwriting import LIVE_SETUP, check_out
from lineshift.errors import require
from lineshift.files.storage import publish
from lineshift.transit.schedule.dispatch import DISPATCH_FILE


@dataclass(frozen=True, kw_only=True)
class Options(Setup):
    """The keys of conf/hourly.yaml. `times` is a file from another forecaster, for a live run."""

    traffic: TrafficSettings
    times: str | None
    out: str


def run_live(options: Options) -> int:
    """Decide the coming slot and print it. The exit status is 3 if the decision is `failed`."""
    setup = Setup(**{field.name: getattr(options, field.name) for field in fields(Setup)})
    decision, fresh = decide_live(setup, options.traffic, options.out, options.times)
    print(
        table_head(decision),
        table_row(decision),
        "",
        f"{decision.slot.isoformat()}: {decision.reason}.",
        *(decision.dispatch.lines() if decision.dispatch else ()),
        *decision.notes,
        sep="\n",
    )
    if not fresh:
        print("This slot was decided before, and stays as it is.")
    for closure in open_closures(Record.open(options.out)) if decision.dispatch else ():
        if closure.state == "proposed":
            print(closure_report(options.out, closure))
    if decision.approval == "proposed":
        print(
            f"Look at report.html in {options.out}; "
            "lineshift approve accepts or rejects the proposal."
        )
    elif decision.approval == "approved":
        print(f"The announcement is in {slot_folder(options.out, decision.slot)}")
    return 3 if decision.failed else 0


def run(options: Options) -> int:
    """Play the traffic's slots, or decide one live. Ctrl-C keeps the slots decided so far."""
    if options.traffic.name == "live":
        return run_live(options)
    require(
        options.times is None,
        "times= is for traffic=live; lineshift redesign takes one set of times",
    )
    network = options.load()
    writes = [RECORD, "report.html", f"slots/*/{DISPATCH_FILE}"]
    check_out(options.out, writes, asdict(options), network.folder)
    if options.traffic.name == "replay":
        traffic: Traffic = load_traffic(network, options.traffic)
    else:
        traffic = SimulatedTraffic(network, options.traffic, options.seed)
    slots = decide_slots(
        network, traffic, options.settings, options.trigger, options.decide, options.line_ideas
    )
    decisions = []
    try:
        for decision in slots:
            decisions.append(decision)
            if len(decisions) == 1:
                print(table_head(decision))
            print(table_row(decision), flush=True)
    except KeyboardInterrupt:
        if not decisions:
            raise
    with publish(options.out) as scratch:
        write_decisions(scratch, decisions)
        for decision in decisions:
            if decision.full_dispatch:
                folder = slot_folder(scratch, decision.slot)
                write_dispatch(folder / DISPATCH_FILE, decision.full_dispatch)
        page = decisions_page(network, options.settings, options.trigger, decisions)
        (scratch / "report.html").write_text(page, encoding="utf-8")
    notes = (traffic.note, *network.slot_notes)
    if decisions[0].dispatch:
        notes = tuple(dict.fromkeys(note for d in decisions for note in d.general_notes or ()))
    print("", *notes, *summary(decisions), sep="\n")
    print(f"decisions.jsonl and report.html are in {options.out}")
    return 0


def _results(options: Options) -> list[str]:
    """A live run writes its setup only when it decides, but its record at other times too."""
    return [LIVE_SETUP if options.traffic.name == "live" else RECORD]


def _no_multirun(options: Options) -> str | None:
    is_live = options.traffic.name == "live"
    return "a live run decides each slot once; compare with traffic=replay" if is_live else None


def main(arguments: list[str] | None = None) -> int:
    """Run the command on `arguments`, or on the command line's, and return the exit status."""
    return run_command(
        "hourly", Options, run, __doc__, arguments, results=_results, no_multirun=_no_multirun
    )


if __name__ == "__main__":
    raise SystemExit(main())
