"""Text in the character set that a recorder declares with its language support code."""

from codecs import BOM_UTF16_BE, BOM_UTF16_LE
from contextlib import suppress

from ecgcodecs.parsing.fields import terminated_text

_UNICODE = 0x07
_ENCODINGS = {
    0x03: ("iso8859-2",),
    0x0B: ("iso8859-4",),
    0x13: ("iso8859-5",),
    0x1B: ("iso8859-6",),
    0x23: ("iso8859-7",),
    0x2B: ("iso8859-8",),
    0x33: ("iso8859-11",),
    0x3B: ("iso8859-15",),
    # The Japanese codes name sets of characters, and leave their bytes open.
    0x0F: ("iso2022_jp_ext", "shift_jis", "euc_jp"),
    0x17: ("iso2022_jp_ext", "euc_jp", "shift_jis"),
    0x1F: ("iso2022_jp_ext", "euc_jp", "shift_jis"),
    0x27: ("gb18030",),
    0x2F: ("cp949",),
}


class CharacterSet:
    def __init__(self, code: int = 0) -> None:
        self._code = code
        self._doubtful = False

    @property
    def warnings(self) -> tuple[str, ...]:
        text = (
            f"Some text does not fit the declared character set (code {self._code:#04x}), "
            "so names and statements may be garbled."
        )
        return (text,) if self._doubtful else ()

    def decode(self, field: bytes) -> str:
        """The text before its terminator."""
        if self._code == _UNICODE:
            return _unicode(field)
        data = field.partition(b"\0")[0]
        for encoding in _ENCODINGS.get(self._code, ()):
            with suppress(UnicodeDecodeError):
                return data.decode(encoding).strip()
        # The two lowest bits tell ASCII and Latin-1, which writers use alike, from all others.
        if self._code & 3 == 3 and not data.isascii():
            self._doubtful |= self._code in _ENCODINGS or not _is_utf8(data)
        return terminated_text(data)


def _unicode(field: bytes) -> str:
    """ISO 10646 may be UTF-8 or UTF-16. Read as UTF-8, UTF-16 has control characters."""
    data = field.rstrip(b"\0")
    if _is_utf8(data) and "".join(data.decode().split()).isprintable():
        return terminated_text(data)
    data += bytes(len(data) % 2)
    encoding = "utf-16" if data.startswith((BOM_UTF16_LE, BOM_UTF16_BE)) else "utf-16-le"
    return data.decode(encoding, "replace").partition("\0")[0].strip()


def _is_utf8(data: bytes) -> bool:
    return data.decode(errors="ignore").encode() == data
