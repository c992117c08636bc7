import pytest

from firewall.text import excerpt, iso_time, visible


@pytest.mark.parametrize("code", [0x0A, 0x1B, 0x7F, 0x9B, 0x200B, 0x202E, 0x3164, 0xFE0F, 0xE0041])
def test_what_cannot_be_seen_is_spelt_out(code):
    assert visible(f"a{chr(code)}b") == f"a<U+{code:04X}>b"


def test_ordinary_text_is_left_alone():
    assert visible("Zoë paid 5 € to 工具 😀") == "Zoë paid 5 € to 工具 😀"


def test_an_excerpt_is_short_and_visible():
    assert excerpt("abc", 3) == "abc"
    assert excerpt("a\nbc", 3) == "a<U+000A>b..."


@pytest.mark.parametrize(
    ("seconds", "text"),
    [
        (1796083200.9, "2026-12-01T00:00:00Z"),
        (2**256, "9999-12-31T23:59:59Z"),
        (-(10**11), "1970-01-01T00:00:00Z"),
    ],
)
def test_any_number_is_a_time(seconds, text):
    assert iso_time(seconds) == text
