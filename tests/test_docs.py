"""Runs the README's commands, and the manual's `sh` and `python` blocks on made-up files."""

import os
import pickle
import re
import shlex
import shutil
import subprocess
import sys
import tomllib

import numpy as np
import pandas as pd
import pytest

from lineshift.config import compose, flattened
from lineshift.resources import bundled
from tests.bus_city import write_records
from tests.conftest import ROOT
from tests.feeds import write_feed
from tests.visits import town_visits

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
FEW = ["budget.evaluations=300", "budget.seconds=null"]
LIVE = ["traffic.now=2024-10-25 07:02", "trigger.tolerance=0", "select.min_gain=0"]
BRIEFLY = {
    "forecasting.train": [
        "train.max_epochs=1",
        "train.max_steps_per_epoch=2",
        "model.units=4",
        "model.members=1",
    ],
    "optimization.redesign": FEW,
    "coupling.hourly": FEW,
    "coupling.study": [*FEW, "seeds=1", "threads=1", "traffic.residuals=null"],
    "coupling.approve": ["now=2024-10-25 07:30"],
}


def blocks(page, language):
    return re.findall(rf"```{language}\n(.*?)```", page.read_text(), re.DOTALL)


@pytest.fixture
def users_files(command, tmp_path, trained):
    frame = (
        trained.dataset.readings.to_frame()
        .iloc[:576]
        .set_axis(pd.date_range("2024-10-24", periods=576, freq="5min"))
    )
    sensors, graph = list(frame.columns), trained.dataset.graph.toarray()
    for folder in ("metr-la", "metr-la-week"):
        (tmp_path / "datasets" / folder).mkdir(parents=True)
        frame.to_csv(tmp_path / "datasets" / folder / "los_speed.csv", index=False)
        (tmp_path / "datasets" / folder / "adj_mx.pkl").write_bytes(
            pickle.dumps([sensors, {}, graph], protocol=2)
        )
    shutil.copy(trained.sensors, tmp_path / "datasets/metr-la-week/mandl_sensors.csv")
    shutil.copytree(bundled("data") / "mandl", tmp_path / "datasets/networks/binzhou")
    (beijing := tmp_path / "datasets/q-traffic").mkdir()
    (beijing / "road_network_sub-dataset").write_text(
        "link_id\tdirection\tsnodeid\tenodeid\n1\t1\t5\t6\n2\t2\t6\t7\n"
    )
    (beijing / "traffic_speed_sub-dataset").write_text(
        "".join(f"{k}, {t}, {30 + t % 7}\n" for k in (1, 2) for t in range(200))
    )
    frame.to_csv("speeds.csv")
    frame.to_csv("latest.csv")
    pd.DataFrame({"sensor": sensors, "x": np.arange(21), "y": 0}).to_csv(
        "positions.csv", index=False
    )
    (tmp_path / "sensors.csv").write_text("from,to,sensor\nB1,C1,s1\nA,B1,s2\n")
    (tmp_path / "od.csv").write_text("from,to,demand\nA1,D,90\nE,G,1\nB1,C1,40\n")
    (tmp_path / "forecast-times.csv").write_text("from,to,travel_time\nB1,C1,40\n")
    (tmp_path / "rush-hour.csv").write_text("from,to,travel_time\n6,8,20\n")
    write_feed(tmp_path / "gtfs.zip")
    write_records(tmp_path / "gtfs.zip", "Europe/Helsinki", "2024-10-25", tmp_path)
    town_visits().to_csv(tmp_path / "stop_visits.csv", index=False)


@pytest.mark.parametrize(
    "page", [page for page in PAGES if blocks(page, "(?:sh|python)")], ids=lambda page: page.name
)
def test_the_documented_commands_and_examples_run(page, command, users_files):
    lines = [
        shlex.split(line, comments=True)
        for block in blocks(page, "sh")
        for line in block.replace("\\\n", " ").splitlines()
    ]
    for _, _, module, *arguments in (words for words in lines if words[:2] == ["python", "-m"]):
        live = LIVE if "traffic=live" in arguments else []
        briefly = ["model.trees=5"] if "dataset=buses" in arguments else BRIEFLY.get(module, [])
        assert command(module, *arguments, *briefly, *live).out
    names = {}
    for block in blocks(page, "python"):
        exec(block, names)


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere_and_options_exist(page):
    text = re.sub(r"```python.*?```", "", page.read_text(), flags=re.DOTALL)
    for target in re.findall(r"\]\((?!http)([^)#]+)", text):
        assert (page.parent / target).exists(), target
    known = set()
    for name, groups in (
        ("hourly", ("traffic", "search")),
        ("train", ("dataset",)),
        ("study", ("study",)),
    ):
        for path in (path for group in groups for path in (bundled("conf") / group).glob("*.yaml")):
            known |= set(flattened(compose(name, [f"{path.parent.name}={path.stem}"])))
    groups = "|".join({key.partition(".")[0] for key in known if "." in key})
    named = set(re.findall(rf"(?<![\w./])((?:{groups})\.[a-z_]+)(?![\w.(])", text))
    assert {
        name
        for name in named
        if name.split(".")[1] not in ("npz", "md", "json", "py", "yaml", "csv")
    } <= known


def readme_commands(*start):
    """The words of each command in the README's `text` blocks that starts with these."""
    lines = "".join(blocks(ROOT / "README.md", "text")).replace("&&", "\n").splitlines()
    commands = [shlex.split(line, comments=True) for line in lines]
    return [words for words in commands if words and words[: len(start)] == list(start)]


def make_would_run(*targets):
    """The commands of the targets in a fresh checkout, spelt as with the environment active."""
    if not shutil.which("make"):
        pytest.skip("make is not installed")
    dry_run = ["make", "--dry-run", "--always-make", "--no-print-directory", "PYTHON=python"]
    printed = subprocess.run(
        [*dry_run, *targets], cwd=ROOT, capture_output=True, text=True, check=True
    ).stdout
    printed = printed.replace(".venv/bin/", "").replace("python -m pip", "pip")
    return [shlex.split(line) for line in printed.splitlines()]


def test_the_readmes_demo_runs_as_written_and_leaves_the_report_it_names(tmp_path):
    (report,) = re.findall(r"outputs/\S+\.html", "".join(blocks(ROOT / "README.md", "text")))
    demos = readme_commands("python", "-m", "coupling.hourly")
    assert demos
    for _, *arguments in demos:
        done = subprocess.run(
            [sys.executable, *arguments],
            cwd=tmp_path,
            env=os.environ | {"PYTHONPATH": str(ROOT)},
            capture_output=True,
            text=True,
        )
        assert done.returncode == 0, done.stderr
    assert "</html>" in (tmp_path / report).read_text(encoding="utf-8")


def test_the_readmes_steps_without_make_are_those_of_its_make_targets():
    targets = [target for _, *named in readme_commands("make") for target in named]
    assert {"demo", "test"} <= set(targets)
    by_make = [words for words in make_would_run(*targets) if words[0] != "touch"]
    by_hand = [words for words in readme_commands() if words[0] not in ("make", ".")]
    # Only make runs the tests side by side.
    assert by_hand == [words[:3] if "pytest" in words else words for words in by_make]


def test_the_readmes_pip_lines_name_files_and_extras_that_exist():
    project = tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]
    installs = readme_commands("pip", "install")
    assert installs
    for words in installs:
        assert (ROOT / words[words.index("-c") + 1]).is_file()
        for extras in re.findall(r"\.\[(.+?)\]", " ".join(words)):
            assert set(extras.split(",")) <= set(project["optional-dependencies"])
