"""Which text encoding a file is in."""

import codecs
import re
from collections.abc import Iterable

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8-sig"),
)
# In order of preference, where the bytes fit several equally well.
_CODE_PAGES = (
    "cp1252",
    "gb18030",
    "cp1250",
    "cp1251",
    "cp1253",
    "cp1254",
    "cp1255",
    "cp1256",
    "big5",
    "cp932",
)


def unicode_encoding(start: bytes) -> str | None:
    """The Unicode encoding that a file's first bytes are in, or None for a legacy code page."""
    for mark, name in _MARKS:
        if start.startswith(mark):
            return name
    even, odd = start[:400:2].count(0), start[1:400:2].count(0)
    if abs(odd - even) > len(start[:400]) // 8:
        return "utf-16-le" if odd > even else "utf-16-be"
    return "utf-8" if _decoded(start, "utf-8") is not None else None


def code_page(start: bytes, expected_words: Iterable[str]) -> tuple[str, bool]:
    """The likeliest code page, and whether a word that we expected proves it."""
    texts = {page: text for page in _CODE_PAGES if (text := _decoded(start, page)) is not None}
    words = [word for word in expected_words if not word.isascii()]
    hits = {page: sum(word in text for word in words) for page, text in texts.items()}
    if any(hits.values()):
        return max(hits, key=hits.__getitem__), True
    # Statistics are poor on a few short names, so two plain signs come first.
    if "cp1252" in texts and not re.search(rb"[\x80-\xff]{2}", start):
        return "cp1252", False
    if _decoded(start, "gb2312") is not None:
        return "gb18030", False
    from charset_normalizer import from_bytes

    best = from_bytes(start, cp_isolation=list(texts)).best() if texts else None
    return (best.encoding if best else next(iter(texts), "latin-1")), False


def _decoded(start: bytes, encoding: str) -> str | None:
    try:
        return codecs.getincrementaldecoder(encoding)().decode(start)
    except UnicodeError:
        return None
