"""Working out which validated thing a wallet method asks to have signed."""

from dataclasses import dataclass, replace

from decoders.model import Malformed
from decoders.primitives import parse_bytes
from decoders.signatures.eip712 import DOMAIN_MEMBERS
from decoders.transaction import Transaction
from firewall import lifecycle
from firewall.decision.decoding import typed_data_of
from firewall.decision.request import Request, Wish, request_of
from firewall.envelope.schema import SignatureContent
from firewall.refusal import Refusal
from firewall.store import bindings, intents
from firewall.store.bindings import Binding
from firewall.store.database import Db
from firewall.store.intents import Intent
from firewall.strict_json import Json

_CONTENT = {"to": None, "value": 0, "data": b"", "authorizations": (), "blob_hashes": ()}
_PRICE_KEYS = ("type", "gas", "gasPrice", "maxFeePerGas", "maxPriorityFeePerGas", "accessList")


@dataclass(frozen=True, slots=True)
class Meant:
    binding: Binding
    again: Request | None
    """Its intent's request, if that must be validated again: for other fees, or to fill a gap."""


def find_meant(db: Db, request: Request, now: int) -> Meant | None:
    """Clients leave fields out and estimate gas themselves, so it is found by what it does."""
    lifecycle.expire_overdue(db, now)
    (wish,) = request.wishes
    for binding in _candidates(db, request):
        if not has_content(binding.transaction, wish):
            continue
        intent = intents.get(db, binding.intent_id)
        if intent.agent != request.agent:
            continue
        if "nonce" not in wish and not is_wanted(db, intent, binding, now):
            continue
        is_stranded = binding.yields and not intent.has_left and "nonce" not in wish
        if binding.state == "mined" or (_has_price(binding.transaction, wish) and not is_stranded):
            return Meant(binding, None)
        earlier = request_of(db, intent)
        if intent.has_left and earlier.is_repeatable:
            # Validating that request again would be a second payment, on the next nonce.
            return None
        return Meant(binding, _repriced(earlier, request, binding.position, len(intent.current)))
    return None


def has_content(validated: Transaction, wish: Wish) -> bool:
    return all(getattr(validated, key) == wish.get(key, none) for key, none in _CONTENT.items())


def is_unsent_or_failed(binding: Binding) -> bool:
    return binding.state == "unsent" or (binding.state == "forwarded" and binding.yields)


def waiting(db: Db, chain_id: int) -> list[Binding]:
    """The transactions that the node may lack, lowest nonce first."""
    found = (
        *bindings.in_state(db, chain_id, "unsent"),
        *bindings.in_state(db, chain_id, "forwarded"),
    )
    transactions = (b for b in found if b.nonces and is_unsent_or_failed(b))
    return sorted(transactions, key=lambda binding: binding.nonces.start)


def is_wanted(db: Db, intent: Intent, binding: Binding, now: int) -> bool:
    """For one of `waiting`. A send that failed is retried only while it is fresh and in place."""
    if binding.state == "unsent":
        return True
    on_nonce = bindings.on_nonce(db, binding.chain_id, binding.signer, binding.nonces.start)
    is_outbid = any(other.id > binding.id and other.state != "void" for other in on_nonce)
    return now <= intent.expires_at and not is_outbid


def released_digest(db: Db, request: Request) -> bytes | None:
    """Of a signature envelope that this agent has had signed already."""
    intent = intents.with_replay_key(db, request.lookup_keys)
    if intent is None or (intent.identity, intent.agent) != (request.identity, request.agent):
        return None
    return next((b.signable.digest for b in intent.bindings if b.state == "signed"), None)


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
        {"name": k, "type": kind} for k, kind in DOMAIN_MEMBERS.items() if k in typed["domain"]
    ]
    return typed | {"types": {"EIP712Domain": members} | typed["types"]}


def _candidates(db: Db, request: Request) -> list[Binding]:
    (wish,) = request.wishes
    if "nonce" in wish:
        found = bindings.on_nonce(db, request.chain_id, request.signer, wish["nonce"])
        return [b for b in reversed(found) if b.state in ("unsent", "forwarded", "mined")]
    return [b for b in waiting(db, request.chain_id) if b.signer == request.signer]


def _has_price(validated: Transaction, wish: Wish) -> bool:
    has = {"gas_price": validated.max_fee_per_gas if validated.type < 2 else None}
    keys = ("type", "gas", "max_fee_per_gas", "max_priority_fee_per_gas", "access_list")
    has |= {key: getattr(validated, key) for key in keys}
    return all(wish.get(key, value) == value for key, value in has.items())


def _repriced(earlier: Request, asked: Request, position: int, count: int) -> Request:
    (fields,) = asked.options["transactions"]
    wishes: list[Json] = [{} for _ in range(count)]
    wishes[position] = {key: fields[key] for key in _PRICE_KEYS if fields.get(key) is not None}
    if earlier.kind == "cancel":
        # Only at the firewall's own price does a cancellation pass the breaker and the fee limit.
        earlier = replace(earlier, kind="bare-transaction")
    return earlier.with_options(earlier.options | {"transactions": wishes}).after(earlier.options)
