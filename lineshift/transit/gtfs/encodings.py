"""A feed's files in UTF-8, as they should have come."""

import logging
import re
from collections.abc import Mapping

from lineshift.errors import InputError
from lineshift.files.tables import read_table
from lineshift.files.tables.decoding import detect_encoding

log = logging.getLogger(__name__)

# A few stop names are too little to tell these code pages apart, but the feed's language does.
_LANGUAGES = {
    "cp1250": "bs cs hr hu pl ro sk sl",
    "cp1251": "be bg mk ru uk",
    "cp1253": "el",
    "cp1254": "tr",
    "cp1255": "he",
    "cp1256": "ar fa",
    "cp1257": "et lt lv",
    "cp874": "th",
    "cp949": "ko",
}
_CODE_PAGES = {code: page for page, codes in _LANGUAGES.items() for code in codes.split()}


def in_utf8(source: str, files: Mapping[str, bytes]) -> dict[str, bytes]:
    """A file that cannot be decoded stays as it is, and is refused only if it is read."""
    page = _code_page(files.get("agency.txt", b""))
    return {name: _utf8(f"{source}/{name}", raw, page) for name, raw in files.items()}


def _code_page(agency: bytes) -> str | None:
    """The legacy encoding that goes with the agency's language, if one does."""
    try:
        plain = re.sub(rb"[^\n\r -~]", b"", agency)
        [language, *_] = read_table("agency.txt", ["agency_lang"], raw=plain).text("agency_lang")
    except ValueError:
        return None
    return _CODE_PAGES.get(language.lower().partition("-")[0])


def _utf8(source: str, raw: bytes, page: str | None) -> bytes:
    try:
        if page and _is_legacy(raw):
            text = raw.decode(page)
            log.warning("%s is not UTF-8 and is read as %s, going by agency_lang", source, page)
            return text.encode()
        encoding = detect_encoding(source, raw)
    except (InputError, UnicodeError):
        return raw
    return raw if encoding.startswith("utf-8") else raw.decode(encoding).encode()


def _is_legacy(raw: bytes) -> bool:
    """Whether it is neither UTF-16 nor, for the most part, UTF-8."""
    if raw.isascii() or b"\0" in raw:
        return False
    text = raw.decode(errors="replace")
    return 4 * text.count("\ufffd") > len(re.findall(r"[^\x00-\x7f]", text))
