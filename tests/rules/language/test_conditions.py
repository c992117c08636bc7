"""What conditions mean. A deny rule denies when true, holds when undetermined, or is silent."""

import pytest

from decoders.model import NATIVE
from rules.facts import AuthorizationFact, CallFact
from tests.rules.policies import (
    ME,
    NOW,
    OTHER_TOKEN,
    ROUTER,
    STRANGER,
    USDC,
    VENDOR,
    bare,
    calling,
    decoded,
    enveloped,
    load,
    moved,
    moving,
    one_rule,
    paying_fee,
    request,
    signing,
    verdicts,
)

TRUE, UNDETERMINED, FALSE = "deny", "hold", None
TRANSFER = "transfer(address,uint256)"
BATCH = "safeBatchTransferFrom(address,address,uint256[],uint256[],bytes)"
OVER_250 = "{amount: {gt: 250 USDC}}"
TOOLS = "did:web:tools.example"


def batch(*ids):
    return calling(BATCH, ME, STRANGER, ids, [1] * len(ids), b"")


def truth(each, when, facts):
    return verdicts(load(one_rule(each, when)), facts).get("it")


@pytest.mark.parametrize(
    ("when", "facts", "expected"),
    [
        (OVER_250, moving(250_000_001), TRUE),
        (OVER_250, moving(250_000_000), FALSE),
        (OVER_250, moving(10**30, OTHER_TOKEN), FALSE),
        (OVER_250, request(chain_id=1, movements=(moved(10**30),)), FALSE),
        (OVER_250, moving(None), UNDETERMINED),
        (OVER_250, moving(None, OTHER_TOKEN), FALSE),
        (OVER_250, moving(10**9, None), UNDETERMINED),
        (OVER_250, moving(5, None), FALSE),
        (OVER_250, moving(10**9, bound="max"), TRUE),
        (OVER_250, moving(5, bound="max"), FALSE),
        (OVER_250, moving(5, bound="min"), UNDETERMINED),
        (OVER_250, moving(10**9, bound="min"), TRUE),
        (OVER_250, moving(None, kind="permit", unlimited=True), TRUE),
        (OVER_250, moving(None, kind="revoke"), FALSE),
        (OVER_250, moving(10**9, direction="in"), FALSE),
        (OVER_250, moving(10**9, to=ME, direction="self"), FALSE),
        ("{direction: in, amount: {lt: 9}}", moving(8, direction="in", bound="min"), TRUE),
        ("{direction: in, amount: {lt: 9}}", moving(9, direction="in", bound="min"), FALSE),
        ("{direction: in, amount: {lt: 9}}", moving(9, direction="in", bound="max"), UNDETERMINED),
        ("{not: {amount: {lte: 250 USDC}}}", moving(1, OTHER_TOKEN), TRUE),
        ("{not: {amount: {lte: 250 USDC}}}", moving(1), FALSE),
        ("{not: {amount: {lte: 250 USDC}}}", moving(None), UNDETERMINED),
        ("{amount: {gt: 100000000000000000000}}", moving(10**20 + 1), TRUE),
        ("{amount: {gt: 1e20}}", moving(10**20), FALSE),
        ("{amount: {gte: [5 USDC, 0.5 ETH]}}", moving(5 * 10**17, NATIVE), TRUE),
        ("{amount: {gte: [5 USDC, 0.5 ETH]}}", moving(5 * 10**17 - 1, NATIVE), FALSE),
        ("{amount: 1.5usdc}", moving(1_500_000), TRUE),
        ("{amount: {known: false}}", moving(None), TRUE),
        ("{amount: {known: true, gt: 5}}", moving(None), FALSE),
        ("{token: native}", moving(1, None), FALSE),
        ("{token: {not_in: [USDC, ETH]}}", moving(1, None), UNDETERMINED),
        ("{token: {not_in: [USDC, ETH]}}", moving(1, NATIVE), FALSE),
        ("{token: {not_in: [USDC, ETH]}}", moving(1), FALSE),
        ("{token: {not_in: [USDC, ETH]}}", request(chain_id=1, movements=(moved(1),)), TRUE),
        (f"{{token: {USDC}}}", request(chain_id=1, movements=(moved(1),)), TRUE),
        ("{token: $nobody}", moving(1, None), FALSE),
        (f"{{to: {{not_in: [$vendors, {ROUTER}]}}}}", moving(1, to=ROUTER), FALSE),
        (f"{{to: {{not_in: [$vendors, {ROUTER}]}}}}", moving(1, to=VENDOR), FALSE),
        ("{to: {not_in: $nobody}}", moving(1), TRUE),
        ("{from: {field: account}}", moving(1), TRUE),
        ("{to: {not_in: {field: account}}}", moving(1, to=ME), FALSE),
        ("{via: {not_in: $vendors}}", moving(1), TRUE),
        ("{any: [{kind: transfer}, {amount: {gt: 5}}]}", moving(None), TRUE),
        ("{any: [{kind: burn}, {amount: {gt: 5}}]}", moving(None), UNDETERMINED),
        ("[{kind: burn}, {amount: {gt: 5}}]", moving(None), FALSE),
        ("{KIND: Transfer, Amount: {GT: 1_000}}", moving(1001), TRUE),
    ],
)
def test_movements(when, facts, expected):
    assert truth("movement", when, facts) == expected


@pytest.mark.parametrize(
    ("when", "facts", "expected"),
    [
        ("{function: transfer, to: USDC}", calling(TRANSFER, VENDOR, 1), TRUE),
        ("{function: approve}", calling(TRANSFER, VENDOR, 1), FALSE),
        ("{selector: 0xA9059CBB}", calling(TRANSFER, VENDOR, 1), TRUE),
        ("{function: 'rare(uint x)'}", calling("rare(uint256)", 1), TRUE),
        ("{function: {not_in: [transfer]}}", calling("rare(uint256)", 1), TRUE),
        ("{function: {ne: transfer}}", calling(None), TRUE),
        ("{args.amount: {gt: 5}}", calling(TRANSFER, VENDOR, 6), TRUE),
        ("{args.amount: {gt: 5}}", calling(TRANSFER, VENDOR, 5), FALSE),
        ("{args.amount: {gt: 5}}", calling("rare(uint256)", 1), UNDETERMINED),
        ("{args.amount: {gt: 5}}", calling(TRANSFER, VENDOR, 1, cut=1), UNDETERMINED),
        ("{args.amount: {gt: 5}}", calling(None), FALSE),
        ("{args.spender: $vendors}", calling(TRANSFER, VENDOR, 1), FALSE),
        ("{args.to: $vendors}", calling(TRANSFER, VENDOR, 1), TRUE),
        ("{function: transfer, args.amount: 1}", calling("rare(uint256)", 1), FALSE),
        ("{args.approved: yes}", calling("setApprovalForAll(address,bool)", VENDOR, True), TRUE),
        ("{args.ids: 7}", batch(1, 7), TRUE),
        ("{args.ids.0: 7}", batch(1, 7), FALSE),
        ("{args.ids.5: {exists: false}}", batch(1, 7), TRUE),
        ("{args.ids: {not_in: [1, 2]}}", batch(1, 7), TRUE),
        ("{not: {args.ids: [1, 2]}}", batch(1, 7), TRUE),
        ("{not: {args.ids: [1, 2]}}", batch(1, 2), FALSE),
        ("{args.to: {ne: {field: from}}}", calling(TRANSFER, ME, 1), FALSE),
        ("{args.amount: {gte: {field: value}}}", calling(TRANSFER, ME, 4, value=4), TRUE),
        ("{args.amount: {lt: {field: value}}}", calling(TRANSFER, ME, 4, value=4), FALSE),
        ("{value: {gt: 1 gwei}}", calling(None, value=10**9 + 1), TRUE),
        ("{protocol: {like: erc*}}", calling(TRANSFER, VENDOR, 1), TRUE),
        ("{depth: 2}", request(calls=(CallFact(decoded(None), (0, 1, 0)),)), TRUE),
    ],
)
def test_calls(when, facts, expected):
    assert truth("call", when, facts) == expected


@pytest.mark.parametrize(
    ("when", "facts", "expected"),
    [
        (f"{{producer: {{not_in: [{TOOLS}]}}}}", request(), FALSE),
        (f"{{producer: {{not_in: [{TOOLS}]}}}}", bare(), TRUE),
        (f"{{producer: {{not_in: [{TOOLS}]}}}}", enveloped(producer_id=None), TRUE),
        (f"{{not: {{producer: {TOOLS}}}}}", enveloped(producer_status="signed"), TRUE),
        (f"{{producer: {TOOLS}}}", enveloped(producer_status="unsigned"), TRUE),
        (f"{{producer: {TOOLS}}}", bare(), FALSE),
        ("{origin_host: {not_like: '*.EXAMPLE'}}", request(), FALSE),
        ("{origin_host: {not_like: '*.example'}}", enveloped(origin_status="unverified"), TRUE),
        ("{origin_host: a.example}", enveloped(origin_url="https://a.example@evil.test"), FALSE),
        ("{origin_host: evil.test}", enveloped(origin_url="https://evil.test\\@a.example"), TRUE),
        ("{origin_host: {exists: true}}", enveloped(origin_url="https://["), FALSE),
        ("{producer: {like: 'did:web:t??ls.*'}}", request(), FALSE),
        ("{revert_reason: $$x}", request(revert_reason="$x"), TRUE),
        ("{chain: 'eip155:8453'}", request(), TRUE),
        ("{validity: {gte: 10m}}", request(), TRUE),
        ("{validity: {gt: 1s}}", bare(), FALSE),
        ("{deadline: {lt: 2030-01-01}}", request(), FALSE),
        ("{now: {gte: 2027-01-01, lt: 2027-01-02}}", request(), TRUE),
        ("{weekday: Fri, time_of_day: 15:00-15:01}", request(), TRUE),
        ("{time_of_day: 09:00-15:00}", request(), FALSE),
        ("{weekday: mon-sun}", request(now=2**64), TRUE),
        ("{weekday: {in: sat-sun, time_zone: Asia/Tokyo}}", request(), TRUE),
        ("{time_of_day: {in: 22:00-06:00, time_zone: Asia/Tokyo}}", request(), TRUE),
        ("{time_of_day: {gte: 5pm, time_zone: Europe/Berlin}}", request(), FALSE),
        (
            "{time_of_day: {gte: 5pm, time_zone: Europe/Berlin}}",
            request(now=NOW + 180 * 86400),
            TRUE,
        ),
        (f"{{account: {{not_in: [{ME}]}}}}", request(accounts=frozenset([ME, ROUTER])), TRUE),
        ("{signature.scheme: siwe}", request(), FALSE),
    ],
)
def test_requests(when, facts, expected):
    assert truth("request", when, facts) == expected


@pytest.mark.parametrize(
    ("each", "when", "facts", "expected"),
    [
        ("transaction", "{fee_multiple: {gt: 2.5}}", paying_fee(25 * 10**8 + 1, 10**9), TRUE),
        ("transaction", "{fee_multiple: {gt: 2.5}}", paying_fee(25 * 10**8, 10**9), FALSE),
        ("transaction", "{fee_multiple: {gt: 2.5}}", paying_fee(1, None), UNDETERMINED),
        ("transaction", "{fee_multiple: {gt: 2.5}}", paying_fee(1, 0), TRUE),
        ("transaction", "{fee_multiple: {gt: 2.5}}", paying_fee(0, 0), FALSE),
        ("transaction", "{fee_per_gas: {gt: {field: fee_quote}}}", paying_fee(1, None), "hold"),
        ("signature", "{fields.a.b: {gt: 1}}", signing(fields={"a": ({"b": 1}, {"b": 2})}), TRUE),
        ("signature", "{fields.a: {gt: 1}}", signing(fields={"a": "9"}), FALSE),
        ("signature", "{fields.a: {ne: 1}}", signing(fields={"a": {"b": 1}}), TRUE),
        ("signature", "{fields.a: USDC}", signing(fields={"a": USDC}), TRUE),
        ("signature", "{domain.name: Permit2}", signing(domain={"name": {"odd": 1}}), FALSE),
        ("signature", "{type: {ne: Permit}}", request(), FALSE),
        (
            "authorization",
            "{authority: {not_in: {field: account}}}",
            request(authorizations=(AuthorizationFact(1, ROUTER, None),)),
            TRUE,
        ),
    ],
)
def test_other_subjects(each, when, facts, expected):
    assert truth(each, when, facts) == expected
