"""Permit2. An allowance that it keeps has `via` set to it, unlike one that the token keeps.

Source: Uniswap/permit2. Address: @uniswap/permit2-sdk.
"""

from dataclasses import replace

from decoders.abi import Arguments
from decoders.contract import EVERY_CHAIN, Contract, Effects, Invocation, Scope
from decoders.model import Malformed, Movement, allowance, transfer
from decoders.primitives import Address

PERMIT2 = Contract(
    "permit2",
    {
        EVERY_CHAIN: ["0x000000000022D473030F116dDEE9F6B43aC78BA3"],
        324: ["0x0000000000225e31D15943971F47aD3022F714Fa"],
    },
)

_DETAILS = "(address token, uint160 amount, uint48 expiration, uint48 nonce)"
PERMIT_SINGLE = f"({_DETAILS} details, address spender, uint256 sigDeadline)"
PERMIT_BATCH = f"({_DETAILS}[] details, address spender, uint256 sigDeadline)"
TRANSFER = "(address from, address to, uint160 amount, address token)"

_PERMITTED = "(address token, uint256 amount)"
_REQUESTED = "(address to, uint256 requestedAmount)"
_SIGNED_SINGLE = (
    f"({_PERMITTED} permitted, uint256 nonce, uint256 deadline) permit,"
    f"{_REQUESTED} transferDetails, address owner"
)
_SIGNED_BATCH = (
    f"({_PERMITTED}[] permitted, uint256 nonce, uint256 deadline) permit,"
    f"{_REQUESTED}[] transferDetails, address owner"
)
_WITNESS = "bytes32 witness, string witnessTypeString"


def permitted(
    permit: Arguments, owner: Address, permit2: Address | None, scope: Scope
) -> tuple[Movement, ...]:
    """The allowances that a PermitSingle or a PermitBatch sets."""
    grants = (
        allowance(details["token"], owner, permit["spender"], details["amount"], "permit")
        for details in _each(permit["details"], scope)
    )
    return tuple(replace(grant, via=permit2) for grant in grants)


def _each(one_or_batch: Arguments | tuple[Arguments, ...], scope: Scope) -> tuple[Arguments, ...]:
    if not isinstance(one_or_batch, tuple):
        return (one_or_batch,)
    scope.count(len(one_or_batch))
    return one_or_batch


@PERMIT2.function("approve(address token, address spender, uint160 amount, uint48 expiration)")
def _approve(call: Invocation, scope: Scope) -> Effects:
    grant = allowance(call.args["token"], call.sender, call.args["spender"], call.args["amount"])
    return Effects((replace(grant, via=call.to),))


@PERMIT2.function(
    f"permit(address owner, {PERMIT_SINGLE} permit, bytes signature)",
    f"permit(address owner, {PERMIT_BATCH} permit, bytes signature)",
)
def _permit(call: Invocation, scope: Scope) -> Effects:
    permit = call.args["permit"]
    grants = permitted(permit, call.args["owner"], call.to, scope)
    return Effects(grants, deadline=permit["sigDeadline"])


@PERMIT2.function(f"transferFrom{TRANSFER}", f"transferFrom({TRANSFER}[] transfers)")
def _transfer_from(call: Invocation, scope: Scope) -> Effects:
    transfers = _each(call.args.get("transfers", call.args), scope)
    return Effects(tuple(transfer(t["token"], t["from"], t["to"], t["amount"]) for t in transfers))


@PERMIT2.function(
    f"permitTransferFrom({_SIGNED_SINGLE}, bytes signature)",
    f"permitTransferFrom({_SIGNED_BATCH}, bytes signature)",
    f"permitWitnessTransferFrom({_SIGNED_SINGLE}, {_WITNESS}, bytes signature)",
    f"permitWitnessTransferFrom({_SIGNED_BATCH}, {_WITNESS}, bytes signature)",
)
def _transfer_by_signature(call: Invocation, scope: Scope) -> Effects:
    permit = call.args["permit"]
    tokens = _each(permit["permitted"], scope)
    requests = _each(call.args["transferDetails"], scope)
    if len(tokens) != len(requests):
        raise Malformed("permitted and transferDetails differ in length")
    moved = (
        transfer(token["token"], call.args["owner"], request["to"], request["requestedAmount"])
        for token, request in zip(tokens, requests, strict=True)
        if request["requestedAmount"]
    )
    return Effects(tuple(moved), deadline=permit["deadline"])


@PERMIT2.function("lockdown((address token, address spender)[] approvals)")
def _lockdown(call: Invocation, scope: Scope) -> Effects:
    revoked = (
        replace(allowance(pair["token"], call.sender, pair["spender"], 0), via=call.to)
        for pair in _each(call.args["approvals"], scope)
    )
    return Effects(tuple(revoked))


@PERMIT2.function(
    "invalidateNonces(address token, address spender, uint48 newNonce)",
    "invalidateUnorderedNonces(uint256 wordPos, uint256 mask)",
)
def _invalidate_nonces(call: Invocation, scope: Scope) -> Effects:
    return Effects()
