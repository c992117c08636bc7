import json
import subprocess
import sys

import pytest
from hypothesis import given
from hypothesis import strategies as st

from firewall.refusal import Refusal
from firewall.strict_json import dumps, dumps_in_pieces, loads


@pytest.mark.parametrize(
    ("source", "code", "cause"),
    [
        ('{"a": 1, "a": 1}', "invalid-request", '"a" is repeated'),
        ('{"a": 1, "\\u0061": 2}', "invalid-request", '"a" is repeated'),
        ('[{"x": {"to": 1, "To": 2}}]', "invalid-request", '"To" repeats "to"'),
        ('{"params": 1, "param\u017f": 2}', "invalid-request", 'repeats "params"'),
        ('{"k": 1, "\u212a": 2}', "invalid-request", 'repeats "k"'),
        ("NaN", "parse-error", "NaN is not a JSON number"),
        ("[-Infinity]", "parse-error", "not a JSON number"),
        ("1e999", "parse-error", "not a JSON number"),
        ("9" * 5000, "parse-error", "too many digits"),
        ('"\\ud800"', "parse-error", "not valid Unicode"),
        ('{"\\uDC00": 1}', "parse-error", "not valid Unicode"),
        (b'"\xff"', "parse-error", "not valid Unicode"),
        ("{}".encode("utf-16-le"), "parse-error", "broken"),
        ("{} {}", "parse-error", "broken at column 4"),
        ('{\n"a": tru}', "parse-error", "broken at line 2, column 6"),
        ("", "parse-error", "broken"),
        ("[" * 100_000, "limit-exceeded", "limits.json_depth (64)"),
    ],
    ids=lambda value: ascii(value)[:30],
)
def test_what_parsers_would_read_differently_is_refused(source, code, cause):
    with pytest.raises(Refusal) as caught:
        loads(source)
    assert caught.value.code == code
    assert cause in caught.value.cause


def test_depth_counts_nesting_and_not_brackets():
    assert loads('[{"a": ["[[[["]}, [], []]', max_depth=3) == [{"a": ["[[[["]}, [], []]
    with pytest.raises(Refusal, match=r"json_depth \(3\)"):
        loads('[{"a": [[]]}]', max_depth=3)


@pytest.mark.parametrize("text", [r'"]]"', r'"\"]]"', r'"\\"', r'"\\\"]]"'])
def test_text_cannot_hide_nesting(text):
    assert len(loads(f"[{text}, [[]], []]", max_depth=3)) == 3
    with pytest.raises(Refusal, match="limit-exceeded"):
        loads(f"[{text}, [[[]]]]", max_depth=3)


def test_deep_nesting_is_refused_whatever_the_recursion_limit():
    program = "import sys; from firewall.strict_json import loads; sys.setrecursionlimit(10**7);"
    command = [sys.executable, "-c", program + "loads('[' * 10**6)"]
    assert "limit-exceeded" in subprocess.run(command, capture_output=True, text=True).stderr


def test_large_integers_and_surrogate_pairs_survive():
    text = f'[{2**256 - 1},"\\ud83d\\ude00"]'
    assert loads(text) == [2**256 - 1, "😀"]
    assert dumps(loads(text)) == text


_TEXT = st.text('"\\[]{}é', max_size=6)
_VALUES = st.recursive(
    _TEXT | st.integers() | st.none(),
    lambda inner: st.lists(inner, max_size=4) | st.dictionaries(_TEXT, inner, max_size=4),
)


def depth_of(value):
    if not isinstance(value, dict | list):
        return 0
    return 1 + max(map(depth_of, value.values() if isinstance(value, dict) else value), default=0)


@given(_VALUES, st.booleans())
def test_the_depth_that_is_counted_is_the_real_one(value, as_ascii):
    text, depth = json.dumps([value], ensure_ascii=as_ascii), depth_of([value])
    assert loads(text, depth) == [value]
    with pytest.raises(Refusal, match="limit-exceeded"):
        loads(text, depth - 1)


@given(_VALUES, st.sampled_from([0, 1, 64, 65, 128, 129]))
def test_writing_in_pieces_gives_the_same_text(value, count):
    large = {"list": [value] * count, "object": {str(key): value for key in range(count)}}
    large["numbered"] = dict.fromkeys(range(count), value)
    assert dumps_in_pieces(large) == dumps(large)
