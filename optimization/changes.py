"""A released import path. The code is in `optimization.lines.scoring.changes`."""

from optimization.lines.scoring.changes import Change, line_changes

__all__ = ["Change", "line_changes"]
