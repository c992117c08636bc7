import pytest

from decoders.primitives import parse_address
from rules.lookalike import AddressBook, imitated, resembles

KNOWN = "123456789abcdef0123456789abcdef012345678"


def sharing(head, tail):
    """An address with just so many leading and trailing digits of KNOWN."""
    middle = "".join("e" if digit == "f" else "f" for digit in KNOWN[head : 40 - tail])
    return parse_address(f"0x{KNOWN[:head]}{middle}{KNOWN[40 - tail :]}")


REAL = sharing(40, 0)


@pytest.mark.parametrize(
    ("head", "tail", "expected"),
    [
        (4, 3, True),
        (3, 4, True),
        (0, 8, True),
        (19, 20, True),
        (3, 3, False),
        (2, 7, False),
        (20, 2, False),
        (40, 0, False),
    ],
)
def test_both_ends_or_a_long_tail_make_a_lookalike(head, tail, expected):
    other = sharing(head, tail)
    assert resembles(REAL, other) is resembles(other, REAL) is expected
    assert imitated(other, AddressBook([REAL]).near(other)) == (REAL if expected else None)


def test_a_familiar_address_imitates_nothing():
    assert imitated(sharing(4, 4), [REAL, sharing(4, 4)]) is None
