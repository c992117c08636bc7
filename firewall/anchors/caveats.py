"""A ceiling as a delegation. Source of the terms: MetaMask/delegation-framework's enforcers.

An enforcer keeps one count for each delegation. So an asset gets one delegation, whatever the
number of its recipients, and each of its windows gets a different enforcer.
"""

from collections.abc import Iterator
from dataclasses import replace

from decoders.abi import WORD
from decoders.accounts.delegation import MANAGER_ADDRESS, Delegation
from decoders.accounts.enforcers import ANY_OF, CHECKING, Caveat, any_of, choice
from decoders.primitives import ZERO_ADDRESS, Address, to_hex
from firewall.anchors.ceiling import Ceiling
from firewall.mandates.terms import DAY, MONTH
from firewall.strict_json import Json

_SELECTOR = 4
_TYPES = {
    "EIP712Domain": "string name,string version,uint256 chainId,address verifyingContract",
    "Delegation": "address delegate,address delegator,bytes32 authority,Caveat[] caveats,"
    "uint256 salt",
    "Caveat": "address enforcer,bytes terms",
}


def period_start(created_at: int) -> int:
    """A midnight well before the mandate: an enforcer refuses everything until its start."""
    return (created_at // DAY - 1) * DAY


def caveats_of(ceiling: Ceiling, account: Address, spent: int, start: int) -> Iterator[Caveat]:
    # A spend then takes one of the account's nonces, where the watcher sees it.
    yield _caveat("Redeemer", account)
    if ceiling.expires:
        # The upper half of the word is a time to wait for, and zero is none.
        yield _caveat("Timestamp", ceiling.expires)
    token, caps, recipients = ceiling.token, ceiling.caps, ceiling.recipients
    if isinstance(token, Address):
        # The counting enforcers pin the token and `transfer`. Not every release pins the value.
        yield _caveat("ValueLte", 0)
        if recipients:
            each = [_caveat("AllowedCalldata", _SELECTOR, int.from_bytes(to)) for to in recipients]
            yield each[0] if len(each) == 1 else any_of(each)
        family, named = "ERC20", bytes(token)
    else:
        yield _caveat("ExactCalldata")
        if "per_transaction" in caps:
            yield _caveat("ValueLte", caps["per_transaction"])
        if recipients:
            yield _caveat("AllowedTargets", *recipients)
        family, named = "NativeToken", b""
    if "daily" in caps:
        yield _caveat(f"{family}PeriodTransfer", named, caps["daily"], DAY, start)
    if "monthly" in caps:
        monthly = _caveat("MultiTokenPeriod", named or ZERO_ADDRESS, caps["monthly"], MONTH, start)
        # Its argument is the place of the token in its terms.
        yield replace(monthly, args=bytes(WORD))
    if "lifetime" in caps:
        yield _caveat(f"{family}TransferAmount", named, caps["lifetime"] - spent)


def lifetime_counter(ceiling: Ceiling) -> Address:
    is_token = isinstance(ceiling.token, Address)
    return CHECKING["ERC20TransferAmount" if is_token else "NativeTokenTransferAmount"]


def addressed_to(delegation: Delegation, place: int) -> Delegation:
    """Ready to pay the recipient at that place in its ceiling's list."""
    caveats = (
        replace(caveat, args=choice(place)) if caveat.enforcer == ANY_OF else caveat
        for caveat in delegation.caveats
    )
    return replace(delegation, caveats=tuple(caveats))


def delegation_json(delegation: Delegation) -> Json:
    """As the framework's own libraries take it."""
    caveats = [
        {"enforcer": str(each.enforcer), "terms": to_hex(each.terms), "args": to_hex(each.args)}
        for each in delegation.caveats
    ]
    unsigned = {"caveats": caveats, "salt": to_hex(delegation.salt.to_bytes(WORD))}
    return _message(delegation) | unsigned | {"signature": to_hex(delegation.signature)}


def typed_data(delegation: Delegation, chain_id: int) -> Json:
    """For `eth_signTypedData_v4`."""
    types = {
        name: [dict(zip(("type", "name"), m.split(), strict=True)) for m in members.split(",")]
        for name, members in _TYPES.items()
    }
    domain = {"name": "DelegationManager", "version": "1", "chainId": chain_id}
    return {
        "types": types,
        "primaryType": "Delegation",
        "domain": domain | {"verifyingContract": str(MANAGER_ADDRESS)},
        "message": _message(delegation),
    }


def _message(delegation: Delegation) -> Json:
    return {
        "delegate": str(delegation.delegate),
        "delegator": str(delegation.delegator),
        "authority": to_hex(delegation.authority),
        "caveats": [
            {"enforcer": str(each.enforcer), "terms": to_hex(each.terms)}
            for each in delegation.caveats
        ],
        "salt": delegation.salt,
    }


def _caveat(enforcer: str, *terms: bytes | int) -> Caveat:
    packed = (term.to_bytes(WORD) if isinstance(term, int) else term for term in terms)
    return Caveat(CHECKING[enforcer], b"".join(packed))
