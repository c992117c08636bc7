"""An ERC-4337 user operation for EntryPoint 0.6, 0.7 or 0.8: its forms, its hash and its effects.

Sources: @account-abstraction/contracts; viem for the JSON-RPC form.
"""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any, Literal, Protocol, get_args

from decoders import abi, rlp
from decoders.abi import WORD, Arguments
from decoders.contract import Scope
from decoders.logs import read_field
from decoders.model import NATIVE, Call, DecodedCall, Malformed, transfer
from decoders.primitives import (
    ZERO_ADDRESS,
    Address,
    keccak,
    parse_address,
    parse_bytes,
    parse_quantity,
    to_hex,
)
from decoders.transaction import Authorization

Version = Literal["0.6", "0.7", "0.8"]

OPERATION_FUNCTION = "userOperation"
"""The `function` of an operation's decoded call."""

_UNPACKED = (
    "address sender,uint256 nonce,bytes initCode,bytes callData,uint256 callGasLimit,"
    "uint256 verificationGasLimit,uint256 preVerificationGas,uint256 maxFeePerGas,"
    "uint256 maxPriorityFeePerGas,bytes paymasterAndData"
)
_PACKED = (
    "address sender,uint256 nonce,bytes initCode,bytes callData,bytes32 accountGasLimits,"
    "uint256 preVerificationGas,bytes32 gasFees,bytes paymasterAndData"
)
_SIGNED: Mapping[Version, str] = {"0.6": _UNPACKED, "0.7": _PACKED, "0.8": _PACKED}
HANDLE_OPS: Mapping[Version, str] = {
    version: f"handleOps(({signed}, bytes signature)[] ops, address beneficiary)"
    for version, signed in _SIGNED.items()
}
_EXECUTE_USER_OP = abi.function(f"executeUserOp(({_PACKED}, bytes signature), bytes32)").selector
_DOMAIN_TYPE = b"EIP712Domain(string name,string version,uint256 chainId,address verifyingContract)"

_ADDRESS, _HALF = len(ZERO_ADDRESS), WORD // 2
_MAX_GAS_VALUE = 2**120 - 1
_MOST_TRANSACTION_GAS = 2**24
"""EIP-7825."""
_MARKER_JSON = "0x7702"
_MARKER = parse_bytes(_MARKER_JSON).ljust(_ADDRESS, b"\0")
"""In place of a factory, it says that the sender is an EIP-7702 account."""

_GAS_FIELDS = {
    "callGasLimit": "call_gas_limit",
    "verificationGasLimit": "verification_gas_limit",
    "preVerificationGas": "pre_verification_gas",
    "maxFeePerGas": "max_fee_per_gas",
    "maxPriorityFeePerGas": "max_priority_fee_per_gas",
}
_HALVES = {
    "accountGasLimits": ("verificationGasLimit", "callGasLimit"),
    "gasFees": ("maxPriorityFeePerGas", "maxFeePerGas"),
}
_PAYMASTER_GAS = ("paymasterVerificationGasLimit", "paymasterPostOpGasLimit")
_COMMON_KEYS = ("sender", "nonce", "callData", *_GAS_FIELDS, "signature")
_PACKED_KEYS = (*_COMMON_KEYS, "factory", "factoryData", "paymaster", "paymasterData")
_JSON_KEYS: Mapping[Version, tuple[str, ...]] = {
    "0.6": (*_COMMON_KEYS, "initCode", "paymasterAndData"),
    "0.7": (*_PACKED_KEYS, *_PAYMASTER_GAS),
    "0.8": (*_PACKED_KEYS, *_PAYMASTER_GAS, "eip7702Auth"),
}
_AUTHORIZATION_NUMBERS = {
    "chainId": "chain_id",
    "nonce": "nonce",
    "yParity": "y_parity",
    "r": "r",
    "s": "s",
}


class _Deployments(Protocol):
    def addresses(self, contract: str) -> tuple[Address, ...]: ...


@dataclass(frozen=True, slots=True)
class UserOperation:
    """Making one that no EntryPoint would take raises Malformed."""

    version: Version
    sender: Address
    nonce: int
    call_data: bytes
    call_gas_limit: int
    verification_gas_limit: int
    pre_verification_gas: int
    max_fee_per_gas: int
    max_priority_fee_per_gas: int
    init_code: bytes = b""
    paymaster_and_data: bytes = b""
    signature: bytes = b""
    authorization: Authorization | None = None
    """For the bundler to put in its transaction. The hash covers only its delegate."""

    def __post_init__(self) -> None:
        if 0 < len(self.init_code) < _ADDRESS and not self.is_delegated:
            raise Malformed("initCode is too short to name a factory")
        shortest = _ADDRESS if self.version == "0.6" else _ADDRESS + WORD
        if 0 < len(self.paymaster_and_data) < shortest:
            raise Malformed("paymasterAndData is too short to name a paymaster")
        for key, value in (self._gas() | self._paymaster_gas()).items():
            _check_gas(key, value)
        if self.authorization and not self.is_delegated:
            raise Malformed(f"eip7702Auth needs factory {_MARKER_JSON}, or the hash would omit it")

    @property
    def is_delegated(self) -> bool:
        """Whether it bears the EIP-7702 marker, so that its hash covers the sender's delegate."""
        return self.version == "0.8" and self.init_code[:_ADDRESS].ljust(_ADDRESS, b"\0") == _MARKER

    @property
    def paymaster(self) -> Address | None:
        """Naming the zero address leaves the sender to pay."""
        named = self.paymaster_and_data[:_ADDRESS]
        return Address(named) if any(named) else None

    @classmethod
    def from_struct(cls, version: Version, struct: Arguments) -> "UserOperation":
        """From the decoded argument of `handleOps`."""
        gas = dict(struct)
        for key, names in _HALVES.items():
            gas |= _split(struct[key], names) if key in struct else {}
        return cls(
            version,
            struct["sender"],
            struct["nonce"],
            struct["callData"],
            init_code=struct["initCode"],
            paymaster_and_data=struct["paymasterAndData"],
            signature=struct["signature"],
            **{name: gas[key] for key, name in _GAS_FIELDS.items()},
        )

    def signed_fields(self) -> Arguments:
        """The struct that `handleOps` takes, less its signature."""
        gas = self._gas()
        fields = {
            "sender": self.sender,
            "nonce": self.nonce,
            "initCode": self.init_code,
            "callData": self.call_data,
            "paymasterAndData": self.paymaster_and_data,
            **gas,
            **{key: _join(gas, names) for key, names in _HALVES.items()},
        }
        return {key: fields[key] for key, _ in abi.parse_type(f"({_SIGNED[self.version]})").members}

    def to_json(self) -> dict[str, Any]:
        """The form that `eth_sendUserOperation` takes."""
        fields: dict[str, Any] = {"sender": str(self.sender), "nonce": hex(self.nonce)}
        fields |= {"callData": to_hex(self.call_data), "signature": to_hex(self.signature)}
        fields |= {key: hex(value) for key, value in (self._gas() | self._paymaster_gas()).items()}
        if self.version == "0.6":
            fields["initCode"] = to_hex(self.init_code)
            fields["paymasterAndData"] = to_hex(self.paymaster_and_data)
            return fields
        if code := self.init_code:
            factory = _MARKER_JSON if self.is_delegated else str(Address(code[:_ADDRESS]))
            fields |= {"factory": factory, "factoryData": to_hex(code[_ADDRESS:])}
        if sponsor := self.paymaster_and_data:
            fields["paymaster"] = str(Address(sponsor[:_ADDRESS]))
            fields["paymasterData"] = to_hex(sponsor[_ADDRESS + WORD :])
        if signed := self.authorization:
            numbers = {key: hex(getattr(signed, n)) for key, n in _AUTHORIZATION_NUMBERS.items()}
            fields["eip7702Auth"] = {"address": str(signed.delegate), **numbers}
        return fields

    def _gas(self) -> dict[str, int]:
        return {key: getattr(self, name) for key, name in _GAS_FIELDS.items()}

    def _paymaster_gas(self) -> dict[str, int]:
        if self.version == "0.6" or not self.paymaster_and_data:
            return {}
        return _split(self.paymaster_and_data[_ADDRESS:], _PAYMASTER_GAS)

    @property
    def required_prefund(self) -> int:
        """The most that its gas can cost the sender or the paymaster, in wei."""
        # In 0.6 the verification limit also bounds each of a paymaster's two `postOp` calls.
        verifications = 3 if self.version == "0.6" and self.paymaster else 1
        gas = self.call_gas_limit + verifications * self.verification_gas_limit
        gas += self.pre_verification_gas + sum(self._paymaster_gas().values())
        return gas * self.max_fee_per_gas


def entry_point_name(version: Version) -> str:
    return f"entry-point-{version}"


def entry_point_version(address: Address, deployments: _Deployments) -> Version | None:
    """`deployments` is a Scope or a Registry."""
    versions: tuple[Version, ...] = get_args(Version)
    return next(
        (v for v in versions if address in deployments.addresses(entry_point_name(v))), None
    )


def parse_user_operation(obj: object, version: Version) -> UserOperation:
    """Reads the JSON-RPC form, signed or not. Null counts as absent. Raises Malformed."""
    given = _object(obj, _JSON_KEYS[version], f"a user operation for EntryPoint {version}")
    if version == "0.6":
        init_code, sponsor = _bytes(given, "initCode"), _bytes(given, "paymasterAndData")
    else:
        init_code, sponsor = _init_code(given, version), _paymaster_and_data(given)
    return UserOperation(
        version,
        read_field(parse_address, given.get("sender"), "sender"),
        read_field(parse_quantity, given.get("nonce"), "nonce"),
        read_field(parse_bytes, given.get("callData"), "callData"),
        init_code=init_code,
        paymaster_and_data=sponsor,
        signature=_bytes(given, "signature"),
        authorization=_authorization(given["eip7702Auth"]) if "eip7702Auth" in given else None,
        **{name: _gas_value(given, key) for key, name in _GAS_FIELDS.items()},
    )


def user_operation_hash(
    op: UserOperation, entry_point: Address, chain_id: int, delegate: Address | None = None
) -> bytes:
    """What the EntryPoint's `getUserOpHash` returns.

    With the EIP-7702 marker and no authorization, it takes the sender's present `delegate`, and
    raises Malformed without it.
    """
    fields = op.signed_fields()
    if op.is_delegated:
        delegate = op.authorization.delegate if op.authorization else delegate
        if delegate is None:
            raise Malformed(f"factory {_MARKER_JSON} needs eip7702Auth or a delegated sender")
        fields["initCode"] = delegate + op.init_code[_ADDRESS:]
    for key in ("initCode", "callData", "paymasterAndData"):
        fields[key] = keccak(fields[key])
    if op.version != "0.8":
        return _hash_words(_hash_words(*fields.values()), entry_point, chain_id)
    domain = _hash_words(*map(keccak, (_DOMAIN_TYPE, b"ERC4337", b"1")), chain_id, entry_point)
    message = _hash_words(keccak(f"PackedUserOperation({_PACKED})".encode()), *fields.values())
    return keccak(b"\x19\x01" + domain + message)


def decode_user_operation(
    op: UserOperation, entry_point: Address, scope: Scope, *, in_bundle: bool = False
) -> DecodedCall:
    """The operation as a call from its sender to the EntryPoint. Raises LimitExceeded.

    Its children are the call that sets the account up, then the EntryPoint's call to the account.
    """
    scope.count(1)
    children, gaps = [], []
    if op.init_code and not (op.is_delegated and len(op.init_code) <= _ADDRESS):
        target = op.sender if op.is_delegated else Address(op.init_code[:_ADDRESS])
        set_up = Call(_sender_creator(entry_point), target, 0, op.init_code[_ADDRESS:])
        children.append(scope.decode(set_up))
        gaps.append(f"it first sets the account up by a call to {target}")
    if op.call_data:
        execution = scope.decode(Call(entry_point, op.sender, 0, _account_calldata(op)))
        children.append(execution)
        is_account_call = any(node.drives or node.takeover for node in execution.walk())
        if execution.status == "understood" and not is_account_call:
            gaps.append("its callData is no account's function that a decoder knows")
    if op.paymaster:
        gaps.append(f"its paymaster {op.paymaster} may charge the account in tokens")
    prefund = transfer(NATIVE, op.sender, entry_point, op.required_prefund, "max", via=entry_point)
    # The bundler keeps any preVerificationGas, and in a bundle no rule sees the operation's price.
    if not in_bundle and op.required_prefund <= _MOST_TRANSACTION_GAS * op.max_fee_per_gas:
        prefund = replace(prefund, is_gas=True)
    signed = op.authorization
    return DecodedCall(
        Call(op.sender, entry_point),
        "unknown" if gaps else "understood",
        entry_point_name(op.version),
        OPERATION_FUNCTION,
        op.signed_fields(),
        (prefund,) if prefund.amount and not op.paymaster else (),
        tuple(children),
        drives=(op.sender,),
        takeover=f"sets the account's code to {signed.delegate}" if signed else None,
        error="; ".join(gaps) or None,
    )


def _account_calldata(op: UserOperation) -> bytes:
    """After `executeUserOp`'s selector comes a call that the account makes to itself."""
    if op.version == "0.6":
        return op.call_data
    return op.call_data.removeprefix(_EXECUTE_USER_OP)


def _sender_creator(entry_point: Address) -> Address:
    """The helper through which an EntryPoint sets accounts up: the first contract it created."""
    return Address(keccak(rlp.encode([bytes(entry_point), 1]))[-_ADDRESS:])


def _hash_words(*values: bytes | int) -> bytes:
    words = (v.to_bytes(WORD) if isinstance(v, int) else v.rjust(WORD, b"\0") for v in values)
    return keccak(b"".join(words))


def _split(word: bytes, names: tuple[str, str]) -> dict[str, int]:
    return {names[0]: int.from_bytes(word[:_HALF]), names[1]: int.from_bytes(word[_HALF:WORD])}


def _join(gas: Mapping[str, int], names: tuple[str, str]) -> bytes:
    return b"".join(gas[name].to_bytes(_HALF) for name in names)


def _check_gas(key: str, value: int) -> int:
    if value > _MAX_GAS_VALUE:
        raise Malformed(f"{key} must be below 2^120")
    return value


def _object(obj: object, keys: tuple[str, ...], what: str) -> dict[str, object]:
    if not isinstance(obj, Mapping):
        raise Malformed(f"{what} must be a JSON object")
    for key in obj:
        if key not in keys:
            raise Malformed(f"{key!a:.60} is not a field of {what}")
    return {key: value for key, value in obj.items() if value is not None}


def _bytes(given: Mapping[str, object], key: str) -> bytes:
    return read_field(parse_bytes, given.get(key, "0x"), key)


def _gas_value(given: Mapping[str, object], key: str) -> int:
    return _check_gas(key, read_field(parse_quantity, given.get(key), key))


def _init_code(given: Mapping[str, object], version: Version) -> bytes:
    data = _bytes(given, "factoryData")
    if version == "0.8" and given.get("factory") == _MARKER_JSON:
        return _MARKER + data
    if "factory" not in given and not data:
        return b""
    return read_field(parse_address, given.get("factory"), "factory") + data


def _paymaster_and_data(given: Mapping[str, object]) -> bytes:
    data = _bytes(given, "paymasterData")
    # Clients pass on the zero limits that a bundler estimates for an unsponsored operation.
    has_limits = any(_gas_value(given, key) for key in _PAYMASTER_GAS if key in given)
    if "paymaster" not in given and not data and not has_limits:
        return b""
    paymaster = read_field(parse_address, given.get("paymaster"), "paymaster")
    limits = {key: _gas_value(given, key) for key in _PAYMASTER_GAS}
    return paymaster + _join(limits, _PAYMASTER_GAS) + data


def _authorization(obj: object) -> Authorization:
    given = _object(obj, ("address", *_AUTHORIZATION_NUMBERS), "eip7702Auth")
    numbers = {
        name: read_field(parse_quantity, given.get(key), f"eip7702Auth.{key}")
        for key, name in _AUTHORIZATION_NUMBERS.items()
    }
    delegate = read_field(parse_address, given.get("address"), "eip7702Auth.address")
    return Authorization(delegate=delegate, **numbers)
