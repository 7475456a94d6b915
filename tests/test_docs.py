"""Runs the README's commands, and the manual's `sh` and `python` blocks on made-up files."""

import importlib.metadata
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
from packaging.requirements import Requirement

from lineshift.cli.config import compose, flattened
from lineshift.resources import bundled
from tests.bus_city import write_records
from tests.conftest import ROOT
from tests.feeds import write_feed
from tests.visits import town_visits

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").rglob("*.md"))]
FEW = ["budget.evaluations=300", "budget.seconds=null"]
LIVE = ["traffic.now=2024-10-25 07:02", "trigger.tolerance=0", "select.min_gain=0"]
BRIEFLY = {
    "train": [
        "train.max_epochs=1",
        "train.max_steps_per_epoch=2",
        "model.units=4",
        "model.members=1",
    ],
    "redesign": FEW,
    "dispatch": FEW,
    "timetable": [*FEW, "timetable.riders=1000", "timetable.skip=[blocks,layover,shifts]"],
    "hourly": FEW,
    "study": [*FEW, "seeds=1", "threads=1", "traffic.residuals=null"],
    "approve": ["now=2024-10-25 07:30"],
}
MAIN_ROAD = """<osm version="0.6">
<node id="1" lat="60" lon="24.99"/><node id="2" lat="60" lon="25.07"/>
<way id="1"><nd ref="1"/><nd ref="2"/><tag k="highway" v="primary"/></way>
</osm>"""


def blocks(page, language):
    return re.findall(rf"```{language}\n(.*?)```", page.read_text(), re.DOTALL)


def briefly(page, words):
    """The options that make a command quick. The tutorial's run exactly as they are written."""
    if page.name == "tutorial.md" or "--help" in words:
        return []
    if "dataset=buses" in words:
        return ["model.trees=5"]
    if {"study=mandl", "study=frequency", "study=city", "study=forecast_value"} & set(words):
        return [*BRIEFLY["study"], "study.cvs=[0.5]"]
    return [*BRIEFLY.get(words[1], []), *(LIVE if "traffic=live" in words else [])]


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
    (tmp_path / "city.osm").write_text(MAIN_ROAD)
    write_records(tmp_path / "gtfs.zip", "Europe/Helsinki", "2024-10-25", tmp_path)
    town_visits().to_csv(tmp_path / "stop_visits.csv", index=False)


@pytest.mark.parametrize(
    "page", [page for page in PAGES if blocks(page, "(?:sh|python)")], ids=lambda page: page.name
)
def test_the_documented_commands_and_examples_run(page, command, users_files):
    lines = "".join(blocks(page, "sh")).replace("\\\n", " ").splitlines()
    for words in filter(None, (shlex.split(line, comments=True) for line in lines)):
        match words:
            case ["lineshift", name, *arguments]:
                assert command("lineshift.cli.console", name, *arguments, *briefly(page, words)).out
            case ["python", "-m", module, *arguments]:
                extra = briefly(page, ["lineshift", module.rpartition(".")[2], *arguments])
                assert command(module, *arguments, *extra).out
            case ["python", "-c", code]:
                exec(code, {})
            case _:
                pytest.fail(f"{shlex.join(words)} cannot be run here; put it in a `text` block")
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


def link_packages(names, folder):
    """Link these installed packages into the folder, with all that they require."""
    for name in names:
        package = importlib.metadata.distribution(name)
        for top in {path.parts[0] for path in package.files} - {"..", "__pycache__"}:
            if not (folder / top).exists():
                (folder / top).symlink_to(package.locate_file(top))
        needs = [Requirement(text) for text in package.requires or ()]
        link_packages([n.name for n in needs if not n.marker or n.marker.evaluate()], folder)


def test_the_readmes_demo_runs_on_what_make_installs_for_it_and_leaves_its_reports(tmp_path):
    steps = make_would_run("demo")
    needs, itself = (words[4:] for words in steps if words[:2] == ["pip", "install"])
    project = tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]
    assert set(needs) < {Requirement(text).name for text in project["dependencies"]}
    assert itself == ["--no-deps", "-e", "."]
    (site := tmp_path / "site").mkdir()
    link_packages(needs, site)
    assert not {"torch", "lightgbm", "pytest"} & set(os.listdir(site))
    for words in readme_commands("lineshift"):
        done = subprocess.run(
            [sys.executable, "-S", "-m", *words, *FEW],  # -S hides every other package
            cwd=tmp_path,
            env=os.environ | {"PYTHONPATH": f"{ROOT}{os.pathsep}{site}"},
            capture_output=True,
            text=True,
        )
        assert done.returncode == 0, done.stderr
    reports = re.findall(r"outputs/\S+\.html", "".join(blocks(ROOT / "README.md", "text")))
    assert len(reports) == 2
    for report in reports:
        assert "</html>" in (tmp_path / report).read_text(encoding="utf-8")


def test_the_readmes_steps_without_make_are_those_of_its_make_targets():
    assert readme_commands("make") == [["make", "demo"], ["make", "test"]]
    *install, tests = (words for words in make_would_run("test") if words[0] != "touch")
    demos = [words for words in make_would_run("demo") if words[0] == "lineshift"]
    by_hand = [words for words in readme_commands() if words[0] not in ("make", ".")]
    assert by_hand == [*install, *demos, tests[:3]]  # only make runs the tests side by side


def test_the_readmes_pip_lines_name_files_and_extras_that_exist():
    project = tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]
    installs = readme_commands("pip", "install")
    assert installs
    for words in installs:
        assert (ROOT / words[words.index("-c") + 1]).is_file()
        for extras in re.findall(r"\.\[(.+?)\]", " ".join(words)):
            assert set(extras.split(",")) <= set(project["optional-dependencies"])
