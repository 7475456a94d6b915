"""However a process runs out of memory, it ends with a message, and it obeys SIGTERM."""

import signal
import subprocess
import sys
import time

import pytest

from lineshift.cli.exiting import exit_status

pytestmark = pytest.mark.skipif(sys.platform != "linux", reason="only Linux has these limits")

PROGRAM = """
import mmap, os, resource, signal, sys, time
from lineshift.cli import supervising
resource.setrlimit(resource.RLIMIT_CORE, (0, 0))
resource.setrlimit(resource.RLIMIT_AS, (10**9, 10**9))
supervising._PATIENCE, supervising._PATIENCE_WHEN_STOPPED = {patience}, 1.5
supervising.supervise()
signal.signal(signal.SIGTERM, lambda *_: sys.exit(7))
held = mmap.mmap(-1, 800 * 10**6)
print("full", flush=True)
{then}
"""
SPIN = "sum(range(10**13))"  # as in a native library, no handler runs meanwhile
CRAWL = """
rest = mmap.mmap(-1, 10**9 - supervising._sizes(os.getpid())["VmSize"] - 10**6)
while True: time.sleep(0.01)
"""


def run(then, patience=1.5, terminate=False):
    words = [sys.executable, "-c", PROGRAM.format(then=then, patience=patience)]
    with subprocess.Popen(words, stdout=subprocess.PIPE, stderr=subprocess.PIPE) as process:
        try:
            assert process.stdout.readline() == b"full\n"
            if terminate:
                time.sleep(0.3)
                process.send_signal(signal.SIGTERM)
            _, errors = process.communicate(timeout=30)
        finally:
            process.kill()
    return process.returncode, b"more memory" in errors and b"1.0 GB" in errors


@pytest.mark.parametrize("then", [SPIN, CRAWL, "os.abort()"])
def test_a_spin_or_a_crash_at_the_limit_ends_with_its_cause(then):
    assert run(then, patience=1.5 if then is CRAWL else 0.5) == (2, True)


def test_sigterm_ends_a_spin_and_otherwise_reaches_the_command():
    assert run(SPIN, 60, terminate=True) == (143, True)
    assert run("time.sleep(20)", 60, terminate=True) == (7, False)


def test_a_command_that_still_works_near_the_limit_is_left_alone():
    busy = "end = time.time() + 2.5\nwhile time.time() < end: time.sleep(0.01)\nsys.exit(3)"
    assert run(busy, patience=2) == (3, False)


@pytest.mark.parametrize(
    "error",
    [
        MemoryError(),
        ImportError("libx.so: failed to map segment from shared object"),
        RuntimeError("can't start new thread"),
    ],
)
def test_an_error_of_any_type_that_means_no_memory_says_so(error, capsys):
    def fail():
        raise error

    assert exit_status(fail) == 2 and "more memory" in capsys.readouterr().err
