"""Which encoding a text file is in."""

import codecs
import logging
import re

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


def detect_encoding(source: object, raw: bytes) -> str:
    """An encoding that decodes all of `raw`. A legacy code page is a guess, so it is reported with a sample."""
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
    first = re.search(rb"[\x80-\xff]", raw)
    start = max(raw.rfind(b"\n", 0, first.start()) + 1, first.start() - 1000) if first else 0
    sample = raw[start : start + _CHUNK]
    for name, plausible in (("cp932", _japanese), ("gb18030", _chinese), ("cp1252", bool)):
        text = sample.decode(name, errors="ignore")
        if plausible(text) and _decodes(raw, name):
            shown = text.splitlines()[0][:60]
            log.warning(
                "%s is not UTF-8 and is read as %s. If %r looks wrong, save it as UTF-8",
                source,
                name,
                shown,
            )
            return name
    raise InputError(
        f"{source}: the text is not UTF-8, UTF-16, Windows-1252, GBK or Shift JIS; save it as UTF-8"
    )


def _refuse_mixture(source: object, raw: bytes) -> None:
    """Read in a legacy code page, UTF-8 with a few stray bytes would have all its accents garbled."""
    text = raw[: 16 * _CHUNK].decode(errors="replace")
    stray = text.count("\ufffd")
    if stray and len(re.findall("[^\x00-\x7f]", text)) >= 4 * stray:
        row = text.count("\n", 0, text.index("\ufffd")) + 1
        raise InputError(
            f"{source}, row {row}: the file is UTF-8, but this row is not; retype its accented letters"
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


def _japanese(text: str) -> bool:
    return len(re.findall("[\u3041-\u30ff]", text)) > 0.05 * len(re.findall("[^\x00-\x7f]", text))


def _chinese(text: str) -> bool:
    """Accented Latin letters often decode as GBK too, but to rare characters in the middle of Latin words."""
    wide = re.findall("[^\x00-\x7f]", text)
    common = sum(bool(character.encode("gb2312", errors="ignore")) for character in wide)
    in_words = len(
        re.findall(
            "(?<=[a-z])[^\x00-\x7f](?![^\x00-\x7f])|(?<![^\x00-\x7f])[^\x00-\x7f](?=[a-z])", text
        )
    )
    return common >= 0.8 * len(wide) and in_words < 0.5 * len(wide)
