"""The tables of docs/worked-example.md: each sum is right, and is what the evaluator computes."""

import re

import pytest

from coupling import deviation
from optimization import Evaluator, Service, link_times
from tests.conftest import ROOT

PAGE = (ROOT / "docs" / "worked-example.md").read_text(encoding="utf-8")


@pytest.fixture(scope="module")
def example():
    """The names that the page's own Python defines."""
    names = {}
    exec(re.search(r"```python\n(.*?)```", PAGE, re.DOTALL)[1], names)
    return names


def tables_under(heading):
    """The section's table of lines and its table of trips, each as {row's name: other cells}."""
    section = PAGE.partition(f"\n## {heading}\n")[2].partition("\n## ")[0]
    tables = []
    for table in re.findall(r"(?m)(?:^\|.*\n)+", section):
        rows = [row.strip("| ").split(" | ") for row in table.splitlines()[2:]]
        tables.append({name: cells for name, *cells in rows})
    return tables


def check(cell, computed):
    """A cell is "sum = result", and the result may be rounded."""
    arithmetic, result = cell.split(" = ")
    decimals = len(result.partition(".")[2])
    stated = pytest.approx(float(result), abs=0.5 * 10**-decimals if decimals else 1e-3)
    assert eval(arithmetic.replace("×", "*")) == stated, cell
    assert computed == stated, cell


@pytest.mark.parametrize("riders", ["one_line", "first_bus"])
@pytest.mark.parametrize("heading", ["Normal traffic", "A jam", "A new plan"])
def test_the_sums_by_hand_are_the_evaluators(example, heading, riders):
    network = example["network"]
    times = None if heading == "Normal traffic" else example["jam"]
    plan = example["detour"] if heading == "A new plan" else network.original
    evaluator = Evaluator(network, times, Service(riders=riders))
    lines, trips = tables_under(heading)

    for line in plan:
        cycle = evaluator.cycle_time(line)
        headway = max(line.headways(cycle))
        for cell, computed in zip(lines[line.name], (cycle, headway, headway / 2), strict=True):
            check(cell, computed)

    scored = evaluator.score(plan)
    figures = {
        f"{trip['from']} to {trip['to']}": trip["after"]
        for trip in evaluator.trips_frame(plan).to_dict("records")
    }
    assert set(figures) < set(trips)
    figures |= {"Z1": scored.z1, "Z2": scored.z2, "Z3": scored.z3}
    figures["Mean journey time"] = scored.mean_trip_time
    figures["Saved, %"] = evaluator.compare(plan).tti_weighted
    for name, (one_line, first_bus) in trips.items():
        own = one_line if riders == "one_line" or first_bus == "the same" else first_bus
        check(own, figures[name])


def test_the_jams_deviation_is_the_pages(example):
    network = example["network"]
    cell = re.search(r"over the four links: (.+ = [\d.]+\d)", PAGE)[1]
    check(cell, deviation(network, link_times(network, example["jam"])))
