"""Bytes to text, in whichever encoding an editor or a spreadsheet chose."""

import codecs
import re

from rules.source.faults import Fault, PackError

# UTF-32 comes first: its little-endian mark begins with UTF-16's.
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32-le"),
    (codecs.BOM_UTF32_BE, "utf-32-be"),
    (codecs.BOM_UTF16_LE, "utf-16-le"),
    (codecs.BOM_UTF16_BE, "utf-16-be"),
    (codecs.BOM_UTF8, "utf-8"),
)
_WORKBOOKS = (b"PK\x03\x04", b"\xd0\xcf\x11\xe0")
_CONTROL = re.compile(r"[\x00-\x08\x0b\x0e-\x1f]")
# Western words never have four accented letters running. Other code pages have little else.
_OTHER_SCRIPT = re.compile(rb"([\xa1-\xff])(?!\1)[\xa1-\xff]{3}")
_DOS_END_OF_FILE = "\x1a"


def decode_text(data: bytes, name: str) -> str:
    """The text, without a byte-order mark and with LF line ends. Raises PackError."""
    if data.startswith(_WORKBOOKS):
        message = "this is a workbook or an archive, not text: save it as CSV or plain text"
        raise PackError([Fault(name, 1, 1, message)])
    text = _tidy(_decode(data, name))
    if control := _CONTROL.search(text):
        message = f"this is not a text file: it holds the control character {control[0]!r}"
        raise PackError([fault_after(text[: control.start()], name, message)])
    return text


def fault_after(before: str, name: str, message: str) -> Fault:
    """A fault at the character that follows `before`."""
    return Fault(name, before.count("\n") + 1, len(before) - before.rfind("\n"), message)


def _tidy(text: str) -> str:
    text = text.lstrip("\ufeff").removesuffix(_DOS_END_OF_FILE)
    return text.replace("\r\r\n", "\n").replace("\r\n", "\n").replace("\r", "\n")


def _decode(data: bytes, name: str) -> str:
    encoding = next((found for mark, found in _MARKS if data.startswith(mark)), None)
    encoding = encoding or _wide_encoding(data)
    if encoding is None:
        try:
            return data.decode()
        except UnicodeDecodeError:
            encoding = _likely_encoding(data)
    try:
        return data.decode(encoding)
    except UnicodeDecodeError as error:
        before = _tidy(data[: error.start].decode(encoding))
        message = f"this cannot be read as {encoding} text: save the whole file as UTF-8"
        raise PackError([fault_after(before, name, message)]) from None


def _likely_encoding(data: bytes) -> str:
    """Windows-1252, unless that would plainly garble the text. Then UTF-8, which will fail."""
    as_utf8 = data.decode(errors="replace")
    broken = as_utf8.count("\ufffd")
    sound = len(as_utf8) - len(as_utf8.encode("ascii", errors="ignore")) - broken
    return "utf-8" if sound >= broken or _OTHER_SCRIPT.search(data) else "windows-1252"


def _wide_encoding(data: bytes) -> str | None:
    """UTF-16 or UTF-32 without a mark, told by where the zero bytes of ASCII characters fall."""
    sample = data[:4096]
    lanes = (sample[offset::4] for offset in range(4))
    match [2 * lane.count(0) > len(lane) for lane in lanes]:
        case [False, True, True, True]:
            return "utf-32-le"
        case [True, True, True, False]:
            return "utf-32-be"
        case [False, True, False, _]:
            return "utf-16-le"
        case [True, False, _, False]:
            return "utf-16-be"
    return None
