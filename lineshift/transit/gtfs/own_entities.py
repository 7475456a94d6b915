"""The mark on the GTFS-Realtime entities that lineshift writes, whose times are only forecasts."""

import re

OWN_PREFIX = "lineshift:"  # of the entity's id
# Trip updates in files that were written without the prefix have ids of these forms.
_UNMARKED = re.compile(r"-(altered|cancelled)-\d{8}-\d{6}$|^extra-\d{8}-\d{6}-")


def is_own(entity_id: str | bytes) -> bool:
    """Whether lineshift wrote the entity. Protobuf gives an id that is not UTF-8 as bytes."""
    if isinstance(entity_id, bytes):
        return False
    return entity_id.startswith(OWN_PREFIX) or _UNMARKED.search(entity_id) is not None
