from pathlib import Path

import pytest

from firewall.cli.inputs import read_document, rows_of
from firewall.config.schema import Limits
from firewall.files import UnusableInput


def rows(name, text, **limits):
    found = rows_of(Path(name), text, Limits(**limits))
    return [(line, getattr(row, "cause", row)) for line, row in found]


def test_one_document_may_span_lines():
    assert rows("a.json", '{\n"a": 1\n}\n') == [(1, {"a": 1})]


@pytest.mark.parametrize("name", ["a.jsonl", "a.json", "-"])
def test_rows_keep_their_line_numbers_and_a_bad_one_spoils_no_other(name):
    assert rows(name, '\n{"a": "\u2028"}\n{"a"\n\n[2]') == [
        (2, {"a": "\u2028"}),
        (3, "line 3: the JSON is broken at column 5: Expecting ':' delimiter"),
        (5, [2]),
    ]


def test_the_size_limit_counts_bytes():
    found = rows("a.jsonl", '"abcd"\n"abcé"', body="6")
    assert found == [(1, "abcd"), (2, "line 2: it is past limits.body (6 bytes)")]


def test_an_empty_file_is_unusable():
    with pytest.raises(UnusableInput, match=r"a\.jsonl is empty"):
        rows("a.jsonl", " \n")


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-be", "windows-1252"])
def test_a_document_is_read_as_editors_save_it(tmp_path, encoding):
    path = tmp_path / "a.json"
    path.write_bytes('{\r\n"name": "Zoë"\r\n}\r\n'.encode(encoding))
    assert read_document(path, Limits()) == {"name": "Zoë"}
