"""One decision an hour for a running network: decide, approve, announce."""

from coupling.live.approval import approve_slot
from coupling.live.closures import approve_closure, close_roads
from coupling.live.deciding import decide_live
from coupling.live.setup import Setup

__all__ = ["Setup", "approve_closure", "approve_slot", "close_roads", "decide_live"]
