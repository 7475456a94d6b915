"""A network's feed, shared by all that a process does with it."""

from functools import lru_cache

import pandas as pd

from lineshift.transit.network.network import Network
from lineshift.transit.schedule.operations import Operations


@lru_cache(maxsize=1)
def operations_of(network: Network) -> Operations:
    """The network's feed, which a process reads only once.

    Pass the network as it was loaded, not one hour's: a dispatch takes its slot's demand itself.
    """
    return Operations(network)


def in_timetable(operations: Operations, moment: pd.Timestamp) -> pd.Timestamp:
    """The moment on the feed's clock. One outside the feed's dates borrows the imported date."""
    if operations.covers(moment):
        return operations.slot(moment)
    clock = moment.tz_localize(None)
    imported = pd.Timestamp(operations.provenance.date)
    return operations.slot(imported + (clock - clock.normalize()))
