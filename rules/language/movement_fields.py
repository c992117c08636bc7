"""The fields of a movement."""

from collections.abc import Callable
from dataclasses import replace
from typing import Any, get_args

from decoders.model import NATIVE, Bound, Movement, MovementKind, Standard
from decoders.primitives import UINT96_MAX, UINT256_MAX
from rules.budget import BEYOND_ANY_SUPPLY
from rules.facts import Direction, Evidence, MovementFact, TokenInfo
from rules.gather import describe_amount, token_info
from rules.language import kinds
from rules.language.kinds import Kind, choice
from rules.language.view import UNDETERMINED, Field, Undetermined, View
from rules.source.faults import shortened

_SOME_CONTRACT = Undetermined(is_not=frozenset((NATIVE,)))
_LONGEST_SYMBOL = 20


def _field(
    name: str, kind: Kind, meaning: str, read: Callable[[MovementFact], Any], optional: bool = False
) -> Field:
    return Field(name, kind, meaning, lambda view: read(view.item), optional)


def _amount(fact: MovementFact) -> int | Undetermined:
    """A bound counts as the amount when it is the worst case for the account."""
    movement = fact.movement
    if movement.unlimited:
        return UINT256_MAX
    if movement.amount is None:
        return 0 if movement.kind == "revoke" else Undetermined(0, UINT256_MAX)
    if (fact.direction, movement.bound) == ("out", "min"):
        return Undetermined(movement.amount, UINT256_MAX)
    if (fact.direction, movement.bound) == ("in", "max"):
        return Undetermined(0, movement.amount)
    return movement.amount


def _is_unlimited(fact: MovementFact) -> bool | Undetermined:
    movement = fact.movement
    if movement.unlimited or not (movement.is_grant and movement.standard == "erc20"):
        return movement.unlimited
    if movement.amount is None:
        return UNDETERMINED
    return movement.amount >= BEYOND_ANY_SUPPLY or movement.amount == UINT96_MAX


def _ceiling(view: View) -> int | Undetermined | None:
    token = view.item.movement.token
    if token is None:
        ceilings = [known.ceiling for known in view.tokens.values() if known.ceiling is not None]
        return Undetermined(min(ceilings)) if ceilings else None
    return view.tokens[token].ceiling if token in view.tokens else None


def _naming(view: View) -> TokenInfo:
    token, on_chain = view.item.movement.token, view.item.token
    if token == NATIVE:
        return token_info(NATIVE, {})
    if known := view.tokens.get(token):
        return TokenInfo(known.symbol, known.decimals)
    # Anyone can name a token USDC.
    symbol = on_chain.symbol and f"{shortened(on_chain.symbol, _LONGEST_SYMBOL)} ({token})"
    return TokenInfo(symbol, on_chain.decimals)


def _token_total(name: str, meaning: str, read: Callable[[View], Any]) -> Field:
    def show(view: View) -> str | None:
        if not isinstance(total := read(view), int):
            return None
        movement: Movement = view.item.movement
        plain = replace(movement, kind="transfer", amount=total, bound="exact", token_id=None)
        return describe_amount(plain, _naming(view))

    return Field(name, kinds.AMOUNT, meaning, read, optional=True, show=show)


TOKEN = Field(
    "token",
    kinds.TOKEN,
    "What moves",
    lambda v: v.item.movement.token or _SOME_CONTRACT,
    show=lambda v: _naming(v).symbol,
)
DIRECTION = _field(
    "direction",
    choice(*get_args(Direction)),
    "Out is all that is not a receipt: payments, grants, and output routed to others",
    lambda f: f.direction,
)
SHORTFALL = _field(
    "shortfall_percent",
    kinds.PERCENT,
    "How far a swap's guaranteed minimum is below its expected output",
    lambda f: f.shortfall_percent,
    True,
)

KIND = _field("kind", choice(*get_args(MovementKind)), "What happens", lambda f: f.movement.kind)
SOURCE = _field(
    "from", kinds.ADDRESS, "The payer, or an allowance's owner", lambda f: f.movement.source
)

MOVEMENT = (
    KIND,
    DIRECTION,
    TOKEN,
    _field(
        "standard", choice(*get_args(Standard)), "The token's kind", lambda f: f.movement.standard
    ),
    _field("token_id", kinds.INTEGER, "An NFT's id", lambda f: f.movement.token_id, True),
    SOURCE,
    _field("to", kinds.ADDRESS, "The recipient, or the spender", lambda f: f.movement.recipient),
    _field(
        "via",
        kinds.ADDRESS,
        "The protocol's contract, where it stands for the other side",
        lambda f: f.movement.via,
        True,
    ),
    Field(
        "amount",
        kinds.AMOUNT,
        "How much. A grant without an amount counts as 2^256-1",
        lambda v: _amount(v.item),
        show=lambda v: describe_amount(v.item.movement, _naming(v)),
    ),
    _field(
        "bound", choice(*get_args(Bound)), "How the amount is fixed", lambda f: f.movement.bound
    ),
    _field(
        "unlimited",
        kinds.BOOLEAN,
        "A grant of 2^128 or more, of 2^96-1, or without an amount, as by setApprovalForAll",
        _is_unlimited,
    ),
    _field(
        "claimed_unlimited",
        kinds.BOOLEAN,
        "The envelope itself calls the grant unlimited",
        lambda f: f.claimed_unlimited,
    ),
    _token_total(
        "supply", "The token's supply, if it told the node", lambda v: v.item.token.supply
    ),
    _token_total("ceiling", "The approval ceiling that a pack gives the token", _ceiling),
    SHORTFALL,
    _field(
        "resembles",
        kinds.ADDRESS,
        "A familiar address that the recipient looks like, and is not",
        lambda f: f.resembles,
        True,
    ),
    _field("evidence", choice(*get_args(Evidence)), "How the firewall knows", lambda f: f.evidence),
)
