"""Numbers as people type them: decimal commas, thousands marks and words for "missing"."""

import math
import re
from collections.abc import Callable, Sequence

import numpy as np

from lineshift.errors import InputError

MISSING = frozenset({"", "na", "n/a", "#n/a", "nan", "null", "none", "-", "--", "\u2013", "\u2014"})
_SPACES = re.compile(r"(?<=\d)[ '\u00a0\u202f\u2019](?=\d{3}(?!\d))")
_EITHER_WAY = re.compile(r"[+-]?[1-9]\d{0,2}[.,]\d{3}")
_GROUPED = {
    ".": re.compile(r"[+-]?[1-9]\d{0,2}(,\d{3})+(\.\d*)?"),
    ",": re.compile(r"[+-]?[1-9]\d{0,2}(\.\d{3})+(,\d*)?"),
}


def parse_numbers(cells: Sequence[str], delimiter: str, place: Callable[[int], str]) -> np.ndarray:
    """The cells as floats, NaN where missing.

    All share one decimal mark. `place(i)` names cell i for a message.
    """
    if delimiter != ";":
        try:
            values = np.array(cells, dtype=np.float64)
            if not np.isinf(values).any() and "_" not in "".join(cells):
                return values
        except ValueError:
            pass
    texts = [_SPACES.sub("", cell.strip()).replace("\u2212", "-") for cell in cells]
    mark = _decimal_mark(texts, delimiter, place)
    values = np.array([_number(text, mark) for text in texts], dtype=np.float64)
    if np.isinf(values).any():
        index = int(np.argmax(np.isinf(values)))
        style = "comma" if mark == "," else "point"
        raise InputError(
            f"{place(index)}: {cells[index][:40]!r} is not a number (these have a decimal {style})"
        )
    return values


def _number(text: str, mark: str) -> float:
    """Infinity stands for "not a number", since no table may hold it."""
    if text.lower() in MISSING:
        return math.nan
    other = "," if mark == "." else "."
    if "_" in text or (other in text and not _GROUPED[mark].fullmatch(text)):
        return math.inf
    try:
        return float(text.replace(other, "").replace(mark, "."))
    except ValueError:
        return math.inf


def _decimal_mark(texts: list[str], delimiter: str, place: Callable[[int], str]) -> str:
    doubtful: dict[str, int] = {}
    for index, text in enumerate(texts):
        if "," in text or "." in text:
            last = "," if text.rfind(",") > text.rfind(".") else "."
            if text.count(last) > 1:
                return "." if last == "," else ","
            if not _EITHER_WAY.fullmatch(text):
                return last
            doubtful.setdefault(last, index)
    usual = "," if delimiter == ";" else "."
    if not doubtful or usual in doubtful:
        return usual
    [(mark, index)] = doubtful.items()
    if delimiter != "," and all(mark in text for text in texts if text.lower() not in MISSING):
        return mark
    text = texts[index]
    raise InputError(
        f"{place(index)}: {text!r} could be {text.replace(mark, '')} or {text.replace(mark, '.')}; "
        "save the file without thousands separators"
    )
