"""Score a plan, and print it as JSON.

Examples:
  python -m optimization.evaluate
  python -m optimization.evaluate network=my-city lines=proposal.csv times=rush-hour.csv
  python -m optimization.evaluate service.waiting=false service.dwell=0
  python -m optimization.evaluate service.riders=first_bus service.capacity=80 out=scored
"""

if __name__ == "__main__":  # help does not wait for the imports below
    from lineshift.cli.helping import exit_if_question

    exit_if_question("evaluate")

import json
import logging
from dataclasses import asdict, dataclass
from pathlib import Path

from lineshift.cli.command import run_command
from lineshift.cli.overwriting import check_out
from lineshift.errors import require
from lineshift.files.storage import publish, write_json
from lineshift.transit.network.line_table import read_lines
from optimization.lines.planning import unverified_notes
from optimization.lines.scoring.evaluator import Evaluator
from optimization.lines.scoring.loads import write_loads
from optimization.options import NetworkOptions

log = logging.getLogger("optimization.evaluate")


@dataclass(frozen=True, kw_only=True)
class Options(NetworkOptions):
    """The options of conf/evaluate.yaml. Without `lines`, the original is scored."""

    lines: str | None
    times: str | None
    out: str | None
    hour: int | None = None


def run(options: Options) -> None:
    """Print the scored plan, and write plan.json and loads.csv too if `out` is set."""
    network = options.load_at(options.hour)
    if options.out:
        check_out(options.out, ["plan.json", "loads.csv"], asdict(options), network.folder)
    plan = read_lines(network, options.lines, options.fleet) if options.lines else network.original
    fleet = options.fleet_for(plan)
    require(
        fleet == plan.vehicles or fleet >= len(plan),
        f"fleet={fleet} is smaller than the number of lines, {len(plan)}",
    )
    if fleet != plan.vehicles:
        log.warning(
            "fleet=%d is not used: the lines file gives the lines %g buses", fleet, plan.vehicles
        )
    evaluator = Evaluator(network, options.times, options.service)
    scored, loads = evaluator.score(plan, options.objective), evaluator.loads(plan)
    if scored.unreachable_pairs:
        log.warning(
            "the plan cuts off %d OD pairs, which z1 and the mean leave out",
            scored.unreachable_pairs,
        )
    notes = network.notes + unverified_notes(network, plan)
    figures = {"savings": evaluator.savings(plan), "highest_load": float(loads["load"].max())}
    if options.service.capacity:
        figures["overload"] = evaluator.overload(plan)
    content = scored.to_json() | figures | ({"notes": notes} if notes else {})
    if options.out:
        with publish(Path(options.out)) as scratch:
            write_json(scratch / "plan.json", content)
            write_loads(scratch / "loads.csv", loads)
    print(json.dumps(content))


def main(arguments: list[str] | None = None) -> int:
    """Run the command on `arguments`, by default the process's, and return its exit status."""
    return run_command("evaluate", Options, run, __doc__, arguments, results=["plan.json"])


if __name__ == "__main__":
    raise SystemExit(main())
