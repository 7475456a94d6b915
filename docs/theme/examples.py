"""Has the API reference show each docstring's example as a Python session."""

import re
from typing import Any

import griffe


class Examples(griffe.Extension):
    """Griffe takes only `Examples:` for code, and would set the prompts as nested quotations."""

    def on_instance(self, *, obj: griffe.Object, **_: Any) -> None:
        """Rename the section before the docstring is parsed."""
        if obj.docstring:
            obj.docstring.value = re.sub(r"(?m)^Example:$", "Examples:", obj.docstring.value)
