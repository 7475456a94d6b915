"""Under a limit on memory, a command runs in a child, so that running out always ends it.

Python raises `MemoryError` only some of the time. Out of memory, a native library may abort, or
retry for ever while it holds the interpreter, and then no handler of SIGTERM runs either. Only
another process can tell the user what happened.
"""

import os
import re
import signal
import sys
from contextlib import suppress
from pathlib import Path

from lineshift.cli.exiting import BAD_INPUT, OUT_OF_MEMORY

_NEAR = 256 * 2**20  # bytes short of the limit; libraries map their buffers in large pieces
_FULL = 2 * 2**20  # with less left, Python may crawl on, failing once for every object it makes
_POLL = 0.1  # seconds
# For how many seconds a child near its limit may neither answer nor change in size: as a rule,
# and after SIGTERM or Ctrl-C.
_PATIENCE, _PATIENCE_WHEN_STOPPED = 20.0, 3.0
_CRASHES = ("SIGABRT", "SIGSEGV", "SIGBUS")
_GAVE_UP = (1, 127)  # the exit statuses of OpenBLAS and of the dynamic loader
_SET_PARENT_DEATH_SIGNAL = 1


def supervise() -> None:
    """Under `ulimit -v` or `-d` on Linux, return in a child, and exit in the parent when it ends.

    Call it before the numerical libraries are loaded, since they may run out too.
    """
    if sys.platform != "linux" or not (limits := _limits()):
        return
    import ctypes

    heard = {signal.SIGCHLD, signal.SIGUSR1, signal.SIGINT, signal.SIGTERM}
    parent, usual = os.getpid(), signal.pthread_sigmask(signal.SIG_BLOCK, heard)
    if child := os.fork():
        raise SystemExit(_watch(child, limits, heard))
    ctypes.CDLL(None).prctl(_SET_PARENT_DEATH_SIGNAL, signal.SIGKILL)
    signal.signal(signal.SIGUSR1, lambda *_: os.kill(parent, signal.SIGUSR1))
    signal.pthread_sigmask(signal.SIG_SETMASK, usual)


def _limits() -> dict[str, int]:
    """In bytes, by the name of the size that each one limits."""
    import resource

    kinds = {"VmSize": resource.RLIMIT_AS, "VmData": resource.RLIMIT_DATA}
    limits = {name: resource.getrlimit(kind)[0] for name, kind in kinds.items()}
    return {name: limit for name, limit in limits.items() if limit != resource.RLIM_INFINITY}


def _sizes(process: int) -> dict[str, int]:
    """In bytes. There are none once it has ended."""
    text = ""
    with suppress(OSError):
        text = Path(f"/proc/{process}/status").read_text(errors="replace")
    return {name: 1024 * int(size) for name, size in re.findall(r"(Vm\w+):\s*(\d+) kB", text)}


def _watch(child: int, limits: dict[str, int], heard: set[signal.Signals]) -> int:
    """Pass signals on until the child ends or is stuck at its limit. Returns the exit status."""
    sizes, is_near, is_asked = dict[str, int](), False, False
    silence, patience, status = 0.0, _PATIENCE, BAD_INPUT
    while not (ended := os.waitpid(child, os.WNOHANG))[0]:
        before, sizes = sizes, _sizes(child) or sizes
        room = min(limit - sizes.get(name, 0) for name, limit in limits.items())
        is_near |= room < _NEAR
        # Polls are counted, since the clock would also count a pause by Ctrl-Z.
        silence = silence + _POLL if room < _FULL or (is_near and sizes == before) else 0
        if silence > patience:
            os.kill(child, signal.SIGKILL)
            os.waitpid(child, 0)
            return _out_of_memory(limits, status)
        if silence > 1 and not is_asked:
            os.kill(child, signal.SIGUSR1)
            is_asked = True
        came = signal.sigtimedwait(heard, _POLL)
        if came and came.si_signo == signal.SIGUSR1:
            silence, is_asked = (silence if room < _FULL else 0), False
        elif came and came.si_signo != signal.SIGCHLD:
            if status == BAD_INPUT:  # the child has its time to answer from the first signal
                silence, patience = 0, _PATIENCE_WHEN_STOPPED
            status = 128 + came.si_signo
            if came.si_pid:  # a terminal's Ctrl-C has reached the child already
                os.kill(child, came.si_signo)
    code = os.waitstatus_to_exitcode(ended[1])
    crashed = code < 0 and signal.Signals(-code).name in _CRASHES
    if crashed or (is_near and code in _GAVE_UP):
        return _out_of_memory(limits, status)
    return code if code >= 0 else 128 - code


def _out_of_memory(limits: dict[str, int], status: int) -> int:
    print(
        f"error: {OUT_OF_MEMORY} ({min(limits.values()) / 1e9:.1f} GB, by ulimit)", file=sys.stderr
    )
    return status
