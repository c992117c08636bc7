"""Filling in what the caller left out of a transaction."""

from dataclasses import dataclass
from typing import Any

from decoders.model import Call, Malformed
from decoders.transaction import ACCESS_LIST, LEGACY, Transaction
from firewall.decision.request import Wish
from firewall.node.client import RpcCall
from firewall.node.errors import NodeError, quantity
from firewall.refusal import Refusal

QUOTE_QUESTIONS: tuple[RpcCall, ...] = (
    ("eth_getBlockByNumber", ("latest", False)),
    ("eth_gasPrice", ()),
    ("eth_maxPriorityFeePerGas", ()),
)

PLAIN_TRANSFER_GAS = 21_000
UNKNOWN_GAS = 500_000
"""For a call that depends on an earlier one, when the node cannot simulate."""


@dataclass(frozen=True, slots=True)
class Quote:
    gas_price: int
    base_fee: int | None
    """None on a chain without EIP-1559."""
    tip: int


def read_quote(block: dict[str, Any], gas_price: Any, tip: Any) -> Quote:
    price, named = quantity(gas_price), block.get("baseFeePerGas")
    base_fee = None if named is None else quantity(named)
    if isinstance(tip, NodeError) and not tip.is_busy:
        return Quote(price, base_fee, max(price - (base_fee or 0), 0))
    return Quote(price, base_fee, quantity(tip))


def from_estimate(estimate: int) -> int:
    return estimate if estimate == PLAIN_TRANSFER_GAS else estimate * 6 // 5


def from_gas_used(used: int) -> int:
    """Gas used is net of refunds, and a call passes on only 63/64 of what it has."""
    return used if used == PLAIN_TRANSFER_GAS else used * 3 // 2 + 30_000


def raised(fee: int) -> int:
    """Enough to replace a pending transaction: pools ask for 10%, some for 12.5%."""
    return fee + fee // 8 + 1


def fill(
    call: Call,
    wish: Wish,
    chain_id: int,
    nonce: int,
    gas: int,
    quote: Quote,
    earlier: Transaction | None,
) -> Transaction:
    """`earlier` is what this intent was given before: it stands until the caller asks otherwise."""
    fields: dict[str, Any] = {"gas": earlier.gas if earlier else gas, **wish}
    fields.update(chain_id=chain_id, nonce=nonce, to=call.to, value=call.value, data=call.data)
    wants_market = "max_fee_per_gas" in wish or "max_priority_fee_per_gas" in wish
    is_legacy = "gas_price" in wish or wish.get("type") in (LEGACY, ACCESS_LIST)
    if is_legacy or (quote.base_fee is None and not wants_market and "type" not in wish):
        headroom = (quote.base_fee or 0) // 4
        price = earlier.max_fee_per_gas if earlier else quote.gas_price + headroom
        fields.setdefault("gas_price", price)
    elif earlier and not wants_market:
        fields["max_fee_per_gas"] = earlier.max_fee_per_gas
        fields["max_priority_fee_per_gas"] = earlier.max_priority_fee_per_gas
    else:
        usual = raised(earlier.max_priority_fee_per_gas) if earlier else quote.tip
        tip = fields.setdefault(
            "max_priority_fee_per_gas", min(usual, wish.get("max_fee_per_gas", usual))
        )
        fields.setdefault("max_fee_per_gas", 2 * (quote.base_fee or quote.gas_price) + tip)
    try:
        return Transaction.from_fields(fields)
    except Malformed as fault:
        raise Refusal("invalid-params", f"options.transactions: {fault}") from None
