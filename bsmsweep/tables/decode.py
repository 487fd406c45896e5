"""From bytes to text."""

import codecs
import re

from bsmsweep.schemas.errors import InputError

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"), (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"), (codecs.BOM_UTF16_BE, "utf-16"),
)  # fmt: skip
_CODE_PAGES = ["cp1252", "cp1251", "cp1253", "gb18030", "cp932", "cp949", "cp950"]
_STRAY_BYTE = re.compile("[\udc80-\udcff]")
_INVISIBLE = re.compile("[\0\v\x1a\ufeff\u200b]|\x1b\\[[0-9;]*m")
_CONTROL = re.compile("[\x01-\x08\x0e-\x19]")
_CHINESE_HEADINGS = re.compile("[进進出污]水|日期|时间|時間|流量|氨氮|需氧量")
_SAMPLE = 4096


def decode(content: bytes, name: str) -> tuple[str, list[str]]:
    """The text of a file, and a note if its encoding had to be guessed."""
    text, notes = _decode(content, name)
    if len(_CONTROL.findall(text[:_SAMPLE])) > len(text[:_SAMPLE]) / 50:
        raise InputError(f"{name}: this is not a table. Allowed: text (CSV, TSV), .xlsx, .xls and MATLAB .mat.")
    return _INVISIBLE.sub("", text), notes


def _decode(content: bytes, name: str) -> tuple[str, list[str]]:
    if wide := _wide_encoding(content):
        try:
            return content.decode(wide), []
        except UnicodeDecodeError as error:
            raise InputError(f"{name}: the {wide} text is damaged at byte {error.start}.") from None
    text = content.decode("utf-8", "surrogateescape")
    if text.isascii() or not _STRAY_BYTE.search(text):
        return text, []
    foreign = b"\n".join(re.findall(rb"(?m)^.*[\x80-\xff].*$", content[: 1 << 20]))[:_SAMPLE]
    # Western text has lone accents and degree signs; other scripts come in runs.
    if re.search(rb"[\x80-\xff]{2}.?[\x80-\xff]", foreign):
        # A header alone is too short to tell one Asian code page from another, but its words do.
        for encoding in ("gb18030", "cp950"):
            if _CHINESE_HEADINGS.search(foreign.decode(encoding, "replace")):
                return content.decode(encoding, "replace"), []
        from charset_normalizer import from_bytes

        if best := from_bytes(foreign, cp_isolation=_CODE_PAGES).best():
            note = f"{name}: not UTF-8; read as {best.encoding}. If names look wrong, save it as UTF-8."
            return content.decode(best.encoding, "replace"), [note]
    return _STRAY_BYTE.sub(lambda m: bytes([ord(m[0]) - 0xDC00]).decode("cp1252", "replace"), text), []


def _wide_encoding(content: bytes) -> str | None:
    for mark, encoding in _MARKS:
        if content.startswith(mark):
            return encoding
    even, odd = content[0:_SAMPLE:2], content[1:_SAMPLE:2]
    for zeros, letters, encoding in ((odd, even, "utf-16-le"), (even, odd, "utf-16-be")):
        if zeros.count(0) > 0.8 * len(zeros) and 0 not in letters:
            return encoding
    return None
