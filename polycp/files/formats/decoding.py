"""Turn a text file's bytes into text."""

import codecs
import re

from polycp.errors import DataError
from polycp.files.formats.source import unsupported
from polycp.files.options import flag

# UTF-32 comes first because its little-endian mark begins with UTF-16's.
_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}
_CODE_PAGES = ["cp1251", "cp1250", "cp1253", "cp1254", "cp1255", "cp1256", "cp1257", "cp874"]
_CODE_PAGES += ["cp932", "gbk", "cp949", "cp950"]
_CURE = f"Name the right one with {flag('encoding')}, or save the file as UTF-8."
_SAMPLE = 1 << 16


def decode(content: bytes, encoding: str | None, notes: list[str]) -> str:
    """Decode by the given encoding, a byte-order mark or UTF-8; else guess, and say so."""
    encoding = encoding or _marked(content)
    try:
        return content.decode(encoding or "utf-8")
    except UnicodeDecodeError as error:
        if encoding:
            line = content.count(b"\n", 0, error.start) + 1
            raise DataError(f"Line {line} is not in the encoding {encoding}. {_CURE}") from error
    text, guess = _guess(content)
    example = re.search(r"[^\s,;\"]{0,20}[^\x00-\x7f][^\s,;\"]{0,20}", _foreign_lines(text))
    notes.append(
        f"The file is not in UTF-8. It was read as {guess}, which gives "
        f"{example[0] if example else ''!r}. If that is wrong, use {flag('encoding')}."
    )
    return text


def _marked(content: bytes) -> str | None:
    for mark, encoding in _MARKS.items():
        if content.startswith(mark):
            return encoding
    head = content[:4096]
    # Without its mark, UTF-16 still shows: the other half of every digit is a zero byte.
    even, odd = head[::2].count(0), head[1::2].count(0)
    if max(even, odd) > max(len(head) / 4, 10 * min(even, odd)):
        return "utf-16-be" if even > odd else "utf-16-le"
    if len(re.findall(rb"[\x01-\x08\x0e-\x19]", head)) > 2 + len(head) / 100:
        raise unsupported("not text")
    return None


def _foreign_lines(text: str) -> str:
    return "\n".join(line for line in text.split("\n") if not line.isascii())[:_SAMPLE]


def _guess(content: bytes) -> tuple[str, str]:
    escaped = content.decode("utf-8", "surrogateescape")
    sample = _foreign_lines(escaped)
    stray = len(re.findall("[\udc80-\udcff]", sample))
    if len(re.findall(r"[^\x00-\x7f]", sample)) >= 3 * stray:
        mended = re.sub("[\udc80-\udcff]", lambda byte: _western(_bytes(byte[0])), escaped)
        return mended, "UTF-8 with stray cp1252 bytes"
    lines = _bytes(sample)
    # Western words have an accent here and there; other scripts give long runs of such bytes.
    if re.search(rb"[\x80-\xff]{4}|[\x81\x8d\x8f\x90\x9d]|[a-z][\xb3\xb9\xbf\x9f][a-z]", lines):
        from charset_normalizer import from_bytes

        for match in from_bytes(lines, cp_isolation=_CODE_PAGES):
            try:
                return content.decode(match.encoding), match.encoding
            except UnicodeDecodeError:
                continue
        raise DataError(f"The file is not in UTF-8, and its encoding cannot be told. {_CURE}")
    return _western(content), "cp1252"


def _bytes(escaped: str) -> bytes:
    return escaped.encode("utf-8", "surrogateescape")


def _western(content: bytes) -> str:
    return content.decode("cp1252", "replace")
