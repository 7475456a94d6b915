"""Ctrl-C and SIGTERM, held back until the model so far is saved."""

import signal
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass

INTERRUPTION = "interruption"  # as the `stopped` of metrics.json
_ECHO_SECONDS = 2  # `timeout` signals the process and then its group, which is one request


@dataclass
class Interruption:
    """A signal handler that notes the first request to stop, and obeys a second at once."""

    signals: tuple[signal.Signals, ...] = ()
    received: signal.Signals | None = None
    since: float = 0.0  # on the monotonic clock

    def __call__(self, number: int, _: object) -> None:
        """Handle a signal."""
        if self.received is None:
            self.received, self.since = signal.Signals(number), time.monotonic()
        elif time.monotonic() - self.since > _ECHO_SECONDS:
            raise KeyboardInterrupt

    def listen(self) -> None:
        """Become the handler of `signals`, also where a library has put in its own."""
        for number in self.signals:
            signal.signal(number, self)


@contextmanager
def held_signals() -> Iterator[Interruption]:
    """Note Ctrl-C or SIGTERM in the block, and pass it to its own handler once the block ends."""
    in_main_thread = threading.current_thread() is threading.main_thread()
    handlers = {
        number: handler
        for number in (signal.SIGINT, signal.SIGTERM)
        if in_main_thread and (handler := signal.getsignal(number)) not in (None, signal.SIG_IGN)
    }
    interruption = Interruption(tuple(handlers))
    interruption.listen()
    try:
        yield interruption
    except (Exception, SystemExit):
        interruption.received = None  # the run is ending anyway, and its cause must be seen
        raise
    finally:
        for number, handler in handlers.items():
            signal.signal(number, handler)
        if interruption.received:
            signal.raise_signal(interruption.received)
