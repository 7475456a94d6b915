"""Lets one spelling of a `|` in a table's code serve both the repository and the site."""

import re
from typing import Any


def on_page_markdown(markdown: str, **_: Any) -> str:
    """A repository's viewer needs that pipe escaped, and MkDocs would print the backslash."""
    return re.sub(r"`[^`\n]+`", lambda code: code[0].replace(r"\|", "|"), markdown)
