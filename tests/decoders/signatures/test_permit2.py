import pytest

from decoders.model import LimitExceeded, Malformed, Movement
from decoders.primitives import keccak, parse_address
from tests.decoders.signatures.messages import (
    DEADLINE,
    OTHER_TOKEN,
    PERMIT2,
    SIGNER,
    SPENDER,
    STRANGER,
    TOKEN,
    TOKEN_PERMISSIONS,
    decode,
    transfer_permit,
    typed,
    witnessed,
)

DETAILS = "PermitDetails(address token,uint160 amount,uint48 expiration,uint48 nonce)"
TERMS = "permitted,address spender,uint256 nonce,uint256 deadline"
TWO_TOKENS = [{"token": TOKEN, "amount": 100}, {"token": OTHER_TOKEN, "amount": 7}]


def grant(amount=100, token=TOKEN, kind="permit", spender=SPENDER, via=PERMIT2):
    return Movement(kind, "erc20", token, SIGNER, spender, amount, via=via)


def details(amount=100, token=TOKEN):
    return {"token": token, "amount": amount, "expiration": 2**48 - 1, "nonce": 0}


def allowances(one_or_many, verifier=PERMIT2, **changes):
    batch = isinstance(one_or_many, list)
    opening = "PermitBatch(PermitDetails[]" if batch else "PermitSingle(PermitDetails"
    message = {"details": one_or_many, "spender": SPENDER, "sigDeadline": DEADLINE, **changes}
    structs = f"{opening} details,address spender,uint256 sigDeadline){DETAILS}"
    return typed(structs, message, verifier, name="Permit2")


def test_an_allowance_shows_its_spender_token_amount_and_both_times():
    signature = decode(allowances(details()))
    assert (signature.status, signature.protocol) == ("understood", "permit2")
    assert (signature.movements, signature.deadline) == ((grant(),), DEADLINE)
    assert signature.fields["details"]["expiration"] == 2**48 - 1


def test_an_allowance_spends_until_its_last_expiration_or_its_deadline():
    brief, revoked = details() | {"expiration": 0}, details(0)
    assert decode(allowances([brief, details(5, OTHER_TOKEN)])).spends_until == 2**48 - 1
    assert decode(allowances([brief, revoked])).spends_until == DEADLINE


def test_a_swapped_spender_shows_in_the_movement():
    assert decode(allowances(details(), spender=STRANGER)).movements == (grant(spender=STRANGER),)


def test_a_batch_shows_every_allowance():
    movements = decode(allowances([details(0), details(2**160 - 1, OTHER_TOKEN)])).movements
    assert movements == (grant(0, kind="revoke"), grant(2**160 - 1, OTHER_TOKEN))


def test_a_batch_counts_against_the_limit_on_calls():
    with pytest.raises(LimitExceeded, match="decoded_calls"):
        decode(allowances([details()] * 1025))


def test_an_undeclared_zero_value_cannot_dress_a_grant_as_a_revocation():
    with pytest.raises(Malformed, match="message has 'value', which PermitSingle does not declare"):
        decode(allowances(details(2**160 - 1), value=0))


def test_only_a_known_address_is_permit2():
    impostor = allowances(details(), verifier=STRANGER)
    signature = decode(impostor)
    assert (signature.status, signature.protocol, signature.movements) == ("unknown", None, ())
    assert signature.error == f"{STRANGER} is not a known address of permit2"
    assert decode(impostor, deployments={"permit2": [STRANGER]}).movements == (grant(via=STRANGER),)


@pytest.mark.parametrize(
    ("opening", "permitted", "movements"),
    [
        ("PermitTransferFrom(TokenPermissions", TWO_TOKENS[0], (grant(),)),
        ("PermitTransferFrom(TokenPermissions", {"token": TOKEN, "amount": 0}, (grant(0),)),
        (
            "PermitBatchTransferFrom(TokenPermissions[]",
            TWO_TOKENS,
            (grant(), grant(7, OTHER_TOKEN)),
        ),
    ],
)
def test_a_one_time_transfer_is_a_grant_to_its_spender(opening, permitted, movements):
    message = transfer_permit(SPENDER, permitted=permitted)
    signature = decode(typed(f"{opening} {TERMS}){TOKEN_PERMISSIONS}", message, PERMIT2))
    assert (signature.status, signature.deadline) == ("understood", DEADLINE)
    assert signature.movements == movements


def test_an_unknown_witness_keeps_the_grant_and_is_unknown():
    signature = decode(witnessed("Bridge(address to)", {"to": SIGNER}, SPENDER))
    assert (signature.status, signature.protocol) == ("unknown", "permit2")
    assert (signature.movements, signature.deadline) == ((grant(),), DEADLINE)
    assert str(SPENDER) in signature.error


def test_a_batch_witness_of_any_name_and_type_keeps_its_grants():
    primary = f"PermitBatchWitnessTransferFrom(TokenPermissions[] {TERMS},bytes32 memo)"
    message = transfer_permit(SPENDER, permitted=TWO_TOKENS, memo=bytes(32))
    signature = decode(typed(primary + TOKEN_PERMISSIONS, message, PERMIT2))
    assert (signature.status, signature.movements) == ("unknown", (grant(), grant(7, OTHER_TOKEN)))


def test_a_witness_type_with_other_token_permissions_is_not_permit2s():
    primary = f"PermitWitnessTransferFrom(TokenPermissions {TERMS},NotTokenPermissions witness)"
    message = transfer_permit(SPENDER, permitted={"a": True}, witness=TWO_TOKENS[0])
    structs = f"{primary}TokenPermissions(bool a)Not{TOKEN_PERMISSIONS}"
    signature = decode(typed(structs, message, PERMIT2))
    assert (signature.status, signature.protocol, signature.movements) == ("unknown", None, ())


@pytest.mark.parametrize("with_witness", [False, True])
def test_the_real_permit2_releases_what_a_batch_was_read_to_grant(world, with_witness):
    owner, spender, tokens = world.new_account(), world.new_account(), (world.usdc, world.dai)
    for token in tokens:
        world.send(token.functions.approve(world.permit2.address, 1000), owner)
    permitted = [{"token": token.address, "amount": 100} for token in tokens]
    message = transfer_permit(spender.address, permitted=permitted, deadline=2**40)
    structs = f"PermitBatchTransferFrom(TokenPermissions[] {TERMS})"
    spend, proof = world.permit2.functions.permitTransferFrom, ()
    if with_witness:
        structs = f"PermitBatchWitnessTransferFrom(TokenPermissions[] {TERMS},string memo)"
        spend = world.permit2.functions.permitWitnessTransferFrom
        message["memo"], proof = "hi", (keccak(b"hi"), f"string memo){TOKEN_PERMISSIONS}")
    data = typed(structs + TOKEN_PERMISSIONS, message, PERMIT2, name="Permit2")
    read = decode(data, parse_address(owner.address))

    before = [token.functions.balanceOf(owner.address).call() for token in tokens]
    permit = ([(str(grant.token), grant.amount) for grant in read.movements], 1, read.deadline)
    requests = [(str(grant.recipient), grant.amount) for grant in read.movements]
    signature = owner.unsafe_sign_hash(read.digest).signature
    world.send(spend(permit, requests, owner.address, *proof, signature), spender)
    after = [token.functions.balanceOf(owner.address).call() for token in tokens]
    assert after == [balance - 100 for balance in before]
