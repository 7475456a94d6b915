"""Which encoding a text file is in."""

import codecs
import logging
import math
import re
from itertools import islice

import charset_normalizer

from lineshift.errors import InputError

log = logging.getLogger(__name__)

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF8, "utf-8-sig"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_CHUNK = 2**20

_WESTERN = "cp1252"
_CYRILLIC = "cp1251"
# Each double-byte code page, with a codec that holds only its everyday characters.
_EVERYDAY = {"cp932": "iso2022_jp", "gb18030": "gb2312"}
_SAMPLE_CELLS = 500
_NOISE = 0.3  # in a word or two, smaller differences in garbling are chance

# No separator is ever the second byte of a character in Shift JIS or GBK.
_CELL = re.compile(rb'[^,;"\t\r\n]+')
_NOT_ASCII = re.compile(r"[^\x00-\x7f]")
_IN_LATIN_WORD = re.compile(
    r"(?<=[a-z])[^\x00-\x7f](?![^\x00-\x7f])|(?<![^\x00-\x7f])[^\x00-\x7f](?=[a-z])"
)
_CYRILLIC_WORD = re.compile(r"\b[\u0400-\u0491]+\b")
_FIVE_SMALL_LETTERS = re.compile(r"[\u0430-\u044f]{5}")  # in GBK, two rare characters in a row
# Windows-1252 leaves these bytes unassigned or all but unused. They begin kana and common kanji.
_NOT_WESTERN = re.compile(rb"[\x81-\x83\x8d\x8f\x90\x9d]")


def detect_encoding(source: object, raw: bytes) -> str:
    """An encoding that decodes all of `raw`. A legacy code page is a guess, and is warned of."""
    head = raw[:4096]
    marked = next((name for mark, name in _MARKS if head.startswith(mark)), None)
    if marked is None and head.count(0) > len(head) // 8:
        marked = "utf-16-le" if head[1::2].count(0) > head[::2].count(0) else "utf-16-be"
    if marked:
        if not _decodes(raw, marked):
            raise InputError(
                f"{source}: it begins as {marked} text but is damaged; save it again as UTF-8"
            )
        return marked
    if b"\0" in head:
        raise InputError(f"{source}: this is not a text table; save it as CSV or .xlsx")
    if _decodes(raw, "utf-8"):
        return "utf-8"
    _refuse_mixture(source, raw)
    cells = _telling_cells(raw)
    name = _guess_code_page(raw, b"\n".join(cells))
    if name is None:
        raise InputError(
            f"{source}: the text is not UTF-8, UTF-16, Windows-1252, Windows-1251, GBK or "
            "Shift JIS; save it as UTF-8"
        )
    log.warning(
        "%s is not UTF-8 and is read as %s. If %r looks wrong, save it as UTF-8",
        source,
        name,
        _first_telling_row(raw).decode(name, errors="ignore")[:60],
    )
    return name


def _first_telling_row(raw: bytes) -> bytes:
    start = _telling_start(raw)
    return raw[start : start + 2000].splitlines()[0]


def _telling_start(raw: bytes) -> int:
    """Where the first row that is not ASCII begins."""
    first = re.search(rb"[\x80-\xff]", raw)
    if first is None:
        return 0
    return max(raw.rfind(b"\n", 0, first.start()) + 1, first.start() - 1000)


def _telling_cells(raw: bytes) -> list[bytes]:
    """The first distinct cells that are not ASCII. Ids and numbers would drown them out."""
    start = _telling_start(raw)
    end = start + _CHUNK
    cells = _CELL.findall(raw, start, end)
    if end < len(raw) and len(cells) > 1:
        cells.pop()  # it may be cut in the middle of a character
    telling = (cell for cell in dict.fromkeys(cells) if not cell.isascii())
    return list(islice(telling, _SAMPLE_CELLS))


def _guess_code_page(raw: bytes, sample: bytes) -> str | None:
    """The likeliest candidate among those that charset-normalizer finds least garbled.

    A table may hold a single word to go by, which the library finds equally clean in several code
    pages. So it is offered only the plausible ones, and Windows-1252 is taken if there are none.
    """
    garbling = {
        name: _garbling(sample, name) for name in _candidates(sample) if _decodes(raw, name)
    }
    if not garbling:
        return _WESTERN if _decodes(raw, _WESTERN) else None
    least = min(garbling.values())
    return next(name for name in garbling if garbling[name] <= least + _NOISE)


def _candidates(sample: bytes) -> list[str]:
    """The code pages besides Windows-1252 that the sample may be in, the likeliest first."""
    names = []
    if _is_everyday(sample, "gb18030"):
        names.append("gb18030")
    # An accent and the letter after it also spell a kanji, but accents seldom come three in a row.
    long_run = re.search(rb"[\x80-\xff]{3}", sample)
    if _NOT_WESTERN.search(sample) or (long_run and _is_everyday(sample, "cp932")):
        names.append("cp932")
    words = _cyrillic_words(sample)
    if any(_FIVE_SMALL_LETTERS.search(word) for word in words):
        names.insert(0, _CYRILLIC)
    elif words:
        names.append(_CYRILLIC)
    return names


def _is_everyday(sample: bytes, name: str) -> bool:
    """Whether a double-byte code page gives common characters, not strays amid Latin words."""
    text = sample.decode(name, errors="ignore")
    characters = _NOT_ASCII.findall(text)
    everyday = sum(bool(each.encode(_EVERYDAY[name], errors="ignore")) for each in characters)
    strays = len(_IN_LATIN_WORD.findall(text))
    return everyday >= 0.8 * len(characters) and strays < 0.5 * len(characters)


def _cyrillic_words(sample: bytes) -> list[str]:
    """The words in Windows-1251; none if they are too few or short to tell from accents."""
    text = sample.decode(_CYRILLIC, errors="ignore")
    words = _CYRILLIC_WORD.findall(text)
    letters = sum(len(word) for word in words if word[1:].islower() or word.isupper())
    if letters > 0.5 * len(_NOT_ASCII.findall(text)) and max(map(len, words)) >= 4:
        return words
    return []


def _garbling(sample: bytes, name: str) -> float:
    """charset-normalizer's measure of mess: 0 for clean text, and about 0.2 for doubtful."""
    match = charset_normalizer.from_bytes(
        sample, cp_isolation=[name], threshold=math.inf, preemptive_behaviour=False
    ).best()
    return math.inf if match is None else match.chaos


def _refuse_mixture(source: object, raw: bytes) -> None:
    """Refuse UTF-8 with a few stray bytes: a legacy code page would garble all its accents."""
    text = raw[: 16 * _CHUNK].decode(errors="replace")
    stray = text.count("\ufffd")
    if stray and len(re.findall("[^\x00-\x7f]", text)) >= 4 * stray:
        row = text.count("\n", 0, text.index("\ufffd")) + 1
        raise InputError(
            f"{source}, row {row}: the file is UTF-8, but this row is not; "
            "retype its accented letters"
        )


def _decodes(raw: bytes, encoding: str) -> bool:
    decoder = codecs.getincrementaldecoder(encoding)()
    try:
        for start in range(0, len(raw), _CHUNK):
            decoder.decode(raw[start : start + _CHUNK])
        decoder.decode(b"", final=True)
    except UnicodeError:
        return False
    return True
