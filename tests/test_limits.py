"""Inputs beyond the limits, and disks that will not take the result."""

import os
import resource
import subprocess
import sys
import zipfile

import pytest

from lineshift import limits, write_text


def run_limited(kind, most, *arguments, cwd):
    def limit():
        resource.setrlimit(kind, (most, most))

    environment = os.environ | {
        "OPENBLAS_NUM_THREADS": "1",
        "MALLOC_ARENA_MAX": "1",
        "ARROW_DEFAULT_MEMORY_POOL": "system",
    }
    return subprocess.run(
        [sys.executable, "-m", *arguments],
        cwd=cwd,
        env=environment,
        preexec_fn=limit,
        capture_output=True,
        text=True,
    )


def huge_file(folder):
    os.truncate(folder / "links.csv", limits.FILE_BYTES + 1)


def zip_bomb(folder):
    with zipfile.ZipFile(folder / "links.csv", "w") as archive:
        archive.writestr("xl/worksheets/sheet1.xml", "")
        archive.infolist()[0].file_size = 50 * limits.FILE_BYTES


def replacing(name, header, row, count):
    return lambda folder: (folder / name).write_text(header + row * count)


@pytest.mark.skipif(sys.platform != "linux", reason="only Linux enforces a cap on memory")
@pytest.mark.parametrize(
    ("make", "what"),
    [
        (huge_file, "bytes"),
        (zip_bomb, "bytes unzipped"),
        (replacing("demand.csv", "from,to,demand\n", "1\n", limits.ROWS + 1), "rows"),
        (
            replacing("links.csv", "from,to,travel_time\n", "1,", 30_000_000),
            "characters in one row",
        ),
        (replacing("stops.csv", "id\n", "1\n", 19_000_000), "stops"),
        (replacing("lines.csv", "line,stops\n", "A,1|2\n", 5_000_000), "lines"),
    ],
)
def test_beyond_a_limit_input_is_refused_within_a_memory_cap(folder, make, what):
    make(folder)
    run = run_limited(
        resource.RLIMIT_AS, 1_200_000_000, "optimization.evaluate", "network=.", cwd=folder
    )
    assert run.returncode == 2 and f"{what} is beyond the limit" in run.stderr, run.stderr


def test_a_full_disk_keeps_the_earlier_result_whole(command, tmp_path):
    """A limit on the size of files fails writes as a full disk does. Only lines.csv fits."""
    command("optimization.redesign", "budget.evaluations=2000", "out=r")
    before = {path.name: path.read_bytes() for path in (tmp_path / "r").iterdir()}
    again = ("optimization.redesign", "budget.evaluations=2000", "original=lines_6.csv", "out=r")
    run = run_limited(resource.RLIMIT_FSIZE, 4000, *again, cwd=tmp_path)
    assert (
        run.returncode == 2 and "cannot write in r" in run.stderr and "Traceback" not in run.stderr
    )
    assert {path.name: path.read_bytes() for path in (tmp_path / "r").iterdir()} == before


@pytest.mark.parametrize(
    "module", ["optimization.redesign", "coupling.hourly", "coupling.study", "forecasting.train"]
)
def test_an_unwritable_folder_is_refused_before_the_work(command, tmp_path, module):
    write_text(tmp_path / "file", "kept")
    assert "file is a file" in command(module, "out=file/results", status=2).err
    assert (tmp_path / "file").read_text() == "kept"


def test_a_redesign_never_overwrites_its_own_network(command, folder):
    assert (
        "overwrite"
        in command("optimization.redesign", f"network={folder}", f"out={folder}", status=2).err
    )
