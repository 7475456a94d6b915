"""Child processes that never outlive their parent."""

import multiprocessing
import os
import signal
import threading
from multiprocessing.connection import wait

SPAWN = multiprocessing.get_context("spawn")


def serve_parent() -> None:
    """Call first in a child: it leaves Ctrl-C to the parent, and exits however the parent dies."""
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    parent = multiprocessing.parent_process()

    def watch(sentinel: int) -> None:
        wait([sentinel])
        os._exit(1)

    if parent is not None:
        threading.Thread(target=watch, args=[parent.sentinel], daemon=True).start()
