"""Event logs, as movements, takeovers and inner failures.

Any contract can log anything, so a log that breaks its event's form is passed over.

Sources: @openzeppelin/contracts, @uniswap/v2-periphery (WETH9), Uniswap/permit2,
@safe-global/safe-smart-account, @account-abstraction/contracts, @metamask/delegation-abis and
EIP-7708.
"""

from collections.abc import Callable, Iterable, Iterator, Mapping
from contextlib import suppress
from dataclasses import dataclass, field, replace
from typing import TypeVar

from decoders import abi
from decoders.abi import WORD, Arguments
from decoders.accounts.delegation import DELEGATION, MANAGER_ADDRESS
from decoders.model import NATIVE, Malformed, Movement, MovementKind, allowance, transfer
from decoders.primitives import ZERO_ADDRESS, Address, keccak, parse_address, parse_bytes
from decoders.registry import Registry
from decoders.standards.nft import operator_approval

_SIMULATED_NATIVE = Address(b"\xee" * 20)
"""Where `eth_simulateV1` logs native transfers."""
_SYSTEM = Address(b"\xff" * 19 + b"\xfe")
"""Where a chain with EIP-7708 logs them."""

_T = TypeVar("_T")


@dataclass(frozen=True, slots=True)
class Log:
    address: Address
    topics: tuple[bytes, ...]
    data: bytes
    within: Address | None = field(default=None, compare=False)
    """Which of a request's contracts was being called, where a simulation shows it."""


def _topic(signature: str) -> bytes:
    return keccak(signature.encode())


_TRANSFER = _topic("Transfer(address,address,uint256)")
_APPROVAL = _topic("Approval(address,address,uint256)")
_APPROVAL_FOR_ALL = _topic("ApprovalForAll(address,address,bool)")
_TRANSFER_SINGLE = _topic("TransferSingle(address,address,address,uint256,uint256)")
_TRANSFER_BATCH = _topic("TransferBatch(address,address,address,uint256[],uint256[])")
_DEPOSIT = _topic("Deposit(address,uint256)")
_WITHDRAWAL = _topic("Withdrawal(address,uint256)")
_LOCKDOWN = _topic("Lockdown(address,address,address)")
_PERMIT2_GRANTS: Mapping[bytes, MovementKind] = {
    _topic("Approval(address,address,address,uint160,uint48)"): "approve",
    _topic("Permit(address,address,address,uint160,uint48,uint48)"): "permit",
}
_USER_OPERATION = _topic("UserOperationEvent(bytes32,address,address,uint256,bool,uint256,uint256)")
_SAFE_FAILURES = (
    _topic("ExecutionFailure(bytes32,uint256)"),
    _topic("ExecutionFromModuleFailure(address)"),
)
_ENABLED_DELEGATION = _topic(
    f"EnabledDelegation(bytes32,address,address,{abi.parse_type(DELEGATION).canonical})"
)
_TAKEOVERS = {
    _topic("AddedOwner(address)"): "adds an owner",
    _topic("RemovedOwner(address)"): "removes an owner",
    _topic("ChangedThreshold(uint256)"): "changes the threshold",
    _topic("EnabledModule(address)"): "enables a module",
    _topic("DisabledModule(address)"): "disables a module",
    _topic("ChangedGuard(address)"): "changes the guard",
    _topic("ChangedModuleGuard(address)"): "changes the module guard",
    _topic("ChangedFallbackHandler(address)"): "changes the fallback handler",
    _topic("ChangedMasterCopy(address)"): "changes the implementation",
    _topic("SafeSetup(address,address[],uint256,address,address)"): "sets the owners",
    _topic("ModuleInstalled(uint256,address)"): "installs a module",
    _topic("ModuleUninstalled(uint256,address)"): "uninstalls a module",
    _topic("Upgraded(address)"): "changes the implementation",
    _topic("BeaconUpgraded(address)"): "changes the beacon",
    _topic("AdminChanged(address,address)"): "changes the proxy's admin",
    _topic("OwnershipTransferred(address,address)"): "changes the owner",
    _topic("OwnershipTransferStarted(address,address)"): "names a new owner",
}


def read_field(parse: Callable[[object], _T], value: object, name: str) -> _T:
    """Parses one field of a JSON object. Raises Malformed, naming it."""
    try:
        return parse(value)
    except ValueError as fault:
        raise Malformed(f"{name} {fault}") from None


def parse_log(obj: object) -> Log:
    """Reads a log of a receipt, a trace or a simulation. Raises Malformed."""
    if not isinstance(obj, Mapping):
        raise Malformed("a log must be a JSON object")
    # Some nodes leave out empty topics and data.
    listed = obj.get("topics") or []
    if not isinstance(listed, list):
        raise Malformed("a log's topics must be a list")
    topics = tuple(read_field(parse_bytes, topic, "a log's topic") for topic in listed)
    if any(len(topic) != WORD for topic in topics):
        raise Malformed("a log's topic must be 32 bytes")
    return Log(
        read_field(parse_address, obj.get("address"), "a log's address"),
        topics,
        read_field(parse_bytes, obj.get("data") or "0x", "a log's data"),
    )


def movements_in_logs(
    logs: Iterable[Log], registry: Registry, *, simulated: bool = False
) -> tuple[Movement, ...]:
    """In order. Native transfers count only if `simulated`: the logs are `eth_simulateV1`'s."""
    named = [log for log in logs if log.topics]
    # A node may log a native transfer in both ways.
    has_own = any(log.address == _SIMULATED_NATIVE for log in named)
    native_emitter = (_SIMULATED_NATIVE if has_own else _SYSTEM) if simulated else None
    movements: list[Movement] = []
    previous: tuple[bytes, list[Movement]] = (b"", [])
    for log in named:
        found: list[Movement] = []
        with suppress(Malformed):
            if log.address == native_emitter:
                found = list(_native(log))
            elif log.address not in (_SIMULATED_NATIVE, _SYSTEM):
                found = list(_movements(log, registry))
        # Some wrapped tokens log a Transfer and then a Deposit or Withdrawal for one movement.
        if log.topics[0] == _TRANSFER or previous != (_TRANSFER, found):
            movements += found
        previous = (log.topics[0], found)
    return tuple(movements)


def takeovers_in_logs(logs: Iterable[Log]) -> tuple[tuple[Address, str], ...]:
    """Each contract whose control is said to have changed, and how."""
    found = []
    for log in logs:
        topic = log.topics[0] if log.topics else b""
        if topic in _TAKEOVERS:
            found.append((log.address, _TAKEOVERS[topic]))
        elif topic == _ENABLED_DELEGATION and log.address == MANAGER_ADDRESS:
            with suppress(Malformed):
                delegator = _read(log, "bytes32, address delegator")["delegator"]
                found.append((delegator, "enables a delegation"))
    return tuple(found)


def inner_failures_in_logs(logs: Iterable[Log]) -> tuple[Address, ...]:
    """The smart accounts whose call failed inside a transaction that succeeded."""
    failed = []
    for log in logs:
        topic = log.topics[0] if log.topics else None
        if topic in _SAFE_FAILURES:
            failed.append(log.address)
        elif topic == _USER_OPERATION:
            with suppress(Malformed):
                event = _read(log, "bytes32, address sender, address, uint256, bool success")
                if not event["success"]:
                    failed.append(event["sender"])
    return tuple(failed)


def _read(log: Log, parameters: str) -> Arguments:
    """An event's leading arguments. Contracts differ in how many of them they index."""
    return abi.decode(parameters, b"".join(log.topics[1:]) + log.data)[0]


def _native(log: Log) -> Iterator[Movement]:
    if log.topics[0] == _TRANSFER:
        event = _read(log, "address from, address to, uint256 amount")
        yield transfer(NATIVE, event["from"], event["to"], event["amount"])


def _movements(log: Log, registry: Registry) -> Iterator[Movement]:
    topic, token = log.topics[0], log.address
    if topic in (_TRANSFER, _APPROVAL):
        yield _token_movement(log)
    elif topic == _APPROVAL_FOR_ALL:
        event = _read(log, "address owner, address operator, uint256 approved")
        yield operator_approval(token, event["owner"], event["operator"], bool(event["approved"]))
    elif topic in (_TRANSFER_SINGLE, _TRANSFER_BATCH):
        yield from _multi_token_movements(log)
    elif topic in (_DEPOSIT, _WITHDRAWAL) and token in registry.addresses("weth"):
        holder, amount = _read(log, "address, uint256").values()
        source, recipient = (ZERO_ADDRESS, holder) if topic == _DEPOSIT else (holder, ZERO_ADDRESS)
        yield transfer(token, source, recipient, amount, kind=_kind(source, recipient))
    elif token in registry.addresses("permit2"):
        yield from (replace(movement, via=token) for movement in _permit2_allowances(log))


def _token_movement(log: Log) -> Movement:
    """ERC-20 and ERC-721 share these events. Only the latter indexes the third argument."""
    source, recipient, amount = _read(log, "address, address, uint256").values()
    if log.topics[0] == _TRANSFER:
        movement = transfer(log.address, source, recipient, amount, kind=_kind(source, recipient))
    else:
        movement = allowance(log.address, source, recipient, amount)
    if len(log.topics) == 4:
        return movement.as_nft()
    # The earliest tokens of both kinds index nothing.
    return replace(movement, may_be_nft=len(log.topics) == 1)


def _multi_token_movements(log: Log) -> Iterator[Movement]:
    _, source, recipient = _read(log, "address, address, address").values()
    if log.topics[0] == _TRANSFER_SINGLE:
        event = _read(log, "address, address, address, uint256 id, uint256 amount")
        ids, amounts = (event["id"],), (event["amount"],)
    else:
        ids, amounts = abi.decode("uint256[], uint256[]", log.data)[0].values()
    kind = _kind(source, recipient)
    for token_id, amount in zip(ids, amounts, strict=False):
        yield Movement(kind, "erc1155", log.address, source, recipient, amount, token_id=token_id)


def _permit2_allowances(log: Log) -> Iterator[Movement]:
    parties = "address owner, address token, address spender"
    if log.topics[0] == _LOCKDOWN:
        event = _read(log, parties)
        yield allowance(event["token"], event["owner"], event["spender"], 0)
    elif kind := _PERMIT2_GRANTS.get(log.topics[0]):
        event = _read(log, f"{parties}, uint160 amount")
        yield allowance(event["token"], event["owner"], event["spender"], event["amount"], kind)


def _kind(source: Address, recipient: Address) -> MovementKind:
    if source == ZERO_ADDRESS:
        return "mint"
    return "burn" if recipient == ZERO_ADDRESS else "transfer"
