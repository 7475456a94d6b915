"""What the pages are made with.

The content travels as JSON, and the scripts set it all as text, never as markup.
"""

import json
import re
from collections import defaultdict
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

_COMMON = Path(__file__).parent / "common"
_FIRST_FILES, _LAST_FILES = ("frame.css", "draw.js"), ("frame.js",)
_MAP_FILES = "map.css", "viewport.js", "lines.js", "labels.js", "streets.js", "ground.js"


def assemble(
    folder: Path,
    files: Sequence[str],
    content: Mapping[str, Any],
    new: str = "",
    kept: str = "",
    has_map: bool = True,
    frame: Path | None = None,
) -> str:
    """One file of HTML: the common frame around a page's own markup, styles and scripts.

    Args:
        folder: Holds the page's files.
        files: Their names. Those with one ending are joined in this order.
        content: What the scripts know as `data`.
        new: What the chart of slots calls a slot in which something changes.
        kept: What it says runs in one that is above the tolerance, and stays as it is.
        has_map: Whether the page draws the network, which `content` then holds.
        frame: A page's own markup, in place of the common frame and its script.
    """
    parts = defaultdict(str, new=new, kept=kept)
    common = *_FIRST_FILES, *(_MAP_FILES if has_map else ()), *(() if frame else _LAST_FILES)
    for path in [_COMMON / name for name in common] + [folder / name for name in files]:
        parts[path.suffix.removeprefix(".")] += path.read_text(encoding="utf-8")
    parts["json"] = json.dumps(content, separators=(",", ":")).replace("<", "\\u003c")
    markup = (frame or _COMMON / "frame.html").read_text(encoding="utf-8")
    return re.sub(r"@(\w+)@", lambda slot: parts[slot[1]], markup)


def sentence(clause: str) -> str:
    """The clause with a capital and a full stop."""
    return f"{clause[:1].upper()}{clause[1:]}."
