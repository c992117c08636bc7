"""An agent's payments from the owner's account, as redemptions of its anchors."""

from collections.abc import Sequence

from decoders import abi
from decoders.accounts.delegation import MANAGER_ADDRESS, Delegation
from decoders.carriers import redemption_carrier
from decoders.model import NATIVE, Call, Malformed, Token
from decoders.primitives import ZERO_ADDRESS, Address, to_hex
from firewall.anchors.caveats import addressed_to, delegation_json
from firewall.anchors.ceiling import Ceiling
from firewall.decision.request import Request
from firewall.mandates.standing import not_in_force, up_to_date
from firewall.mandates.terms import asset_id
from firewall.refusal import Refusal
from firewall.store import anchors, mandates
from firewall.store.anchors import Anchor
from firewall.store.database import Db
from firewall.store.mandates import Mandate
from firewall.strict_json import Json

_TRANSFER = abi.function("transfer(address to, uint256 amount)")


def anchored_carrier(db: Db, request: Request, calls: Sequence[Call], now: int) -> Call | None:
    """None if the account has delegated nothing to this signer. Raises Refusal."""
    found = anchors.redeemable(db, request.chain_id, request.account, request.signer)
    if not found:
        return None
    held = {m.id: m for m in up_to_date(db, mandates.of_agent(db, request.agent), now)}
    by_asset = {anchor.asset: anchor for anchor in found if anchor.mandate_id in held}
    delegations = []
    for index, call in enumerate(calls):
        token, recipient = _payment(call, index)
        anchor = by_asset.get(asset_id(request.chain_id, token))
        if anchor is None:
            name = "the native asset" if token == NATIVE else token
            cause = f"{request.account} has given {request.agent} no delegation for {name}"
            raise Refusal("asset-not-allowed", cause)
        if held[anchor.mandate_id].status != "active":
            raise not_in_force(held[anchor.mandate_id])
        delegations.append(_delegation_to(anchor, recipient))
    return Call(request.signer, MANAGER_ADDRESS, 0, redemption_carrier(delegations, calls))


def delegations_of(db: Db, mandate: Mandate) -> list[Json]:
    """For the mandate's agent, which may redeem them by itself."""
    found = anchors.of_mandate(db, mandate.id) if mandate.status == "active" else []
    return [_for_agent(anchor) for anchor in found if not anchor.is_replaced]


def _for_agent(anchor: Anchor) -> Json:
    ceiling = Ceiling.from_json(anchor.ceiling)
    return {
        "hash": to_hex(anchor.hash),
        "chainId": anchor.chain_id,
        "manager": str(MANAGER_ADDRESS),
        "asset": ceiling.name,
        "token": str(ceiling.token),
        "recipients": ceiling.recipients and list(map(str, ceiling.recipients)),
        "delegation": delegation_json(anchor.delegation),
    }


def _payment(call: Call, index: int) -> tuple[Token, Address]:
    """What it pays, and whom."""
    if call.to and call.to != ZERO_ADDRESS and call.operation == "call":
        if not call.data:
            return NATIVE, call.to
        if call.data.startswith(_TRANSFER.selector) and not call.value:
            try:
                arguments, suffix = _TRANSFER.decode(call.data)
            except Malformed as fault:
                raise Refusal("malformed-calldata", f"call {index}: {fault}") from None
            if not suffix:
                return call.to, arguments["to"]
    cause = f"{call.sender} has delegated only plain transfers, and call {index} is not one"
    raise Refusal("no-matching-mandate", cause)


def _delegation_to(anchor: Anchor, recipient: Address) -> Delegation:
    listed = Ceiling.from_json(anchor.ceiling).recipients
    if listed is None:
        return anchor.delegation
    if recipient not in listed:
        cause = f"{recipient} is not one of the recipients that the owner signed for"
        raise Refusal("service-not-allowed", cause, mandateId=anchor.mandate_id)
    return addressed_to(anchor.delegation, listed.index(recipient))
