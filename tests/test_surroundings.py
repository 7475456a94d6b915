"""Commands under SIGTERM, and where nothing but the results can be written."""

import os
import signal
import subprocess
import sys
import tempfile
from contextlib import nullcontext
from pathlib import Path

import pytest

from lineshift import caches
from optimization import load_result, redesign


@pytest.mark.parametrize("ctrl_c", [signal.default_int_handler, signal.SIG_IGN])
def test_sigterm_writes_a_searchs_best_so_far(command, monkeypatch, ctrl_c):
    def terminate(*_):
        for _ in range(2):  # as `timeout` does
            signal.raise_signal(signal.SIGTERM)

    monkeypatch.setattr(redesign, "progress_bar", lambda: nullcontext(terminate))
    usual = signal.signal(signal.SIGINT, ctrl_c)  # a background job ignores Ctrl-C
    try:
        command("optimization.redesign", "budget.seconds=60", "out=r", status=143)
    finally:
        signal.signal(signal.SIGINT, usual)
    assert load_result("r").interrupted and signal.getsignal(signal.SIGTERM) == signal.SIG_DFL


def test_sigterm_while_files_are_written_leaves_none(command, monkeypatch):
    monkeypatch.setattr(redesign, "render_page", lambda *_: signal.raise_signal(signal.SIGTERM))
    command("optimization.redesign", "budget.evaluations=100", "out=r", status=143)
    assert not os.listdir("r")


def test_a_command_runs_where_no_usual_cache_can_be_made(tmp_path):
    blocked = tmp_path / "file"  # unlike a mode, it stops root too
    blocked.touch()
    places = ("HOME", "XDG_CACHE_HOME", "NUMBA_CACHE_DIR")
    environment = os.environ | dict.fromkeys(places, str(blocked)) | {"TMPDIR": str(tmp_path)}
    arguments = [sys.executable, "-m", "optimization.evaluate", "network=absent"]
    run = subprocess.run(arguments, env=environment, capture_output=True, text=True)
    [private] = tmp_path.glob("lineshift-cache-*")
    warning, error = run.stderr.splitlines()  # it stops before it has to compile
    assert "network=absent" in error
    assert str(private) in warning and list(private.glob("numba-*/*"))
    assert private.stat().st_mode & 0o777 == 0o700


def test_a_temporary_folder_that_others_could_write_in_is_not_used(tmp_path, monkeypatch):
    monkeypatch.setattr(tempfile, "tempdir", str(tmp_path))
    folder = caches.private_folder()
    folder.chmod(0o777)
    assert caches.private_folder() is None
    folder.chmod(0o700)
    folder.symlink_to(folder.rename(tmp_path / "elsewhere"))
    assert caches.private_folder() is None


def test_matplotlib_gets_the_private_folder_without_a_home(tmp_path, monkeypatch):
    (tmp_path / "file").touch()
    monkeypatch.setattr(tempfile, "tempdir", str(tmp_path))
    monkeypatch.setattr(os, "environ", {"HOME": str(tmp_path)})
    caches.place_matplotlib_cache()
    assert "MPLCONFIGDIR" not in os.environ
    os.environ["HOME"] = str(tmp_path / "file")
    caches.place_matplotlib_cache()
    assert Path(os.environ["MPLCONFIGDIR"]).parent == caches.private_folder()
