"""Valid calldata, typed data and signed transactions, with values that decoders care about."""

import re

import coincurve
import eth_abi
import rlp
from eth_utils import keccak

from decoders import abi
from decoders.accounts.multisend import pack_transactions
from decoders.model import Call
from decoders.primitives import ZERO_ADDRESS, Address
from decoders.protocols.uniswap import commands, v4_actions
from decoders.registry import Registry, shipped_contracts
from tests.decoders.signatures.messages import DEADLINE, SIGNER, STRANGER, TOKEN, typed
from tests.fuzz.mutations import NUMBERS, mutate_bytes, times

MAINNET = Registry(1)
FUNCTIONS = [
    (contract, function)
    for contract in shipped_contracts().values()
    for function, _ in contract.functions.values()
]

_ADDRESSES = [SIGNER, SIGNER, STRANGER, TOKEN, ZERO_ADDRESS, *MAINNET.addresses("weth")]
# To Uniswap's routers, these two stand for the caller and the router.
_ADDRESSES += [Address(number.to_bytes(20)) for number in (1, 2)]
_AMOUNTS = [0, 0, 1, 1, 100, 10**4, 10**18, DEADLINE]
_MODES = ["0000", "0100", "0101", "ff00", "01000000000078210001", "01000000000078210002"]
_DEEPEST = 3


def address_of(rng, contract, chain_id=1):
    known = Registry(chain_id).addresses(contract) if chain_id != 1 else MAINNET.addresses(contract)
    return rng.choice(known or [TOKEN, TOKEN, SIGNER, STRANGER])


def chain_of(contract):
    return (
        1
        if contract.is_interface or MAINNET.addresses(contract.name)
        else min(contract.deployments)
    )


def number(rng, bits=256):
    chosen = rng.choice(_AMOUNTS if rng.random() < 0.7 else [*NUMBERS, rng.getrandbits(bits)])
    return min(chosen, 2**bits - 1)


def calldata(rng, contract, function, to, depth=0):
    """Its bytes hold inner calls, router plans and swap paths, where their names suggest one."""
    maker = Values(rng, to, [each for each in FUNCTIONS if each[0] is contract], depth)
    return function.encode(*maker.of(function.parameters))


class Values:
    def __init__(self, rng, callee=TOKEN, siblings=FUNCTIONS, depth=_DEEPEST):
        self._rng, self._callee, self._siblings, self._depth = rng, callee, siblings, depth
        self._count = rng.choice((0, 1, 2, 2, 2, 3))
        """Arrays that go together must be of one length."""

    def of(self, kind, name=""):
        rng = self._rng
        match kind.base:
            case "tuple":
                values = {key: self.of(member, key) for key, member in kind.members}
                values |= self._agreeing(values)
                return tuple(self._damaged(member, values[key]) for key, member in kind.members)
            case "array":
                count = kind.size or (self._count if rng.random() < 0.9 else rng.randrange(4))
                return tuple(self.of(kind.members[0][1], name) for _ in range(count))
            case "uint":
                return rng.choice((0, 0, 1)) if name == "operation" else number(rng, kind.size)
            case "int":
                return rng.choice((number(rng, kind.size - 1), ~number(rng, kind.size - 1)))
            case "address":
                return rng.choice([*_ADDRESSES, self._callee])
            case "bool":
                return rng.random() < 0.5
            case "string":
                return rng.choice(("", "sell", "buy", "erc20", "\u202e\0\U0001f600" * 9))
            case "fixed-bytes":
                return rng.choice((bytes(kind.size), rng.randbytes(kind.size)))
        return self._bytes(name)

    def _damaged(self, kind, value):
        """Now and then, inside an encoding that is still sound."""
        if kind.base != "bytes" or self._rng.random() < 0.85:
            return value
        return mutate_bytes(self._rng, value)

    def _encoded(self, layout):
        kind = abi.parse_type(f"({layout})")
        return eth_abi.encode([member.canonical for _, member in kind.members], self.of(kind))

    def _call(self):
        self._depth += 1
        contract, function = self._rng.choice(self._rng.choice((self._siblings, FUNCTIONS)))
        to = address_of(self._rng, contract.name)
        data = calldata(self._rng, contract, function, to, self._depth)
        return Call(self._callee, to, number(self._rng), data)

    def _bytes(self, name):
        rng = self._rng
        if name == "path":
            return (3000).to_bytes(3).join(rng.choices(_ADDRESSES, k=rng.choice((2, 2, 3))))
        if self._depth >= _DEEPEST or rng.random() < 0.25:
            return rng.randbytes(rng.choice((0, 0, 0, 4, 20, 52, 65)))
        if name == "transactions":
            return pack_transactions(self._call() for _ in range(self._count))
        return self._call().data

    def _agreeing(self, values):
        """Members whose layout depends on another member."""
        rng = self._rng
        if "commands" in values:
            known = rng.choice((commands.V1_0, commands.V2_0, commands.V2_1_1))
            return self._plan(known, "commands", "inputs", flag=0x80)
        if "actions" in values:
            return self._plan(
                v4_actions.actions(hop_prices=rng.random() < 0.5), "actions", "params"
            )
        if "executionData" in values:
            mode = bytes.fromhex(rng.choice(_MODES)).ljust(32, b"\0")
            if mode[0] == 1:
                data = self._encoded("(address, uint256, bytes)[]" + rng.choice(("", ", bytes")))
                data = eth_abi.encode(["bytes[]"], [[data]]) if mode[9] == 2 else data
            else:
                data = TOKEN + bytes(0 if mode[0] else 32) + self._bytes("")
            return {"mode": mode, "executionData": data}
        return {}

    def _plan(self, known, numbers, inputs, flag=0):
        rng = self._rng
        self._depth += 1
        steps = rng.choices(list(known), k=rng.randrange(5) if self._depth <= _DEEPEST else 0)
        return {
            numbers: bytes(step | rng.choice((0, 0, 0, flag)) for step in steps),
            inputs: [self._encoded(known[step][0]) for step in steps],
        }


def abi_type(rng, depth=0):
    shape = rng.random() if depth < 4 else 0
    if shape < 0.45:
        size = rng.randint(1, 32)
        sized = (f"uint{8 * size}", f"int{8 * size}", f"bytes{size}")
        return rng.choice(("address", "bool", "bytes", "bytes", "string", *sized))
    if shape < 0.75:
        return abi_type(rng, depth + 1) + rng.choice(("[]", "[]", "[1]", "[2]"))
    return f"({','.join(abi_type(rng, depth + 1) for _ in range(rng.randint(1, 3)))})"


def typed_data(rng, form):
    verifier = address_of(rng, form.verifier)
    data, values = (
        typed(form.encoded_type, {}, verifier, name="A", version="1"),
        Values(rng, depth=1),
    )

    def value(kind, name):
        if array := re.fullmatch(r"(.*)\[\]", kind):
            return [value(array[1], name) for _ in range(rng.randrange(3))]
        if kind in data["types"]:
            return {each["name"]: value(each["type"], each["name"]) for each in data["types"][kind]}
        made = values.of(abi.parse_type(kind), name)
        if name == "spender" and form.spender:
            made = address_of(rng, form.spender)
        if type(made) is int:
            return rng.choice((str, hex, int if made < 2**53 else str))(made)
        return f"0x{made.hex()}" if isinstance(made, bytes) else made

    return data | {"message": value(data["primaryType"], "")}


def transaction(rng, kind):
    """Unsigned, in JSON-RPC form."""

    def quantity(bits, least=0):
        return hex(max(number(rng, bits), least))

    def data(size):
        return f"0x{rng.randbytes(size).hex()}"

    def several(make, least):
        return [make() for _ in range(rng.randint(least, 3))]

    def authorization():
        signature = {"yParity": quantity(1), "r": quantity(256, 1), "s": quantity(255, 1)}
        return {"chainId": quantity(53), "address": data(20), "nonce": quantity(53)} | signature

    fields = {"nonce": quantity(53), "gas": quantity(64), "value": quantity(256)}
    fields["to"] = data(20) if kind > 2 or rng.random() < 0.8 else None
    fields["data"] = data(rng.choice((0, 1, 1, 55, 56, 300)))
    if kind or rng.random() < 0.8:
        fields["chainId"] = quantity(50, 1)
    if kind:
        fields["type"] = hex(kind)
        fields["accessList"] = several(
            lambda: {"address": data(20), "storageKeys": several(lambda: data(32), 0)}, 0
        )
    if kind < 2:
        fields["gasPrice"] = quantity(128)
    else:
        tip, most = sorted(number(rng, 128) for _ in range(2))
        fields |= {"maxPriorityFeePerGas": hex(tip), "maxFeePerGas": hex(most)}
    if kind == 3:
        fields["maxFeePerBlobGas"] = quantity(128)
        fields["blobVersionedHashes"] = several(lambda: "0x01" + data(31)[2:], 1)
    if kind == 4:
        fields["authorizationList"] = several(authorization, 1)
    return fields


def mutated_transaction(rng, raw, key):
    """With changed bytes, or with changed RLP items that `key` has signed again."""
    if rng.random() < 0.3:
        return mutate_bytes(rng, raw)
    prefix = raw[:1] if raw[0] < 0xC0 else b""
    *items, v, _, _ = rlp.decode(raw[len(prefix) :])
    for _ in times(rng):
        _mutate_items(rng, items)
    chain_id = None if prefix or int.from_bytes(v) < 35 else (int.from_bytes(v) - 35) // 2
    signed = prefix + rlp.encode(items if chain_id is None else [*items, chain_id, 0, 0])
    signature = coincurve.PrivateKey(key).sign_recoverable(keccak(signed), hasher=None)
    v = signature[64] + (0 if prefix else 27 if chain_id is None else 35 + 2 * chain_id)
    r, s = int.from_bytes(signature[:32]), int.from_bytes(signature[32:64])
    return prefix + rlp.encode([*items, v, r, s])


def _mutate_items(rng, items):
    at, action = rng.randrange(len(items) or 1), rng.random()
    if not items or action < 0.05:
        items.insert(at, rng.choice((b"", [])))
    elif action < 0.1:
        del items[at]
    elif action < 0.15:
        items[at] = [items[at]] if isinstance(items[at], bytes) else b""
    elif isinstance(items[at], list):
        _mutate_items(rng, items[at])
    elif action < 0.6:
        items[at] = rng.choice(NUMBERS).to_bytes(33).lstrip(b"\0")
    else:
        items[at] = mutate_bytes(rng, items[at])
