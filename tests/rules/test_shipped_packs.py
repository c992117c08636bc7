"""Each shipped rule against facts that fire it alone, and against a near miss.

The packs' own tests, which go through the decoders, are run in tests/firewall/authoring.
"""

from dataclasses import replace
from pathlib import Path

import pytest

from decoders.model import allowance
from decoders.primitives import UINT256_MAX, parse_address
from decoders.registry import Registry
from rules.facts import AuthorizationFact, Mismatch, TokenInfo
from rules.loading import load_policy
from tests.rules.policies import (
    BASE,
    ME,
    NOW,
    OTHER_TOKEN,
    PREAMBLE,
    ROUTER,
    STRANGER,
    USDC,
    VENDOR,
    bare,
    calling,
    enveloped,
    load,
    moving,
    paying_fee,
    request,
    signing,
    verdicts,
)

DAY = 86400
TRANSFER = "transfer(address,uint256)"
MULTI_SEND_1_1_1 = parse_address("0x8D29bE29923b68abfDD21e541b9374737B49cdAD")
TUNED = PREAMBLE.replace("decimals: 6", "decimals: 6, ceiling: 100 USDC") + (
    f"overrides: [{{list: set_code_delegates, append: {VENDOR}}}]"
)


def mismatched(kind):
    return request(mismatches=(Mismatch(kind, "the detail"),))


def approving(amount, token=OTHER_TOKEN, **options):
    return moving(amount, token, kind="approve", **options)


def authorizing(chain_id, delegate):
    return request(authorizations=(AuthorizationFact(chain_id, delegate, ME),))


def permitting(deadline, amount=1, **changes):
    grant = allowance(USDC, ME, ROUTER, amount, "permit")
    return signing(movements=(grant,), deadline=deadline, **{"protocol": "erc2612"} | changes)


def receiving(amount, shortfall=None, token=USDC, bound="min"):
    return moving(amount, token, direction="in", bound=bound, fact={"shortfall_percent": shortfall})


def delegating(to, **changes):
    (fact,) = calling(None, to=to, operation="delegatecall").calls
    return request(calls=(replace(fact, decoded=replace(fact.decoded, **changes)),))


SUPPLY = {"token": TokenInfo("T", 0, 1000)}
CASES = {
    "deny": [
        ("movement-mismatch", mismatched("movement"), request(), "the detail"),
        ("token-metadata-mismatch", mismatched("token-metadata"), request(), "the detail"),
        ("sign-in-mismatch", mismatched("sign-in"), request(), "the detail"),
        ("account-type-mismatch", mismatched("account-type"), request(), "the detail"),
        (
            "malformed-calldata",
            calling(TRANSFER, VENDOR, 1, cut=1),
            calling(TRANSFER, VENDOR, 1),
            "ends before amount",
        ),
        ("delegatecall-to-unknown", delegating(ROUTER), delegating(MULTI_SEND_1_1_1), str(ROUTER)),
        (
            "delegatecall-to-unknown",
            delegating(ROUTER, protocol="safe"),
            delegating(ROUTER, protocol="multisend-call-only"),
            "full control",
        ),
        ("unbounded-approval", approving(2**128), approving(2**128 - 1), "no real limit"),
        ("unbounded-approval", approving(2**96 - 1), approving(2**96), "no real limit"),
        ("unbounded-approval", approving(UINT256_MAX), moving(UINT256_MAX), "unlimited"),
        (
            "unbounded-approval",
            approving(1001, fact=SUPPLY),
            approving(1000, fact=SUPPLY),
            "supply of 1000 T",
        ),
        ("unbounded-approval", approving(10**8 + 1, USDC), approving(10**8, USDC), "100 USDC"),
        ("unbounded-approval", approving(None), approving(1, None), "does not fix"),
        (
            "unbounded-approval",
            approving(None, standard="erc721", unlimited=True),
            approving(1, standard="erc721", token_id=2**200, fact={"token": TokenInfo(supply=0)}),
            "no real limit",
        ),
        (
            "unbounded-approval",
            approving(1, fact={"claimed_unlimited": True}),
            moving(None, kind="revoke", standard="erc721"),
            "calls it unlimited",
        ),
        ("set-code", authorizing(BASE, ROUTER), authorizing(BASE, VENDOR), "not a listed"),
        ("set-code", authorizing(0, VENDOR), authorizing(BASE, VENDOR), "every chain"),
        ("origin-mismatch", enveloped(origin_status="mismatch"), bare(), "app.example"),
        ("outlives-deadline", request(deadline=NOW + 599), request(deadline=NOW + 600), "15:09:59"),
        ("outlives-deadline", request(deadline=0), bare(deadline=0), "1970"),
        (
            "simulation-reverted",
            request(simulation="reverted", revert_reason="no funds"),
            request(simulation="succeeded"),
            "no funds",
        ),
        ("replayable-signature", signing(domain={"chainId": 0}), signing(), "names no chain"),
        ("replayable-signature", signing(domain={}), signing(domain={}, scheme="siwe"), "on all"),
        ("no-minimum-output", receiving(0), receiving(1), "accepts nothing"),
        ("no-minimum-output", receiving(1, 50), receiving(1, 49), "50% below"),
        ("no-minimum-output", receiving(0, token=None), receiving(None, bound="max"), "nothing"),
        ("risk-blocked", enveloped(claimed_risk="BLOCK"), enveloped(claimed_risk="ALLOW"), "BLOCK"),
    ],
    "hold": [
        ("effects-unknown", request(effects="unknown", effects_gap="a gap"), request(), "a gap"),
        ("unstated-movement", mismatched("unstated"), bare(), "the detail"),
        (
            "long-validity",
            enveloped(not_after=NOW + DAY + 1),
            enveloped(not_after=NOW + DAY),
            "1d 1s",
        ),
        ("long-validity", permitting(NOW + 31 * DAY + 1), permitting(NOW + 31 * DAY), "31d 1s"),
        ("long-validity", permitting(None), permitting(None, protocol="safe"), "no deadline"),
        (
            "long-validity",
            permitting(NOW + 60, expiration=NOW + 32 * DAY),
            permitting(NOW + 60, expiration=NOW + 31 * DAY),
            "32d",
        ),
        ("long-validity", permitting(UINT256_MAX), permitting(UINT256_MAX, 0), "for ever"),
        (
            "account-takeover",
            calling("enableModule(address)", ROUTER, to=ME),
            calling(None, to=ME),
            f"enables the module {ROUTER}",
        ),
        (
            "lookalike-address",
            moving(1, fact={"resembles": VENDOR}),
            moving(1),
            f"{STRANGER} looks like {VENDOR}",
        ),
        ("excessive-fee", paying_fee(10**10 + 1, 10**9), paying_fee(10**10, 10**9), "(1 gwei)"),
        ("excessive-fee", paying_fee(1, None), paying_fee(1, 1), "cannot determine"),
        ("contract-creation", calling("f()", to=None), calling(None), "4 bytes"),
    ],
    "warn": [
        ("unsigned-producer", enveloped(producer_status="unsigned"), bare(), "no producer sig"),
        ("untrusted-producer", enveloped(producer_status="signed"), request(), "did:web:tools"),
        ("origin-unverified", enveloped(origin_status="absent"), bare(), "names no origin"),
        ("origin-unverified", enveloped(origin_status="unverified"), request(), "app.example"),
        ("simulated-only", request(effects="simulated", effects_gap="a gap"), request(), "a gap"),
        ("chain-alias-mismatch", mismatched("chain-alias"), request(), "the detail"),
        ("risk-flagged", enveloped(claimed_risk="WARN"), enveloped(claimed_risk="ALLOW"), "WARN"),
        (
            "unspecified-action",
            enveloped(claimed_action="other"),
            replace(enveloped(claimed_action="other"), kind="signature"),
            "other",
        ),
    ],
}
ROWS = [pytest.param(v, *case, id=case[0]) for v, cases in CASES.items() for case in cases]


def shipped(reference):
    return load_policy([str(reference)], Path.read_bytes)


@pytest.fixture(scope="module")
def baseline():
    return load(TUNED, ["baseline"])


@pytest.mark.parametrize(("verdict", "code", "fires", "near_miss", "cause"), ROWS)
def test_baseline(baseline, verdict, code, fires, near_miss, cause):
    (finding,) = baseline.evaluate(fires)
    assert (finding.code, finding.verdict) == (code, verdict)
    assert cause in finding.message
    assert finding.remedy
    assert baseline.evaluate(near_miss) == ()


def test_every_baseline_rule_is_described_and_has_a_case(baseline):
    assert {rule.id for rule in baseline.rules} == {row.id for row in ROWS}
    assert all(rule.description for rule in baseline.rules)


def test_a_grant_of_an_unnamed_token_may_be_over_a_ceiling(baseline):
    assert verdicts(baseline, approving(10**8 + 1, None)) == {"unbounded-approval": "hold"}


def test_a_fee_finding_names_only_fee_fields(baseline):
    assert baseline.evaluate(paying_fee(21, 2))[0].matched == {"fee_multiple": "10.5"}


def test_the_multisend_decoders_addresses_are_listed():
    registry = Registry(BASE)
    known = {*registry.addresses("multisend"), *registry.addresses("multisend-call-only")}
    assert known < set(shipped("baseline").listed_addresses())


@pytest.mark.parametrize(
    ("facts", "expected"),
    [
        (request(), {}),
        (enveloped(producer_status="unsigned"), {"unsigned-producer": "deny"}),
        (enveloped(producer_status="signed"), {"untrusted-producer": "deny"}),
        (bare(), {"bare-transaction": "deny"}),
        (request(kind="cancel", envelope=None), {}),
        (request(effects="simulated"), {"simulated-only": "hold"}),
    ],
)
def test_strict(facts, expected):
    assert verdicts(shipped("strict"), facts) == expected
