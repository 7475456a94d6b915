"""Work that is done again and again, each kind in a thread of its own."""

import logging
import threading
from collections.abc import Callable

from lineshift.errors import InputError
from lineshift.transit.avl.collecting_requests import PollError

log = logging.getLogger(__name__)

_LONGEST_BACK_OFF = 120  # seconds


class Chore:
    """Calls `action` every so many seconds, or after as many as it returns. No error ends it.

    Attributes:
        problem: Why the last call failed, or "". The wait doubles with each failure in a row.
    """

    def __init__(self, name: str, action: Callable[[], float | None], seconds: float) -> None:
        self.name, self.problem = name, ""
        self._action, self._seconds, self._failures = action, seconds, 0
        self._stopped = threading.Event()
        self._thread = threading.Thread(target=self._run, name=name, daemon=True)

    def start(self) -> None:
        """The first call comes at once."""
        self._thread.start()

    def stop(self) -> None:
        """After any call that is under way."""
        self._stopped.set()

    def join(self, seconds: float) -> None:
        """Wait so long at most for it to stop."""
        if self._thread.is_alive():
            self._thread.join(seconds)

    def once(self) -> float:
        """One call. Returns the seconds until the next."""
        try:
            wait = self._action() or self._seconds
        except Exception as error:  # a service outlives any one failure
            is_expected = isinstance(error, InputError | PollError | OSError)
            cause = str(error) if is_expected else f"{type(error).__name__}: {error}"
            if cause != self.problem and not self._stopped.is_set():
                log.warning("%s: %s", self.name, cause, exc_info=not is_expected)
            self.problem, self._failures = cause, self._failures + 1
            back_off = self._seconds * 2 ** min(self._failures - 1, 3)
            asked = error.wait if isinstance(error, PollError) else 0
            return max(min(max(back_off, asked), _LONGEST_BACK_OFF), self._seconds)
        if self.problem:
            log.info("%s: it works again", self.name)
        self.problem, self._failures = "", 0
        return wait

    def _run(self) -> None:
        while not self._stopped.wait(self.once()):
            pass
