"""Text in any encoding, as UTF-8."""

import codecs
import re
from collections.abc import Iterator

from jaxanova.errors import InputError
from jaxanova.tables.settings import setting

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
# What other code pages look like when read as Windows-1252: runs of accents, or a symbol or capital inside a word.
_NOT_WESTERN = re.compile(r"[^\x00-\x7f]{3}|[a-z][À-ÞŠŽŒŸ]|[A-Za-z][‚ƒ„†‡ˆ‰‹›˜¡-©«-¯±-³¶¸-¿÷][a-z]|[ÃÂ][\x80-\xbf]")
_COMMON = ("cp1252", "cp1250", "cp1251", "cp1253", "cp1254", "mac_roman", "cp850", "cp932", "gbk", "big5", "cp949")
_BLOCK = 2**22


def _decoded(content: bytes, encoding: str) -> Iterator[str]:
    b"\n\n\n\n".decode(encoding, "ignore")  # refuses codecs that are not for text
    blocks = (content[start : start + _BLOCK] for start in range(0, len(content), _BLOCK))
    return codecs.iterdecode(blocks, encoding)


def _unclear(content: bytes) -> InputError:
    """A few words seldom tell code pages apart, so the user is shown how each would read."""
    from charset_normalizer import from_bytes

    first = re.search(rb"[\x80-\xff]", content).start()  # type: ignore[union-attr]
    start = max(content.rfind(b"\n", 0, first), content.rfind(b"\r", 0, first)) + 1
    lines = content[start : start + 100_000].splitlines()
    sample = b"\n".join(lines[:-1] or lines)
    likely = [match.encoding for match in from_bytes(sample)][:1]
    readings: dict[str, str] = {}
    for encoding in (*likely, *_COMMON):
        try:
            cells = re.split(r'[\n\t,;|"]', sample.decode(encoding))
            readings.setdefault(max(cells[:200], key=lambda cell: sum(c > "\x7f" for c in cell))[:20], encoding)
        except UnicodeError:
            continue
    (text, guess), *others = readings.items()
    return InputError(
        f"The file is not UTF-8, and its code page is unclear from row {len(content[:start].splitlines()) + 1} on. "
        f"A guess is {setting('encoding', guess)}, which reads {text!r}; "
        f"others give {', '.join(f'{text!r} ({name})' for text, name in others)}. "
        "Name the one that reads right, or save the file as UTF-8."
    )


def _from_legacy(content: bytes) -> bytes:
    try:
        if not any(_NOT_WESTERN.search(text) for text in _decoded(content, "cp1252")):
            return b"".join(text.encode() for text in _decoded(content, "cp1252"))
    except UnicodeDecodeError:
        pass
    raise _unclear(content)


def as_utf8(content: bytes, encoding: str | None) -> tuple[bytes, list[str]]:
    """The text without a byte-order mark, and a warning if its encoding was a guess."""
    encoding = encoding or next((name for mark, name in _MARKS if content.startswith(mark)), None)
    if encoding is None and content[:4096].count(0) > len(content[:4096]) // 8:
        encoding = "utf-16-le" if content[1:4096:2].count(0) > content[:4096:2].count(0) else "utf-16-be"
    if encoding and re.fullmatch(r"(?i)utf[-_]?16", encoding) and not content.startswith((b"\xff\xfe", b"\xfe\xff")):
        encoding = "utf-16-le"
    warnings = []
    try:
        if encoding or not content.isascii():
            content = b"".join(text.encode() for text in _decoded(content, encoding or "utf-8"))
    except LookupError:
        raise InputError(f"Unknown encoding {encoding!r}. Use a name such as utf-8, cp1252 or shift_jis.") from None
    except UnicodeError as error:
        if encoding or b"\0" in content:
            raise InputError(
                f"The file is not text in {encoding or 'any known encoding'}. "
                f"Set {setting('encoding')}, or save it as CSV in UTF-8."
            ) from error
        content = _from_legacy(content)
        warnings.append(
            f"The file is not UTF-8 and was read as Windows-1252. If the labels look wrong, set {setting('encoding')}."
        )
    while content.startswith(codecs.BOM_UTF8):
        content = content[3:]
    if b"\0" in (content := content.rstrip(b"\0")):
        raise InputError(
            "The file is not text, nor a format that jaxanova knows. Save it as CSV, xlsx, Parquet, SPSS or Stata."
        )
    return content, warnings
