"""Packs that could load and yet let through what their authors meant to stop."""

from dataclasses import replace

import pytest

from decoders.primitives import UINT256_MAX
from tests.rules.policies import (
    NOW,
    PREAMBLE,
    TRUSTED,
    USDC,
    enveloped,
    faults,
    load,
    moving,
    one_rule,
    request,
    review,
    signing,
    verdicts,
)


@pytest.mark.parametrize(
    ("each", "when", "advice"),
    [
        ("request", "{producer: {in: nobody}}", "write $nobody"),
        ("movement", "{to: {not_in: vendors}}", "write $vendors"),
        ("request", "{origin_host: '*.evil.example'}", "use like"),
        ("signature", "{fields.text: 'Send *'}", "use like"),
        ("request", "{origin_host: 'https://evil.example'}", "a host alone"),
        ("request", "{origin_host: evil.example:443}", "a host alone"),
        ("request", "{origin_host: {like: '^evil.*$'}}", "a host alone"),
        ("request", "{origin: evil.example}", "use origin_host"),
        ("signature", "{sign_in_domain: 'https://evil.example'}", "write a host"),
        ("request", "{agent: 'trader, payer'}", "several names"),
        ("request", "{producer: unsigned}", "use producer_status"),
        ("request", "{revert_reason: true}", "use exists"),
        ("request", "{mismatch.movement: true}", "use exists"),
        ("call", "{takeover: yes}", "use exists"),
        ("call", "{error: {like: selector}}", "like with a *"),
        ("signature", "{type: permit}", "write Permit"),
        ("request", "{now: {gt: 1800000000000}}", "can never hold"),
        ("call", "{function: approve, args.amount: {gt: 2^256-1}}", "can never hold"),
        ("transaction", "{type: 7702}", "can never hold"),
    ],
)
def test_a_comparison_that_would_never_match_is_a_fault(each, when, advice):
    (fault,) = faults(one_rule(each, when))
    assert fault.startswith("pack.yaml:9:")
    assert advice in fault


def test_quotes_make_a_lists_name_a_word():
    policy = load(one_rule("request", "{agent: 'nobody'}"))
    assert verdicts(policy, request(agent="nobody")) == {"it": "deny"}


def test_an_expiry_left_blank_does_not_mean_for_ever():
    excuse = "exceptions: [{id: e, rule: it, when: {chain: 1}, expires: }]"
    (fault,) = faults(one_rule("request", "{agent: a}", more=excuse))
    assert "expires has no value" in fault


def test_a_shipped_pack_that_is_named_last_does_not_undo_an_override():
    team = {"team.yaml": "pack: team\noverrides: [{rule: simulated-only, verdict: deny}]"}
    policy = load("pack: p", ["team.yaml", "strict"], team)
    assert verdicts(policy, request(effects="simulated")) == {"simulated-only": "deny"}


@pytest.mark.parametrize(
    ("amount", "expected"),
    [(UINT256_MAX, {"it": "deny"}), (2**96 - 1, {"it": "deny"}), (None, {"it": "hold"}), (9, {})],
)
def test_unlimited_covers_what_is_shown_as_unlimited(amount, expected):
    policy = load(one_rule("movement", "{unlimited: true}"))
    assert verdicts(policy, moving(amount, kind="approve")) == expected


def test_what_an_envelope_says_of_itself_earns_no_exception():
    def fires(excuse, **envelope):
        more = f"exceptions: [{{id: e, rule: it, when: {excuse}}}]"
        policy = load(one_rule("movement", "{amount: {gt: 1}}", more=more))
        return bool(verdicts(policy, replace(moving(2), envelope=replace(TRUSTED, **envelope))))

    assert not fires("{claimed_action: transfer}")
    assert fires("{claimed_action: transfer}", producer_status="signed")
    assert fires("{claimed_risk: allow}", claimed_risk="ALLOW")


def test_a_claimed_action_can_still_fire_a_rule():
    policy = load(one_rule("request", "{claimed_action: bridge}"))
    assert verdicts(policy, enveloped(producer_status="unsigned", claimed_action="bridge"))
    assert not verdicts(policy, enveloped(producer_status="unsigned"))


@pytest.mark.parametrize("when", ["{spends: true}", "{lifetime: {gt: 1h}}"])
def test_an_unknown_message_may_spend_and_may_last(when):
    policy = load(one_rule("signature", when))
    assert verdicts(policy, signing(status="unknown")) == {"it": "hold"}
    assert verdicts(policy, signing(scheme="personal-sign")) == {}


def warnings(text):
    lists_used = "  - {id: u, each: movement, verdict: warn, when: {to: [$vendors, $nobody]}}\n"
    text = text.replace("rules:\n", f"rules:\n{lists_used}")
    return [warning.message for warning in review(text, now=NOW).warnings]


EXCUSE = "exceptions: [{id: e, rule: it, when: {chain: 1}, expires: %d}]"


@pytest.mark.parametrize(
    ("doubtful", "sound", "advice"),
    [
        (("{kind: approve}",), ("{kind: [approve, permit]}",), "a permit grants the same"),
        (("{kind: mint}",), ("{kind: mint, direction: in}",), "add direction: in"),
        (("{from: $vendors}",), ("{from: $vendors, direction: out}",), "add direction: in"),
        (("{any: [{chain: 1, agent: a}]}",), ("{any: [{chain: 1}, {agent: a}]}",), "a dash"),
        (("{producer: {like: evil}}",), ("{producer: {like: '*evil*'}}",), "has no *"),
        (
            ("{agent: a}", "deny", "conditions: {c: {chain: 1}}"),
            ("$c", "deny", "conditions: {c: {chain: 1}}"),
            "no rule uses the condition $c",
        ),
        (
            ("{agent: a}", "deny", EXCUSE % NOW),
            ("{agent: a}", "deny", EXCUSE % (NOW + 1)),
            "excused nothing since 2027-01-01",
        ),
    ],
)
def test_a_likely_mistake_is_a_warning(doubtful, sound, advice):
    (warning,) = warnings(one_rule("movement", *doubtful))
    assert advice in warning
    assert warnings(one_rule("movement", *sound)) == []


def test_a_named_function_without_the_rules_arguments_is_a_warning():
    both = "function: [transfer, approve]"
    assert warnings(one_rule("call", f"{{{both}, args.spender: $vendors}}")) == [
        "transfer has none of the arguments that this rule compares"
    ]
    either = "any: [{args.spender: $vendors}, {args.to: $vendors}]"
    assert warnings(one_rule("call", f"{{{both}, {either}}}")) == []


def test_teaching_what_a_decoder_reads_is_never_silent():
    def teaching(address, signature):
        functions = f"[{{signature: '{signature}', moves: []}}]"
        contract = f"{{chain: 8453, address: {address}, functions: {functions}}}"
        return f"pack: p\ncontracts: {{c: {contract}}}"

    (warning,) = warnings(teaching(USDC, "approve(address,uint256)"))
    assert "hides from rules" in warning
    weth = "0x4200000000000000000000000000000000000006"
    (fault,) = faults(teaching(weth, "deposit()"))
    assert "would be ignored" in fault
    assert warnings(teaching(weth, "pause()")) == []


def test_a_list_that_no_rule_uses_is_a_warning():
    found = review(f"{PREAMBLE}rules: [{{id: a, verdict: deny, when: {{signer: $vendors}}}}]")
    assert [str(warning) for warning in found.warnings] == [
        "pack.yaml:4:64: no rule uses $nobody, so it allows and blocks nothing"
    ]
