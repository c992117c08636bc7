"""Addresses as people paste them, and lists of them from text files and spreadsheets."""

import csv
import re
from binascii import unhexlify
from collections.abc import Iterator
from functools import lru_cache

from decoders.primitives import Address, keccak, parse_typed_address
from rules.source.faults import Fault, PackError, quoted, suggest

MAX_FAULTS = 20

Labels = dict[bytes, str | None]
"""By address. Plain bytes, since the garbage collector would keep visiting each Address."""
Row = tuple[int, list[str]]
"""A line's number, and its cells."""

_LENGTH = 42
_HEX_ADDRESS = r"0[xX][0-9a-fA-F]{40}"
_ADDRESS = re.compile(_HEX_ADDRESS)
_ATTEMPT = re.compile(r"0[xX][0-9a-zA-Z]{30,50}")
# What is left of an address after a slip, a name service, or a spreadsheet that saw a number.
_DAMAGED = re.compile(r"0x[0-9a-z]{4}|[0-9a-f]{30}|\.eth\b|^\d[.,]\d+e\+\d\d", re.I)
_COMMENT = re.compile(rf"^ *#(?:[ #].*|0[xX].*|(?![,;\t|])(?!.*{_HEX_ADDRESS}).*)$", re.M)
_DECLARED_DELIMITER = re.compile(r'\A"?sep=([,;\t|])"?$', re.M | re.I)
_DELIMITER = re.compile(
    rf"""{_HEX_ADDRESS}["' \xa0]*([,;\t|])|([,;\t|])["'= \xa0]*{_HEX_ADDRESS}"""
)
_PADDING = " \t\n\xa0\u200b\u200e\u200f\u202f\ufeff"
_WRAPPING = _PADDING + "\"'=\u2018\u2019\u201c\u201d"
_ADDRESS_HEADING = re.compile(r"\A[^<{]*(?:ad+res|wallet)", re.I)
_LABEL_HEADINGS = ("label", "name", "description")
_LETTERS = bytes.maketrans(b"0123456789abcdef", b"0000000000888888")
_CAPITALS = bytes.maketrans(b"0123456789abcdefABCDEF", b"0000000000000000888888")


def looks_like_address(text: str) -> bool:
    """Whether the text was meant as one, even if a digit is wrong or missing."""
    return _ATTEMPT.fullmatch(text) is not None


def read_address(text: str) -> Address:
    """Raises ValueError, with a cause that reads on from the value's name."""
    return Address(_address_bytes(text))


def _address_bytes(text: str) -> bytes:
    if not _ADDRESS.fullmatch(text):
        raise ValueError(f"must be an address, 0x and 40 hex digits, not {quoted(text)}")
    digits = text[2:].encode()
    lower = digits.lower()
    if digits != lower and not digits.isupper():
        # EIP-55 on whole integers: letter by letter is too slow for a long list.
        capitals = int.from_bytes(keccak(lower)[:20]) & int(lower.translate(_LETTERS), 16)
        if capitals != int(digits.translate(_CAPITALS), 16):
            return parse_typed_address("0x" + text[2:])
    return unhexlify(digits)


def read_address_list(text: str, name: str, column: str | None = None) -> Labels:
    """Each address with its label. `column` is a heading or a number from 1. Raises PackError.

    Only rows above the first address are taken for a title or a header. Any other row without
    a sound address is a fault, so that no entry is ever lost in silence.
    """
    if not text.strip():
        message = "this file is empty, as after a failed export: if that is meant, add a # comment"
        raise PackError([Fault(name, 1, 1, message)])
    return dict(_read_list(text, name, column))


@lru_cache(maxsize=4)
def _read_list(text: str, name: str, column: str | None) -> Labels:
    """Each agent with packs of its own loads the shared lists again, and so does a reload."""
    reader = _ListReader(text, name, column)
    reader.read()
    if reader.faults:
        raise PackError(reader.faults)
    return reader.labels


class _ListReader:
    def __init__(self, text: str, name: str, column: str | None) -> None:
        self.labels: Labels = {}
        self.faults: list[Fault] = []
        self._text = _COMMENT.sub("", text) if "#" in text else text
        self._name = name
        self._column = column
        self._header: list[str] = []
        self._address_at: int | None = None
        self._label_at: int | None = None

    def read(self) -> None:
        titles = 0
        for line, cells in self._rows():
            if not any(cells) or cells == self._header:
                continue
            if self._address_at is None:
                if not any(_DAMAGED.search(cell) for cell in cells):
                    self._header, titles = cells, titles + 1
                    continue
                self._find_columns(line, cells)
            self._read_row(line, cells, self._address_at or 0)
            if len(self.faults) >= MAX_FAULTS:
                return
        # A header alone is an empty list. Other text is more likely a failed download.
        is_header = titles == 1 and _ADDRESS_HEADING.search(" ".join(self._header))
        if self._address_at is None and titles and not is_header:
            self._fault(1, "", "this list has text, and no address in it: start a comment with #")

    def _rows(self) -> Iterator[Row]:
        declared = _DECLARED_DELIMITER.search(self._text)
        lines = self._text.split("\n")
        found = declared or next(filter(None, map(_delimiter_in, lines)), None)
        if declared:
            lines[0] = ""
        if found is None:
            for number, line in enumerate(lines, 1):
                first, *label = line.strip(_PADDING).split(maxsplit=1) or [""]
                yield number, [first, *(text.lstrip("# ") for text in label)]
            return
        delimiter = found[1] or found[2]
        reader = csv.reader((f"{line}\n" for line in lines), delimiter=delimiter, strict=True)
        start = 1
        try:
            for cells in reader:
                yield start, [cell.strip(_PADDING) for cell in cells]
                start = reader.line_num + 1
        except csv.Error as error:
            self._fault(start, "", f"the quotes in this row do not pair up: {error}")

    def _find_columns(self, line: int, first_row: list[str]) -> None:
        headings = [heading.casefold() for heading in self._header]
        if self._column is None:
            holds = [_ADDRESS.fullmatch(cell.strip(_WRAPPING)) for cell in first_row]
            holds = holds if any(holds) else [_DAMAGED.search(cell) for cell in first_row]
            self._address_at = next(index for index, found in enumerate(holds) if found)
        elif self._column.casefold() in headings:
            self._address_at = headings.index(self._column.casefold())
        elif re.fullmatch("[1-9][0-9]{0,3}", self._column):
            self._address_at = int(self._column) - 1
        else:
            hint = suggest(self._column, self._header)
            message = f"no column above this row is headed {quoted(self._column)}.{hint}"
            raise PackError([Fault(self._name, line, 1, message)])
        labelled = (headings.index(word) for word in _LABEL_HEADINGS if word in headings)
        self._label_at = next((index for index in labelled if index != self._address_at), None)

    def _read_row(self, line: int, cells: list[str], address_at: int) -> None:
        given = cells[address_at].strip(_WRAPPING) if address_at < len(cells) else ""
        try:
            address = _address_bytes(given)
        except ValueError as error:
            missing = "this row has no address: remove it, or start it with # and a space"
            self._fault(line, given, f"this entry {error}" if given else missing)
            return
        if cells[0][:1] == "#" or len("".join(cells)) >= 2 * _LENGTH:
            for index, cell in enumerate(cells):
                if index != address_at and (problem := self._problem(cell, index)):
                    self._fault(line, cell, problem)
        if self._label_at is not None:
            label = cells[self._label_at] if self._label_at < len(cells) else None
        else:
            label = next(filter(_is_words, cells[:address_at] + cells[address_at + 1 :]), None)
        if not self.labels.setdefault(address, label or None):
            self.labels[address] = label or None

    def _problem(self, other_cell: str, index: int) -> str | None:
        if index == 0 and other_cell.startswith("#") and other_cell[1:2].isalpha():
            return "this row could be a comment or an entry: put a space after the #, or remove it"
        if not _ADDRESS.search(other_cell):
            return None
        if "\n" in other_cell:
            return "a quote opens in this row and swallows the addresses below it"
        if self._column is None:
            return "this row has two addresses: put one on each row, or give the list a column"
        return None

    def _fault(self, line: int, cell: str, message: str) -> None:
        column = self._text.split("\n", line)[line - 1].find(cell) + 1
        self.faults.append(Fault(self._name, line, max(column, 1), message))


def _delimiter_in(line: str) -> re.Match[str] | None:
    """The separator that stands next to an address."""
    return _DELIMITER.search(line.partition(" #")[0]) if len(line) > _LENGTH else None


def _is_words(cell: str) -> bool:
    return any(map(str.isalpha, cell)) and not _ADDRESS.fullmatch(cell)
