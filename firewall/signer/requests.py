"""Working out which validated thing a wallet method asks to have signed."""

from dataclasses import dataclass

from decoders.model import Malformed
from decoders.primitives import parse_bytes
from decoders.transaction import Transaction
from firewall import lifecycle
from firewall.decision.decoding import typed_data_of
from firewall.decision.request import Request, Wish
from firewall.envelope.schema import SignatureContent
from firewall.refusal import Refusal
from firewall.store import bindings, cases, intents
from firewall.store.bindings import Binding
from firewall.store.database import Db
from firewall.strict_json import Json

_CONTENT = {"to": None, "value": 0, "data": b"", "authorizations": (), "blob_hashes": ()}
_PRICE_KEYS = ("type", "gas", "gasPrice", "maxFeePerGas", "maxPriorityFeePerGas", "accessList")
_DOMAIN_TYPES = {
    "name": "string",
    "version": "string",
    "chainId": "uint256",
    "verifyingContract": "address",
    "salt": "bytes32",
}


@dataclass(frozen=True, slots=True)
class Meant:
    binding: Binding
    repriced: Request | None
    """Its intent's request again, if the caller now wants other gas or fees."""


def find_meant(db: Db, request: Request, now: int) -> Meant | None:
    """Clients leave fields out and estimate gas themselves, so it is found by what it does."""
    lifecycle.expire_overdue(db, now)
    (wish,) = request.wishes
    if "nonce" in wish:
        found = bindings.on_nonce(db, request.chain_id, request.signer, wish["nonce"])
        candidates = [b for b in reversed(found) if b.state in ("unsent", "forwarded")]
    else:
        unsent = bindings.in_state(db, request.chain_id, "unsent")
        candidates = [b for b in unsent if b.signer == request.signer and b.nonces]
        candidates.sort(key=lambda binding: binding.nonces.start)
    for binding in candidates:
        validated = binding.transaction
        if any(getattr(validated, key) != wish.get(key, none) for key, none in _CONTENT.items()):
            continue
        intent = intents.get(db, binding.intent_id)
        if intent.agent != request.agent:
            continue
        if _has_price(validated, wish):
            return Meant(binding, None)
        earlier = Request.from_json(cases.inputs(db, intent.event_seq)["request"])
        if binding.has_left and earlier.is_repeatable:
            # Validating that request again would be a second payment, on the next nonce.
            return None
        return Meant(binding, _repriced(earlier, request, binding.position, len(intent.current)))
    return None


def complete_transaction(request: Request) -> Transaction | None:
    try:
        return Transaction.from_fields({"chain_id": request.chain_id, **request.wishes[0]})
    except Malformed:
        return None


def validated_message(request: Request) -> Json | bytes:
    """Typed data, or a personal message, as it was judged."""
    content = request.envelope.model.content if request.envelope else None
    if not isinstance(content, SignatureContent):
        if "message" in request.options:
            return parse_bytes(request.options["message"])
        typed: Json = request.options["typedData"]
    elif content.erc6492:
        raise Refusal("invalid-params", "the firewall cannot wrap a signature as ERC-6492 asks")
    elif content.message_text is not None:
        return content.message_text.encode()
    else:
        typed = typed_data_of(content)
    # Some signers need the domain's type spelt out.
    members = [
        {"name": k, "type": kind} for k, kind in _DOMAIN_TYPES.items() if k in typed["domain"]
    ]
    return typed | {"types": {"EIP712Domain": members} | typed["types"]}


def _has_price(validated: Transaction, wish: Wish) -> bool:
    has = {"gas_price": validated.max_fee_per_gas if validated.type < 2 else None}
    keys = ("type", "gas", "max_fee_per_gas", "max_priority_fee_per_gas", "access_list")
    has |= {key: getattr(validated, key) for key in keys}
    return all(wish.get(key, value) == value for key, value in has.items())


def _repriced(earlier: Request, asked: Request, position: int, count: int) -> Request:
    (fields,) = asked.options["transactions"]
    wishes: list[Json] = [{} for _ in range(count)]
    wishes[position] = {key: fields[key] for key in _PRICE_KEYS if fields.get(key) is not None}
    return earlier.with_options(earlier.options | {"transactions": wishes}).after(earlier.options)
