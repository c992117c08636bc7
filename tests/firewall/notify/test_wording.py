import re

import pytest
from hypothesis import given
from hypothesis import strategies as st

from firewall.notify.wording import plain


@pytest.mark.parametrize(
    "text",
    [
        "at most 1.5 USDC, or 0.25.",
        "it was not sent by 2027-01-15T08:00:02Z: envelope_mismatch (twice)",
        "Zo\u00eb's 100% \u20ac",
    ],
)
def test_ordinary_text_is_left_alone(text):
    assert plain(text, 100) == text


@pytest.mark.parametrize(
    "active",
    [
        "@everyone", "\uff20everyone", "<!channel>", "<@U123>", "[a](b)", "**a**", "_a_", "`a`",
        "~~a~~", "||a||", "&lt;", "#general", ":warning:", "/start", "https://a", "claim.example",
        "a\u3002example", "a.1x", "10.0.0.1", "\\n", "\n", "\x1b", "\u202e", "<b>", "{{a}}",
    ],
)  # fmt: skip
def test_nothing_active_is_left(active):
    assert active not in plain(f"see {active} now", 100)


@given(st.text(st.one_of(st.characters(), st.sampled_from("@<>[]*_.:/a1 "))))
def test_any_text_becomes_one_short_inert_line(text):
    result = plain(text, 20)
    assert result.isprintable() and len(result) <= 23
    assert not re.search(r"[@<>\[\]*`/\\&]|\w\.[a-z]", result)
