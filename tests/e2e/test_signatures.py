"""Signature envelopes, from typed data to a verdict."""

import secrets
import time

import pytest

from tests.support.contracts import deploy
from tests.support.daemon import codes, refused
from tests.support.envelopes import (
    MAX,
    call,
    calldata,
    envelope,
    movement,
    signature_envelope,
    stranger,
)
from tests.support.flows import (
    MINIMUM,
    QUOTE,
    SOLD,
    balance,
    confirmed,
    daemon,
    deadline,
    findings,
    held,
    permit_single,
    sign_as_validated,
    typed_data,
)
from tests.support.mainnet import ZERO_ADDRESS

DAY = 86_400
SPENDER = stranger()
PERMIT = "address owner, address spender, uint256 value, uint256 nonce, uint256 deadline"
SITE = {"url": "https://app.example/login", "verifyStatus": "UNVERIFIED"}


@pytest.fixture(scope="module")
def firewall(tmp_path_factory, world):
    with daemon(tmp_path_factory, world) as running:
        yield running


@pytest.fixture
def ask(firewall, world, me):
    return lambda *args, **more: firewall.validate(signature_envelope(world, me, *args, **more))


@pytest.fixture
def granted(world, me):
    return [movement(world.usdc, me, SPENDER, SOLD, "permit")]


def usdc_domain(world):
    return {
        "name": "USD Coin",
        "version": "1",
        "chainId": 1,
        "verifyingContract": world.usdc.address,
    }


def permit(world, me, **changes):
    message = {"owner": me.address, "spender": SPENDER, "value": SOLD, "nonce": 0}
    message["deadline"] = deadline()
    return typed_data(usdc_domain(world), message | changes, Permit=PERMIT)


def vrs(signed):
    return signed.v, signed.r.to_bytes(32), signed.s.to_bytes(32)


def test_a_permit_is_allowed_and_the_token_accepts_it(firewall, world, me, ask, granted):
    typed, relayer = permit(world, me), world.new_account()
    verdict = ask(typed, granted)
    assert findings(verdict) == []
    (shown,) = verdict["movements"]
    assert (shown["kind"], shown["direction"], shown["amount"]) == ("permit", "out", str(SOLD))

    signature = vrs(sign_as_validated(me, typed, verdict))
    until = typed["message"]["deadline"]
    submit = call(world.usdc.functions.permit(me.address, SPENDER, SOLD, until, *signature))
    confirmed(firewall, relayer, envelope(world, relayer, [submit], granted))
    assert world.usdc.functions.allowance(me.address, SPENDER).call() == SOLD


@pytest.mark.parametrize(
    ("change", "code"),
    [
        ({"spender": stranger()}, "movement-mismatch"),
        ({"value": SOLD + 1}, "movement-mismatch"),
        ({"value": SOLD - 1}, "movement-mismatch"),
        ({"owner": stranger()}, "movement-mismatch"),
        ({"deadline": 1_000_000}, "outlives-deadline"),
        ({"spender": str(int(SPENDER, 16))}, "schema-invalid"),
        ({"allowed": False}, "schema-invalid"),
    ],
    ids=["spender", "more", "less", "owner", "deadline", "decimal-address", "undeclared-key"],
)
def test_a_permit_that_differs_in_one_field_is_refused(world, me, ask, granted, change, code):
    with refused(code, world):
        ask(permit(world, me, **change), granted)


def test_a_signature_that_spends_needs_its_metadata(firewall, world, me):
    for message, decision in (permit(world, me), "deny"), ("Good morning", "allow"):
        built = signature_envelope(world, me, message)
        del built["content"]["metadata"]
        assert firewall.rpc("firewall_explain", built)["decision"] == decision


def test_an_unlimited_permit_is_refused_even_when_declared(world, me, ask):
    with refused("unbounded-approval"):
        ask(permit(world, me, value=str(MAX)), [movement(world.usdc, me, SPENDER, MAX, "permit")])


def test_a_verifying_contract_in_decimal_is_refused(world, me, ask, granted):
    typed = permit(world, me)
    typed["domain"]["verifyingContract"] = str(int(world.usdc.address, 16))
    with refused("schema-invalid"):
        ask(typed, granted)


@pytest.mark.parametrize(
    ("chain", "code"),
    [
        *((same, None) for same in (1, "1", "0x1")),
        *((other, "chain-mismatch") for other in (10, "10", "0x10")),
        *((junk, "schema-invalid") for junk in ("1junk", "0x1z", "1 ", True)),
        *((none, "replayable-signature") for none in (0, "absent")),
    ],
)
def test_the_chain_that_is_signed_is_the_one_that_counts(firewall, world, me, granted, chain, code):
    typed = permit(world, me)
    typed["domain"]["chainId"] = chain
    if chain == "absent":
        del typed["domain"]["chainId"]
    verdict = firewall.rpc("firewall_explain", signature_envelope(world, me, typed, granted))
    assert (verdict["decision"], verdict.get("code")) == ("deny" if code else "allow", code)


def test_a_signature_that_could_lie_dormant_is_held(firewall, world, me, ask, granted):
    held(ask(permit(world, me, deadline=int(time.time()) + 32 * DAY), granted), "long-validity")
    for_a_week = permit(world, me, deadline=int(time.time()) + 7 * DAY)
    held(ask(for_a_week, granted, lasts=2 * DAY), "long-validity")
    held(firewall.validate(envelope(world, me, [call(stranger())], lasts=2 * DAY)), "long-validity")
    with refused("expired"):
        ask(for_a_week, granted, lasts=-1)
    assert ask(for_a_week, granted)["decision"] == "allow"


def test_a_permit2_allowance_that_outlasts_its_signature_is_held(world, ask, granted):
    month = permit_single(world, SPENDER, SOLD, expiration=int(time.time()) + 30 * DAY)
    assert ask(month, granted)["decision"] == "allow"
    held(ask(permit_single(world, SPENDER, SOLD, expiration=2**48 - 1), granted), "long-validity")


def test_permit2s_token_and_amount_are_checked(world, ask, granted):
    for twin in {"token": world.dai.address}, {"amount": SOLD * 2}:
        typed = permit_single(world, SPENDER, SOLD)
        typed["message"]["details"] |= twin
        with refused("movement-mismatch"):
            ask(typed, granted)


def test_an_undeclared_zero_cannot_make_a_maximal_grant_a_revocation(world, me, ask):
    typed = permit_single(world, SPENDER, str(2**160 - 1))
    revocation = [movement(world.usdc, me, SPENDER, 0, "revoke")]
    with refused("movement-mismatch") as refusal:
        ask(typed, revocation)
    assert "unbounded-approval" in codes(refusal.value.verdict)
    typed["message"]["value"] = 0
    with refused("schema-invalid"):
        ask(typed, revocation)


def test_grants_to_one_spender_are_judged_by_their_sum(world, me, ask):
    most = world.usdc.functions.totalSupply().call() * 2 // 3

    def batch(count):
        permitted = [{"token": world.usdc.address, "amount": str(most)}] * count
        typed = typed_data(
            permit_single(world, SPENDER, 0)["domain"],
            {"permitted": permitted, "spender": SPENDER, "nonce": 0, "deadline": deadline()},
            PermitBatchTransferFrom="TokenPermissions[] permitted, address spender,"
            "uint256 nonce, uint256 deadline",
            TokenPermissions="address token, uint256 amount",
        )
        return ask(typed, [movement(world.usdc, me, SPENDER, most, "permit")] * count)

    with refused("unbounded-approval"):
        batch(2)
    assert batch(1)["decision"] == "allow"


def test_a_type_is_known_by_its_whole_definition_and_its_contract(world, me, ask, granted):
    renamed = permit(world, me)
    renamed["types"]["Permit"][2]["name"] = "amount"
    renamed["message"]["amount"] = renamed["message"].pop("value")
    elsewhere = permit_single(world, SPENDER, SOLD)
    elsewhere["domain"]["verifyingContract"] = stranger()
    for impostor in renamed, elsewhere:
        held(ask(impostor, granted), "effects-unknown")


def test_dais_permit_is_all_or_nothing(world, me, ask):
    def dai_permit(allowed, kind):
        message = {"holder": me.address, "spender": SPENDER, "nonce": 0, "expiry": deadline()}
        typed = typed_data(
            usdc_domain(world) | {"verifyingContract": world.dai.address},
            message | {"allowed": allowed},
            Permit="address holder, address spender, uint256 nonce, uint256 expiry, bool allowed",
        )
        amount = MAX if kind == "permit" else 0
        return ask(typed, [movement(world.dai, me, SPENDER, amount, kind)])

    with refused("unbounded-approval"):
        dai_permit(True, "permit")
    with refused("movement-mismatch"):
        dai_permit(True, "revoke")
    with refused("schema-invalid"):
        dai_permit("false", "revoke")
    assert dai_permit(False, "revoke")["decision"] == "allow"


def test_an_authorised_transfer_is_signed_and_relayed(firewall, world, me, ask):
    payee, relayer = stranger(), world.new_account()
    message = {"from": me.address, "to": payee, "value": SOLD, "validAfter": 0}
    message |= {"validBefore": deadline(), "nonce": "0x" + secrets.token_hex(32)}
    typed = typed_data(
        usdc_domain(world),
        message,
        TransferWithAuthorization="address from, address to, uint256 value, uint256 validAfter,"
        "uint256 validBefore, bytes32 nonce",
    )
    paid = [movement(world.usdc, me, payee, SOLD)]
    with refused("movement-mismatch"):
        ask(typed, [movement(world.usdc, me, stranger(), SOLD)])

    signature = vrs(sign_as_validated(me, typed, ask(typed, paid)))
    submit = call(world.usdc.functions.transferWithAuthorization(*message.values(), *signature))
    confirmed(firewall, relayer, envelope(world, relayer, [submit], paid))
    assert balance(world.usdc, payee) == SOLD


def test_a_safe_transaction_is_judged_like_its_call(firewall, world, me):
    safe, payee = world.new_safe(me), stranger()
    paid = [movement(world.usdc, safe, payee, SOLD)]
    message = {
        "to": world.usdc.address,
        "value": 0,
        "data": calldata("transfer(address,uint256)", payee, SOLD),
        **dict.fromkeys(("operation", "safeTxGas", "baseGas", "gasPrice"), 0),
        **dict.fromkeys(("gasToken", "refundReceiver"), ZERO_ADDRESS),
        "nonce": 0,
    }

    def ask(declared, **changes):
        typed = typed_data(
            {"chainId": 1, "verifyingContract": safe.address},
            message | changes,
            SafeTx="address to, uint256 value, bytes data, uint8 operation, uint256 safeTxGas,"
            "uint256 baseGas, uint256 gasPrice, address gasToken, address refundReceiver,"
            "uint256 nonce",
        )
        return firewall.validate(
            signature_envelope(world, safe, typed, declared), signer=me.address
        )

    with refused("delegatecall-to-unknown"):
        ask(paid, to=deploy(world, "Hijacker").address, operation=1)
    with refused("movement-mismatch"):
        ask(paid, gasPrice=10**6, gasToken=world.usdc.address, refundReceiver=stranger())
    new_module = calldata("enableModule(address)", stranger())
    held(ask([], to=safe.address, data=new_module), "account-takeover")
    verdict = ask(paid)
    assert (verdict["decision"], findings(verdict)) == ("allow", [])
    assert (
        verdict["digest"][2:] == safe.functions.getTransactionHash(*message.values()).call().hex()
    )


def test_a_cow_order_must_pay_the_signer_a_real_minimum(world, me, ask):
    settlement = "0x9008D19f58AAbD9eD0D60971565AA8510560ab41"
    declared = [
        movement(world.usdc, me, settlement, SOLD),
        movement(world.dai, settlement, me, QUOTE),
    ]

    def order(receiver=ZERO_ADDRESS, least=MINIMUM):
        message = {"sellToken": world.usdc.address, "buyToken": world.dai.address}
        message |= {"receiver": receiver, "sellAmount": SOLD, "buyAmount": str(least)}
        message |= {"validTo": deadline(), "appData": "0x" + "00" * 32, "feeAmount": 0}
        message |= {"kind": "sell", "partiallyFillable": False}
        typed = typed_data(
            {"name": "Gnosis Protocol", "chainId": 1, "verifyingContract": settlement},
            message | dict.fromkeys(("sellTokenBalance", "buyTokenBalance"), "erc20"),
            Order="address sellToken, address buyToken, address receiver, uint256 sellAmount,"
            "uint256 buyAmount, uint32 validTo, bytes32 appData, uint256 feeAmount, string kind,"
            "bool partiallyFillable, string sellTokenBalance, string buyTokenBalance",
        )
        return ask(typed, declared)

    for twin in {"receiver": stranger()}, {"least": 1}:
        with refused("movement-mismatch"):
            order(**twin)
    assert order()["decision"] == "allow"


def sign_in(address, site="app.example", chain=1, lasts=3600):
    issued, expires = (
        time.strftime("%Y-%m-%dT%H:%M:%SZ", time.gmtime(time.time() + after))
        for after in (-60, lasts)
    )
    return (
        f"{site} wants you to sign in with your Ethereum account:\n{address}\n\nWelcome\n\n"
        f"URI: https://{site}/login\nVersion: 1\nChain ID: {chain}\nNonce: abcd1234\n"
        f"Issued At: {issued}\nExpiration Time: {expires}"
    )


@pytest.mark.parametrize("scheme", ["siwe", "personal-sign"])
def test_a_sign_in_must_fit_its_origin_account_chain_and_time(me, ask, scheme):
    for text, code in (
        (sign_in(me.address, site="bank.example"), "origin-mismatch"),
        (sign_in(stranger()), "sign-in-mismatch"),
        (sign_in(me.address, chain=10), "chain-mismatch"),
        (sign_in(me.address, lasts=-1), "expired"),
        (sign_in(me.address, lasts=60), "outlives-deadline"),
    ):
        with refused(code):
            ask(text, scheme=scheme, origin=SITE)
    assert ask(sign_in(me.address), scheme=scheme, origin=SITE)["decision"] == "allow"


def test_a_request_from_a_site_that_is_not_what_it_says_is_refused(world, me, ask, granted):
    with refused("origin-mismatch"):
        ask(permit(world, me), granted, origin=SITE | {"verifyStatus": "MISMATCH"})


@pytest.mark.parametrize("text", ["0x" + "ab" * 32, "ab" * 32, "x" * 32])
def test_a_message_that_could_be_a_hash_is_held(ask, text):
    held(ask(text), "effects-unknown")


def test_a_sign_in_for_another_site_names_both(firewall, world, me):
    origin = {"url": "https://evil.example", "verifyStatus": "UNVERIFIED"}
    built = signature_envelope(world, me, sign_in(me.address), scheme="siwe", origin=origin)
    warnings = firewall.rpc("firewall_explain", built)["risk"]["warnings"]
    (message,) = (each["message"] for each in warnings if each["code"] == "sign-in-mismatch")
    assert "signs in to app.example, but comes from https://evil.example" in message
