"""Forecast each hour, apply Rule 1, and redesign the lines. Writes decisions.jsonl and report.html.

Examples:
  python -m coupling.hourly
  python -m coupling.hourly trigger.tolerance=0.2 traffic.peak_cv=1
  python -m coupling.hourly traffic=replay traffic.model=model traffic.readings=week.csv traffic.sensors=pairs.csv

With no options it plays one simulated day on Mandl's network. Add traffic=replay to --help to see its options.
"""

from dataclasses import dataclass

from coupling.decision import write_decisions
from coupling.measured import MeasuredTraffic
from coupling.report import TABLE_HEAD, decisions_page, summary, table_row
from coupling.rolling import Trigger, decide_slots
from coupling.simulated import SimulatedTraffic
from coupling.traffic import Traffic, TrafficSettings
from lineshift.command import run_command
from lineshift.storage import check_writable, publish
from optimization.network_files import network_folder
from optimization.options import NetworkOptions


@dataclass(frozen=True, kw_only=True)
class Options(NetworkOptions):
    traffic: TrafficSettings
    trigger: Trigger
    out: str


def run(options: Options) -> int:
    network = options.load()
    check_writable(options.out)
    traffic: Traffic
    if options.traffic.name == "replay":
        traffic = MeasuredTraffic.load(network, options.traffic, network_folder(options.network))
    else:
        traffic = SimulatedTraffic(network, options.traffic, options.seed)
    decisions = []
    try:
        for decision in decide_slots(network, traffic, options.settings, options.trigger):
            decisions.append(decision)
            print(f"{TABLE_HEAD}\n" * (len(decisions) == 1) + table_row(decision), flush=True)
    except KeyboardInterrupt:
        if not decisions:
            raise
    with publish(options.out) as scratch:
        write_decisions(scratch, decisions)
        page = decisions_page(network, options.settings, options.trigger, decisions)
        (scratch / "report.html").write_text(page, encoding="utf-8")
    print("", traffic.note, *network.notes, *summary(decisions), sep="\n")
    print(f"decisions.jsonl and report.html are in {options.out}")
    return 0


def main(arguments: list[str] | None = None) -> int:
    return run_command("hourly", Options, run, __doc__, arguments)


if __name__ == "__main__":
    raise SystemExit(main())
