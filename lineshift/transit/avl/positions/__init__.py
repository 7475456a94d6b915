"""Stop visits made from where buses said they were, or from the times that they reported."""

from lineshift.transit.avl.positions.daily import position_visits

__all__ = ["position_visits"]
