import re

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from rules.loading import load_policy
from rules.source.faults import PackError
from tests.rules.policies import (
    BASE,
    ROUTER,
    STRANGER,
    USDC,
    VENDOR,
    calling,
    enveloped,
    faults,
    load,
    moving,
    one_rule,
    request,
    signing,
    verdicts,
)
from tests.rules.samples import SAMPLES

LISTED = "pack: p\nlists: {vendors: {file: lists/v.txt}}"
STRANGERS = one_rule("movement", "{to: {not_in: $vendors}}")


def overriding(*overrides):
    return load(
        f"pack: top\noverrides: [{', '.join(overrides)}]", ["a.yaml"], {"a.yaml": STRANGERS}
    )


def test_a_pack_named_twice_loads_once():
    policy = load("pack: p\nversion: 1.10\ninclude: [Strict, x/../pack.yaml]", ["baseline"])
    assert [(pack.name, pack.version, pack.file) for pack in policy.packs] == [
        ("baseline", "1", "baseline.yaml"),
        ("strict", "1", "strict.yaml"),
        ("p", "1.10", "pack.yaml"),
    ]


def test_files_are_relative_to_the_pack_that_names_them():
    files = {"team/a.yaml": LISTED, "team/lists/v.txt": str(VENDOR)}
    assert list(load("pack: top\ninclude: team/a.yaml", files=files).listed_addresses()) == [VENDOR]


def test_the_hash_follows_content_and_not_encoding():
    def hashed(text, listed, *before):
        return load(text, before, {"lists/v.txt": listed}).hash

    plain = hashed(LISTED, f"{VENDOR}\n")
    assert plain == hashed(LISTED, f"{VENDOR}\r\n".encode("utf-16"))
    assert plain != hashed(LISTED, f"{ROUTER}\n")
    assert plain != hashed(LISTED + "\ninclude: baseline", f"{VENDOR}\n")
    assert plain != hashed(LISTED, f"{VENDOR}\n", "baseline")
    assert len(bytes.fromhex(plain)) == 32


@pytest.mark.parametrize(
    ("text", "fault"),
    [
        ("", "pack.yaml:1:1: a pack must be a mapping"),
        ("version: 1", "pack.yaml:1:1: a pack needs pack"),
        ("pack: p\nrulez: []", 'pack.yaml:2:1: a pack has no key "rulez". Did you mean rules?'),
        ("pack: p\nPack: q", 'pack.yaml:2:1: "Pack" is here twice'),
        ("pack: p\ninclude: basline", "pack.yaml:2:10: no shipped pack is named"),
        ("pack: p\ninclude: ./no.yaml", "pack.yaml:2:10: cannot read no.yaml: No such file"),
        (LISTED, "pack.yaml:2:25: cannot read lists/v.txt"),
        ("pack: baseline\ninclude: baseline", "the pack baseline is already defined at"),
        ("pack: p\nrules: [{id: a}]", "pack.yaml:2:9: a rule needs verdict"),
        ("pack: p\nrules: [{id: a, verdict: allow}]", "must be one of deny, hold, warn"),
        ("pack: p\nrules: [{id: a, verdict: deny, when: }]", "a condition is needed"),
        ("pack: p\nrules: [{id: a, verdict: deny, each: calls, when: {depth: 1}}]", "mean call?"),
        ("pack: p\nrules: [{id: a b, verdict: deny}]", "id must be up to 64 letters"),
        (
            "pack: p\ninclude: baseline\nrules: [{id: set-code, verdict: warn}]",
            "change it under overrides",
        ),
        (f"pack: p\nlists: {{unused: [{str(VENDOR)[:-1]}]}}", "this entry must be an address"),
        ("pack: p\nlists: {a: [$b]}", "cannot be another list"),
        ("pack: p\noverrides: [{rule: set-code, verdict: warn}]", "add include: baseline"),
        (f"pack: p\ntokens: {{eth: {{chain: 1, address: {USDC}, decimals: 6}}}}", "native asset"),
        (
            f"pack: p\ntokens: {{A: {{chain: 1, address: {USDC}, decimals: 6, ceiling: 100}}}}",
            "in the token's own units",
        ),
    ],
)
def test_a_mistake_in_the_layout_is_one_fault(text, fault):
    (found,) = faults(text)
    assert fault in found


def test_a_file_past_the_limit_is_refused():
    assert faults("pack: p\n" + "#" * 100, ["baseline"], max_bytes=100) == [
        "pack.yaml:1:1: pack.yaml is larger than limits.pack (100 bytes)"
    ]


def test_a_rule_can_be_overridden():
    assert verdicts(overriding("{rule: it, verdict: warn}"), moving(1)) == {"it": "warn"}
    assert verdicts(overriding("{rule: it, shadow: true}"), moving(1)) == {}
    assert verdicts(overriding("{rule: it, when: {kind: burn}}"), moving(1)) == {}
    assert overriding("{rule: IT, enabled: no}").rules == ()
    assert overriding("{rule: it, verdict: warn}", "{rule: it, verdict: hold}").rules[
        0
    ].verdict == ("hold")


@pytest.mark.parametrize(
    ("change", "passing"),
    [
        (f"append: [{STRANGER}]", {VENDOR, STRANGER}),
        (f"replace: {STRANGER}", {STRANGER}),
        (f"remove: [{VENDOR}]", set()),
        ("replace: []", set()),
    ],
)
def test_a_list_can_be_overridden(change, passing):
    policy = overriding(f"{{list: vendors, {change}}}")
    assert {to for to in (VENDOR, STRANGER) if not verdicts(policy, moving(1, to=to))} == passing


def test_a_named_condition_can_be_overridden():
    more = "conditions: {x: {chain: 1}}\noverrides: [{condition: x, when: {chain: 8453}}]"
    assert verdicts(load(one_rule("request", "$x", more=more)), request()) == {"it": "deny"}


def test_an_override_may_come_before_the_pack_that_it_changes():
    text = b"pack: p\noverrides: [{rule: unsigned-producer, verdict: deny}]"
    policy = load_policy(["p.yaml", "baseline"], lambda path: text)
    assert verdicts(policy, enveloped(producer_status="unsigned")) == {"unsigned-producer": "deny"}


@pytest.mark.parametrize(
    ("override", "cause"),
    [
        ("{rule: itt, verdict: warn}", "Did you mean it?"),
        ("{list: vendor, append: []}", "Did you mean vendors?"),
        ("{list: vendors, verdict: warn}", "sets replace, append, remove"),
        ("{list: vendors, append: [0x...]}", "must be an address"),
        (f"{{list: vendors, remove: {ROUTER}}}", f"{ROUTER} is not in vendors"),
        ("{rule: it}", "sets when, verdict"),
        ("{rule: it, list: vendors}", "names one rule, list or condition"),
    ],
)
def test_an_override_that_does_nothing_is_a_fault(override, cause):
    with pytest.raises(PackError) as raised:
        overriding(override)
    (fault,) = raised.value.faults
    assert (fault.file, fault.line) == ("pack.yaml", 2)
    assert cause in fault.message


def test_a_symbol_has_its_own_address_and_decimals_on_each_chain():
    second = f"pack: b\ntokens: {{usdc: {{chain: 56, address: {ROUTER}, decimals: 18}}}}"
    policy = load(one_rule("movement", "{amount: {gt: 1 USDC}}"), ["b.yaml"], {"b.yaml": second})
    for amount, expected in ((10**18, {}), (10**18 + 1, {"it": "deny"})):
        facts = request(chain_id=56, movements=moving(amount, ROUTER).movements)
        assert verdicts(policy, facts) == expected
    assert verdicts(policy, moving(10**6 + 1)) == {"it": "deny"}


def test_packs_may_repeat_a_token_but_not_disagree():
    def token(name, rest):
        return f"pack: {name}\ntokens: {{USDC: {{chain: {BASE}, address: {USDC}, {rest}}}}}"

    first = {"a.yaml": token("a", "decimals: 6, ceiling: 5 USDC")}
    policy = load(token("b", "decimals: 6, ceiling: 9 USDC"), ["a.yaml"], first)
    assert policy.tokens(BASE)[USDC].ceiling == 5 * 10**6
    assert "disagrees with USDC" in faults(token("b", "decimals: 18"), ["a.yaml"], first)[0]


JUNK = [
    "",
    "[]",
    "{}",
    "[[x]]",
    "{a: b}",
    "x",
    "$x",
    "-1",
    "1e99",
    "null",
    "''",
    "0x",
    "args.",
    "é",
]


@settings(max_examples=300, deadline=None, derandomize=True)
@given(st.sampled_from(SAMPLES), st.data())
def test_a_damaged_pack_loads_and_judges_or_gives_faults(text, data):
    words = list(re.finditer(r"[\w$.]+|\{[^{}\n]*\}|\[[^\[\]\n]*\]", text))
    word = data.draw(st.sampled_from(words))
    junk = data.draw(st.sampled_from(JUNK) | st.sampled_from([other[0] for other in words]))
    try:
        policy = load(
            text[: word.start()] + junk + text[word.end() :], ["baseline"], tested=["pack.yaml"]
        )
    except PackError as error:
        assert all(fault.line >= 1 and fault.message for fault in error.faults)
    else:
        for facts in (moving(None, None), calling("f(uint256)", 1), signing()):
            assert all(finding.message for finding in policy.evaluate(facts))
