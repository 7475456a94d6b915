"""Numbers as people type them: decimal commas, thousands marks and words for "missing"."""

import logging
import math
import re
import statistics
from collections.abc import Callable, Iterable, Sequence
from typing import NamedTuple, TypeAlias

import numpy as np

from lineshift.errors import InputError

log = logging.getLogger(__name__)

Place: TypeAlias = Callable[[int], str]  # names cell i for a message
Span: TypeAlias = tuple[float, float]

DEGREES: Span = (0, 360)
COUNTS: Span = (0, math.inf)  # of people or things, which nobody gives to three decimals
MISSING = frozenset({"", "na", "n/a", "#n/a", "nan", "null", "none", "-", "--", "\u2013", "\u2014"})
_SPACES = re.compile(r"(?<=\d)[ '\u00a0\u202f\u2019](?=\d{3}(?!\d))")
_EITHER_WAY = re.compile(r"[+-]?[1-9]\d{0,2}[.,]\d{3}")
_GROUPED = {
    ".": re.compile(r"[+-]?[1-9]\d{0,2}(,\d{3})+(\.\d*)?"),
    ",": re.compile(r"[+-]?[1-9]\d{0,2}(\.\d{3})+(,\d*)?"),
}
_EITHER_MARK = (";", "\t")  # separators that are used with decimal points and commas alike
_GLANCE = 100
_NEARER_THOUSANDS = 100  # beside this, in a file that commas separate, 1,200 is not 1.2


class _DistinctCells(NamedTuple):
    """Cells as their distinct texts, which is small enough to keep until the mark is known."""

    texts: list[str]
    codes: np.ndarray  # each cell's place in `texts`
    place: Place

    def where(self, code: int) -> str:
        return f"{self.place(int(np.argmax(self.codes == code)))}: {self.texts[code][:40]!r}"

    def values(self, mark: str) -> np.ndarray:
        numbers = np.array([_number(text, mark) for text in self.texts], dtype=np.float64)
        if np.isinf(numbers).any():
            style = "comma" if mark == "," else "point"
            raise InputError(
                f"{self.where(int(np.argmax(np.isinf(numbers))))} is not a number "
                f"(these have a decimal {style})"
            )
        return numbers[self.codes]


def parse_numbers(
    cells: Sequence[str], delimiter: str, place: Place, usual: Span | None = None
) -> np.ndarray:
    """The cells as floats, NaN where missing. All share one decimal mark.

    `1,200` and `1.200` are read as the other cells show, and refused among whole numbers. The
    exception is where decimals put the numbers in the `usual` span, which thousands are far beyond.
    They are thousands among `COUNTS`, and so is `1,200` beside hundreds in a file of commas.
    """
    return parse_blocks([(cells, place)], delimiter, usual)[0]


def parse_blocks(
    blocks: Iterable[tuple[Sequence[str], Place]], delimiter: str, usual: Span | None = None
) -> list[np.ndarray]:
    """`parse_numbers` for cells that come a block at a time. Any block may show the mark."""
    mark: str | None = None
    parsed: list[np.ndarray | _DistinctCells] = []
    for cells, place in blocks:
        mark = mark or _shown_mark(map(_tidied, cells[:_GLANCE]))
        values = _plain(cells) if mark == "." or delimiter not in _EITHER_MARK else None
        if values is not None:
            parsed.append(values)
            continue
        codes = {cell: code for code, cell in enumerate(dict.fromkeys(cells))}
        block = _DistinctCells(
            [_tidied(cell) for cell in codes],
            np.fromiter(map(codes.__getitem__, cells), np.int32, len(cells)),
            place,
        )
        mark = mark or _shown_mark(block.texts)
        parsed.append(block.values(mark) if mark else block)
    waiting = [block for block in parsed if isinstance(block, _DistinctCells)]
    mark = mark or _unshown_mark(waiting, delimiter, usual)
    return [block.values(mark) if isinstance(block, _DistinctCells) else block for block in parsed]


def _plain(cells: Sequence[str]) -> np.ndarray | None:
    """The values, if Python reads every cell as it stands."""
    try:
        values = np.array(cells, dtype=np.float64)
    except ValueError:
        try:
            values = np.array([cell or "nan" for cell in cells], dtype=np.float64)
        except ValueError:
            return None
    return None if np.isinf(values).any() or "_" in "".join(cells) else values


def _tidied(cell: str) -> str:
    return _SPACES.sub("", cell.strip()).replace("\u2212", "-")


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


def _shown_mark(texts: Iterable[str]) -> str | None:
    """The decimal mark, from the first number that can be read in only one way."""
    for text in texts:
        if "," in text or "." in text:
            last = "," if text.rfind(",") > text.rfind(".") else "."
            if text.count(last) > 1:
                return "." if last == "," else ","
            if not _EITHER_WAY.fullmatch(text):
                return last
    return None


def _unshown_mark(blocks: list[_DistinctCells], delimiter: str, usual: Span | None) -> str:
    """The decimal mark of numbers that are all whole, or like `1,200`."""
    examples: dict[str, tuple[_DistinctCells, int]] = {}
    decimals, wholes = [], []
    for block in blocks:
        for code, text in enumerate(block.texts):
            if _EITHER_WAY.fullmatch(text):
                examples.setdefault(text[-4], (block, code))
                decimals.append(abs(float(text.replace(",", "."))))
            elif 0 < (whole := _number(text, ".")) < math.inf:  # 0 and -1 stand beside anything
                wholes.append(whole)
    if not examples or ("." in examples and delimiter not in _EITHER_MARK):
        return "."
    mark, (block, code) = next(iter(examples.items()))
    as_thousands, as_decimal = (block.texts[code].replace(mark, new) for new in ("", "."))
    if len(examples) == 1:
        if usual == COUNTS:
            return "." if mark == "," else ","
        if delimiter == "," and max(wholes, default=0) >= _NEARER_THOUSANDS:
            log.warning(
                "%s is read as %s, and the others likewise", block.where(code), as_thousands
            )
            return "."
        if usual:
            low, high = usual
            if low <= statistics.median(decimals) <= high and max(wholes, default=0) <= high:
                return mark
        if not wholes and delimiter != ",":
            log.warning(
                "%s is read as %s, and the others likewise. If it is %s, "
                "save the file without thousands separators",
                block.where(code),
                as_decimal,
                as_thousands,
            )
            return mark
    raise InputError(
        f"{block.where(code)} could be {as_thousands} or {as_decimal}; save the file without "
        "thousands separators or, if these are decimals, with two or four decimal places"
    )
