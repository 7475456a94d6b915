"""Files change together under a kill, and no command replaces what it reads."""

import itertools
import os
import shutil
import signal
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import pytest

from lineshift import publish, write_text
from lineshift.files.storage import existing
from optimization import load_result

NAMES = ("a.txt", "b.txt", "fresh.txt", "slots/one/c.txt")
OLD, NEW = ["old", "old", None, "old"], ["new"] * 4
BRIEF = "budget.evaluations=200"

# One interpreter forks a victim on request, since starting one for each kill would be slow.
VICTIMS = """
import itertools, os, signal, sys
from lineshift import publish, write_text

def fatal(step):
    def call(*arguments, **options):
        if next(calls) == int(last):
            os.kill(os.getpid(), signal.SIGKILL)
        return step(*arguments, **options)
    return call

def refuse(*arguments, **options):
    raise PermissionError

for request in sys.stdin:
    folder, last, lacking = request.split()
    if not os.fork():
        calls = itertools.count()
        for name in ("replace", "link", "symlink"):
            setattr(os, name, refuse if name in lacking.split(",") else fatal(getattr(os, name)))
        os.chdir(folder)
        with publish(".") as scratch:
            for name in sys.argv[1:]:
                write_text(scratch / name, "new")
        os._exit(0)
    print(os.waitstatus_to_exitcode(os.wait()[1]), flush=True)
"""


def contents(folder):
    return [(folder / name).read_text() if (folder / name).exists() else None for name in NAMES]


@pytest.mark.parametrize("lacking", ["nothing", "link", "link,symlink"])
def test_files_change_together_wherever_a_kill_falls(tmp_path, lacking):
    seen = []
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "text": True}
    with subprocess.Popen([sys.executable, "-c", VICTIMS, *NAMES], **pipes) as victims:
        for last in itertools.count():
            folder = tmp_path / str(last)
            for name in ("a.txt", "slots/one/c.txt", "mine.txt"):
                write_text(folder / name, "old")
            (folder / "b.txt").symlink_to("mine.txt")
            identity = folder.stat().st_ino
            print(folder, last, lacking, file=victims.stdin, flush=True)
            status = int(victims.stdout.readline())
            if "symlink" in lacking:  # only lineshift's own readers are covered
                existing(folder / "slots/one/c.txt")
            seen.append(contents(folder))
            assert seen[-1] in (OLD, NEW)
            write_text(folder / "later.txt", "")
            assert contents(folder) == seen[-1] and not list(folder.rglob(".*"))
            links = [path.name for path in folder.rglob("*") if path.is_symlink()]
            assert links == (["b.txt"] if seen[-1] == OLD else [])
            assert (folder / "mine.txt").read_text() == "old" and folder.stat().st_ino == identity
            if status != -signal.SIGKILL:
                break
    assert status == 0 and seen.count(OLD) > 4 and seen.count(NEW) > 4


def test_writers_side_by_side_never_mix_their_files(tmp_path):
    def write(text):
        with publish(tmp_path) as scratch:
            for name in NAMES:
                write_text(scratch / name, text)

    with ThreadPoolExecutor(4) as pool:
        for _ in range(10):
            list(pool.map(write, "wxyz"))
            assert len(set(contents(tmp_path))) == 1 and not list(tmp_path.rglob(".*"))


def test_only_abandoned_scratch_folders_are_cleared(tmp_path):
    for name in (".unfinished-old", ".unfinished-recent"):
        (tmp_path / name).mkdir()
    os.utime(tmp_path / ".unfinished-old", (0, 0))
    with publish(tmp_path) as scratch:
        (scratch / "outer.txt").write_text("")
        write_text(tmp_path / "inner.txt", "")
    assert sorted(os.listdir(tmp_path)) == [".unfinished-recent", "inner.txt", "outer.txt"]


@pytest.mark.parametrize(
    ("module", "option", "name", "others"),
    [
        ("optimization.redesign", "original", "lines.csv", []),
        ("optimization.evaluate", "lines", "plan.json", []),
        ("optimization.dispatch", "times", "duties.csv", []),
        ("optimization.dispatch", "plan", "dispatch.json", []),
        ("optimization.import_gtfs", "demand", "links.csv", ["feed=feed.zip"]),
        ("forecasting.predict", "readings", "forecast.csv", ["model=model"]),
        ("forecasting.train", "dataset.path", "residuals.npz", ["dataset=table"]),
        ("coupling.study", "original", "results.csv", ["study=city"]),
        ("coupling.hourly", "traffic.readings", "decisions.jsonl", ["traffic=replay"]),
        (
            "coupling.hourly",
            "times",
            "slots/2024-06-03T0800+0000/times.csv",
            ["traffic=live", "traffic.now=2024-06-03T07:02Z"],
        ),
    ],
)
@pytest.mark.parametrize("linked", [False, True])
def test_no_command_replaces_its_input(command, folder, module, option, name, others, linked):
    path, text = Path("mine") / name, (folder / "lines.csv").read_text()
    write_text(path, text)
    Path("alias").symlink_to("mine")
    Path("input.csv").symlink_to(path)
    given = f"{option}={'input.csv' if linked else path}"
    run = command(module, *others, given, f"out={'alias' if linked else 'mine'}", status=2)
    assert "own input" in run.err and given in run.err and path.read_text() == text


def test_a_network_whose_lines_are_a_link_to_the_result_is_not_changed(command, folder):
    Path("mine").mkdir()
    (folder / "lines.csv").rename("mine/lines.csv")
    (folder / "lines.csv").symlink_to(Path("mine/lines.csv").resolve())
    run = command("optimization.redesign", f"network={folder}", "out=mine", status=2)
    assert "the network's lines.csv" in run.err


@pytest.mark.parametrize("out", ["live", "live/current", "live/slots/2024-06-03T0800+0000"])
@pytest.mark.parametrize("module", ["optimization.redesign", "optimization.dispatch"])
def test_a_live_folder_is_no_place_for_other_results(command, module, out):
    write_text("live/live.json", "{}")
    assert "live record" in command(module, f"out={out}", status=2).err


def test_a_result_that_is_started_from_is_kept(command):
    command("optimization.redesign", BRIEF, "out=mine")
    for number, start in enumerate(["mine", "mine/result.json"], start=1):
        before = load_result("mine")
        command("optimization.redesign", BRIEF, "out=mine", f"start={start}")
        assert load_result(f"mine/result.{number}.json") == before != load_result("mine")


def test_another_networks_lines_and_an_agencys_feed_are_kept(command, folder):
    shutil.copyfile(folder / "lines_8.csv", folder / "lines.csv")
    command("optimization.redesign", BRIEF, f"out={folder}")
    assert (folder / "lines.1.csv").read_text() == (folder / "lines_8.csv").read_text()
    write_text("gtfs.zip", "the agency's")
    for _ in range(2):
        command("optimization.dispatch", "budget.evaluations=1", "out=.")
    assert [path.read_text() for path in Path().glob("gtfs.*.zip")] == ["the agency's"]
