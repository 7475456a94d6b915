"""Redesign the lines for one set of link times.

Writes result.json, lines.csv, loads.csv and report.html.

Examples:
  python -m optimization.redesign times=rush-hour.csv
  python -m optimization.redesign network=my-city times=rush-hour.csv
  python -m optimization.redesign network=my-city objective=mean_time
  python -m optimization.redesign budget.seconds=30 select.min_overlap=0.8
  python -m optimization.redesign search=nsga3 select=median budget.evaluations=24000 seed=1
  python -m optimization.redesign "rules.closed=[6|8]" "rules.locked=[L2]" rules.max_headway=15

search is memetic, nsga3, nsga2, nsvnd2, nsvnd3, frequency_only or stop_skipping;
select is guarded or median.
Ctrl-C writes the best result so far.
"""

if __name__ == "__main__":  # help does not wait for the imports below
    from lineshift.cli.helping import exit_if_question

    exit_if_question("redesign")

import logging
from dataclasses import asdict, dataclass
from pathlib import Path

from lineshift.cli.command import run_command
from lineshift.cli.overwriting import check_out, keep_old, same_file
from lineshift.files.storage import publish, write_json
from lineshift.transit.network.line_table import write_lines
from lineshift.transit.network.loading import is_network
from optimization.lines.planning import redesign_lines
from optimization.lines.result import load_result
from optimization.lines.scoring.evaluator import Evaluator
from optimization.lines.scoring.loads import write_loads
from optimization.options import NetworkOptions
from optimization.progress import progress_bar
from optimization.report import Z2_CAVEAT, View, render_page

log = logging.getLogger("optimization.redesign")


@dataclass(frozen=True, kw_only=True)
class Options(NetworkOptions):
    """The options of conf/redesign.yaml. `start` is an earlier result, whose front seeds this."""

    times: str | None
    start: str | None
    out: str
    hour: int | None = None


def run(options: Options) -> None:
    """Search behind a progress bar, publish the files together, and print a summary."""
    evaluator = Evaluator(options.load_at(options.hour), options.times, options.service)
    out = Path(options.out)
    # An earlier result may be both the start and the place of the next one. It is then kept.
    inputs = asdict(options) | {"start": None}
    check_out(
        out,
        ["result.json", "lines.csv", "loads.csv", "report.html"],
        inputs,
        evaluator.network.folder,
    )
    if options.rules.closed_from or options.rules.closed_until:
        log.warning("the closure's period is not used: a redesign has no slot, so it is in force")
    earlier = [scored.plan for scored in load_result(options.start).front] if options.start else []
    with progress_bar() as progress:
        result = redesign_lines(
            evaluator.network, evaluator.times, options.settings, earlier, progress
        )
    view = View(
        "Redesign",
        result.selected.plan,
        result.reason,
        evaluator.times,
        [p.objectives for p in result.front],
        verdict=result.verdict,
    )
    usual_loads, loads = (evaluator.loads(each.plan) for each in (result.original, result.selected))
    with publish(out) as scratch:
        start, stored = Path(options.start or ""), out / "result.json"
        if options.start and (same_file(start, stored) or same_file(start / stored.name, stored)):
            keep_old(stored, scratch)
        if is_network(out) and (out / "lines.csv").exists():
            keep_old(out / "lines.csv", scratch)
        write_json(scratch / "result.json", result.to_json(), indent=None)
        write_lines(scratch / "lines.csv", result.selected.plan)
        write_loads(scratch / "loads.csv", loads)
        (scratch / "report.html").write_text(
            render_page(evaluator.network, options.settings, [view]), encoding="utf-8"
        )
    before, after = (
        evaluator.longest_headway(scored.plan) for scored in (result.original, result.selected)
    )
    print(result.summary())
    print(
        f"The longest headway goes from {before:.1f} to {after:.1f} minutes, and the highest load "
        f"from {usual_loads['load'].max():.0f} to {loads['load'].max():.0f} riders a bus."
    )
    print(Z2_CAVEAT)
    if options.times is None and options.objective == "delay":
        print(
            "At nominal times the original has no delay to save. For a lasting redesign set "
            "objective=mean_time, or run lineshift timetable lines=redesign."
        )
    print(f"result.json, lines.csv, loads.csv and report.html are in {out}")


def main(arguments: list[str] | None = None) -> int:
    """Run the command on `arguments`, by default the process's, and return its exit status."""
    return run_command("redesign", Options, run, __doc__, arguments, results=["result.json"])


if __name__ == "__main__":
    raise SystemExit(main())
