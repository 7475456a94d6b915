"""SIGTERM, by which schedulers and containers stop a program, taken as Ctrl-C."""

import signal
import socket
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass

_ECHO_SECONDS = 2  # `timeout` signals the process and then its group, which is one request


@dataclass
class Termination:
    """The handler of SIGTERM. It calls `stop` if there is one, else raises `KeyboardInterrupt`."""

    received: float | None = None  # when, on the monotonic clock
    stop: Callable[[], None] | None = None

    def __call__(self, *_: object) -> None:
        """Act on the signal. A second one does not wait for `stop` to take effect."""
        first = self.received is None
        if self.received is not None and time.monotonic() - self.received < _ECHO_SECONDS:
            return
        self.received = time.monotonic()
        if not first or self.stop is None:
            raise KeyboardInterrupt
        self.stop()


@contextmanager
def terminable() -> Iterator[Termination]:
    """Handle SIGTERM in the block, unless the program ignores it or has a handler of its own."""
    termination = Termination()
    if not _in_main_thread() or signal.getsignal(signal.SIGTERM) != signal.SIG_DFL:
        yield termination
        return
    signal.signal(signal.SIGTERM, termination)
    try:
        yield termination
    finally:
        signal.signal(signal.SIGTERM, signal.SIG_DFL)


@contextmanager
def on_termination(stop: Callable[[], None]) -> Iterator[None]:
    """Within `terminable`, have SIGTERM call `stop`, so that the block can end in good order."""
    termination = signal.getsignal(signal.SIGTERM)
    if not _in_main_thread() or not isinstance(termination, Termination):
        yield
        return
    outer, termination.stop = termination.stop, stop
    try:
        if termination.received is not None:
            stop()
        yield
    finally:
        termination.stop = outer


@contextmanager
def stop_requests() -> Iterator[Callable[[], bool]]:
    """A test of whether Ctrl-C or SIGTERM came since the last test, whoever then handled it.

    A search takes either as the end of its budget and returns as usual, so its caller cannot tell.
    """
    if not _in_main_thread():
        yield lambda: False
        return
    reader, writer = socket.socketpair()

    def requested() -> bool:
        numbers = b""
        with suppress(BlockingIOError):
            numbers = reader.recv(4096)  # a byte for each signal
        return signal.SIGINT in numbers or signal.SIGTERM in numbers

    with reader, writer:
        reader.setblocking(False)
        writer.setblocking(False)
        outer = signal.set_wakeup_fd(writer.fileno(), warn_on_full_buffer=False)
        try:
            yield requested
        finally:
            signal.set_wakeup_fd(outer)


def _in_main_thread() -> bool:
    return threading.current_thread() is threading.main_thread()
