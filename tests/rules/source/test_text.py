import pytest

from rules.source.faults import PackError
from rules.source.text import decode_text

TEXT = "pack: café\nnote: 5 € — paid\n"


@pytest.mark.parametrize("mark", ["", "\ufeff"])
@pytest.mark.parametrize("encoding", ["utf-8", "utf-16-le", "utf-16-be", "utf-32-le", "utf-32-be"])
@pytest.mark.parametrize("line_end", ["\n", "\r\n", "\r"])
def test_every_unicode_form_gives_the_same_text(mark, encoding, line_end):
    assert decode_text((mark + TEXT.replace("\n", line_end)).encode(encoding), "f") == TEXT


def test_windows_1252_is_the_fallback():
    assert decode_text(TEXT.encode("cp1252"), "f") == TEXT


def test_characters_that_json_strings_may_hold_are_kept():
    assert decode_text('"a\u2028b\x85\ufeff"'.encode(), "f") == '"a\u2028b\x85\ufeff"'


def test_an_empty_file_is_empty_text():
    assert decode_text(b"", "f") == ""


@pytest.mark.parametrize(
    ("data", "fault"),
    [
        (b"one\ntwo\x00\x01 and the rest", "f:2:4: this is not a text file"),
        (b"PK\x03\x04rest", "f:1:1: this is a workbook"),
        (b"\xef\xbb\xbfok\n\xe9", "f:2:1: this cannot be read as utf-8"),
        ("Café Müller\n".encode() + b"\xe9", "f:2:1: this cannot be read as utf-8"),
        ("x,Москва".encode("cp1251"), "f:1:3: .*save the whole file as UTF-8"),
        (b"ab\x81", "f:1:3: this cannot be read as windows-1252"),
        ("ab".encode("utf-16") + b"c", "f:1:3: this cannot be read as utf-16"),
    ],
)
def test_junk_is_refused_where_it_starts(data, fault):
    with pytest.raises(PackError, match=fault):
        decode_text(data, "f")
