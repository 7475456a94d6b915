"""A released import path. The code is in `optimization.scoring.changes`."""

from optimization.scoring.changes import Change, line_changes

__all__ = ["Change", "line_changes"]
